"""Samples from the law of one fitted row, for the bootstrap and the tests.

A copy keeps the values on which the fit conditions. It has the windows, censoring, rounding and
covariates of the data.
"""

from dataclasses import fields, replace

import jax
import numpy as np

from truncdist._data.drawing import MOST_COPIES, copies_at_once, draw, one_by_one
from truncdist._data.observations import Observations
from truncdist._data.sample import Sample
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.grouped import GroupedExceedances, counts_in_bins, some_order_statistics
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.terms import at_top, without_maximum

# So many values of all copies are drawn at once in groups.
_GROUPED_VALUES = 2**23


def tails_at_once(tails: Exceedances) -> int:
    """Return how many copies of a single row to draw together."""
    if isinstance(tails, ObservedExceedances):
        return copies_at_once(tails.k[0])
    # Only rounded data in very many bins need as many numbers as they have values.
    longest = 1 if tails.resolution is None else max(tails.k[0], 1)
    return int(np.clip(_GROUPED_VALUES // longest, 1, MOST_COPIES))


def _plain(truth: PointEstimates, size: int, rng: np.random.Generator) -> Exceedances:
    model, tails, p = truth.model, truth.tails, truth.point
    conditioned = int(model.conditioned(tails)[0])
    limit, count = model.hazard_limit(p), int(tails.k[0]) - conditioned
    # The law of the other values: given that they lie between the threshold and the limit.
    law = replace(model.conditional_law(np, p), lost=np.exp(-limit), kept=-np.expm1(-limit))
    if tails.resolution is None:
        drawn, counts = some_order_statistics(law.isf, count, size, rng)
    else:
        drawn, counts = counts_in_bins(law.sf, law.isf, tails, count, size, rng)
    largest, times = np.unique(tails.top[tails.sample[0], :conditioned], return_counts=True)
    alike = tails.take(np.zeros(size, dtype=np.int64))
    alike = replace(
        alike, top=np.hstack([np.tile(largest[::-1], (size, 1)), drawn]), sample=np.arange(size)
    )
    return GroupedExceedances(
        *(getattr(alike, field.name) for field in fields(Exceedances)),
        counts=np.hstack([np.tile(times[::-1], (size, 1)), counts]),
    )


def _side_by_side(first: Sample, second: Sample) -> Sample:
    """Join the observations of two batches, whose windows are alike in form."""
    one, other = (
        (each.low, each.high, each.weight, each.window_low, each.window_high, each.covariates)
        for each in (first, second)
    )
    joined = Sample(*jax.tree.map(lambda *pair: np.hstack(pair), one, other))
    if second.window_low.shape[1] == second.low.shape[1]:
        return joined
    # One window is common to the whole sample.
    return replace(joined, window_low=second.window_low, window_high=second.window_high)


def _observed(
    truth: PointEstimates, tails: ObservedExceedances, size: int, rng: np.random.Generator
) -> Exceedances:
    model, step, sample = truth.model, tails.resolution, tails.exceedances()
    rest, kept, end = sample, np.arange(0), tails.fixed.get("endpoint", np.inf)
    if model.truncated and not tails.capped[0]:
        rest, end = without_maximum(tails, sample), model.top(tails)[0]
        kept = np.flatnonzero(at_top(tails, sample)[0] & (sample.weight > rest.weight)[0])
    like = one_by_one(rest).above(tails.threshold[:, None])
    law = model.conditional_law(np, truth.point_of_each(tails, like))
    drawn = draw(law, like, step, size, rng, end)
    maxima = sample.columns(kept[None], (sample.weight - rest.weight)[:, kept])
    drawn = _side_by_side(maxima.rows(np.zeros(size, dtype=np.int64)), drawn)
    values = np.where(
        drawn.censored(step), drawn.low, tails.rounded(drawn.low / 2 + drawn.high / 2)
    )
    observed = Observations.of(values, step, drawn)
    alike: ObservedExceedances = tails.take(np.zeros(size, dtype=np.int64))
    return replace(
        alike,
        top=observed.values,
        sample=np.arange(size),
        observed=observed,
        many=True,
        per_instant=False,
        count=np.full(size, values.shape[1]),
    )


@np.errstate(all="ignore")
def simulate(truth: PointEstimates, size: int, rng: np.random.Generator) -> Exceedances:
    """Draw `size` copies of a single row from its fitted law."""
    if isinstance(truth.tails, ObservedExceedances):
        copies = _observed(truth, truth.tails, size, rng)
    else:
        copies = _plain(truth, size, rng)
    return copies.flag(~np.isfinite(copies.top[:, 0]), Status.NO_ESTIMATE)
