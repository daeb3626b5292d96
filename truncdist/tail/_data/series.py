"""One series in order of time, with the steps between its values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from truncdist._data.date_faults import date_warnings
from truncdist._data.fill_values import fill_warnings
from truncdist._data.peaks import Peaks
from truncdist._dates import Dates
from truncdist._input import Floats, Ints, as_samples, first_where
from truncdist._status import warn_once


def _whole_steps(steps: Floats) -> Ints:
    return np.maximum(np.ceil(steps - 1e-6), 1).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Series:
    """The caller's values, with NaN for those that are missing, and their dates."""

    data: Floats
    dates: Dates | None

    @classmethod
    def of(cls, data: object, nan_policy: str, has_duration: bool = True) -> Series:
        """Read it, and warn of its faults."""
        if isinstance(data, Peaks):
            raise TypeError("These are peaks, whose gaps are lost. Pass the whole series.")
        if getattr(data, "shape", ())[1:] not in ((), (1,)):
            raise ValueError("series must be one column. Pass each station's series in turn.")
        values, dates = as_samples(data, "series", nan_policy=nan_policy), Dates.of(data)
        seconds = 0.0 if dates is None or dates.unreadable else dates.seconds
        if (undated := np.isnan(seconds) & ~np.isnan(values)).any():
            raise ValueError(
                f"series has a missing date (NaT){first_where(undated)[1]}. Correct it, or drop "
                "its row."
            )
        table = values[None]
        warn_once(*fill_warnings(table, None), *date_warnings(table, dates, has_duration))
        return cls(values, dates)

    @property
    def timeline(self) -> Dates | None:
        """The dates, if they put the values in order of time."""
        return self.dates if self.dates is not None and self.dates.span_time else None

    @cached_property
    def _order(self) -> Ints:
        return np.arange(len(self.data)) if self.timeline is None else self.timeline.order

    @cached_property
    def _ranks(self) -> Ints:
        return np.flatnonzero(~np.isnan(self.data[self._order]))

    @cached_property
    def rows(self) -> Ints:
        """The positions in `data` of the values that are present, earliest first."""
        return self._order[self._ranks]

    @cached_property
    def values(self) -> Floats:
        return self.data[self.rows]

    def _steps(self, counted: bool) -> Floats:
        # Without dates, or with coarse ones such as years, each row is a step.
        if self.timeline is None or self.timeline.are_coarse:
            return np.arange(len(self._order), dtype=np.float64)
        return self.timeline.steps(counted=counted)[self._order]

    def elapsed(self, at: Ints) -> Ints:
        """Return the steps from each of the values `at` to the next, whatever was recorded."""
        return _whole_steps(np.diff(self._steps(counted=False)[self._ranks[at]]))

    def under_observation(self, at: Ints) -> tuple[Ints, int]:
        """Return the steps of the values `at`, and of the whole, with what is missing cut out."""
        steps = self._steps(counted=True)
        clock = np.r_[0.0, np.cumsum(np.diff(steps, append=steps[-1] + 1)[self._ranks])]
        positions = np.cumsum(_whole_steps(np.diff(clock[at], prepend=-1, append=clock[-1]))) - 1
        return positions[:-1], int(positions[-1])

    def gaps_above(self, threshold: float, least: int) -> tuple[Ints, int]:
        """Return `under_observation` for the exceedances, which must leave some gaps."""
        positions, size = self.under_observation(self.exceedances(threshold, least))
        if len(positions) == size:
            raise ValueError(
                f"Every value exceeds {threshold:g}, so there are no gaps to measure. Pass the "
                "whole series, or these values with their dates, or raise the threshold."
            )
        return positions, size

    def exceedances(self, threshold: float, least: int) -> Ints:
        """Return the positions in `values` of those above the threshold."""
        positions = np.flatnonzero(self.values > threshold)
        if len(positions) < least:
            raise ValueError(
                f"Too few points: {len(positions)} of {len(self.values):,} values exceed "
                f"{threshold:g}, where at least {least} must. Lower the threshold."
            )
        return positions
