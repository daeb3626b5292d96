"""The extremes of all searches. Neighbours on a long path share one coarse grid.

As in the search for the peak, the first and the last of a run of nearly equal k are searched in
full. If they end at nearly the same angles, the rows between them start there.
"""

import numpy as np

from truncdist._input import Floats, Ints
from truncdist.tail._intervals.extreme import Extremes, Searches, greatest
from truncdist.tail._likelihood.shared_search import LEAST_K, runs

# With fewer followers, the extra passes would cost more than they save.
_LEAST_FOLLOWERS = 128
# The most by which the angles at the ends of a run may differ.
_NEARBY = 0.2


def shared_greatest(searches: Searches, kind: Floats) -> Extremes:
    """Return `greatest`. Searches differ only in k if they have the same column of `kind`."""
    k, size = searches.region.k, len(searches.rival)
    if np.count_nonzero(k >= LEAST_K) < _LEAST_FOLLOWERS:
        return greatest(searches)
    inner, first, last = runs(np.flatnonzero(k >= LEAST_K), k, kind)
    if inner.size < _LEAST_FOLLOWERS:
        return greatest(searches)
    found = Extremes(np.empty(size), np.empty(size), np.empty((size, 3)))

    def fill(rows: Ints, start: Floats | None = None) -> None:
        if rows.size:
            for whole, part in zip(found, greatest(searches.take(rows), start), strict=True):
                whole[rows] = part

    fill(np.delete(np.arange(size), inner))
    start, change = found.angles[first], found.angles[last] - found.angles[first]
    # A search that leaves the laws with no cut to its rival stops anywhere among them.
    left = (searches.rival != np.arange(size)) & (found.lost == 0)
    left &= found.value[searches.rival] > found.value
    near = (abs(change) < _NEARBY).all(axis=1)
    part = (k[inner] - k[first]) / np.maximum(k[last] - k[first], 1)
    start = start + np.where(near, part, 0)[:, None] * change
    follows = near | (left[first] & left[last] & ~np.isnan(start[:, 0]))
    fill(inner[follows], start[follows])
    fill(inner[~follows])
    return found
