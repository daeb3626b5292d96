"""Faults in the dates of a record that change how often a level seems to be passed."""

import numpy as np

from truncdist._dates import Dates
from truncdist._dates.spacing import WEEK
from truncdist._input import Floats, Ints, first_where

# Repeats in a smaller share of the rows change no rate that matters.
_NEGLIGIBLE = 0.01


def _undated(values: Floats, dates: Dates) -> str:
    if dates.unreadable:
        return (
            f"The dates are not used, because {dates.unreadable}. Convert them with "
            "pandas.to_datetime and their format=, or give duration=."
        )
    undated = np.isnan(dates.seconds) & ~np.isnan(values).all(axis=0)
    if not undated.any():
        return ""
    return (
        f"A value has a missing date (NaT){first_where(undated)[1]}, and {undated.sum():,} in all. "
        "Such values are fitted, but add no time to the record. Correct their dates, or give "
        "duration=."
    )


def _pairs(counts: Ints) -> float:
    return float(np.sum(counts * (counts - 1.0)) / 2)


def _copied_rows(values: Floats, dates: Dates) -> str:
    """Warn of rows with the same date and value, if rounding does not explain them."""
    values = values[dates.order]
    date = np.repeat(np.arange(len(dates.counts)), dates.counts)[~np.isnan(values)]
    distinct, value, of_value = np.unique(
        values[~np.isnan(values)], return_inverse=True, return_counts=True
    )
    of_row = np.unique(date * len(distinct) + value, return_counts=True)[1]
    copies, on_one_date = len(date) - len(of_row), _pairs(np.bincount(date))
    if copies <= max(_NEGLIGIBLE * len(date), 10):
        return ""
    # The share of the pairs on one date that have one value, and that share among all pairs.
    alike, by_chance = _pairs(of_row) / on_one_date, _pairs(of_value) / _pairs(of_value.sum())
    if alike < min(0.25 + by_chance, 1):
        return ""
    return (
        f"{copies:,} rows repeat both the date and the value of another, which makes return "
        "periods too short and intervals too narrow. If they are duplicates, drop them: "
        "x[~x.reset_index().duplicated().to_numpy()]."
    )


def _parallel_series(values: Floats, dates: Dates) -> str:
    """Warn of dates that repeat more evenly than those of events would."""
    repeated, changes = dates.counts[dates.counts > 1], np.diff(dates.counts)
    is_even = np.mean(changes != 0) <= 0.1 * np.mean(dates.counts > 1)
    if dates.spacing.step.max() < 4 * WEEK:
        # Members may lack some dates. A Poisson count would change, squared, by twice its repeats.
        is_even |= np.mean(changes**2) < 0.6 * np.mean(dates.counts - 1)
    if len(repeated) < 20 or not is_even:
        return ""
    years = float(dates.years(~np.isnan(values)))
    return (
        f"The dates repeat: {len(repeated):,} of them occur {np.median(repeated):g} times. If "
        "these are ensemble members or stations, whose years add up, give "
        f"duration={years * dates.counts.mean():.4g}; to decluster them, pass one after the other "
        f"without dates. If they are one record, give duration={years:.4g}."
    )


def date_warnings(values: Floats, dates: Dates | None, has_duration: bool) -> list[str]:
    """Check samples, one a row, that share their dates."""
    if dates is None:
        return []
    found = [] if has_duration else [_undated(values, dates)]
    if dates.span_time and len(dates.counts) < (1 - _NEGLIGIBLE) * len(dates.order):
        fullest = values[np.argmin(np.isnan(values).sum(axis=1))]
        copied = _copied_rows(fullest, dates)
        found.append(copied if copied or has_duration else _parallel_series(fullest, dates))
    return found
