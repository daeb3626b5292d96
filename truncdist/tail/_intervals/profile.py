"""Profile-likelihood bounds: the extremes of a quantity over the region, corrected for a cut."""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.kernels import take
from truncdist._results.questions import Question
from truncdist.tail._intervals import region_bounds
from truncdist.tail._intervals.corrections import (
    boundary_radius,
    corner_margin,
    corrections_for,
    mixed,
)
from truncdist.tail._intervals.sought import Block, Extremes, Sought
from truncdist.tail._model.model import PointEstimates


def _blocks(found: PointEstimates, wanted: Bools) -> Iterator[Block]:
    if not found.model.links:
        return region_bounds.blocks(found, wanted)
    # Imported here, so that other fits never load the general solver.
    from truncdist.tail._intervals import regression_bounds

    return regression_bounds.blocks(found, wanted)


def _corrected(
    found: PointEstimates,
    extremes: Extremes,
    question: Question,
    asked: tuple[Ints, Ints, Ints],
    miss: Floats,
) -> Floats:
    """Return the bound on each side (0 or 1), row and entry that is `asked`."""
    model, (side, row, entry) = found.model, asked
    evaluate = partial(question.evaluate, model, entry=entry[:, None])
    needs = corrections_for(model, take(found.point, row), evaluate)
    widened, radius = needs.widened[np.arange(len(row)), side], -special.ndtri(miss[row])
    # A cut above a censored maximum is a regular parameter, which needs no correction.
    exact_maximum = found.tails.capped[row] == 0
    plain = Sought(
        side, row, entry, np.maximum(radius, 1e-6), widened, needs.flattened & exact_maximum
    )
    # A bound that a lighter cut widens is sought twice: the second time with the boundary's radius.
    twice = np.flatnonzero(widened & exact_maximum)
    margin = corner_margin(model, found.point, found.tails.resolution)[row[twice]].tolist()
    wider = map(boundary_radius, miss[row[twice]].tolist(), needs.corner[twice].tolist(), margin)
    again = take(plain, twice)._replace(radius=np.array(list(wider)))
    values, lost = extremes(question, jax.tree.map(np.append, plain, again))
    bounds, wide = values[: len(row)], values[len(row) :]
    bounds[twice] = mixed(bounds[twice], wide, lost[len(row) :], found.point.at_risk[row[twice]])
    return bounds


@np.errstate(all="ignore")
def profile_bounds(
    found: PointEstimates, question: Question, wanted: Bools, miss: ArrayLike
) -> Floats:
    """Return the bounds as (2, rows, entries), to which `wanted` broadcasts.

    Each row may have its own probability of a `miss`.
    """
    wanted = np.broadcast_to(wanted, (2, *wanted.shape[-2:]))
    bounds, miss = np.full(wanted.shape, np.nan), np.broadcast_to(miss, wanted.shape[1])
    for rows, (side, row, entry), extremes in _blocks(found, wanted):
        bounds[side, rows[row], entry] = _corrected(
            found.take(rows), extremes, question, (side, row, entry), miss[rows]
        )
    # A search that met no value at all leaves the bounds crossed.
    crossed = (bounds[0] > bounds[1]) & ~np.isclose(bounds[0], bounds[1], rtol=1e-9, atol=0)
    return np.where(crossed, np.nan, bounds)
