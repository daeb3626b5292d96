"""Warnings for a `rate` that counts something other than the fitted values in a year."""

import numpy as np

from truncdist._data.wording import about
from truncdist._input import Bools, Floats
from truncdist.tail._data.request import Request

# No measured record has this many years, and few have a tenth of them.
_NO_RECORD = 2000
# Peaks are seldom taken from fewer years than this.
_SHORT_RECORD = 5
# The steps in a year: months, weeks, working days, and whole days down to minutes.
_CALENDAR = np.r_[
    12, 52, 250, 252, 260, 365.25 * np.array([1, 2, 4, 8, 24, 48, 96, 144, 288, 1440])
]


def _is_calendar(rate: Floats) -> Bools:
    return np.asarray((np.abs(rate[..., None] / _CALENDAR - 1) < 0.005).any(axis=-1))


def _of_series(rate: Floats, peaks: int, size: int, years: float | None) -> Bools:
    """Mark the rates that count the `size` values of a series, where its peaks were fitted."""
    if years is not None:
        return np.asarray((rate * years > np.sqrt(peaks * size)) & (rate * years > 1.5 * peaks))
    suspect = _is_calendar(rate) | (peaks / rate < _SHORT_RECORD)
    return np.asarray(suspect & ~_is_calendar(rate * size / peaks) & (size > 1.5 * peaks))


def _peaks_warning(request: Request, rate: Floats) -> str:
    samples = request.samples
    if (peaks := samples.peaks) is None or samples.unlisted:
        return ""
    years, size = None if samples.durations is None else samples.durations[0], peaks._source.size
    wrong = rate[_of_series(rate, len(peaks), size, years) & (rate != 1)]
    if not wrong.size:
        return ""
    remedy = "Leave rate out."
    if years is None:
        remedy = f"If so, give the fit duration={size / wrong[0]:.4g}, and leave rate out."
    return (
        f"The rate of {wrong[0]:.5g} seems to be that of the series, but the fit is of its "
        f"{len(peaks):,} peaks, so rate counts the clusters in a year. {remedy}"
    )


@np.errstate(all="ignore")
def rate_warning(request: Request, rate: Floats) -> str:
    """Check rates that broadcast against (rows, rates). A rate of 1 asks for periods in values."""
    if of_peaks := _peaks_warning(request, rate):
        return of_peaks
    tails, durations = request.tails, request.samples.durations
    k, n = tails.k[:, None], tails.n[:, None]
    if durations is None:
        # Simulated records can be that long, but they have a whole number of values a year.
        wrong = (n / rate > _NO_RECORD) & (k / rate < _NO_RECORD / 10) & (rate % 1 != 0)
    else:
        years = durations[tails.sample, None]
        from_k, from_n = (np.abs(np.log(rate * years / count)) for count in (k, n))
        wrong = ((from_k < 0.25) & (from_n > 0.4)) | ((from_n > np.log(5)) & (rate != 1))
    rows, columns = np.nonzero(wrong & (tails.status == 0)[:, None])
    if not rows.size:
        return ""
    row, given = rows[0], np.broadcast_to(rate, wrong.shape)[rows[0], columns[0]]
    sentence = (
        f"the rate of {given:.4g} would make these {tails.n[row]:,} values a record of "
        f"{tails.n[row] / given:.5g} years"
    )
    if durations is None:
        remedy = "Pass the record's length to the fit as duration=, and leave rate out."
    else:
        sentence += f", but it has {durations[tails.sample[row]]:.4g}"
        remedy = "Leave rate out to use that."
    meaning = "rate counts all the values in a year, not only those above the threshold."
    return about(
        request.samples.names, np.unique(tails.sample[rows]), f"{sentence}. Here {meaning} {remedy}"
    )
