"""A tail fit, put through the checks on the data."""

from dataclasses import replace

import numpy as np

from truncdist._data.bins import on_grid
from truncdist._data.ties import FittedValues, Remedies, check_ties, may_have_ties
from truncdist._data.weights import counts_of
from truncdist._data.wording import about
from truncdist.tail._checks.series import series_warnings
from truncdist.tail._checks.windows import window_warnings
from truncdist.tail._data.request import Request
from truncdist.tail._data.samples import Needs, Samples
from truncdist.tail._model.model import TailModel

NO_REMEDY = "no method here allows for that under random truncation, so do not trust the index"


def _ties(model: TailModel, request: Request) -> list[str]:
    samples, tails = request.samples, request.tails
    usable = tails.status == 0
    size = tails.exact_count[usable] * (2 if model.needs.doubled else 1)
    if not size.size or not (samples.is_weighted or may_have_ties(tails.top, size.min())):
        return []
    values, mirrored = samples.exact_values, samples.lower_tail is not None
    fitted = FittedValues(
        values, tails.sample[usable], size, samples.names, samples.resolution, mirrored=mirrored
    )
    if samples.is_weighted:
        counts = counts_of(samples.observations.sample.weight) * ~samples.observations.censored
        size = np.cumsum(counts, axis=1)[fitted.sample, tails.entries[usable] - 1]
        fitted = replace(fitted, size=size, counts=counts, weighted=True)
    return check_ties(fitted, model.remedies)


def _thresholds(request: Request) -> list[str]:
    """Warn of thresholds that leave out many values equal to them.

    A threshold of 0 is there to leave out the zeros.
    """
    samples, tails, levels = request.samples, request.tails, request.levels
    if (step := samples.resolution) is None or levels is None or not on_grid(levels, step).any():
        return []
    lower = levels.reshape(len(samples.values), -1) - step / 2
    left_out = replace(samples, given=None).at_thresholds(lower, Needs(1)).k - tails.k
    matters = on_grid(levels, step) & (levels != 0) & (4 * left_out**2 > tails.k)
    if not (rows := np.flatnonzero(matters & (tails.status == 0))).size:
        return []
    level, count = levels[rows[0]], left_out[rows[0]]
    sentence = (
        f"the threshold {level:.12g} is in the middle of a bin, so the {count:,} values recorded "
        f"as {level:.12g} are left out. Pass threshold={level - step / 2:.12g} to include them, "
        f"or {level + step / 2:.12g} to confirm that the fit starts above them."
    )
    return [about(samples.names, np.unique(tails.sample[rows]), sentence)]


def capped_limits(limits: Samples, mirrored: bool) -> list[str]:
    """Warn if the limits of randomly truncated data, whose tail is fitted too, have a cap."""
    rows = np.arange(len(limits.values))
    fitted = FittedValues(limits.values, rows, np.ones(len(rows)), limits.names, mirrored=mirrored)
    return [f"For t: {found}" for found in check_ties(fitted, Remedies(NO_REMEDY, "", None))]


def data_warnings(model: TailModel, request: Request) -> list[str]:
    """Return what is wrong with the data of these rows."""
    of_values = _ties(model, request) + _thresholds(request)
    of_series = series_warnings(replace(request, samples=request.samples.series))
    return of_series + of_values + window_warnings(model, request)
