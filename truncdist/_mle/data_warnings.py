"""A fit of the general engine, put through the checks on the data."""

from functools import partial

import numpy as np

from truncdist._data.bins import check_bound
from truncdist._data.ties import CENSORED, FittedValues, Remedies, check_ties
from truncdist._input import Floats, grid_value
from truncdist._mle.model import GeneralModel, ScaledPoint
from truncdist._mle.solution import Solution, known_support
from truncdist._numerics.kernels import take

REMEDIES = Remedies(
    censored=f"{CENSORED} to truncdist.mle",
    floor="leave them out, or fit what lies above with truncdist.tail.gpd(x, threshold={value})",
    rounded="pass resolution={step} to truncdist.mle",
)


def _ties(solution: Solution, remedies: Remedies) -> list[str]:
    checked, sample = solution.checked, solution.checked.sample
    if sample.weight.max() < 3 and sample.window_low.shape[1] == 1:
        return []
    values, recorded = sample.low, sample.low == sample.high
    if (step := checked.resolution) is not None:
        recorded = sample.high - sample.low < 1.001 * step
        values = grid_value(np.rint((sample.low + sample.high) / (2 * step)), step)
    # Weights that are not whole numbers are not counts, so they say nothing of ties.
    counts = np.where((sample.weight % 1 == 0).all(axis=1, keepdims=True), sample.weight, 1.0)
    counts = counts * (recorded & (sample.weight > 0))
    rows = np.flatnonzero(solution.searched)
    fitted = FittedValues(
        np.where(counts > 0, values, np.nan),
        rows,
        counts.sum(axis=1)[rows],
        checked.names,
        step,
        counts,
        checked.weighted,
    )
    return check_ties(fitted, remedies)


def _bounds(solution: Solution, step: float) -> list[str]:
    sample, (low, high) = solution.checked.sample, known_support(solution.system, solution.fixed)
    low, high = np.maximum(sample.window_low, low), np.minimum(sample.window_high, high)
    point = ScaledPoint(solution.point, solution.problem.scaling).broadcast()
    law = GeneralModel(solution.system).law(np, take(point, np.s_[:, None]))

    def between(bound: Floats, level: Floats) -> Floats:
        inside = np.clip(level, low, high)
        return np.asarray(np.abs(law.sf(bound) - law.sf(inside)) / (law.sf(low) - law.sf(high)))

    weight, names = sample.weight * solution.has_law[:, None], solution.checked.names
    return [
        *check_bound(low, sample.high, weight, partial(between, low), step, names, upper=False),
        *check_bound(high, sample.low, weight, partial(between, high), step, names, upper=True),
    ]


@np.errstate(all="ignore")
def data_warnings(solution: Solution, remedies: Remedies = REMEDIES) -> list[str]:
    """Return what is wrong with the data of these fits."""
    step = solution.checked.resolution
    return _ties(solution, remedies) + ([] if step is None else _bounds(solution, step))
