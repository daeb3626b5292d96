"""One run of Newton's method from each start, and what its end means."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from truncdist._families.reparametrization import FAR
from truncdist._input import Bools, Floats, Ints
from truncdist._mle.batched_newton import maximize_rows
from truncdist._mle.coordinates import NO_BOUND
from truncdist._mle.problem import Problem
from truncdist._status import Status, status_of_search

# Differences in the mean log-likelihood below this are ties.
TIE = 1e-11
# A regular peak wins against a limit that is no higher than this.
OF_PEAK = 1e-9
# A log-likelihood that still rises faster than this, for each unit of a coordinate, has no limit.
_FLAT_SLOPE = 0.02


class SearchResult(NamedTuple):
    """Where a search ended, for each sample."""

    coordinates: Floats
    value: Floats
    """The mean log-likelihood, in the units of the scaling."""
    status: Ints
    bounded: Bools
    """Whether the value is a peak or a finite limit, and so can be compared with others."""
    information: Floats
    """Of the mean log-likelihood. Zero in the coordinates that are held."""
    lower: Floats
    upper: Floats

    @property
    def merit(self) -> Floats:
        """The value, raised at a regular peak just enough for it to win a tie."""
        return np.where(self.status == Status.OK, self.value + OF_PEAK, self.value)

    def adopt(self, rows: Ints, rival: SearchResult, margin: float = TIE) -> Ints:
        """Take over the rivals that are better by `margin`, and return their rows."""
        higher = rival.merit > self.merit[rows] + margin
        better = np.where(rival.bounded == self.bounded[rows], higher, rival.bounded)
        for field, new in zip(self, rival, strict=True):
            field[rows[better]] = new[better]
        return rows[better]


def _is_peak(information: Floats, held: Bools) -> Bools:
    """Whether the curvature stands clear of rounding noise in every free direction."""
    matrix = np.nan_to_num(information) + held[:, None, :] * np.eye(held.shape[1])
    diagonal = np.einsum("bii->bi", matrix)
    root = np.sqrt(np.clip(diagonal, 1e-11, 1e200))
    least = np.linalg.eigvalsh(np.nan_to_num(matrix / root[:, None, :] / root[:, :, None]))[:, 0]
    return np.asarray((diagonal > 1e-11).all(axis=1) & (least > 1e-10))


def _is_flat(problem: Problem, u: Floats, held: Bools) -> Bools:
    """Whether the likelihood has stopped rising along every axis not held at an edge or a law.

    The slope is a central difference, since at a limit the exact derivative may be NaN.
    """
    level = np.ones(len(u), dtype=bool)
    for i in set(problem.moving) - set(problem.pinned):
        step = 1e-5 * np.eye(u.shape[1])[i]
        ahead, behind = problem.loglik(np.stack([u + step, u - step], axis=1)).T
        flat = np.abs(ahead - behind) / 2e-5 < _FLAT_SLOPE + 1e-6 * problem.sample.size
        axis = problem.system.axes[i]
        at_law = np.isin(u[:, i], np.compress(axis.closed, axis.box))
        level &= flat | (held[:, i] & axis.edge) | at_law
    return level


def _ends_reached(
    problem: Problem, u: Floats, box: tuple[Floats, Floats], regular: Bools
) -> tuple[Bools, Bools, Bools]:
    """Return where an axis is at a boundary, has run off, or has an end that is no law."""
    reached, is_open = np.zeros((len(Status), len(u)), dtype=bool), np.zeros(len(u), dtype=bool)
    for i, axis in enumerate(problem.system.axes):
        if i in problem.pinned:
            continue
        if axis.edge:
            reached[Status.BOUNDARY] |= u[:, i] >= NO_BOUND
            is_open |= u[:, i] >= NO_BOUND
            continue
        # An axis that is held cannot have run to its upper end.
        signs = (-1, 1) if (box[0][:, i] < box[1][:, i]).any() else (-1,)
        for end, sign in enumerate(signs):
            bound, meaning = box[end][:, i], axis.ends[end]
            if axis.closed[end]:
                reached[meaning] |= regular & (u[:, i] == bound)
                continue
            # On a plateau the solver may stop short of the end of the box.
            near = np.where(regular, bound, sign * min(abs(axis.box[end]), FAR) / 2)
            far = (sign * u[:, i] >= sign * near) | (u[:, i] == bound)
            reached[meaning] |= far
            is_open |= far & (meaning != Status.OK)
    return reached[Status.BOUNDARY], reached[Status.NO_ESTIMATE], is_open


def climb(
    problem: Problem, rows: Ints, start: Floats, lower: Floats, upper: Floats
) -> SearchResult:
    """Maximise from each start, on the sample that `rows` names, and give it a status."""
    system, moving = problem.system, problem.moving
    u, size = np.clip(start, lower, upper), len(system.axes)
    information = np.zeros((len(rows), size, size))
    inner, scaling = (
        system.at_extremes(problem.scaling)
        if problem.sample.is_exact
        else (system, problem.scaling)
    )
    box = tuple(side[:, moving] for side in (u, lower, upper))
    samples = problem.sample.size, scaling, problem.sample.terms
    peak = maximize_rows(inner, box, rows, samples)
    u[:, moving] = peak.point
    information[np.ix_(range(len(rows)), moving, moving)] = -peak.hessian
    held = (u <= lower) | (u >= upper)
    information[held[:, :, None] | held[:, None, :]] = 0
    regular = peak.converged & _is_peak(information, held)

    at_boundary, ran_off, is_open = _ends_reached(problem, u, (lower, upper), regular)
    bounded = np.isfinite(peak.value)
    if (check := np.flatnonzero((is_open | ~regular) & bounded)).size:
        bounded[check] = _is_flat(problem.rows(rows[check]), u[check], held[check])
    stops = [not (axis.edge or i in problem.pinned) for i, axis in enumerate(system.axes)]
    decided = bounded | held[:, stops].any(axis=1)
    at_boundary, ran_off = at_boundary & decided, ran_off & decided
    status = status_of_search(
        converged=peak.converged,
        at_boundary=at_boundary,
        has_no_peak=ran_off | (peak.converged & ~regular & ~at_boundary),
    )
    return SearchResult(u, peak.value, status, bounded, information, lower.copy(), upper.copy())
