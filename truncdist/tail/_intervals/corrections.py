"""The corrections of a profile interval for a cut, and which quantities need them.

The odds of truncation cannot fall below 0, and the pivot of the maximum is far from normal. Both
matter only to a quantity that moves with the cut, and that still has other errors once the cut is
gone. `corrections_for` finds that out by evaluating the quantity, whatever it is called.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from truncdist._input import Bools, Floats
from truncdist._numerics.kernels import take
from truncdist.tail._model.hazard_model import NO_CUT, HazardModel
from truncdist.tail._model.points import LikelihoodPoint

# With this exponent in place of 2, a bound on the sum of an exponential and a normal error misses
# within 15% of its stated rate, whatever their sizes.
EXPONENT = 1.5
# At a corner the limit law is approached slowly. In simulations at k of 150 and 400, its bound
# misses about this many times too often.
CORNER_MARGIN = 1.7
# A bound for rounded data puts the maximum half a bin higher, on average, than it is. Where the
# bound misses, about this many values are expected above the maximum, and that move hides some.
_EXPECTED_AT_MISS = 4.0
# Four laws, by shape, rate and mass above the maximum: a heavy tail cut at the maximum, the same
# with no cut, a heavier one with no cut, and a light one with no cut.
_PROBES = np.array([[1, 3, 0], [1, 3, NO_CUT], [2, 4, NO_CUT], [-1, 300, NO_CUT]])


class Corrections(NamedTuple):
    """What the quantity of each row needs."""

    widened: Bools
    """For its lower and its upper bound: whether a lighter cut moves the quantity that way."""
    corner: Bools
    """Whether only a cut or a light tail can move it off one value, such as infinity."""
    flattened: Bools
    """Whether the pivot of the maximum adds to its other errors."""


def corrections_for(
    model: HazardModel, p: LikelihoodPoint, evaluate: Callable[[LikelihoodPoint], Floats]
) -> Corrections:
    """Compare the quantity under a few laws with each row's own threshold and maximum."""
    none = np.zeros(len(p.rate), dtype=bool)
    if not model.truncated:
        return Corrections(np.c_[none, none], none, none)
    shape, rate, mass = _PROBES.T[:, None]
    if model.on_curve:
        # Fixed parameters stay as they are, and the shapes serve as positions on their curve.
        shape, rate = model.curve_of(p)(shape)
    p = take(p, np.s_[:, None])
    # Where every value exceeds the threshold, removing the cut leaves the parent exactly as it is.
    p = replace(p, exceedance_prob=1.0, maximum=p.trimmed_max, drift=None, cut=None, windows=None)
    values = evaluate(replace(p, shape=shape, rate=rate, mass_above_max=mass))
    cut, uncut, heavier, light = np.broadcast_to(values, (len(none), len(_PROBES))).T
    has_other_errors = (heavier != uncut) | (light != uncut)
    widened = np.c_[uncut < cut, uncut > cut] & has_other_errors[:, None]
    corner = widened.any(axis=1) & (heavier == uncut) & model.may_end_uncut
    # The pivot of a trimmed maximum is near enough to normal.
    return Corrections(widened, corner, widened.any(axis=1) & ~corner & (model.trim == 1))


@np.errstate(all="ignore")
def values_in_top_bin(model: HazardModel, p: LikelihoodPoint, step: float) -> Floats:
    """Return how many the fitted law expects within one step below the maximum."""
    law = model.conditional_law(np, replace(p, drift=None))
    return np.asarray(p.at_risk * (law.sf(p.maximum - step) - law.sf(p.maximum)))


@np.errstate(all="ignore")
def corner_margin(model: HazardModel, p: LikelihoodPoint, step: float | None) -> Floats:
    """Return the part of `CORNER_MARGIN` that each row's rounding does not already provide."""
    if step is None:
        return np.full(np.shape(p.maximum), CORNER_MARGIN)
    hazard = model.law(np, replace(p, drift=None)).hazard
    across = np.fmax(hazard(p.maximum + step / 2) - hazard(p.maximum - step / 2), 0)
    # A law that ends within the bin has no hazard to go by.
    across = np.where(across < np.inf, across, values_in_top_bin(model, p, step))
    margin: Floats = np.maximum(CORNER_MARGIN * np.exp(-_EXPECTED_AT_MISS * across / 2), 1)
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
    return np.where(np.isfinite(plain) & (weight != 0), (1 - weight) * plain + weight * wide, plain)


def flatten(score: Floats, radius: Floats) -> Floats:
    """Pull in the negative normal scores of the maximum's pivot.

    Its law piles up at 0, so on that side a round region misses up to 30% less often than it
    should. This turns that quarter of the circle into a superellipse.
    """
    rest = (1 - np.minimum((score / radius) ** 2, 1)) ** (EXPONENT / 2)
    return np.where(score < 0, -radius * (1 - rest) ** (1 / EXPONENT), score)
