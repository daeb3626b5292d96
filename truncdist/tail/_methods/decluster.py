"""`decluster`: from a dependent series to the peaks of its clusters."""

import datetime
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncdist._dates import index_of
from truncdist._input import Bools, Ints, as_checked, as_count, as_positive, as_scalar, label_of
from truncdist._optional import require
from truncdist.tail._data.clusters import run_length
from truncdist.tail._data.series import Peaks, Series

# No cluster reaches across a missing stretch of this many runs.
_LONG_ABSENCE = 30
# A time span has this share of a step to spare, so that a day of 25 hours is one day.
_SPARE = 0.05


def _seconds(run: Any) -> float:
    pandas = require("pandas", "pandas", "A run given as a time span")
    try:
        span = pandas.Timedelta(run).total_seconds()
    except ValueError:
        span = np.nan
    if not span >= 0 or (isinstance(run, str) and not any(map(str.isalpha, run))):
        raise ValueError(f'run must be a count, or a time span such as "3D" or "36h", not {run!r}.')
    return float(span)


def _starts(record: Series, at: Ints, run: Any) -> Bools:
    """Mark the gaps between the exceedances `at` that start a new cluster."""
    dates, ranks = record.dates, record.ranks[at]
    if dates is None:
        if not isinstance(run, int):
            raise ValueError(
                f"run={run!r} needs a series with dates. Give a count of observations."
            )
        missing = np.diff(ranks - at)
        return np.asarray((np.diff(at) > run) | (missing > _LONG_ABSENCE * max(run, 1)))
    spans = dates.spans[record.ranks]
    observed, step = np.diff((np.cumsum(spans) - spans)[at]), float(np.median(spans))
    missing = np.diff(dates.seconds[record.rows[at]]) - observed
    if isinstance(run, int):
        calm, span = np.diff(at) > run, run * float(spans.mean())
    else:
        span = _seconds(run)
        regular = np.mean(spans == step) > 0.5
        calm = observed > span + _SPARE * step * regular
    return np.asarray(calm | (missing > _LONG_ABSENCE * max(span, step)))


def decluster(
    series: ArrayLike,
    threshold: float,
    *,
    run: int | str | datetime.timedelta | np.timedelta64 | None = None,
    duration: float | None = None,
    nan_policy: str = "omit",
) -> Peaks:
    """Group the exceedances of a series into clusters, and keep the largest value of each.

    A gap between exceedances that is longer than `run` starts a new cluster. Missing values and
    absent dates do not count towards a gap, but no cluster spans a missing stretch of 30 runs.

    Parameters
    ----------
    series, nan_policy
        As in `extremal_index`.
    threshold : float
        The level above which a value is an exceedance.
    run : int or time span, optional
        A number of observations; or for a dated series a span, such as ``"3D"`` or a timedelta.
        With 1, only exceedances that follow each other directly share a cluster. By default it
        comes from the intervals estimate of the extremal index (Ferro and Segers 2003).
    duration : float, optional
        The years under observation. A dated series gives its own, less its missing stretches.

    Returns
    -------
    Peaks
        Pass it to a tail function, whose return levels then need no `rate`.

    Examples
    --------
    >>> import truncdist as td
    >>> peaks = td.tail.decluster([0, 5, 7, 0, 6, 0, 0, 4], 3, run=2)
    >>> peaks.values.tolist(), peaks.index.tolist()
    ([7.0, 4.0], [2, 7])
    """
    level = float(as_checked(as_scalar(threshold, "threshold"), "threshold", np.isfinite, "finite"))
    record = Series.of(series, nan_policy)
    at = record.exceedances(level, least=1)
    if run is None:
        if len(at) == len(record.values):
            raise ValueError(
                f"Every value exceeds {level:g}, so no run can be estimated. Pass the whole "
                'series, or give a time span such as run="3D", with duration=.'
            )
        run = run_length(np.diff(at))
    elif not isinstance(run, str | datetime.timedelta | np.timedelta64):
        run = as_count(run, "run", 0)
    duration = (record.years() or None) if duration is None else as_positive(duration, "duration")
    first, values = np.append(True, _starts(record, at, run)), record.values[at]
    cluster, highest = np.cumsum(first) - 1, np.maximum.reduceat(values, np.flatnonzero(first))
    # Of equal peaks in a cluster, keep the earliest.
    reached = np.flatnonzero(values == highest[cluster])
    rows = record.rows[at[reached[np.diff(cluster[reached], prepend=-1) > 0]]]
    index = index_of(series)
    labels = rows if index is None else index[rows]
    return Peaks(highest, labels, run, duration, level, label_of(series), len(record.values))
