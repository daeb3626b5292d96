"""How dates are spaced: their step, their weekends, and the season to which they keep."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from truncdist._input import Bools, Floats, Ints

HOUR = 3600.0
DAY = 24 * HOUR
WEEK = 7 * DAY
YEAR = 365.25 * DAY
# Months, and days on which the clocks change, are within this share of a step.
_JITTER = 0.12
# This many equal gaps in a row are a step of their own, as where a daily gauge became hourly.
_STEADY = 20


def _is_step(gaps: Floats, step: Floats | float) -> Bools:
    return np.asarray(np.abs(gaps - step) < _JITTER * step)


def _grid_step(gaps: Floats) -> float | None:
    """Return a step of which nine gaps in ten are multiples, if there is one."""
    for step in (YEAR, YEAR / 12, float(np.quantile(gaps, 0.01, method="lower")), DAY, HOUR):
        multiple = np.maximum(np.rint(gaps / step), 1)
        if np.mean(np.abs(gaps / step - multiple) < _JITTER) >= 0.9:
            return step
    return None


def _weekend_steps(times: Floats, step: float) -> Ints | int:
    """Count the steps in each gap that fall on the one or two days a week that have no dates."""
    if not HOUR / 60 <= step <= DAY or len(times) < 10:
        return 0
    per_week = round(WEEK / step)
    week, place = np.divmod(np.rint((times - times[0]) / step).astype(np.int64), per_week)
    counts, weeks = np.bincount(place, minlength=per_week), np.count_nonzero(np.diff(week)) + 1
    closed = counts < counts.max() / 10
    too_few_to_tell = weeks < 2 or np.median(counts) < min(weeks / 2, 10)
    if too_few_to_tell or not 0.5 < 7 * closed.mean() < 2.5:
        return 0
    closed_so_far = week * closed.sum() + np.cumsum(closed)[place]
    # A date that does fall on a weekend is a step like any other.
    return np.asarray(np.diff(closed_so_far) - closed[place[1:]])


def _is_series(one_step: Bools, counts: Ints, grid: float | None) -> bool:
    """Tell a series, whose absent dates may be missing, from events, which leave some by chance."""
    if np.mean(np.diff(counts) != 0) > 0.1:
        # Events share dates unevenly. Only a month or a year without any is then no chance.
        return bool(grid and grid >= 4 * WEEK and np.median(counts) >= 5)
    # Events that filled a fifth of the dates would often have shared one.
    return bool(one_step.mean() >= 0.5 or (one_step.mean() >= 0.2 and one_step.sum() >= 50))


@dataclass(frozen=True)
class Spacing:
    """The gaps between distinct times, earliest first."""

    step: Floats
    """The seconds in one step, at each gap."""
    steps: Floats
    """The length of each gap in steps, without weekends."""
    weekends: Floats
    """The seconds of weekend in each gap."""
    on_grid: bool
    """Whether the gaps are whole steps. If not, the step is their median."""
    regular: bool
    """Whether this is a series, with a value at each step that is not absent, or else events."""

    @classmethod
    def of(cls, times: Floats, counts: Ints) -> Spacing:
        """`counts` is the number of observations at each time."""
        gaps = np.diff(times)
        median = float(np.quantile(gaps, 0.5, method="lower"))
        grid = _grid_step(gaps)
        usual = grid or median
        stretch = np.cumsum(np.r_[True, ~_is_step(gaps[1:], gaps[:-1])])
        steady = np.bincount(stretch)[stretch] >= _STEADY
        step = np.where(steady & ~_is_step(gaps, usual), gaps, usual)
        regular = _is_series(_is_step(gaps, step), counts, grid)
        weekends = np.where(step == usual, _weekend_steps(times, usual) * usual, 0.0)
        steps = (gaps - weekends) / step
        on_grid = regular or grid is not None
        return cls(step, np.rint(steps) if on_grid else steps, weekends, on_grid, regular)


def in_season(times: Floats, step: float) -> tuple[Floats, float]:
    """Return the times on a clock that stops out of season, and the seconds in one season.

    The off-season is the longest part of the year in which no year has a date. It must last four
    weeks, and be too long for chance. If there is none, the season is the year.
    """
    days = np.flatnonzero(np.bincount((times % YEAR / DAY).astype(np.int64)))
    empty = np.diff(days, append=days[0] + YEAR / DAY)
    middle = (days[np.argmax(empty)] + 0.5 + empty.max() / 2) * DAY
    year, phase = np.divmod(times - middle, YEAR)
    season = float(np.ptp(phase)) + step
    off = YEAR - season
    if times[-1] - times[0] < YEAR or off < max(4 * WEEK, 10 * YEAR / len(times)):
        return times, YEAR
    return year * season + phase, season
