"""A tail fit, put through the checks on the data."""

from dataclasses import replace

import numpy as np

from truncdist._data.bins import check_thresholds, on_grid
from truncdist._data.ties import FittedValues, Remedies, check_ties, may_have_ties
from truncdist._data.weights import counts_of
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
    samples, tails, step = request.samples, request.tails, request.samples.resolution
    if step is None or request.levels is None or not on_grid(request.levels, step).any():
        return []
    levels = request.levels.reshape(len(samples.values), -1)
    with_bin = replace(samples, given=None).at_thresholds(levels - step / 2, Needs(1))
    left_out = (with_bin.k - tails.k) * (tails.status == 0)
    return check_thresholds(request.levels, step, left_out, tails.k, tails.sample, samples.names)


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
