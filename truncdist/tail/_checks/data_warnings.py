"""A fit of the threshold engine, put through the checks on the data."""

from dataclasses import replace

import numpy as np

from truncdist._data.bins import check_thresholds, on_grid
from truncdist._data.ties import (
    CENSORED,
    FittedValues,
    Remedies,
    check_ties,
    false_alarm_level,
    may_have_ties,
)
from truncdist._data.wording import about, number
from truncdist.tail._data.clusters import clear_clustering
from truncdist.tail._data.request import Request
from truncdist.tail._data.samples import Needs, Samples
from truncdist.tail._model.model import TailModel

_NO_METHOD = "no method here allows for that under random truncation, so do not trust the index"


def _remedies(model: TailModel) -> Remedies:
    rounded = f"pass resolution={{step}}{model.resolution_hint}" if model.minds_ties else None
    floor = "pass threshold={value}, or a k up to {above}"
    if model.needs.doubled:
        floor = "choose k so that 2 k is at most {above}"
    return Remedies(
        CENSORED + model.resolution_hint if model.unpaired else _NO_METHOD, floor, rounded
    )


def _ties(model: TailModel, request: Request) -> list[str]:
    samples, tails = request.samples, request.tails
    usable = tails.status == 0
    size = tails.exact_count[usable] * (2 if model.needs.doubled else 1)
    if not size.size or not may_have_ties(tails.top, size.min()):
        return []
    mirrored = samples.lower_tail is not None
    values = samples.exact_values if samples.lower_tail is None else -samples.lower_tail
    fitted = FittedValues(
        values, tails.sample[usable], size, samples.names, samples.resolution, mirrored=mirrored
    )
    return check_ties(fitted, _remedies(model))


def _thresholds(request: Request) -> list[str]:
    samples, tails, step = request.samples, request.tails, request.samples.resolution
    if step is None or request.levels is None or not on_grid(request.levels, step).any():
        return []
    levels = request.levels.reshape(len(samples.values), -1)
    with_bin = replace(samples, given=None).at_thresholds(levels - step / 2, Needs(1))
    left_out = (with_bin.k - tails.k) * (tails.status == 0)
    return check_thresholds(request.levels, step, left_out, tails.k, tails.sample, samples.names)


def _clusters(request: Request) -> list[str]:
    """Warn of dated series whose exceedances cluster. A path is tested at its k nearest n / 20."""
    samples, tails, dates = request.samples, request.tails, request.samples.dates
    # Coarse dates, such as years, leave the order of the values open.
    if dates is None or np.mean(dates.gaps == 0) > 0.5:
        return []
    count, found = len(samples.values), {}
    distance = np.where(tails.status == 0, np.abs(tails.k - tails.n / 20), np.inf)
    rows = np.argmin(distance.reshape(count, -1), axis=1) + np.arange(count) * (len(tails) // count)
    for row in rows[tails.status[rows] == 0]:
        values = samples.values[tails.sample[row], dates.order]
        at = np.flatnonzero(values[~np.isnan(values)] > tails.threshold[row])
        if (theta := clear_clustering(at, tails.n[row], false_alarm_level(count))) is not None:
            found[row] = theta
    if not found:
        return []
    row, theta = next(iter(found.items()))
    remedy = f"Fit truncdist.tail.decluster(series, {number(tails.threshold[row])}) instead."
    sentence = (
        f"the exceedances come in clusters: the extremal index is {theta:.2f}. The fit takes them "
        "as independent, so its intervals are too narrow, and its return periods count each value "
        f"and not each event. {remedy * (samples.lower_tail is None)}"
    )
    return [about(samples.names, tails.sample[list(found)], sentence.strip())]


def capped_limits(limits: Samples, mirrored: bool) -> list[str]:
    """Warn if the limits of randomly truncated data, whose tail is fitted too, have a cap."""
    values, rows = limits.values * (-1 if mirrored else 1), np.arange(len(limits.values))
    fitted = FittedValues(values, rows, np.ones(len(rows)), limits.names, mirrored=mirrored)
    return [f"For t: {found}" for found in check_ties(fitted, Remedies(_NO_METHOD, "", None))]


def data_warnings(model: TailModel, request: Request) -> list[str]:
    """Return what is wrong with the data of these rows."""
    return _ties(model, request) + _thresholds(request) + _clusters(request)
