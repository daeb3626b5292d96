"""Warnings for a `rate` that counts something other than the fitted values in a year."""

import numpy as np

from truncdist._data.wording import about
from truncdist._input import Floats
from truncdist.tail._data.request import Request

# No measured record has this many years, and few have a tenth of them.
_NO_RECORD = 2000
# A rate may differ by this factor from the one that the record's length gives.
_CLOSE = 1.25


def _peaks_warning(request: Request, rate: Floats) -> str:
    samples = request.samples
    if (peaks := samples.peaks) is None:
        return ""
    years = None if samples.durations is None else samples.durations[0]
    if not samples.unlisted:
        return peaks._rate_warning(rate, years, takes_duration=True)
    if not (wrong := rate[~peaks._counts_series(rate, years) & (rate != 1)]).size:
        return ""
    return (
        f"The rate of {wrong[0]:.5g} seems to be that of the peaks, but their chance has "
        "covariates, so rate counts the values of the series. Give the fit duration=, and "
        "leave rate out."
    )


@np.errstate(all="ignore")
def rate_warning(request: Request, rate: Floats, totals: Floats) -> str:
    """Check rates that broadcast against (rows, rates), where each row counts `totals` values.

    A rate of 1 asks for periods in values.
    """
    if of_peaks := _peaks_warning(request, rate):
        return of_peaks
    samples, tails, durations = request.samples, request.tails, request.samples.durations
    k, n = tails.k[:, None], totals[:, None]
    if durations is None:
        # Simulated records can be that long, but they have a whole number of values a year.
        wrong = (n / rate > _NO_RECORD) & (k / rate < _NO_RECORD / 10) & (rate % 1 != 0)
        # Windows hid some values, yet the rate is that of the others over a whole number of years.
        seen = tails.n[:, None]
        wrong |= (n > _CLOSE * seen) & np.isclose(seen / rate, np.rint(seen / rate)) & (rate != 1)
    else:
        ratio = rate * durations[tails.sample, None] / n
        wrong = (np.maximum(ratio, 1 / ratio) > _CLOSE) & (rate != 1)
    rows, columns = np.nonzero(wrong & (tails.status == 0)[:, None])
    if not rows.size:
        return ""
    row, given = rows[0], np.broadcast_to(rate, wrong.shape)[rows[0], columns[0]]
    sentence = (
        f"the rate of {given:.4g} would make these {totals[row]:,.0f} values a record of "
        f"{totals[row] / given:.5g} years"
    )
    if durations is None:
        remedy = "Pass the record's length to the fit as duration=, and leave rate out."
    else:
        sentence += f", but it has {durations[tails.sample[row]]:.4g}"
        remedy = samples.doubt_about_years or "Leave rate out to use that."
    others = "that the windows let through" if samples.has_hidden else "above the threshold"
    meaning = f"Here rate counts all the values in a year, not only those {others}."
    return about(samples.names, np.unique(tails.sample[rows]), f"{sentence}. {meaning} {remedy}")
