"""The length of a record, from the gaps between its dates.

An absent date was either calm (a dry hour, another season, a weekend) or not observed. The rule:

1. A record runs from its first date to one step after its last. If its dates keep to one season,
   each season counts as a year, and so does each of a series of annual maxima.
2. Outages do not count. An outage is a gap over ten times the usual one that lasts a year or
   more, or that breaks an otherwise complete series, as happens in few of its years.
3. Any other absence is calm, and counts.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from truncdist._dates.spacing import DAY, YEAR, Spacing, in_season
from truncdist._input import Bools, Floats

# A gap of this many usual ones is long. One of `_BEYOND_DOUBT` cannot have been calm.
_LONG, _BEYOND_DOUBT = 10, 50


def _usual_gap(gaps: Floats, year: float) -> float:
    """Return the gap in which a typical moment lies, which bursts of events do not shorten.

    Gaps of a year or more may be outages, so they count only where they are a quarter of all.
    """
    short = gaps[gaps < year]
    # The median by time, to the nearest tenth, which needs no sorting.
    size = np.rint(10 * np.log(short / gaps.min())).astype(np.int64)
    time = np.cumsum(np.bincount(size, short, minlength=1))
    typical = short[size == np.searchsorted(time, time[-1] / 2)].max(initial=0)
    return float(max(typical, np.quantile(gaps, 0.75, method="lower")))


def _nearby_gap(gaps: Floats) -> Floats:
    """Return the mean of the ten gaps before each gap, or of the ten after if that is longer."""
    total = np.cumsum(np.pad(gaps, (11, 10)))
    means = (total[10:] - total[:-10]) / 10
    return np.asarray(np.maximum(means[:-11], means[11:]))


def _outages(gaps: Floats, absent: Floats, usual: Floats, year: float, regular: bool) -> Bools:
    long, whole_year = gaps > _LONG * usual, 0.99 * year
    complete = regular and absent[~long & (absent < whole_year)].sum() < 0.1 * gaps[~long].sum()
    outage = long & (gaps >= whole_year)
    if complete and np.mean(absent > 0) < 0.25:
        # In an annual or quarterly series, a missing year is no long gap.
        outage |= absent >= whole_year
    if complete and np.sum(long & ~outage) <= max(2, gaps[~outage].sum() / year / 2):
        outage |= long
    # What lies between outages is a stretch of record, and not one storm.
    is_record = gaps[~outage].sum() >= np.sum(gaps[outage] >= whole_year) * year / 4
    return np.asarray(outage & is_record)


def _are_annual_maxima(times: Floats) -> bool:
    """Say if many events are about a year apart, and no three lie within one year."""
    if len(times) < 15 or (times[2:] - times[:-2]).min() < 0.99 * YEAR:
        return False
    return bool(0.8 < np.median(np.diff(times)) / YEAR < 1.25)


@dataclass(frozen=True)
class Record:
    """The years for which each distinct time stands, earliest first."""

    years: Floats
    if_unobserved: Floats
    """The same, if the absences that count as calm were not observed."""
    if_calm: Floats
    """The same, if the outages that may have been calm were so."""
    steps: Floats
    """The steps in each gap that count: those in season, and not in an outage."""

    @classmethod
    def of(cls, times: Floats, spacing: Spacing) -> Record:
        step, regular = spacing.step, spacing.regular
        clock, year = in_season(times, float(step[-1]))
        gaps = np.diff(clock)
        spans_seasons = np.diff(times) - gaps > step
        steps = np.where(spans_seasons, gaps / step, spacing.steps)
        absent = np.where(steps > 1.5, (steps - 1) * step, 0.0)
        # Events may be far sparser in the early years of a catalogue.
        usual = np.maximum(_usual_gap(gaps, 0.99 * year), 0.0 if regular else _nearby_gap(gaps))
        outage = _outages(gaps, absent, usual, year, regular)
        # A time with no gap to the next stands for one step, or among events for their mean gap.
        one = step if regular else np.full(len(gaps), gaps[~outage].mean())

        def without(left_out: Bools) -> Floats:
            return np.asarray(np.append(np.where(left_out, one, gaps), one[-1]) / year)

        if regular:
            weekend = np.minimum(spacing.weekends, 2 * DAY)
            if_unobserved = np.append(step + weekend, step[-1]) / YEAR
        else:
            if_unobserved = without(gaps > _LONG * usual)
        if_calm = without(outage & (gaps > _BEYOND_DOUBT * usual))
        years = without(outage)
        if _are_annual_maxima(times) and not regular:
            years = if_unobserved = np.ones(len(times))
        return cls(years, if_unobserved, if_calm, np.where(outage, 1.0, steps))
