"""`decluster`: from a dependent series to the peaks of its clusters."""

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncdist._data.peaks import Peaks, Source
from truncdist._dates import index_of
from truncdist._dates.spacing import DAY
from truncdist._input import Bools, Ints, as_checked, as_count, as_positive, as_scalar, label_of
from truncdist._optional import require
from truncdist.tail._data.clusters import run_length
from truncdist.tail._data.series import Series

# A time span has this share of a step to spare, so that a day of 25 hours is one day.
_SPARE = 0.05


def _seconds(run: Any) -> float:
    pandas = require("pandas", "pandas", "A run given as a time span")
    try:
        span = pandas.Timedelta(run).total_seconds()
    except ValueError:
        span = np.nan
    # pandas takes a span without a unit as nanoseconds.
    if not span >= 0 or re.fullmatch(r"[\d. ]+(generic time units)?", str(run)):
        raise ValueError(f'run must be a count, or a time span such as "3D" or "36h", not {run!r}.')
    return float(span)


def _starts(record: Series, at: Ints, run: Any) -> Bools:
    """Mark the gaps between the exceedances `at` that start a new cluster."""
    if isinstance(run, int):
        return record.elapsed(at) > run
    if (dates := record.timeline) is None:
        raise ValueError(f"run={run!r} needs a series with dates. Give a number of steps.")
    spare = _SPARE * min(dates.spacing.step.min(), DAY) * dates.spacing.on_grid
    return np.asarray(np.diff(dates.seconds[record.rows[at]]) > _seconds(run) + spare)


def decluster(
    series: ArrayLike,
    threshold: float,
    *,
    run: int | str | datetime.timedelta | np.timedelta64 | None = None,
    duration: float | None = None,
    nan_policy: str = "omit",
) -> Peaks:
    """Group the exceedances of a series into clusters, and keep the largest value of each.

    A gap between exceedances that is longer than `run` starts a new cluster. A gap is the time
    that has passed, so it does not matter whether the values in between were stored.

    Parameters
    ----------
    series, nan_policy
        As in `extremal_index`.
    threshold : float
        The level above which a value is an exceedance.
    run : int or time span, optional
        A number of steps of the series' usual spacing, in which working days skip weekends; or
        for a dated series a span, such as ``"3D"`` or a timedelta. With 1, only exceedances that
        follow each other directly share a cluster. By default it comes from the intervals
        estimate of the extremal index (Ferro and Segers 2003).
    duration : float, optional
        The years under observation. A dated series gives its own, and warns if its gaps leave
        that in doubt.

    Returns
    -------
    Peaks
        Pass it to a tail function, whose return levels then need no `rate`. Its probabilities
        are for each cluster.

    Examples
    --------
    >>> import truncdist as td
    >>> peaks = td.tail.decluster([0, 5, 7, 0, 6, 0, 0, 4], 3, run=2)
    >>> peaks.values.tolist(), peaks.index.tolist()
    ([7.0, 4.0], [2, 7])
    """
    level = float(as_checked(as_scalar(threshold, "threshold"), "threshold", np.isfinite, "finite"))
    record = Series.of(series, nan_policy, has_duration=duration is not None)
    at = record.exceedances(level, least=1)
    if run is None:
        run = run_length(np.diff(record.gaps_above(level, least=1)[0]))
    elif not isinstance(run, str | datetime.timedelta | np.timedelta64):
        run = as_count(run, "run", 0)
    first, values = np.append(True, _starts(record, at, run)), record.values[at]
    cluster, starts = np.cumsum(first) - 1, np.flatnonzero(first)
    highest = np.maximum.reduceat(values, starts)
    # Of equal peaks in a cluster, keep the earliest.
    reached = np.flatnonzero(values == highest[cluster])
    rows = record.rows[at[reached[np.diff(cluster[reached], prepend=-1) > 0]]]

    present, dates = ~np.isnan(record.data), record.timeline
    if duration is not None:
        duration = as_positive(duration, "duration")
    elif dates is not None:
        dates.warn_if_ambiguous(present)
        duration = float(dates.years(present))
    source = Source(present.astype(np.float64), rows, record.rows[at], starts, dates)
    index = index_of(series)
    labels = rows if index is None else index[rows]
    return Peaks(highest, labels, run, duration, level, label_of(series), source)
