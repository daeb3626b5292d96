"""From the index of a pandas or xarray object to times in seconds."""

import datetime
import re
from typing import Any

import numpy as np

from truncdist._input import Axis, Floats, as_axis

# Text that starts with the year can be read in one way only. Other dates may put the day first.
_YEAR_FIRST = re.compile(
    r"\s*(\d{4}([-/.]\d\d?[-/.]\d\d?(\D|$)|-\d\d$)|(1[6-9]|20)\d\d(0[1-9]|1[0-2])[0-3]\d$)"
)
_OTHER_DATE = re.compile(
    r"\s*\d\d?[-/. ](\d\d?|[a-z]{3,9})[-/. ](\d\d|\d{4})(\D|$)"
    r"|.*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/. ]?(\d\d?,? )?(1[6-9]|20)\d\d",
    re.IGNORECASE,
)


class UnreadableDates(Exception):
    """The labels are meant as dates, but which dates is not certain."""


def index_of(data: Any, axis: Axis = None) -> Any:
    """Return the pandas index along the observations of a pandas or xarray object, or None."""
    position = as_axis(data, axis) or 0
    if hasattr(type(data), "iloc"):
        return data.axes[position]
    return data.indexes.get(data.dims[position]) if hasattr(type(data), "dims") else None


def _as_times(index: Any) -> Any:
    """Return the labels as a DatetimeIndex in UTC or a TimedeltaIndex, or None."""
    # There is an index only if pandas is installed.
    import pandas as pd

    if isinstance(index, pd.MultiIndex):
        return None
    if index.dtype.kind == "O":
        index = index.where(index != "")
    if not len(known := index.dropna()):
        return None
    first = known[0]
    if isinstance(first, pd.Period):
        index = pd.PeriodIndex(index).to_timestamp()
    elif isinstance(first, datetime.timedelta):
        return pd.TimedeltaIndex(index)
    elif isinstance(first, str):
        if _OTHER_DATE.match(first):
            raise UnreadableDates(f"they are text, such as {first!r}")
        if not _YEAR_FIRST.match(first):
            return None
    elif not isinstance(first, datetime.date | np.datetime64):
        return None
    times = pd.DatetimeIndex(pd.to_datetime(index, utc=True, format="ISO8601", errors="coerce"))
    if (unread := times.isna() & ~index.isna()).any():
        raise UnreadableDates(f"they include {index[unread][0]!r}, which is no date")
    return times.tz_convert(None)


def seconds_of(index: Any) -> Floats | None:
    """Return the seconds since the earliest label, with NaN for NaT; or None if it has no dates."""
    if index is None or index.dtype.kind in "iuf" or (index := _as_times(index)) is None:
        return None
    times = np.array(index)
    known = ~np.isnat(times)
    # Nanoseconds overflow in a difference of 292 years, so whole seconds are subtracted first.
    per_second = 1000 ** ["s", "ms", "us", "ns"].index(np.datetime_data(times.dtype)[0])
    whole, part = np.divmod(times[known].view(np.int64), per_second)
    seconds = np.full(len(times), np.nan)
    seconds[known] = whole - whole.min() + part / per_second
    return seconds
