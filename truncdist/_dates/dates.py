"""`Dates`: when each observation was made, and what is in doubt about that."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from truncdist._dates.reading import UnreadableDates, index_of, seconds_of
from truncdist._dates.record import Record
from truncdist._dates.spacing import YEAR, Spacing
from truncdist._input import Axis, Bools, Floats, Ints
from truncdist._status import warn

# Another reading of the record is worth a warning if it changes the years by this factor.
_MATTERS = 1.1
# A NaN says more plainly than a gap that nothing was observed, so there the factor is larger.
_MATTERS_IF_MISSING = 1.5
_SAMPLES_CHECKED = 8
_IN_BATCH = " Those are one sample's figures; truncdist.per_sample gives each its own duration."


class Dates:
    """The dates of a series, in the caller's order."""

    def __init__(self, seconds: Floats, unreadable: str = "") -> None:
        self.seconds = seconds
        """Since the first, with NaN where there is no date."""
        self.unreadable = unreadable
        """Why labels that are meant as dates were not read."""
        self._has_warned = False

    @classmethod
    def of(cls, data: object, axis: Axis = None) -> Dates | None:
        """Return None for data without dates."""
        index = index_of(data, axis)
        try:
            seconds = seconds_of(index)
        except UnreadableDates as reason:
            return cls(np.full(len(index), np.nan), str(reason))
        return None if seconds is None else cls(seconds)

    @cached_property
    def order(self) -> Ints:
        """The positions of the observations that have a date, earliest first."""
        dated = np.count_nonzero(~np.isnan(self.seconds))
        return np.argsort(self.seconds, kind="stable")[:dated]

    @cached_property
    def counts(self) -> Ints:
        """The number of observations at each distinct time, earliest first."""
        starts = np.flatnonzero(np.diff(self.seconds[self.order], prepend=-np.inf))
        return np.diff(starts, append=len(self.order))

    @property
    def span_time(self) -> bool:
        """Whether there are two distinct times, without which the dates say nothing."""
        return len(self.counts) > 1

    @property
    def are_coarse(self) -> bool:
        """Whether most observations share their date, as where only the year is known."""
        return 2 * len(self.counts) < len(self.order)

    @cached_property
    def _times(self) -> Floats:
        return np.asarray(self.seconds[self.order[np.cumsum(self.counts) - 1]])

    @cached_property
    def spacing(self) -> Spacing:
        return Spacing.of(self._times, self.counts)

    @cached_property
    def _record(self) -> Record:
        return Record.of(self._times, self.spacing)

    def _of_each(self, at_times: Floats) -> Floats:
        """Give each observation the value of its time, or 0 if it has none."""
        each = np.zeros(len(self.seconds))
        each[self.order] = np.repeat(at_times, self.counts)
        return each

    def steps(self, *, counted: bool) -> Floats:
        """Return each observation's steps since the first: all, or those `counted` as record."""
        gaps = self._record.steps if counted else self.spacing.steps
        return self._of_each(np.r_[0.0, np.cumsum(gaps)])

    @property
    def years_of_each(self) -> Floats:
        """The part of the record for which each observation stands."""
        return self._of_each(self._record.years / self.counts)

    def _total(self, years: Floats, present: Bools) -> Floats:
        return np.asarray(np.einsum("...i,i", present, self._of_each(years / self.counts)))

    def years(self, present: Bools) -> Floats:
        """Return the length of the record for each row of `present`."""
        return self._total(self._record.years, present)

    def _if_missing_were_calm(self, present: Bools) -> str:
        """Describe the length of one sample without the rows in which it has no value."""
        own = Dates(np.where(present, self.seconds, np.nan))
        years = float(self.years(present))
        if not own.span_time or (more := float(own.years(present))) < _MATTERS_IF_MISSING * years:
            return ""
        return (
            f"Missing values (NaN) take their time out of the record, so it counts as {years:.4g} "
            f"years. If they stand for calm values or other seasons, it is {more:.4g} years. Say "
            f"which, with duration={years:.4g} or duration={more:.4g}."
        )

    def _if_thinned(self, present: Bools) -> str:
        years, span = float(self.years(present)), np.ptp(self._times) / YEAR
        if span < _MATTERS * min(years, span - np.diff(self._times).max() / YEAR):
            return ""
        return (
            f"The dates span {span:.4g} years, of which {years:.4g} count. But windows let so few "
            "values through for long stretches that the dates do not show when they were watched "
            "for. Give duration=, from the start of the first period to the end of the last."
        )

    def other_reading(self, present: Bools, thinned: bool = False) -> str:
        """Describe another length that some row of `present` may well have, if any.

        In a `thinned` record, windows hid some of the values.
        """
        present = np.atleast_2d(present)
        sizes = present.sum(axis=1)
        if thinned and (doubt := self._if_thinned(present[np.argmax(sizes)])):
            return doubt
        sparse = np.flatnonzero((sizes > 1) & (_MATTERS_IF_MISSING * sizes < present.shape[1]))
        for row in sparse[:: len(sparse) // _SAMPLES_CHECKED + 1]:
            if doubt := self._if_missing_were_calm(present[row]):
                return doubt + _IN_BATCH if len(present) > 1 else doubt
        return self._if_gaps_were_otherwise(present[np.argmax(sizes)])

    def _if_gaps_were_otherwise(self, present: Bools) -> str:
        record = self._record
        years, fewer, more = (
            float(self._total(each, present))
            for each in (record.years, record.if_unobserved, record.if_calm)
        )
        if years > _MATTERS * fewer:
            taken, other, length = "calm", "not observed", fewer
        elif more > _MATTERS * years:
            taken, other, length = "not observed", "calm", more
        else:
            return ""
        return (
            f"The record has gaps, which are taken as {taken}, so it counts as {years:.4g} years. "
            f"If they were {other}, it is {length:.4g} years. Say which, with "
            f"duration={years:.4g} or duration={length:.4g}."
        )

    def warn_if_ambiguous(self, present: Bools, thinned: bool = False) -> None:
        """Warn of the other reading, the first time that an answer depends on the length."""
        if not self._has_warned and (doubt := self.other_reading(present, thinned)):
            warn(doubt)
        self._has_warned = True
