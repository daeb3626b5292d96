"""The test of fit for observations whose ranks are not their probabilities.

It is then a test of the residuals: the chance of a smaller value, within the observation's own
window and at its own covariates. A censored or rounded value spreads its weight evenly over the
residuals that it may have, as in Czado, Gneiting and Held (2009). For plain data that is the same
statistic as one of the ranks.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from truncdist._data.drawing import censoring_limits, one_by_one
from truncdist._data.positions import residuals
from truncdist._data.sample import Sample
from truncdist._input import Floats, Ints
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.terms import at_top, without_maximum

# A range of residuals narrower than this counts as a point.
_NARROW = 1e-7
# So many observations stand for the windows and the censoring limits of all.
_KINDS = 32


class Ranked(NamedTuple):
    """What the test compares, as (rows, observations)."""

    fitted: Floats
    """The fitted chance of a value on one side of each observation."""
    rank: Floats
    """The weight on that side, with half of any tie."""
    weight: Floats
    size: Floats | Ints
    """The weight of the whole row, as a column."""


def _tested(found: PointEstimates) -> Sample:
    """Return the observations. A truncated model's are those below the maximum, given that."""
    model, tails = found.model, found.tails
    assert isinstance(tails, ObservedExceedances)
    sample = tails.exceedances().above(tails.threshold[:, None])
    if not model.truncated:
        return sample.below(np.full((len(tails), 1), tails.fixed.get("endpoint", np.inf)))
    capped = at_top(tails, sample) & sample.censored(tails.resolution)
    sample = without_maximum(tails, sample)
    return replace(sample, weight=sample.weight * ~capped).below(model.top(tails)[:, None])


def _mid_ranks(low: Floats, high: Floats, weight: Floats) -> Floats:
    """Return the weight below the middle of each range of residuals, with half of any tie."""
    middle, wide = (low + high) / 2, high - low > _NARROW

    def below(at: Floats, values: Floats) -> Floats:
        order = np.argsort(at)
        at, sums = at[order], np.r_[0.0, np.cumsum(values[order])]
        left, right = (sums[np.searchsorted(at, middle, side)] for side in ("left", "right"))
        return np.asarray((left + right) / 2)

    ranks = below(middle, weight * ~wide)
    if wide.any():
        slope = weight[wide] / (high - low)[wide]
        for sign, end in ((1, low[wide]), (-1, high[wide])):
            ranks += sign * (middle * below(end, slope) - below(end, slope * end))
    return ranks


@np.errstate(all="ignore")
def ranks_of_residuals(found: PointEstimates) -> Ranked:
    assert isinstance(found.tails, ObservedExceedances)
    sample = _tested(found)
    law = found.model.conditional_law(np, found.point_of_each(found.tails, sample))
    (high, low), rank = residuals(law, sample), np.zeros(sample.weight.shape)
    for row, used in enumerate(sample.weight > 0):
        rank[row, used] = _mid_ranks(low[row, used], high[row, used], sample.weight[row, used])
    return Ranked((low + high) / 2, rank, sample.weight, sample.size[:, None])


@np.errstate(all="ignore")
def typical_observations(found: PointEstimates) -> Floats:
    """Return the cdf at both ends of some windows, and the residual at which censoring sets in.

    Each of the three is (rows, kinds). A plain row has one kind of observation.
    """
    model, tails = found.model, found.tails
    if not isinstance(tails, ObservedExceedances):
        return np.tile(np.reshape([0.0, 1.0, 1.0], (3, 1, 1)), (1, len(tails), 1))
    table = np.empty((3, len(tails), _KINDS))
    for row in range(len(tails)):
        one = found.take(np.array([row]))
        sample = _tested(one)
        sample = one_by_one(sample, int(np.clip(sample.size[0], _KINDS, sample.low.size + _KINDS)))
        limits = censoring_limits(sample, tails.resolution, 1, np.random.default_rng(0))
        levels = np.vstack(np.broadcast_arrays(sample.window_low, sample.window_high, limits))
        chosen = ((np.arange(_KINDS) + 0.5) / _KINDS * levels.shape[1]).astype(np.int64)
        hazard = model.parent_law(np, one.point).hazard(levels[:, chosen])
        below = np.expm1(-hazard) / np.expm1(-model.hazard_limit(one.point))
        first, last, limit = np.where(below > 1 - 1e-12, 1.0, below)
        table[:, row] = first, last, np.fmin((limit - first) / (last - first), 1)
    return table
