"""The warning that ties bias a continuous likelihood."""

import numpy as np

from truncdist._input import Floats, Ints


def tie_warning(ordered: Floats, sample: Ints, count: Ints, hint: str = "") -> str:
    """Return the warning if ties are heavy in over a tenth of the rows, and otherwise nothing.

    A row is the first `count` values of a `sample` of `ordered`, which descends. Rounding by h
    moves an estimate by about h / sigma, and ties each value with about count h / (2 sigma) others.
    That bias passes the standard error at about sqrt(count) / 2 others. A cap ties the largest
    values: sqrt(count) of them make a step in the empirical distribution function as large as its
    sampling error. Either way, two equal values may be chance.
    """
    repeats = ordered[:, 1:] == ordered[:, :-1]
    if not repeats.any() or not len(count):
        return ""
    position = np.arange(ordered.shape[1])
    first = np.maximum.accumulate(~np.pad(repeats, ((0, 0), (1, 0))) * position, axis=1)
    others = 2 * np.cumsum(position - first, axis=1)[sample, count - 1] / count
    at_cap = np.minimum(np.sum(first == 0, axis=1)[sample], count)
    heavy = (others > np.maximum(1.5, np.sqrt(count) / 2)) | (at_cap >= np.maximum(3, count**0.5))
    if np.mean(heavy) <= 0.1:
        return ""
    return (
        "Ties in the data are heavy enough to bias the fit. If the values were rounded, pass the "
        f"step as resolution={hint}; if they were capped, pass scipy.stats.CensoredData to "
        "truncdist.mle."
    )
