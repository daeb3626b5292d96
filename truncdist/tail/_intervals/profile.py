"""Profile-likelihood bounds: the extremes of a quantity over the region, corrected for a cut."""

from functools import partial

import numpy as np
from scipy import special

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.kernels import padded_chunks, take
from truncdist._results.questions import Question
from truncdist.tail._intervals.corrections import boundary_radius, corrections_for
from truncdist.tail._intervals.grid_search import extremes
from truncdist.tail._intervals.region import Region
from truncdist.tail._likelihood.hazard_shapes import LikelihoodData
from truncdist.tail._model.likelihood_model import LikelihoodPoint
from truncdist.tail._model.model import PointEstimates

# Bounds are sought this many at a time, unless there are too few to repay compiling a batch.
_BATCH, _FEW = 32, 8


def _corrected(
    found: PointEstimates, data: LikelihoodData, question: Question, entry: Ints, miss: float
) -> Floats:
    """Return the bounds of one entry in each row of a chunk, as (rows, 2)."""
    model = found.model

    def evaluate(p: LikelihoodPoint) -> Floats:
        return question.evaluate(model, p, entry.reshape((-1,) + (1,) * (p.rate.ndim - 1)))

    needs = corrections_for(model, found.point, evaluate)
    region = partial(Region, found, data, flattened=needs.flattened)
    bounds, _ = extremes(region(float(-special.ndtri(miss))), evaluate)
    for corner in (False, True):
        if (widened := needs.widened & (needs.corner == corner)[:, None]).any():
            wide, point = extremes(region(boundary_radius(miss, corner)), evaluate)
            # The boundary counts by the chance that a sample holds no trace of this cut.
            weight = (1 - model.law(np, point).lost) ** found.tails.k[:, None]
            mixed = (1 - weight) * bounds + weight * wide
            bounds = np.where(widened & np.isfinite(bounds) & (weight != 0), mixed, bounds)
    return bounds


def profile_bounds(found: PointEstimates, question: Question, wanted: Bools, miss: float) -> Floats:
    """Return the `wanted` bounds, as (2, rows, entries)."""
    bounds, size = np.full((2, *wanted.shape), np.nan), 1 if wanted.sum() <= _FEW else _BATCH
    usable = np.flatnonzero(wanted.any(axis=1) & np.isfinite(found.point.mean_loglik))
    for chunk_rows, count, data in found.model.data(found.tails, found.point, usable):
        places, entries = np.nonzero(wanted[chunk_rows[:count]])
        for chosen, _ in padded_chunks(np.arange(len(places)), size):
            rows, entry = chunk_rows[places[chosen]], entries[chosen]
            chunk = found.take(rows), take(data, places[chosen])
            bounds[:, rows, entry] = _corrected(*chunk, question, entry, miss).T
    # A search that met no value at all leaves the bounds crossed.
    return np.where(bounds[0] <= bounds[1] + 1e-9 * np.abs(bounds[1]), bounds, np.nan)
