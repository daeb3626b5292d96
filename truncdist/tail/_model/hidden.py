"""The number of values above the threshold, with those that lower windows hid.

A value that is seen through a window from w stands for 1 / P(X > w | X > threshold) values, as in
Horvitz and Thompson (1952). That depends on the law, so a point carries typical windows. Given
the law the values seen are a Poisson process, and so the count has an error of its own.

A rate in years is then a probability for each instant, of which a record has `INSTANTS`.
"""

from dataclasses import replace

import numpy as np

from truncdist._data.observations import Observations
from truncdist._input import Floats
from truncdist._numerics.kernels import take
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.points import LowerWindows

INSTANTS = 1e12
_TYPICAL = 8


def entries(
    observed: Observations, sample: int, count: int, threshold: float
) -> tuple[Floats, Floats]:
    """Return the distinct levels at which the `count` values above a threshold came into view.

    Each has its weight. That of the threshold takes in the values censored below it, each by its
    product-limit chance of having passed it.
    """
    own = observed.row(sample)
    weight = own.sample.weight
    opens = np.fmax(np.r_[-np.inf, own.sample.window_low[:count]], threshold)
    levels, place = np.unique(opens, return_inverse=True)
    weights = np.bincount(place[1:], weight[:count], len(levels)).astype(np.float64)
    if (below := count + np.flatnonzero(own.censored[count:])).size:
        reaching, _ = observed.reaching(sample)
        weights[0] += weight[below] @ (reaching[count] / reaching[below + 1])
    return levels, weights


@np.errstate(all="ignore")
def per_instant(found: PointEstimates) -> PointEstimates:
    """Give a fit the probability that the threshold is passed in an instant, with its error."""
    tails = found.tails
    assert isinstance(tails, ObservedExceedances)
    count, variance = np.full((2, len(tails)), np.nan)
    typical, shares = np.full((2, _TYPICAL, len(tails)), np.nan)
    for row in np.flatnonzero(tails.status == 0).tolist():
        place = tails.sample[row], tails.count[row], tails.threshold[row]
        levels, weights = entries(tails.observed, *place)
        law = found.model.conditional_law(np, take(found.point, row))
        # With covariates each value has a law of its own, and so would each typical window.
        seen = np.where(levels > levels[0], np.nan, 1.0) if found.model.links else law.sf(levels)
        counts = weights / seen
        count[row], variance[row] = counts.sum(), np.sum(counts / seen)
        if not np.isfinite(count[row]):
            continue
        # Neighbouring windows form groups that stand for about equal parts of the count.
        parts = counts / count[row]
        group = np.minimum(_TYPICAL * (np.cumsum(parts) - parts / 2), _TYPICAL - 1).astype(np.int64)
        part, log_seen = (np.bincount(group, parts * each, _TYPICAL) for each in (1, np.log(seen)))
        chance = np.exp(np.where(part > 0, log_seen / part, 0.0))
        typical[:, row] = np.where(chance < 1, law.isf(chance), levels[0])
        shares[:, row] = part * chance
    point = replace(found.point, lower_windows=LowerWindows(tuple(typical), tuple(shares)))
    return replace(found, point=point).with_exceedance_prob(
        count / INSTANTS, INSTANTS * count / variance
    )


def count_above(found: PointEstimates) -> Floats:
    """Return each row's estimate of the number of values above the threshold."""
    return np.asarray(INSTANTS * per_instant(found).point.exceedance_prob)
