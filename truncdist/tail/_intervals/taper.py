"""The correction of a profile interval for a taper, in either engine.

A taper cannot be weaker than none, just as the odds of a cut cannot fall below 0. So a bound that
is reached with no taper gets the same critical value as one that is reached with no cut.
"""

from abc import abstractmethod
from dataclasses import dataclass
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


@dataclass(frozen=True)
class TaperedModel(TailModel):
    """A method whose parameters are an ``alpha`` and a ``corner``, which may be infinite."""

    @abstractmethod
    def at(self, p: Any, alpha: Any, corner: Any) -> Any:
        """Return the point with these parameters."""


def _widened(found: PointEstimates, question: Question) -> Bools:
    """Return the bounds that a weaker taper moves outwards, if they have other errors too."""
    model, p = found.model, take(found.point, np.s_[:, None])
    entries, span = np.arange(question.entries), p.maximum - p.threshold
    tapered, plain, lighter = (
        question.evaluate(model, model.at(p, alpha, corner * span), entries)
        for alpha, corner in ((2.0, 1.0), (2.0, np.inf), (3.0, np.inf))
    )
    moved = ~np.isclose(plain, tapered, rtol=1e-12, atol=0) & (lighter != plain)
    return np.array([moved & (plain < tapered), moved & (plain > tapered)])


@np.errstate(all="ignore")
def bounds_allowing_for_taper(
    found: PointEstimates, question: Question, wanted: Bools, miss: ArrayLike
) -> Floats:
    """Return `profile_bounds`, corrected if the model estimates a taper."""
    bounds, model = profile_bounds(found, question, wanted, miss), found.model
    # A corner with covariates has a log link, and so no boundary.
    estimated = isinstance(model, TaperedModel) and "corner" in model.free
    if not estimated or "corner" not in found.model.profiled:
        return bounds
    if isinstance(question, Parameter) or not (twice := wanted & _widened(found, question)).any():
        return bounds
    radius = np.vectorize(boundary_radius)(miss, False)
    wide = profile_bounds(found, question, twice, special.ndtr(-radius))
    upper = np.array([False, True])[:, None, None] & twice.any(axis=(0, 2), keepdims=True)
    corner = profile_bounds(found, Parameter("corner"), upper, special.ndtr(-radius))[1]
    # The boundary counts by the chance that the weakest taper in the region spares the maximum.
    span = (found.point.maximum - found.point.threshold)[:, None]
    return np.where(twice, mixed(bounds, wide, -np.expm1(-span / corner), 1), bounds)
