"""Profile-likelihood bounds: the extremes over the region, corrected for a cut or a taper."""

import jax
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Bools, Floats
from truncdist._numerics.kernels import take
from truncdist._results.corrections import (
    Sensitivity,
    boundary_radius,
    chance_taper,
    corner_margin,
    mixed,
)
from truncdist._results.fitted import Fitted
from truncdist._results.questions import Parameter, Question
from truncdist._results.region import Block, Cut, Sought, Taper


def _allowing_for_cut(
    fitted: Fitted, cut: Cut | None, question: Question, block: Block, miss: Floats
) -> Floats:
    """Return the bounds of one block, each of which has its own `miss`."""
    (side, place, entry), radius = block.asked, np.maximum(-special.ndtri(miss), 1e-6)
    if cut is None:
        never = np.zeros(len(side), dtype=bool)
        return block.extremes(Sought(side, place, entry, radius, never, never))[0]
    row = block.rows[place]
    found = Sensitivity.of(question.evaluate(fitted.model, cut.probes(row), entry[:, None]), side)
    widened = found.outwards & found.has_other_errors
    corner = found.at_corner & cut.may_end_uncut
    corrected = found.moves & found.has_other_errors & cut.has_pivot[row]
    # The pivot of a trimmed maximum is near enough to normal.
    flattened = corrected & ~corner & (not cut.is_trimmed)
    plain = Sought(side, place, entry, radius, widened, flattened)

    # A bound that a lighter cut widens is sought twice: the second time with the boundary's radius.
    twice = np.flatnonzero(widened & corrected)
    margin = corner_margin(cut.across_bin[row[twice]])
    wider = map(boundary_radius, miss[twice].tolist(), corner[twice].tolist(), margin.tolist())
    again = take(plain, twice)._replace(radius=np.array(list(wider)))
    values, lost = block.extremes(jax.tree.map(np.append, plain, again))
    bounds, wide = values[: len(row)], values[len(row) :]
    bounds[twice] = mixed(bounds[twice], wide, lost[len(row) :], cut.at_risk[row[twice]])
    return bounds


def _extremes(fitted: Fitted, question: Question, wanted: Bools, miss: Floats) -> Floats:
    bounds, cut = np.full(wanted.shape, np.nan), fitted.estimated_cut
    for block in fitted.searches(question, wanted):
        side, place, entry = block.asked
        row = block.rows[place]
        bounds[side, row, entry] = _allowing_for_cut(fitted, cut, question, block, miss[row])
    # A search that met no value at all leaves the bounds crossed.
    crossed = (bounds[0] > bounds[1]) & ~np.isclose(bounds[0], bounds[1], rtol=1e-9, atol=0)
    return np.where(crossed, np.nan, bounds)


def _allowing_for_taper(
    fitted: Fitted, taper: Taper, question: Question, bounds: Floats, miss: Floats
) -> Floats:
    """Give a larger radius to the bounds that a weaker taper moves outwards."""
    side, row, entry = asked = np.nonzero(~np.isnan(bounds))
    found = Sensitivity.of(question.evaluate(fitted.model, taper.probes(row), entry[:, None]), side)
    twice, has_other_errors = np.zeros((2, *bounds.shape), dtype=bool)
    twice[asked], has_other_errors[asked] = found.outwards, found.has_other_errors
    if not twice.any():
        return bounds

    z = -special.ndtri(miss)
    alone = z + chance_taper(taper.xi)
    upper = np.array([False, True])[:, None, None] & twice.any(axis=(0, 2), keepdims=True)
    corner = _extremes(fitted, Parameter(taper.corner), upper, special.ndtr(-alone))[1]
    # The corrections count by the chance that the weakest plausible taper spares the maximum.
    lost = -np.expm1(-taper.span[:, None] / corner)
    # A quantity with other errors meets the boundary too. The two allowances add in quadrature.
    both = z + np.hypot(alone - z, np.vectorize(boundary_radius)(miss, False) - z)
    for radius, which in ((alone, twice & ~has_other_errors), (both, twice & has_other_errors)):
        if which.any():
            wide = _extremes(fitted, question, which, special.ndtr(-radius))
            bounds = np.where(which, mixed(bounds, wide, lost, 1), bounds)
    return bounds


@np.errstate(all="ignore")
def profile_bounds(fitted: Fitted, question: Question, wanted: Bools, miss: ArrayLike) -> Floats:
    """Return the bounds as (2, rows, entries), to which `wanted` broadcasts.

    Each row may have its own probability of a `miss`.
    """
    wanted = np.broadcast_to(wanted, (2, len(fitted.status), question.entries))
    each = np.broadcast_to(miss, len(fitted.status))
    bounds = _extremes(fitted, question, wanted, each)
    if np.isnan(bounds).all() or (taper := fitted.estimated_taper) is None:
        return bounds
    return _allowing_for_taper(fitted, taper, question, bounds, each)
