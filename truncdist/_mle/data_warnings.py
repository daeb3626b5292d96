"""A fit of the general solver, put through the checks on the data."""

from dataclasses import replace

import numpy as np

from truncdist._data.bins import check_bounds
from truncdist._data.fill_values import fill_warnings
from truncdist._data.ties import CENSORED, FittedValues, Remedies, check_ties
from truncdist._data.weights import counts_of
from truncdist._input import grid_value
from truncdist._mle.parameters import known_support
from truncdist._mle.solution import Solution

REMEDIES = Remedies(
    censored=f"{CENSORED} to truncdist.mle",
    floor="leave them out, or fit what lies above with truncdist.tail.gpd(x, threshold={value})",
    rounded="pass resolution={step} to truncdist.mle",
)


def _of_values(solution: Solution, remedies: Remedies) -> list[str]:
    checked, sample = solution.checked, solution.checked.sample
    values, step = sample.low, checked.resolution
    if step is not None:
        values = grid_value(np.rint((sample.low + sample.high) / (2 * step)), step)
    counts = counts_of(sample.weight) * ~sample.wider_than_bin(step)
    values, rows = np.where(counts > 0, values, np.nan), np.flatnonzero(solution.searched)
    fills = fill_warnings(values, checked.names, counts)
    if sample.weight.max() < 3 and sample.window_low.shape[1] == 1:
        return fills
    fitted = FittedValues(
        values, rows, counts.sum(axis=1)[rows], checked.names, step, counts, checked.weighted
    )
    return fills + check_ties(fitted, remedies)


def _bounds(solution: Solution, step: float) -> list[str]:
    checked, (low, high) = solution.checked, known_support(solution.system.family, solution.fixed)
    sample = checked.sample.above(np.reshape(low, (-1, 1))).below(np.reshape(high, (-1, 1)))
    sample = replace(sample, weight=sample.weight * solution.has_law[:, None])
    return check_bounds(sample, solution.law_of_each(sample), step, checked.names)


@np.errstate(all="ignore")
def data_warnings(solution: Solution, remedies: Remedies = REMEDIES) -> list[str]:
    """Return what is wrong with the data of these fits."""
    step = solution.checked.resolution
    return _of_values(solution, remedies) + ([] if step is None else _bounds(solution, step))
