"""The parametric bootstrap of a tail fit."""

from collections.abc import Callable
from dataclasses import replace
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
from truncdist.tail._intervals.pivots import Pivots
from truncdist.tail._model.model import PointEstimates, TailModel

_CHUNK_VALUES, _CHUNK_SAMPLES = 2**20, 256
# The largest normal score of a pivot. One draw in 150,000 passes it, which moves no percentile.
LARGEST_SCORE = 4.5

Statistic = Callable[[PointEstimates, np.random.Generator], Any]


def _simulate(truth: PointEstimates, size: int, rng: np.random.Generator) -> Exceedances:
    """Draw `size` copies of a single row from its fitted law, keeping the conditioning values."""
    model, tails, p = truth.model, truth.tails, truth.point
    k, conditioned = int(tails.k[0]), int(model.conditioned(tails)[0])
    uniform = np.sort(rng.random((size, k - conditioned)), axis=1)[:, ::-1]
    with np.errstate(all="ignore"):
        drawn = model.law(np, p).level(-np.log1p(uniform * np.expm1(-model.hazard_limit(p))))
    kept = np.broadcast_to(tails.top[tails.sample[0], :conditioned], (size, conditioned))
    copies = replace(
        tails.take(np.zeros(size, dtype=np.int64)),
        top=np.hstack([kept, tails.rounded(drawn)]),
        sample=np.arange(size),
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
    chunk = int(np.clip(_CHUNK_VALUES // alone.tails.k[0], 1, _CHUNK_SAMPLES))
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
