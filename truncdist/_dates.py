"""The dates of a series: their order, and how much time was under observation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from truncdist._input import Axis, Bools, Floats, Ints, as_axis
from truncdist._status import warn

DAY = 86_400.0
YEAR = 365.25 * DAY
# The usual step at a date is the lower quartile of this many steps around it.
_WINDOW = 51
# Months, and days on which the clocks change, are within this share of the usual step.
_JITTER = 0.12
# Among irregular times, a gap is a missing stretch if it is this many times their 90th percentile.
_OUTAGE = 20


def index_of(data: Any, axis: Axis = None) -> Any:
    """Return the pandas index along the observations of a pandas or xarray object, or None."""
    position = as_axis(data, axis) or 0
    if hasattr(type(data), "iloc"):
        return data.axes[position]
    return data.indexes.get(data.dims[position]) if hasattr(type(data), "dims") else None


def _as_times(index: Any) -> Any:
    kind = getattr(index, "inferred_type", None)
    if kind == "period":
        return index.to_timestamp()
    if kind in ("date", "datetime") and not hasattr(index, "calendar"):
        # An index of Python objects exists only if pandas is installed.
        import pandas as pd

        return pd.to_datetime(index, utc=True)
    return index if kind in ("datetime64", "timedelta64") else None


@dataclass(frozen=True, eq=False)
class Dates:
    """When each observation was made."""

    seconds: Floats
    """Since the first, in the caller's order."""
    index: Any

    @classmethod
    def of(cls, data: object, axis: Axis = None) -> Dates | None:
        """Return None for data without dates. A date that is missing becomes NaN."""
        index = index_of(data, axis)
        if index is None or index.dtype.kind in "iuf" or (index := _as_times(index)) is None:
            return None
        times = np.array(index if getattr(index, "tz", None) is None else index.tz_convert(None))
        return cls((times - np.fmin.reduce(times)) / np.timedelta64(1, "s"), index)

    @property
    def complete(self) -> bool:
        return not np.isnan(self.seconds).any()

    @cached_property
    def order(self) -> Ints:
        """The positions of the observations, earliest first."""
        return np.argsort(self.seconds, kind="stable")

    @cached_property
    def gaps(self) -> Floats:
        """The seconds from each observation to the next, in order of time."""
        return np.diff(self.seconds[self.order])

    @cached_property
    def spans(self) -> Floats:
        """The seconds for which each observation stands, in order of time.

        That is the gap to the next one, unless the record is missing there. In a regular series
        every absent step is missing. Irregular times may be events, and the time between them calm.
        """
        gaps = self.gaps
        if not gaps.any():
            return np.zeros(len(gaps) + 1)
        step = ndimage.percentile_filter(gaps, 25, size=min(_WINDOW, len(gaps)), mode="reflect")
        if np.mean(np.abs(gaps - step) < _JITTER * step) >= 0.5:
            step = np.where(step > 0, step, np.median(gaps))
            missing = gaps > 1.5 * step
            if self._on_weekdays(float(np.median(step))):
                missing &= gaps > 4.5 * DAY
            return np.append(np.where(missing, step, gaps), step[-1])
        missing = gaps > _OUTAGE * np.quantile(gaps[gaps > 0], 0.9, method="lower")
        usual = gaps[~missing].mean()
        return np.append(np.where(missing, usual, gaps), usual)

    def _on_weekdays(self, step: float) -> bool:
        """Say if this is a daily series of working days, whose weekends are not missing."""
        weekday = getattr(self.index, "day_of_week", None)
        return weekday is not None and step == DAY and len(weekday) > 10 and weekday.max() < 5

    def warn_if_filtered(self) -> None:
        """Warn if the series looks like one whose low values were removed, such as dry days."""
        absent = self.gaps - self.spans[:-1]
        scattered = absent[absent < 30 * self.spans[:-1]].sum()
        if scattered > self.gaps.sum() / 3:
            warn(
                f"The series lacks {scattered / self.gaps.sum():.0%} of its dates, in short "
                "stretches, which do not count towards its duration. If their values were left "
                "out for being low, pass the whole series, or give duration= yourself."
            )

    def years(self, present: Bools) -> Floats:
        """Return the time under observation for each row of `present`, in the caller's order."""
        return np.asarray(np.einsum("...i,i", present[..., self.order], self.spans) / YEAR)
