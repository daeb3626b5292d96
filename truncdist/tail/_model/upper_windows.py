"""What upper windows hide of a tail. That depends on the law, so a point carries typical windows.

They hide a part of the values above the threshold, and a part of those that would reveal a cut.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from truncdist._input import Floats
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._model.law import TailLaw
from truncdist.tail._model.points import LikelihoodPoint, UpperWindows

# The quantiles of the windows' ends that stand for them all, and then the widest.
_QUANTILES = np.r_[(np.arange(8) + 0.5) / 8, 1.0]


def _ends_from(tails: ObservedExceedances, level: Floats) -> Floats:
    """Return those quantiles, as (quantiles, rows), among the windows that reach a level."""
    sample, table = tails.observed.sample, np.tile(level, (len(_QUANTILES), 1))
    ends = np.broadcast_to(sample.window_high, sample.low.shape)
    for row in np.flatnonzero(tails.status == 0):
        own = ends[tails.sample[row], sample.weight[tails.sample[row]] > 0]
        if (own := own[own >= level[row]]).size:
            table[:, row] = np.quantile(own, _QUANTILES, method="inverted_cdf")
    return table


def typical_windows(tails: ObservedExceedances, top: Floats) -> UpperWindows:
    """Return them for a law that is yet to be fitted."""
    *typical, widest = _ends_from(tails, tails.threshold)
    *beyond, _ = _ends_from(tails, top)
    return UpperWindows(tuple(typical), widest, tuple(beyond), np.ones(len(tails)))


def _stacked(xp: Any, ends: tuple[Any, ...], like: Any) -> Any:
    return xp.stack([end + xp.zeros(xp.shape(like)) for end in ends])


def _within(xp: Any, p: LikelihoodPoint, law: TailLaw) -> Any:
    ends = _stacked(xp, p.windows.typical, law.sf(p.threshold))
    return 1 - xp.mean(law.sf(ends), axis=0)


def _with_odds_times(prob: Any, factor: Any) -> Any:
    return prob * factor / (1 - prob + prob * factor)


def with_hidden_part(p: LikelihoodPoint, law: TailLaw) -> LikelihoodPoint:
    """Add to the exceedance probability what the conditional `law` has beyond every window."""
    prob = _with_odds_times(p.exceedance_prob, 1 / (1 - law.sf(p.windows.widest)))
    return replace(p, exceedance_prob=prob, windows=p.windows._replace(within=_within(np, p, law)))


def exceedance_prob_under(xp: Any, p: LikelihoodPoint, law: TailLaw) -> Any:
    """Return it for a conditional `law` that may lose more to the windows than the fitted one."""
    return _with_odds_times(p.exceedance_prob, p.windows.within / _within(xp, p, law))


def _hazards(xp: Any, p: LikelihoodPoint, parent: TailLaw, like: Any) -> Any:
    """Return the parent's at each typical window that reaches the maximum, the narrowest first."""
    return parent.hazard(_stacked(xp, p.windows.beyond_maximum, like + parent.hazard(p.threshold)))


def visible_mass(p: LikelihoodPoint, parent: TailLaw, hazard: Floats) -> Floats:
    """Return the share of the recorded values that an uncut law has beyond this `hazard`."""
    within = -np.expm1(-_hazards(np, p, parent, hazard)).mean(axis=0)
    return np.asarray(np.maximum(1 + np.expm1(-hazard) / within, 0))


def cut_within_windows(xp: Any, p: LikelihoodPoint, law: TailLaw) -> TailLaw:
    """Blame the cut only for that part of what the `law` has lost which no window hides.

    Each value loses what lies beyond its window or beyond the cut, whichever is more. The mean of
    that is the law's `lost`. It is piecewise linear in the cut's own part, and so can be inverted.
    """
    hazards = _hazards(xp, p, law, law.lost)
    count = len(hazards)
    wider = np.arange(count, 0, -1).reshape((-1,) + (1,) * (hazards.ndim - 1))

    def of_cut(total: Any, of_windows: Any) -> tuple[Any, Any]:
        narrower = xp.cumsum(of_windows, axis=0) - of_windows
        return xp.min((count * total - narrower) / wider, axis=0), total > of_windows.mean(axis=0)

    # Either `lost` or `kept` may be tiny, so each is found from its own terms.
    lost, has_light_cut = of_cut(law.lost, xp.exp(-hazards))
    minus_kept, has_deep_cut = of_cut(-law.kept, xp.expm1(-hazards))
    is_cut = xp.where(law.lost < 0.5, has_light_cut, has_deep_cut)
    return replace(law, lost=xp.where(is_cut, lost, 0.0), kept=xp.where(is_cut, -minus_kept, 1.0))
