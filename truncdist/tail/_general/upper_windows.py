"""The chance of exceeding the threshold, where upper windows hide a part of the tail."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._general.estimates import GeneralPoint
from truncdist.tail._model.law import TailLaw

# The quantiles of the upper windows that stand for them all in an error of the exceedance_prob.
_WINDOW_QUANTILES = (np.arange(8) + 0.5) / 8


def _with_odds_times(prob: Any, factor: Any) -> Any:
    return prob * factor / (1 - prob + prob * factor)


def beyond_windows(tails: ObservedExceedances, p: GeneralPoint, law: TailLaw) -> GeneralPoint:
    """Allow for the part of the conditional `law` that lies beyond even the widest window."""
    sample, table = tails.observed.sample, np.zeros((len(tails), len(_WINDOW_QUANTILES) + 1))
    ends = np.broadcast_to(sample.window_high, sample.low.shape)
    for row in np.flatnonzero(tails.status == 0):
        own = ends[tails.sample[row], sample.weight[tails.sample[row]] > 0]
        own = own[own >= tails.threshold[row]]
        table[row] = np.quantile(own, [*_WINDOW_QUANTILES, 1], method="inverted_cdf")
    *typical, widest = table.T
    return replace(
        p,
        exceedance_prob=_with_odds_times(p.exceedance_prob, 1 / (1 - law.sf(widest))),
        window_ends=tuple(typical),
        within_windows=1 - law.sf(table.T[:-1]).mean(axis=0),
    )


def exceedance_prob_under(xp: Any, p: GeneralPoint, law: TailLaw) -> Any:
    """Return it for a conditional `law` that may not be the estimated one."""
    if not p.window_ends:
        return p.exceedance_prob
    zero = xp.zeros(xp.shape(law.sf(p.threshold)))
    within = 1 - xp.mean(law.sf(xp.stack([end + zero for end in p.window_ends])), axis=0)
    return _with_odds_times(p.exceedance_prob, p.within_windows / within)
