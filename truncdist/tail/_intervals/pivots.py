"""The errors that a tail likelihood does not see: those of the threshold and of the maximum.

Given these two order statistics, the values between them are an independent sample. Whatever
the parameters, the probability of exceeding the threshold is Beta(k + 1, n - k), and the part of
the tail above the r-th largest value is Beta(r, k - r + 1), independently.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from truncdist._input import Floats
from truncdist._numerics.order_statistics import MassAbove
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._model.likelihood_model import LikelihoodPoint


class Pivots:
    """The two pivots of some rows, for normal scores of up to `radius`."""

    def __init__(self, tails: Exceedances, trim: int, radius: float) -> None:
        self._step, self._all_exceed = tails.resolution, tails.k == tails.n
        # Above a given level the count is binomial, for which Jeffreys's interval serves.
        rank = tails.k + (0.5 if tails.at_levels else 1)
        self._threshold = MassAbove(rank, np.maximum(tails.n, tails.k + 1), radius)
        self._maximum = MassAbove(trim, tails.k, radius)

    def move(self, p: LikelihoodPoint, threshold: Floats, maximum: Floats) -> LikelihoodPoint:
        """Return `p` with its pivots at these normal scores, whose first axis is the rows'."""
        all_exceed = self._all_exceed.reshape((-1,) + (1,) * (threshold.ndim - 1))
        exceeds = np.where(all_exceed, 1.0, self._threshold.at(threshold))
        p = replace(p, exceedance_prob=exceeds, mass_above_max=self._maximum.at(maximum))
        if self._step is None or p.rounding_error is None:
            return p
        # A rounded value may lie anywhere in its bin. Moving it with the pivot is cautious.
        return replace(p, rounding_error=self._step * (special.ndtr(maximum) - 0.5))
