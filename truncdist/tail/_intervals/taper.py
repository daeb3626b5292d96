"""The corrections of a profile interval for a taper.

A sample with no taper usually shows one, the more so the heavier its tail: the score of
1 / corner is skewed, and below alpha = 2 has no variance. And a taper cannot be weaker than none,
just as the odds of a cut cannot fall below 0. Both call for a larger critical value in a bound
that a weaker taper moves outwards.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Bools, Floats
from truncdist._numerics.kernels import take
from truncdist._results.questions import Parameter, Question
from truncdist.tail._intervals.corrections import boundary_radius, mixed
from truncdist.tail._intervals.profile import profile_bounds
from truncdist.tail._model.model import PointEstimates, TailModel

_BY_CHANCE = 0.3


def _chance_taper(model: TailModel, p: Any) -> Floats:
    """Return how far the root deviance of no taper exceeds a normal score, where there is none.

    The formula follows the 97.5% point of Pareto samples to about 0.1, for alpha from 0.1 to 3
    and k of 30 and 300. The index is that of a Pareto law with the fit's level at a hazard of 1.
    """
    inverse_index = np.log(model.law(np, p).level(1.0) / p.threshold)
    return np.asarray(_BY_CHANCE * np.log1p(2 * np.nan_to_num(inverse_index)))


def _weaker_taper(found: PointEstimates, question: Question) -> tuple[Bools, Bools]:
    """Return the bounds that it moves outwards, and where alpha still matters with no taper."""
    model, p = found.model, take(found.point, np.s_[:, None])
    entries, span = np.arange(question.entries), p.maximum - p.threshold
    tapered, plain, lighter = (
        question.evaluate(model, model.at(p, {"alpha": alpha, "corner": corner * span}), entries)
        for alpha, corner in ((2.0, 1.0), (2.0, np.inf), (3.0, np.inf))
    )
    moved = ~np.isclose(plain, tapered, rtol=1e-12, atol=0)
    return np.array([moved & (plain < tapered), moved & (plain > tapered)]), lighter != plain


@np.errstate(all="ignore")
def bounds_allowing_for_taper(
    found: PointEstimates, question: Question, wanted: Bools, miss: ArrayLike
) -> Floats:
    """Return `profile_bounds`, corrected if the model estimates a taper."""
    bounds, model, p = profile_bounds(found, question, wanted, miss), found.model, found.point
    if "corner" not in model.law_free or "corner" in model.fixed:
        return bounds
    widened, has_other_errors = _weaker_taper(found, question)
    if not (twice := wanted & widened).any():
        return bounds
    z = -special.ndtri(miss)
    alone = z + _chance_taper(model, p)
    upper = np.array([False, True])[:, None, None] & twice.any(axis=(0, 2), keepdims=True)
    corner = profile_bounds(found, Parameter("corner"), upper, special.ndtr(-alone))[1]
    # The corrections count by the chance that the weakest plausible taper spares the maximum.
    lost = -np.expm1(-(p.maximum - p.threshold)[:, None] / corner)
    # A quantity with other errors meets the boundary too. The two allowances add in quadrature.
    both = z + np.hypot(alone - z, np.vectorize(boundary_radius)(miss, False) - z)
    for radius, which in ((alone, twice & ~has_other_errors), (both, twice & has_other_errors)):
        if which.any():
            wide = profile_bounds(found, question, which, special.ndtr(-radius))
            bounds = np.where(which, mixed(bounds, wide, lost, 1), bounds)
    return bounds
