"""The parametric bootstrap of a tail fit."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import partial, singledispatch
from typing import Any

import jax
import numpy as np

from truncdist._input import Floats
from truncdist._numerics.kernels import take
from truncdist._numerics.resampling import Resampling
from truncdist._results.fitted import Replicates
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.grouped import GroupedExceedances, counts_in_bins, some_order_statistics
from truncdist.tail._intervals.pivots import Pivots
from truncdist.tail._model.model import PointEstimates, TailModel

_CHUNK_VALUES, _CHUNK_SAMPLES = 2**23, 256
# The largest normal score of a pivot. One draw in 150,000 passes it, which moves no percentile.
LARGEST_SCORE = 4.5

Statistic = Callable[[PointEstimates, np.random.Generator], Any]


@np.errstate(all="ignore")
def _simulate(truth: PointEstimates, size: int, rng: np.random.Generator) -> Exceedances:
    """Draw `size` copies of a single row from its fitted law, keeping the conditioning values."""
    model, tails, p = truth.model, truth.tails, truth.point
    conditioned = int(model.conditioned(tails)[0])
    limit, count = model.hazard_limit(p), int(tails.k[0]) - conditioned
    # The law of the other values: given that they lie between the threshold and the limit.
    law = replace(
        model.law(np, p), exceedance_prob=1.0, lost=np.exp(-limit), kept=-np.expm1(-limit)
    )
    if tails.resolution is None:
        drawn, counts = some_order_statistics(law.isf, count, size, rng)
    else:
        drawn, counts = counts_in_bins(law.sf, law.isf, tails, count, size, rng)
    largest, times = np.unique(tails.top[tails.sample[0], :conditioned], return_counts=True)
    alike = tails.take(np.zeros(size, dtype=np.int64))
    alike = replace(
        alike, top=np.hstack([np.tile(largest[::-1], (size, 1)), drawn]), sample=np.arange(size)
    )
    copies = GroupedExceedances(
        *(getattr(alike, field.name) for field in fields(Exceedances)),
        counts=np.hstack([np.tile(times[::-1], (size, 1)), counts]),
    )
    return copies.flag(np.isinf(drawn[:, 0]), Status.NO_ESTIMATE)


def _task(
    statistic: Statistic, model: TailModel, truth: PointEstimates, size: int, rng: Any
) -> Any:
    return statistic(model.fit(_simulate(truth, size, rng)), rng)


def replicate(
    statistic: Statistic, model: TailModel, truth: PointEstimates, row: int, resampling: Resampling
) -> Any:
    """Refit `model` to samples from the law of one row of `truth`, and return their statistics."""
    alone = replace(truth.take(np.array([row])), tails=truth.tails.alone(row))
    # Only rounded data in very many bins need as many numbers as they have values.
    longest = 1 if alone.tails.resolution is None else alone.tails.k[0]
    chunk = int(np.clip(_CHUNK_VALUES // longest, 1, _CHUNK_SAMPLES))
    task = partial(_task, statistic, model, alone)
    return jax.tree.map(lambda *parts: np.concatenate(parts), *resampling.map(task, chunk))


def monte_carlo_pvalue(null: Floats, observed: float) -> float:
    """Return the chance of a statistic this large, among the replicates that have one."""
    null = null[~np.isnan(null)]
    return (1 + np.count_nonzero(null >= observed)) / (1 + len(null))


def with_pivots(refits: PointEstimates, rng: np.random.Generator) -> Replicates:
    """Let the threshold and the maximum, which every copy keeps, vary through their exact laws."""
    size = len(refits.tails)
    pivots = Pivots.of(refits.tails.take(slice(1)), refits.model.trim, LARGEST_SCORE)
    threshold, maximum = np.clip(rng.standard_normal((2, size)), -LARGEST_SCORE, LARGEST_SCORE)
    moved = pivots.maximum_at(maximum) if refits.model.truncated else {}
    point = replace(refits.point, **moved, **pivots.threshold_at(threshold))
    # A parameter that diverges is infinite in the point itself.
    return Replicates(point, refits.point, np.isfinite(point.rate), np.zeros(size, dtype=bool))


@singledispatch
def replicates(found: PointEstimates, row: int, resampling: Resampling) -> Replicates | None:
    """Return None if the row has no law to draw from."""
    if not np.isfinite(jax.tree.leaves(take(found.point, row))).all():
        return None
    return Replicates(*replicate(with_pivots, found.model, found, row, resampling))
