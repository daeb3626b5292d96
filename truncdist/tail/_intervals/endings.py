"""What the corrections of a profile interval must know of a tail's cut or taper."""

from dataclasses import replace

import numpy as np

from truncdist._input import Floats, Ints
from truncdist._numerics.kernels import take
from truncdist._results.region import Cut, Taper
from truncdist.tail._model.hazard_model import NO_CUT, HazardModel
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.points import LikelihoodPoint

# The four probes of a cut, and those of a taper, whose corner is in units of the largest excess.
_SHAPE, _RATE = np.array([[1.0, 1, 2, -1]]), np.array([[3.0, 3, 4, 300]])
_MASS_ABOVE_MAX = np.array([[0, NO_CUT, NO_CUT, NO_CUT]])
_ALPHA, _CORNER = np.array([2.0, 2, 3, 4]), np.array([1, np.inf, np.inf, np.inf])


@np.errstate(all="ignore")
def values_in_top_bin(model: HazardModel, p: LikelihoodPoint, step: float) -> Floats:
    """Return how many the fitted law expects within one step below the maximum."""
    law = model.conditional_law(np, replace(p, drift=None))
    return np.asarray(p.at_risk * (law.sf(p.maximum - step) - law.sf(p.maximum)))


def _across_bin(model: HazardModel, p: LikelihoodPoint, step: float | None) -> Floats:
    if step is None:
        return np.zeros(len(p.maximum))
    hazard = model.law(np, replace(p, drift=None)).hazard
    across = np.fmax(hazard(p.maximum + step / 2) - hazard(p.maximum - step / 2), 0)
    # A law that ends within the bin has no hazard to go by.
    return np.where(across < np.inf, across, values_in_top_bin(model, p, step))


def cut_of(found: PointEstimates) -> Cut | None:
    model, tails = found.model, found.tails
    if not model.truncated:
        return None

    def probes(rows: Ints) -> LikelihoodPoint:
        p: LikelihoodPoint = take(found.point, rows[:, None])
        shape, rate = _SHAPE, _RATE
        if model.on_curve:
            # Fixed parameters stay as they are, and the shapes serve as positions on their curve.
            shape, rate = model.curve_of(take(found.point, rows))(shape)
        p = replace(p, shape=shape, rate=rate, mass_above_max=_MASS_ABOVE_MAX, cut=None)
        # Where every value exceeds the threshold, removing the cut leaves the parent as it is.
        return replace(p, exceedance_prob=1.0, maximum=p.trimmed_max, drift=None, windows=None)

    across = _across_bin(model, found.point, tails.resolution)
    at_risk, has_pivot = found.point.at_risk, tails.capped == 0
    return Cut(probes, has_pivot, at_risk, across, model.may_end_uncut, model.trim > 1)


def taper_of(found: PointEstimates) -> Taper | None:
    model, p = found.model, found.point
    if "corner" not in model.law_free or "corner" in model.fixed:
        return None
    span = p.maximum - p.threshold

    def probes(rows: Ints) -> LikelihoodPoint:
        values = {"alpha": _ALPHA, "corner": _CORNER * span[rows, None]}
        moved: LikelihoodPoint = model.at(take(p, rows[:, None]), values)
        return moved

    return Taper(probes, "corner", span, np.log(model.law(np, p).level(1.0) / p.threshold))
