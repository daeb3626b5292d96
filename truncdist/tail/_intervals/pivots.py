"""The errors that a tail likelihood does not see: those of the threshold and of the maximum.

Given these two order statistics, the values between them are an independent sample. Whatever
the parameters, the probability of exceeding the threshold is Beta(k + 1, n - k), and the part of
the tail above the r-th largest value is Beta(r, k - r + 1), independently.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.order_statistics import MassAbove
from truncdist.tail._data.exceedances import Exceedances


@dataclass(frozen=True)
class Pivots:
    """The two pivots of some rows. The first axis of a normal score is the rows'."""

    threshold: MassAbove
    maximum: MassAbove
    all_exceed: Bools
    resolution: float

    @classmethod
    def of(cls, tails: Exceedances, trim: int, radius: Floats | float) -> Pivots:
        """Prepare for normal scores of up to `radius`."""
        # Above a given level the count is binomial, for which Jeffreys's interval serves.
        rank = tails.k + (0.5 if tails.at_levels else 1)
        threshold = MassAbove.of(rank, np.maximum(tails.n, tails.k + 1), np.ceil(radius))
        maximum = MassAbove.of(trim, tails.k, radius)
        return cls(threshold, maximum, tails.k == tails.n, tails.resolution or 0.0)

    def take(self, rows: Ints) -> Pivots:
        tables = self.threshold.take(rows), self.maximum.take(rows)
        return Pivots(*tables, self.all_exceed[rows], self.resolution)

    def threshold_at(self, score: Floats) -> dict[str, Floats]:
        """Return the fields of a point that move with the score of the threshold."""
        all_exceed = self.all_exceed.reshape((-1,) + (1,) * (score.ndim - 1))
        return {"exceedance_prob": np.where(all_exceed, 1.0, self.threshold.at(score))}

    def rounding_error(self, score: Floats) -> Floats:
        """A rounded maximum may lie anywhere in its bin. Moving it with its pivot is cautious."""
        return np.asarray(self.resolution * (special.ndtr(score) - 0.5))

    def maximum_at(self, score: Floats) -> dict[str, Floats]:
        """Return those that move with the score of the maximum."""
        rounded = {"rounding_error": self.rounding_error(score)} if self.resolution else {}
        return {"mass_above_max": self.maximum.at(score), **rounded}
