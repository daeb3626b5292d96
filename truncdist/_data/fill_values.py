"""Values such as -9999, which stand for missing data."""

import numpy as np

from truncdist._data.wording import about, number
from truncdist._input import Batch, Floats

# Rows of nines, the ends of 16-bit integers, and the defaults of CMIP and netCDF.
_NINES = 99.9, 99.99, 999, 999.9, 9999, 9999.9, 99999, 999999
_CODES = np.array([*_NINES, 32767, 32768, 1e20, 9.96921e36])


def _stands_apart(value: float, others: Floats) -> bool:
    """Say if a value lies further from all others than those span, or is the one negative value.

    Below them, the span leaves out their upper tail, which may be very long.
    """
    if not others.size:
        return False
    low, most, high = np.quantile(others, [0, 0.99, 1], method="higher")
    is_far = low - value > most - low or value - high > high - low
    return bool(low < most and (is_far or value < 0 <= low))


def _at_end(
    values: Floats, counts: Floats | None, end: Floats, share: float, batch: Batch | None
) -> str:
    """Check each sample's extreme value, if it is a usual code or fills this share of it."""
    at_end = np.flatnonzero(values == end[:, None])
    each = None if counts is None else counts.take(at_end)
    count = np.bincount(at_end // values.shape[1], each, len(values))
    size = values.shape[1] if counts is None else counts.sum(axis=1)
    is_code = (np.abs(np.abs(end[:, None]) / _CODES - 1) < 2e-7).any(axis=1)
    # A zero is a dry day.
    repeats = (count >= np.maximum(share * size, 5)) & (end != 0) & np.isfinite(end)
    suspects = np.flatnonzero(is_code | repeats)
    found = [i for i in suspects if _stands_apart(end[i], values[i, abs(values[i] - end[i]) > 0])]
    if not found:
        return ""
    fill, times = number(end[found[0]]), count[found[0]]
    sentence = (
        f"{times:,.0f} {'values equal' if times > 1 else 'value equals'} {fill}, which looks like "
        "a fill value for missing data. It counts as observed, which distorts the fit. If so, "
        f'replace {fill} by NaN, and pass nan_policy="omit".'
    )
    return about(batch, np.array(found), sentence)


def fill_warnings(values: Floats, batch: Batch | None, counts: Floats | None = None) -> list[str]:
    """Check samples, one a row, with NaN for values that are left out or censored."""
    lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    return [
        _at_end(values, counts, lowest, 0.01, batch),
        _at_end(values, counts, highest, 0, batch),
    ]
