"""A tail fit's large-sample bounds: Wald's, or the method's own where its limit is not normal."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from truncdist._input import Floats
from truncdist._numerics.kernels import padded_chunks, take
from truncdist._results import intervals
from truncdist._results.estimate import Bounds
from truncdist._results.fitted import Answer
from truncdist._results.questions import AtProbability
from truncdist.tail._model.model import PointEstimates

# The estimate of a level is skewed, so its Wald bounds are taken on the logarithm of its distance
# above a level that it cannot fall to. The logarithm of k/n has a standard error of 1 / sqrt(k).
# That level is where the fitted law, continued below the threshold, puts this many of those: more
# than any interval in use reaches, yet near enough for the logarithm to follow the skew.
_STANDARD_ERRORS = 6
_NOT_NEGATIVE = ("rate", "mass_above_max", "exceedance_prob", "observed_prob", "drawn")


@cache
def _directions(dimension: int) -> Floats:
    """Return unit vectors, as columns, to the surface of a grid of five points a side."""
    grid = np.indices((5,) * dimension).reshape(dimension, -1) - 2.0
    surface = grid[:, np.abs(grid).max(axis=0) == 2]
    return np.asarray(surface / np.linalg.norm(surface, axis=0))


def _bounds_on_edge(found: PointEstimates, answer: Answer, miss: float, bounds: Floats) -> None:
    """On the edge of its range a quantity has no slope. Bound it over the normal ellipsoid."""
    value, model = answer.table, found.model
    on_edge = (value <= answer.least) | (value >= answer.greatest)
    rows, entries = np.nonzero(on_edge & (found.status == 0)[:, None])
    # With covariates the ellipsoid has too many axes to cover, and there are no such bounds.
    if not rows.size or model.links:
        return
    steps = -special.ndtri(miss) * _directions(len(found.errors))
    for chunk, count in padded_chunks(np.arange(len(rows)), 64):
        row, entry = rows[chunk[:count], None], entries[chunk[:count], None]
        p = take(found.point, row)
        for error, step in zip(found.errors, steps, strict=True):
            p = model.moved(p, {name: size[row] * step for name, size in error.items()})
        p = replace(p, **{k: np.maximum(v, 0.0) for k, v in vars(p).items() if k in _NOT_NEGATIVE})
        values = np.hstack([answer.question.evaluate(model, p, entry), value[row, entry]])
        bounds[:, row[:, 0], entry[:, 0]] = np.fmin.reduce(values, 1), np.fmax.reduce(values, 1)


def normal_bounds(found: PointEstimates, answer: Answer, miss: Any, resampling: Any) -> Bounds:
    """With its first argument given, this is an `IntervalMethod`."""
    model, question, least = found.model, answer.question, answer.least
    bounds = model.own_limits(question, found, miss)
    if bounds is None:
        miss = float(np.min(miss))
        if isinstance(question, AtProbability) and np.isinf(least).any():
            law = model.law(np, found.point)
            lowest = law.isf(
                law.exceedance_prob * np.exp(_STANDARD_ERRORS / np.sqrt(found.tails.k))
            )
            least = np.where(np.isinf(least) & np.isfinite(lowest[:, None]), lowest[:, None], least)
        bounds = np.array(intervals.wald(answer, miss, resampling, least))
        _bounds_on_edge(found, answer, miss, bounds)
    low, high = np.clip(bounds, answer.least, answer.greatest)
    return low, high
