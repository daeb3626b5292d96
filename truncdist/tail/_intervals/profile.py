"""Profile-likelihood bounds: the extremes of a quantity over the region, corrected for a cut."""

from collections.abc import Iterator
from functools import singledispatch

import jax
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.kernels import take, widen
from truncdist._results.questions import Question
from truncdist.tail._intervals.corrections import (
    boundary_radius,
    corner_margin,
    corrections_for,
    mixed,
)
from truncdist.tail._intervals.extreme import greatest
from truncdist.tail._intervals.region import Region
from truncdist.tail._likelihood.hazard_shapes import LikelihoodData
from truncdist.tail._model.likelihood_model import LikelihoodPoint
from truncdist.tail._model.model import PointEstimates

# The most bounds, and the most terms of their likelihoods, that are handled at once.
_BOUNDS, _TERMS = 512, 2**17
# A search costs a fixed time besides, so the few rows of a small request share one.
_FEW_ROWS = 16


def _with_width(data: LikelihoodData, width: int) -> LikelihoodData:
    """Pad or trim the terms. A bin of padding must have a width, though it has no weight."""
    u, weight = widen(data.u, width), widen(data.weight, width)
    upper = None if data.upper is None else np.where(weight == 0, 0.5, widen(data.upper, width))
    return data._replace(u=u, upper=upper, weight=weight)


def _chunks(found: PointEstimates, rows: Bools) -> Iterator[tuple[Ints, LikelihoodData]]:
    """Yield those of `rows` that have a likelihood, with their data."""
    usable = np.flatnonzero(rows & np.isfinite(found.point.mean_loglik))
    chunks = (
        (at[:count], take(data, np.s_[:count]))
        for at, count, data in found.model.data(found.tails, found.point, usable)
    )
    for group in [list(chunks)] if 0 < len(usable) <= _FEW_ROWS else ([each] for each in chunks):
        width = max(np.flatnonzero(data.weight.any(axis=0)).max(initial=0) for _, data in group) + 1
        parts = [(at, _with_width(data, width)) for at, data in group]
        yield jax.tree.map(lambda *fields: np.concatenate(fields), *parts)


def _corrected(
    found: PointEstimates,
    data: LikelihoodData,
    question: Question,
    asked: tuple[Ints, Ints, Ints],
    miss: Floats,
) -> Floats:
    """Return the bound on each side (0 or 1), row and entry that is `asked`."""
    model, (side, row, entry) = found.model, asked
    needs = corrections_for(
        model, take(found.point, row), lambda p: question.evaluate(model, p, entry[:, None])
    )
    # A bound that a lighter cut widens is sought twice: the second time with the boundary's radius.
    twice = np.flatnonzero(needs.widened[np.arange(len(row)), side])
    bound = np.r_[np.arange(len(row)), twice]
    margin = corner_margin(model, found.point, found.tails.resolution)[row[twice]].tolist()
    wider = map(boundary_radius, miss[row[twice]].tolist(), needs.corner[twice].tolist(), margin)
    radius = np.r_[np.maximum(-special.ndtri(miss[row]), 1e-6), list(wider)]
    (rows, radius), which = np.unique([row[bound], radius], axis=1, return_inverse=True)
    rows, which = rows.astype(np.int64), which.ravel()
    regions = Region.around(found.take(rows), take(data, rows), radius)

    def search(region: Region, bounds: Ints) -> tuple[Floats, Floats]:
        sign, entries = take((2.0 * side - 1, entry), bounds[:, None, None, None])

        def evaluate(p: LikelihoodPoint) -> Floats:
            return np.asarray(sign * question.evaluate(model, p, entries))

        return greatest(region, evaluate, needs.flattened[bounds])

    values, lost = search(regions.take(which), bound)
    if twice.size:
        toward = np.flatnonzero(np.isin(bound, twice) & (values < np.inf))
        shared, place = np.unique(which[toward], return_inverse=True)
        kept, uncut = regions.take(shared).without_cut() if toward.size else (shared, regions)
        if (at := toward[np.isin(place, kept)]).size:
            rival, _ = search(uncut.take(np.searchsorted(shared[kept], which[at])), bound[at])
            lost[at[rival >= values[at]]] = 0
            values[at] = np.maximum(values[at], rival)
    plain, wide = values[: len(row)], values[len(row) :]
    plain[twice] = mixed(plain[twice], wide, lost[len(row) :], found.tails.k[row[twice]])
    return np.asarray((2 * side - 1) * plain)


@singledispatch
def profile_bounds(
    found: PointEstimates, question: Question, wanted: Bools, miss: ArrayLike
) -> Floats:
    """Return the bounds as (2, rows, entries), to which `wanted` broadcasts.

    Each row may have its own probability of a `miss`.
    """
    wanted = np.broadcast_to(wanted, (2, *wanted.shape[-2:]))
    bounds, miss = np.full(wanted.shape, np.nan), np.broadcast_to(miss, wanted.shape[1])
    for rows, data in _chunks(found, np.asarray(wanted.any(axis=(0, 2)))):
        asked = np.argwhere(wanted[:, rows].transpose(1, 2, 0))
        size = int(np.clip(_TERMS // data.u.shape[1], 2, _BOUNDS))
        for row, entry, side in (asked[i : i + size].T for i in range(0, len(asked), size)):
            bounds[side, rows[row], entry] = _corrected(
                found.take(rows), data, question, (side, row, entry), miss[rows]
            )
    # A search that met no value at all leaves the bounds crossed.
    return np.where(bounds[0] > bounds[1] + 1e-9 * np.abs(bounds[1]), np.nan, bounds)


@singledispatch
@np.errstate(all="ignore")
def allows_no_cut(found: PointEstimates, radius: float) -> Bools:
    """Return where a law with no cut lies within `radius` of the fit, or there is no fit."""
    allowed = np.ones(len(found.tails), dtype=bool)
    for rows, data in _chunks(found, allowed):
        kept, _ = Region.around(found.take(rows), data, np.full(len(rows), radius)).without_cut()
        allowed[np.delete(rows, kept)] = False
    return allowed
