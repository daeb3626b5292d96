"""The peaks of all rows of a fit. Neighbours on a long path share one global search.

Rows whose k is within 1.6% have nearly the same likelihood. The first and the last of such a run
are searched in full. If both have a peak far above every rival, and at nearly the same shape,
the rows between them only refine it. Any row in doubt is searched in full too.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from truncdist._input import Ints
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._likelihood.data import LikelihoodData
from truncdist.tail._likelihood.refine import BestPeak, put
from truncdist.tail._likelihood.search import NEARBY, follow, solve
from truncdist.tail._likelihood.surface import Likelihood, Surface

# A run spans 1/64 in log(k), which is 1.6%. Below k = 512 it would hold under eight rows.
_RUNS_PER_E, LEAST_K = 64, 512
# Following takes one more pass over the samples, which a shorter path would not repay.
_LEAST_FOLLOWERS = 1024
# In log-likelihood. Along a run, a lead of this size varies by about 0.6.
_SAFE_LEAD = 10.0


def runs(rows: Ints, k: Ints, kind: Any) -> tuple[Ints, Ints, Ints]:
    """Return the `rows` that lie within a run, and the first and the last row of that run.

    The rows of a run have the same column of `kind`.
    """
    rows = rows[np.lexsort((k[rows], *kind[:, rows]))]
    level = np.floor(_RUNS_PER_E * np.log(k[rows]))
    # A run ends where the next one starts, unless that is of another kind or not its neighbour.
    rise = np.diff(level, prepend=-np.inf)
    apart = (rise > 1) | np.diff(kind[:, rows], prepend=-1).any(axis=0)
    ends = apart | (rise > 0) | np.roll(apart, -1)
    run = (np.cumsum(ends) - 1)[~ends]
    return rows[~ends], rows[ends][run], rows[ends][run + 1]


def _runs(tails: Exceedances) -> tuple[Ints, Ints, Ints]:
    rows = np.flatnonzero((tails.status == 0) & (tails.k >= LEAST_K))
    return runs(
        rows[np.argsort(-tails.threshold[rows], kind="stable")], tails.k, tails.sample[None]
    )


@np.errstate(all="ignore")
def shared_search(
    likelihood: Likelihood,
    tails: Exceedances,
    data: Callable[[Ints], Iterator[tuple[Ints, LikelihoodData]]],
) -> BestPeak:
    """Find the highest peak of each row. `data` yields the chunks of some rows."""
    found = BestPeak.empty(len(tails))

    def fill(rows: Ints, start: np.ndarray | None = None) -> None:
        for at, chunk in data(rows):
            surface = Surface(likelihood, chunk)
            put(found, at, solve(surface) if start is None else follow(surface, start[at]))

    waiting = tails.status == 0
    if likelihood.hazard_shape.has_shape and len(tails) - len(tails.top) >= _LEAST_FOLLOWERS:
        inner, first, last = _runs(tails)
        if inner.size >= _LEAST_FOLLOWERS:
            waiting[inner] = False
            fill(np.flatnonzero(waiting))
            clear = found.lead * tails.k > _SAFE_LEAD
            change = found.shape[last] - found.shape[first]
            part = (tails.k[inner] - tails.k[first]) / np.maximum(tails.k[last] - tails.k[first], 1)
            start = np.empty(len(tails))
            start[inner] = found.shape[first] + part * change
            fill(inner[clear[first] & clear[last] & (np.abs(change) < NEARBY)], start)
            waiting[:] = False
            in_doubt = (found.status == Status.NOT_CONVERGED) | np.isnan(found.shape)
            waiting[inner] = in_doubt[inner]
    fill(np.flatnonzero(waiting))
    return found
