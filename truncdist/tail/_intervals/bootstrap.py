"""The parametric bootstrap of a tail fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from truncdist._numerics.kernels import concatenated, take
from truncdist._numerics.resampling import Resampling
from truncdist._results.fitted import Replicates
from truncdist.tail._intervals.copies import simulate, tails_at_once
from truncdist.tail._intervals.pivots import Pivots
from truncdist.tail._model.model import PointEstimates, TailModel
from truncdist.tail._model.points import LikelihoodPoint

# The largest normal score of a pivot. One draw in 150,000 passes it, which moves no percentile.
LARGEST_SCORE = 4.5

Statistic = Callable[[PointEstimates, np.random.Generator], Any]


def _task(
    statistic: Statistic, model: TailModel, truth: PointEstimates, size: int, rng: Any
) -> Any:
    copies = simulate(truth, size, rng)
    return statistic(truth.refitted(copies) if model == truth.model else model.fit(copies), rng)


def replicate(
    statistic: Statistic, model: TailModel, truth: PointEstimates, row: int, resampling: Resampling
) -> Any:
    """Refit `model` to samples from the law of one row of `truth`, and return their statistics."""
    alone = replace(truth.take(np.array([row])), tails=truth.tails.alone(row))
    task, chunk = partial(_task, statistic, model, alone), tails_at_once(alone.tails)
    return concatenated(resampling.map(task, chunk))


def _with_pivots(
    truth: LikelihoodPoint,
    pivots: Pivots,
    keeps_maximum: bool,
    refits: PointEstimates,
    rng: np.random.Generator,
) -> Replicates:
    """Let the threshold and the maximum, which every copy keeps, vary through their exact laws."""
    size = len(refits.tails)
    kept = {name: getattr(truth, name) for name in ("exceedance_prob", "windows", "lower_windows")}
    centred = replace(refits.point, **take(kept, np.zeros(size, dtype=np.int64)))
    threshold, maximum = np.clip(rng.standard_normal((2, size)), -LARGEST_SCORE, LARGEST_SCORE)
    moved = pivots.maximum_at(maximum) if keeps_maximum else {}
    point = replace(centred, **moved, **pivots.threshold_at(threshold))
    # A parameter that diverges is infinite in the point itself.
    return Replicates(point, centred, np.isfinite(point.rate), np.zeros(size, dtype=bool))


def replicates(found: PointEstimates, row: int, resampling: Resampling) -> Replicates | None:
    """Return None if the row has no law to draw from."""
    one = found.take(np.array([row]))
    if not np.isfinite(one.point.shape + one.point.rate).all():
        return None
    keeps_maximum = found.model.truncated and not one.tails.capped[0]
    statistic = partial(_with_pivots, one.point, Pivots.of(one, LARGEST_SCORE), keeps_maximum)
    return Replicates(*replicate(statistic, found.model, found, row, resampling))
