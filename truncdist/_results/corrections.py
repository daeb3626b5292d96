"""The corrections of a profile interval for a cut or a taper, and which quantities need them.

Neither can be weaker than none, and the pivot of the maximum is far from normal. That matters only
to a quantity that moves with the cut or the taper. `Sensitivity` finds that out by evaluating the
quantity, whatever it is called.
"""

from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from truncdist._input import Bools, Floats, Ints

# With this exponent in place of 2, a bound on the sum of an exponential and a normal error misses
# within 15% of its stated rate, whatever their sizes.
EXPONENT = 1.5
# At a corner the limit law is approached slowly. In simulations at k of 150 and 400, its bound
# misses about this many times too often.
CORNER_MARGIN = 1.7
# A bound for rounded data puts the maximum half a bin higher, on average, than it is. Where the
# bound misses, about this many values are expected above the maximum, and that move hides some.
_EXPECTED_AT_MISS = 4.0
# The slope in `chance_taper`.
_BY_CHANCE = 0.3
# A weight of the boundary below this leaves a bound as it is.
_NEGLIGIBLE = 1e-6


class Sensitivity(NamedTuple):
    """How the quantity of each bound differs between the four probes of a cut or a taper."""

    moves: Bools
    outwards: Bools
    """Whether a weaker cut or taper moves it towards the bound's own side."""
    has_other_errors: Bools
    """Whether it still depends on the law once there is none."""
    at_corner: Bools
    """Whether only a cut or a light tail can move it off one value, such as infinity."""

    @classmethod
    def of(cls, values: Floats, side: Ints) -> Self:
        ended, endless, heavier, light = np.broadcast_to(values, (len(side), 4)).T
        others = np.array([ended, heavier, light])
        moves, with_heavier, with_light = ~np.isclose(others, endless, rtol=1e-12, atol=0)
        moves &= ~(np.isnan(ended) | np.isnan(endless))
        outwards = moves & ((endless > ended) == (side == 1))
        return cls(moves, outwards, with_heavier | with_light, with_light & ~with_heavier)


def chance_taper(xi: Floats) -> Floats:
    """Return how far the root deviance of no taper exceeds a normal score, where there is none.

    A sample with no taper usually shows one, the more so the heavier its tail: the score of
    1 / corner is skewed, and below alpha = 2 has no variance. The formula follows the 97.5% point
    of Pareto samples to about 0.1, for alpha from 0.1 to 3 and k of 30 and 300.
    """
    return np.asarray(_BY_CHANCE * np.log1p(2 * np.nan_to_num(xi)))


def corner_margin(across_bin: Floats) -> Floats:
    """Return the part of `CORNER_MARGIN` that the rounding of a maximum does not provide."""
    margin: Floats = np.fmax(CORNER_MARGIN * np.exp(-_EXPECTED_AT_MISS * across_bin / 2), 1)
    # Two digits are enough, and let rows share their `boundary_radius`.
    return np.round(margin, 2)


@lru_cache(maxsize=256)
def boundary_radius(miss: float, corner: bool, margin: float = CORNER_MARGIN) -> float:
    """Return the critical value for a bound that is reached at odds of 0.

    Two one-sided errors then add in the deviance, whose law is the chi-bar-squared of Self and
    Liang (1987). Each may count alone; off a corner, the pivot's alone cannot break the bound.
    """
    alone, wanted = (1.0, miss / margin) if corner else (0.5, miss)

    def excess(radius: float) -> float:
        return float(alone * special.ndtr(-radius) + np.exp(-(radius**2) / 2) / 4 - wanted)

    return float(optimize.brentq(excess, 0, 40))


def mixed(plain: Floats, wide: Floats, lost: Floats, k: ArrayLike) -> Floats:
    """Combine a bound with the one at the boundary's radius, where the law has `lost` to the cut.

    The boundary counts by the chance that a sample holds no trace of that cut.
    """
    weight = (1 - lost) ** np.asarray(k)
    return np.where(
        np.isfinite(plain) & ~(weight < _NEGLIGIBLE), (1 - weight) * plain + weight * wide, plain
    )


def flatten(score: Floats, radius: Floats) -> Floats:
    """Pull in the negative normal scores of the maximum's pivot.

    Its law piles up at 0, so on that side a round region misses up to 30% less often than it
    should. This turns that quarter of the circle into a superellipse.
    """
    rest = (1 - np.minimum((score / radius) ** 2, 1)) ** (EXPONENT / 2)
    return np.where(score < 0, -radius * (1 - rest) ** (1 / EXPONENT), score)
