"""A warning for a `rate` that counts exceedances a year, where it should count observations."""

import numpy as np

from truncdist._data.wording import about
from truncdist._input import Floats
from truncdist.tail._data.request import Request

# No measured record has this many years, and few have a tenth of them.
_NO_RECORD = 2000


@np.errstate(all="ignore")
def rate_warning(request: Request, rate: Floats) -> str:
    """Check rates that broadcast against (rows, rates)."""
    tails, durations = request.tails, request.samples.durations
    k, n = tails.k[:, None], tails.n[:, None]
    if durations is None:
        # Simulated records can be that long, but they have a whole number of values a year.
        wrong = (n / rate > _NO_RECORD) & (k / rate < _NO_RECORD / 10) & (rate % 1 != 0)
    else:
        years = durations[tails.sample, None]
        from_k, from_n = (np.abs(np.log(rate * years / count)) for count in (k, n))
        # A rate of 1 asks for periods in observations.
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
