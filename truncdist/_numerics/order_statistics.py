"""The exact law of an order statistic, in terms of normal scores.

Whatever the continuous law, the probability above the r-th largest of n values is
Beta(r, n - r + 1). That makes it a pivot. Both engines add its squared normal score to their
deviance: one needs the pivot at a given score, and the other the score at a given pivot.
"""

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Floats

# The logit of a beta quantile is nearly linear in the normal score, so eight points interpolate it.
_POINTS = chebyshev.chebpts1(8)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, 7))


class MassAbove:
    """The probability above the value of each `rank` among `count`, for scores within `radius`."""

    def __init__(self, rank: ArrayLike, count: ArrayLike, radius: float) -> None:
        self._radius = max(radius, 1e-6)
        score, below = self._radius * _POINTS[:, None], np.subtract(count, rank) + 1
        mass = special.betaincinv(rank, below, special.ndtr(score))
        rest = special.betaincinv(below, rank, special.ndtr(-score))
        self._coefficients = _TO_COEFFICIENTS @ np.log(mass / rest)

    def at(self, score: Floats) -> Floats:
        """Return its quantile at each normal score. The first axis is that of `rank`."""
        columns = self._coefficients.reshape(self._coefficients.shape + (1,) * (score.ndim - 1))
        logit = chebyshev.chebval(score / self._radius, columns, tensor=False)
        return np.asarray(special.expit(logit))


def score_of_maximum(log_prob: Floats) -> Floats:
    """Invert `MassAbove.at` for rank 1, given ``log_prob = count * log(1 - mass)``.

    That is the log-probability that no value passes the maximum, so its exponential is uniform.
    """
    return np.asarray(-special.ndtri_exp(log_prob))
