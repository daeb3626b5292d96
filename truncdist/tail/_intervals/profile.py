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
from truncdist.tail._intervals.extreme import Searches
from truncdist.tail._intervals.region import Region
from truncdist.tail._intervals.shared_extreme import shared_greatest
from truncdist.tail._likelihood.hazard_shapes import LikelihoodData
from truncdist.tail._model.likelihood_model import LikelihoodPoint
from truncdist.tail._model.model import PointEstimates

# The most bounds, and the most terms of their likelihoods, that are handled at once.
_BOUNDS, _TERMS = 1024, 2**18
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
    chunks = found.model.data(found.tails, found.point, usable)
    for group in [list(chunks)] if 0 < len(usable) <= _FEW_ROWS else ([each] for each in chunks):
        width = max(np.flatnonzero(data.weight.any(axis=0)).max(initial=0) for _, data in group) + 1
        parts = [(at, _with_width(data, width)) for at, data in group]
        yield jax.tree.map(lambda *fields: np.concatenate(fields), *parts)


def _with_no_cut(regions: Region, which: Ints, bounds: Ints) -> tuple[Ints, Floats]:
    """Return the `bounds` whose region holds a law with no cut, and those laws' limits of shape."""
    shared, place = np.unique(which[bounds], return_inverse=True)
    if not shared.size:
        return bounds, np.zeros((0, 2))
    kept, limits = (
        regions if len(shared) == len(regions.k) else regions.take(shared)
    ).without_cut()
    position = np.full(len(shared), -1)
    position[kept] = np.arange(len(kept))
    return bounds[position[place] >= 0], limits[position[place][position[place] >= 0]]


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
    # Bounds at one radius of one row share their region.
    keys, which = np.unique(row[bound] + 1j * radius, return_inverse=True)
    rows = keys.real.astype(np.int64)
    regions = Region.around(found.take(rows), take(data, rows), keys.imag)
    toward, limits = _with_no_cut(regions, which, np.r_[twice, len(row) : len(bound)])
    searched = np.r_[: len(bound), toward]
    regions, rival = regions.take(which[searched]), np.arange(len(bound) + len(toward))
    regions.uncut[len(bound) :], regions.shape_limits[len(bound) :] = True, limits
    rival[toward], owner = rival[len(bound) :], bound[searched]
    sign, entries = 2.0 * side[owner] - 1, entry[owner]

    def quantity(p: LikelihoodPoint, at: Ints) -> Floats:
        column = np.s_[at, None, None, None]
        return np.asarray(sign[column] * question.evaluate(model, p, entries[column]))

    centre = sign * question.evaluate(model, regions.estimate, entries)
    searches = Searches(regions, quantity, centre, needs.flattened[owner], rival)
    kind = found.tails.sample[row[owner]], sign, entries, regions.radius, regions.uncut
    values, lost, _ = shared_greatest(searches, np.array(kind))
    winner = np.where(values[rival] >= values, rival, np.arange(len(rival)))[: len(bound)]
    values, lost = values[winner], np.where(regions.uncut, 0.0, lost)[winner]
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
