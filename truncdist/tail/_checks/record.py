"""Faults in a record that change how often a level seems to be passed."""

import numpy as np

from truncdist._data.wording import about, number
from truncdist._dates import Dates
from truncdist._input import Batch, Floats, Ints, first_where

# Repeats or fill values in a smaller share of the rows change no rate that matters.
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
    """Warn of dates that repeat equally often, as those of events would not."""
    repeated = dates.counts[dates.counts > 1]
    if len(repeated) < 20 or np.mean(np.diff(dates.counts) != 0) > 0.1 * np.mean(dates.counts > 1):
        return ""
    years = float(dates.years(~np.isnan(values)))
    return (
        f"The dates repeat: {len(repeated):,} of them occur {np.median(repeated):g} times. If "
        "these are ensemble members or stations, whose years add up, give "
        f"duration={years * dates.counts.mean():.4g}; to decluster them, pass one after the other "
        f"without dates. If they are one record, give duration={years:.4g}."
    )


def _is_fill(value: float, others: Floats) -> bool:
    """Say if a value lies further from all others than those span, or is the one negative value.

    Below them, the span leaves out their upper tail, which may be very long.
    """
    if not others.size:
        return False
    low, most, high = np.quantile(others, [0, 0.99, 1], method="higher")
    is_far = low - value > most - low or value - high > high - low
    return bool(low < most and (is_far or value < 0 <= low))


def _fill_value(values: Floats, end: Floats, least: float, batch: Batch | None) -> str:
    """Warn if each sample's extreme value stands for missing data. A zero is a dry day."""
    count = np.bincount(np.flatnonzero(values == end[:, None]) // values.shape[1], None, len(end))
    suspects = np.flatnonzero((count >= max(least, 5)) & (end != 0) & np.isfinite(end))
    found = [i for i in suspects if _is_fill(end[i], values[i, np.abs(values[i] - end[i]) > 0])]
    if not found:
        return ""
    fill = number(end[found[0]])
    sentence = (
        f"{count[found[0]]:,} values equal {fill}, which looks like a fill value for missing data. "
        "They count as observations, which distorts probabilities and return periods. If they are "
        f'missing, replace {fill} by NaN, and pass nan_policy="omit".'
    )
    return about(batch, np.array(found), sentence)


def record_warnings(
    values: Floats, dates: Dates | None, batch: Batch | None, has_duration: bool
) -> list[str]:
    """Check samples, one a row, that share their dates."""
    found = [
        _fill_value(values, np.fmin.reduce(values, axis=1), _NEGLIGIBLE * values.shape[1], batch),
        _fill_value(values, np.fmax.reduce(values, axis=1), 0, batch),
    ]
    if dates is None:
        return found
    if not has_duration:
        found.append(_undated(values, dates))
    if dates.span_time and len(dates.counts) < (1 - _NEGLIGIBLE) * len(dates.order):
        fullest = values[np.argmin(np.isnan(values).sum(axis=1))]
        copied = _copied_rows(fullest, dates)
        found.append(copied if copied or has_duration else _parallel_series(fullest, dates))
    return found
