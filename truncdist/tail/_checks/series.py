"""The warnings of a tail fit about its series: faults in the record, and clusters."""

import numpy as np

from truncdist._data.date_faults import date_warnings
from truncdist._data.fill_values import fill_warnings
from truncdist._data.ties import false_alarm_level
from truncdist._data.wording import number
from truncdist._input import Ints
from truncdist.tail._checks.trend import chance_of_each
from truncdist.tail._data.clusters import clear_clustering
from truncdist.tail._data.request import Request
from truncdist.tail._data.series import Series


def _event_level(series: Series, threshold: float, size: int) -> float:
    """Return a threshold to decluster at. At a low one, separate events run together."""
    values = series.values
    if np.count_nonzero(values > threshold) <= 0.15 * size:
        return threshold
    place = max(len(values) - 1 - max(size // 20, 50), 0)
    level = float(np.partition(values, place)[place])
    short = float(f"{level:.3g}")
    # Three digits are enough, unless the values are far from zero for their spread.
    same = np.count_nonzero((values > short) != (values > level)) <= size / 100
    return max(threshold, short if same else level)


def _clusters(request: Request, rows: Ints) -> str:
    """Warn if the exceedances of a sample cluster. A path is tested at its k nearest n / 20."""
    samples, tails = request.samples, request.tails
    row = rows[np.argmin(np.abs(tails.k[rows] - tails.n[rows] / 20))]
    series = Series(samples.values[tails.sample[row]], samples.dates)
    at, size = np.flatnonzero(series.values > tails.threshold[row]), len(series.values)
    # Gaps count the stored values, unless the calm ones were left out of a regular series.
    if 2 * len(at) > size and series.dates is not None and series.dates.spacing.regular:
        at, size = series.under_observation(at)
    elif (chance := chance_of_each(request, row)) is not None:
        # On a clock that runs with the chance of an exceedance, a trend makes no clusters.
        clock = np.cumsum(chance[series.rows] / chance[series.rows].mean())
        at = np.cumsum(np.ceil(np.diff(clock[at], prepend=0.0) - 0.5).clip(1)).astype(np.int64)
    if (theta := clear_clustering(at, size, false_alarm_level(len(samples.values)))) is None:
        return ""
    sentence = (
        f"the exceedances come in clusters: the extremal index is {theta:.2f}. The fit takes them "
        "as independent, so its intervals are too narrow, and its return periods count each value "
        "and not each event."
    )
    if samples.lower_tail is None:
        level = number(_event_level(series, float(tails.threshold[row]), size))
        sentence += (
            f" For return periods of events, fit truncdist.tail.decluster(series, {level}). For a "
            "quantile of single values, such as a value at risk, keep this fit: probabilities "
            "from the peaks are per cluster."
        )
    return sentence


def series_warnings(request: Request) -> list[str]:
    """Return what is wrong with the series of these rows."""
    samples, dates = request.samples, request.samples.dates
    found = fill_warnings(samples.exact_values, samples.names)
    found += date_warnings(samples.values, dates, samples.duration is not None)
    is_series = dates is not None and dates.span_time and not dates.are_coarse
    # Repeated dates and fill values make exceedances seem to cluster.
    if any(found) or not is_series or samples.has_hidden:
        return found
    return [request.warning(_clusters)]
