"""The exact law of an order statistic, in terms of normal scores.

Whatever the continuous law, the probability above the r-th largest of n values is
Beta(r, n - r + 1). That makes it a pivot. Both solvers add its squared normal score to their
deviance: one needs the pivot at a given score, and the other the score at a given pivot.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Floats, Ints

# The logit of a beta quantile is nearly linear in the normal score, so eight points interpolate it.
_POINTS = chebyshev.chebpts1(8)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_POINTS))


@dataclass(frozen=True)
class MassAbove:
    """The probability above the value of some rank in each row, for scores within `radius`."""

    radius: Floats
    coefficients: Floats
    """Of the polynomial that gives its logit, the highest power first, as (powers, rows)."""

    @classmethod
    def of(cls, rank: ArrayLike, count: ArrayLike, radius: ArrayLike) -> Self:
        each = np.broadcast_arrays(rank, count, np.maximum(radius, 1e-6))
        if np.all(each[0] == 1):
            log_rest = special.log_ndtr(-each[2] * _POINTS[:, None]) / each[1]
            return cls(each[2], _TO_COEFFICIENTS @ (np.log(-np.expm1(log_rest)) - log_rest))
        # The rows of a batch are alike, and the quantiles are slow.
        opens = np.r_[True, np.diff(each).any(axis=0)]
        rank, count, radius = np.array(each)[:, opens]
        # Find the smaller of the probability and its complement, which keeps the digits of both.
        below = count - rank + 1
        sign = np.where(rank <= below, 1.0, -1.0)
        chance = special.ndtr(sign * radius * _POINTS[:, None])
        logit = special.logit(special.betaincinv(*np.sort([rank, below], axis=0), chance))
        return cls(each[2], (_TO_COEFFICIENTS @ (sign * logit))[:, np.cumsum(opens) - 1])

    def take(self, rows: Ints) -> Self:
        return type(self)(self.radius[rows], self.coefficients[:, rows])

    def at(self, score: Floats) -> Floats:
        """Return its quantile at each normal score. The first axis is that of the rows."""
        first, *rest = self.coefficients.reshape(self.coefficients.shape + (1,) * (score.ndim - 1))
        x = score / self.radius.reshape(first.shape)
        logit = first + 0 * x
        for coefficient in rest:
            logit *= x
            logit += coefficient
        return np.asarray(1 / (1 + np.exp(-logit)))


def score_of_maximum(log_prob: Floats) -> Floats:
    """Invert `MassAbove.at` for rank 1, given ``log_prob = count * log(1 - mass)``.

    That is the log-probability that no value passes the maximum, so its exponential is uniform.
    """
    return np.asarray(-special.ndtri_exp(log_prob))


def score_of_mass(mass: Floats, rank: int, count: Ints) -> Floats:
    """Invert `MassAbove.at`."""
    if rank == 1:
        return score_of_maximum(np.log1p(-mass) * count)
    return np.asarray(-special.ndtri(special.betaincc(rank, count - rank + 1, mass)))
