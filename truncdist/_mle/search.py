"""The search for the highest peak of each sample's likelihood: its starts, and its limits."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize

from truncdist._families.reparametrization import Restart
from truncdist._input import Bools, Floats, Ints
from truncdist._mle.climb import OF_PEAK, TIE, SearchResult, climb
from truncdist._mle.problem import GROUPS, MARGIN, Problem
from truncdist._numerics.kernels import concatenated, take
from truncdist._status import Status, status_of_search


def _starts(problem: Problem, lower: Floats, upper: Floats) -> Floats:
    """Return the best trial point of each group, best first."""
    points = problem.trial_points(lower, upper)
    thin = Problem(problem.system, problem.scaling, problem.sample.thinned(30))
    logliks = np.stack([thin.loglik(points[:, group]) for group in range(GROUPS)], axis=1)
    best = np.take_along_axis(points, logliks.argmax(axis=2)[..., None, None], axis=2)[:, :, 0]
    order = np.argsort(-logliks.max(axis=2), axis=1)
    return np.take_along_axis(best, order[..., None], axis=1)


def _nearest(problem: Problem, wanted: Mapping[str, float], guess: Floats) -> Floats:
    """Move each row of `guess` to where the parameters have the `wanted` values."""
    system, found = problem.system, guess.copy()
    regular = [i for i, axis in enumerate(system.axes) if not axis.edge]

    def misfit(u: Floats, row: int) -> Floats:
        scaling = take(problem.scaling, row)
        found[row, regular] = u
        values = system.parameters(np, system.point(found[row], scaling), scaling)
        units = dict.fromkeys(("loc", "scale", "endpoint"), scaling.unit)
        gaps = [(values[name] - wanted[name]) / units.get(name, 1) for name in wanted]
        return np.asarray(np.arcsinh(np.nan_to_num(gaps)))

    for row in range(len(guess) if regular else 0):
        found[row, regular] = optimize.least_squares(misfit, guess[row, regular], args=(row,)).x
    return found


def _stopped_by_last_law(problem: Problem, best: SearchResult) -> Bools:
    """Whether a search ended where the laws end inside the box, as at an uncut alpha of 0."""
    family, u = problem.system.family, best.coordinates
    steps = 1e-7 * np.eye(u.shape[1]) * ((best.lower < u) & (u < best.upper))[:, None]
    near = u[:, None] + np.hstack([steps, -steps])
    point = problem.system.point(near, take(problem.scaling, np.s_[:, None]))
    valid = np.broadcast_to(family.valid(np, *point.arguments(np, family)), near.shape[:2])
    return np.asarray((best.status != Status.BOUNDARY) & ~valid.all(axis=1))


def _cross_kinks(problem: Problem, best: SearchResult, axis: int) -> None:
    """Follow an edge outwards from one smooth stretch of the likelihood to the next."""
    rows = np.flatnonzero(best.upper[:, axis] > 0)
    while rows.size:
        # Try the outer end of the stretch too. An edge on which nothing depends ends there.
        now = take(best, rows)
        now.lower[:, axis] = now.upper[:, axis]
        best.adopt(rows, climb(problem, rows, now.coordinates, now.lower, now.upper), -TIE)
        kink = problem.rows(rows).next_kink(axis, best.upper[rows, axis])
        onward = (best.coordinates[rows, axis] >= best.upper[rows, axis]) & ~np.isnan(kink)
        if not (rows := rows[onward]).size:
            break
        now = take(best, rows)
        now.lower[:, axis], now.upper[:, axis] = now.upper[:, axis] + 2 * MARGIN, kink[onward]
        rows = best.adopt(rows, climb(problem, rows, now.coordinates, now.lower, now.upper))


def best_given(
    problem: Problem, restart: Restart, rows: Ints, best: SearchResult, at: Any
) -> SearchResult:
    """Return the best point of some samples, given that a restart's axis is `at`."""
    now, place = take(best, rows), problem.system.names.index
    now.coordinates[:, : problem.system.slopes] = 0
    for name, value in restart.others:
        now.coordinates[:, place(name)] = value
    now.lower[:, place(restart.axis)] = now.upper[:, place(restart.axis)] = at
    return climb(problem, rows, now.coordinates, now.lower, now.upper)


def _try_restart(problem: Problem, best: SearchResult, restart: Restart) -> None:
    if not (rows := np.flatnonzero(restart.always | (best.status != Status.OK))).size:
        return
    lower, upper = best.lower[rows], best.upper[rows]
    least = lower[:, problem.system.names.index(restart.axis)]
    held = best_given(problem, restart, rows, best, least)
    for found in (held, climb(problem, rows, held.coordinates, lower, upper)):
        if problem.system.links:
            # A search can stall where one value's own law ends. A lower limit must not replace it.
            found.bounded[found.value < best.value[rows] - OF_PEAK] = False
        # A search that stops on the plateau before a limit can seem to have found a peak.
        best.adopt(rows, found, -2 * OF_PEAK)


def _try_from_uncut(problem: Problem, best: SearchResult) -> None:
    """Where the solver stalled, start again from the estimate of the law without its cut.

    A poor start can put the cut so far down the lower tail that a formula has no digits left.
    """
    system, rows = problem.system, np.flatnonzero(best.status == Status.NOT_CONVERGED)
    if rows.size and np.any(problem.scaling.fixed.get("endpoint", 0) < np.inf):
        own, now = problem.rows(rows), take(best, rows)
        others = tuple(axis for axis in system.axes if axis.name != "endpoint")
        uncut = replace(system, fixed=system.fixed | {"endpoint"}, axes=others)
        fixed = own.scaling.fixed | {"endpoint": np.full(rows.size, np.inf)}
        found = solve(Problem(uncut, own.scaling._replace(fixed=fixed), own.sample))
        now.coordinates[:, : len(uncut.axes)] = found.coordinates
        best.adopt(rows, climb(problem, rows, now.coordinates, now.lower, now.upper))


def _try_limit(problem: Problem, best: SearchResult, limit: Mapping[str, float]) -> None:
    """Compare with the law on the boundary that has these coordinates."""
    now = take(best, rows := np.arange(len(best.value)))
    now.coordinates[:, : problem.system.slopes] = 0
    now.coordinates[:, list(map(problem.system.names.index, limit))] = list(limit.values())
    now.value[:] = problem.loglik(now.coordinates[:, None])[:, 0] / problem.sample.size
    now.status[:], now.bounded[:], now.information[:] = Status.BOUNDARY, True, 0
    best.adopt(rows, now, 1e-8)


def _try_above(
    problem: Problem, best: SearchResult, name: str, least: Callable[..., Floats]
) -> None:
    """Where the likelihood rose without bound, search again with an axis kept from `least`."""
    if (rows := np.flatnonzero(~best.bounded)).size:
        system, now = replace(problem.system, confined=True), take(best, rows)
        start = np.zeros(now.coordinates.shape)
        now = climb(replace(problem, system=system), rows, start, now.lower, now.upper)
        u, axis = now.coordinates, system.names.index(name)
        floor = least(np, dict(zip(system.names, u.T, strict=True)))
        stopped, u[:, axis] = u[:, axis] <= floor, np.maximum(u[:, axis], floor)
        now.status[stopped], now.bounded[stopped] = Status.BOUNDARY, True
        best.adopt(rows, now)


@np.errstate(all="ignore")
def solve(
    problem: Problem, start: Mapping[str, float] | None = None, *, quick_above: float = np.inf
) -> SearchResult:
    """Find the highest peak, or failing that the highest limit, of each likelihood.

    In a sample larger than `quick_above`, further starts are tried only where the best one
    leads to no peak.
    """
    # Blocks of samples keep the table of trial points small.
    count, block = len(problem.sample.size), 256
    if count > block:
        parts = (problem.rows(np.s_[i : i + block]) for i in range(0, count, block))
        return concatenated(solve(part, start, quick_above=quick_above) for part in parts)
    lower, upper = problem.box()
    rows = np.arange(count)
    if not problem.moving:
        value = problem.loglik(lower[:, None])[:, 0] / problem.sample.size
        status = status_of_search(impossible=~np.isfinite(value))
        information = np.zeros((*lower.shape, lower.shape[1]))
        return SearchResult(
            lower.copy(), value, status, np.isfinite(value), information, lower, upper
        )

    starts = _starts(problem, lower, upper)
    if problem.guess is not None:
        starts = np.concatenate([problem.guess[:, None], starts], axis=1)
    if start:
        starts = np.concatenate([starts, _nearest(problem, start, starts[:, 0])[:, None]], axis=1)

    def from_starts(rows: Ints, starts: Floats) -> list[SearchResult]:
        owner = np.tile(rows, starts.shape[1])
        flat = starts[rows].swapaxes(0, 1).reshape(len(owner), -1)
        found = climb(problem, owner, flat, lower[owner], upper[owner])
        return [take(found, part) for part in np.arange(len(owner)).reshape(-1, len(rows))]

    quick = problem.sample.size > quick_above
    best, *rivals = from_starts(rows, starts[:, :1] if quick.any() else starts)
    if quick.any() and (rows := rows[~quick | (best.status != Status.OK)]).size:
        rivals = from_starts(rows, starts[:, 1:])
    for rival in rivals:
        best.adopt(rows, rival)
    own = problem.system.own
    if own.least and problem.sample.terms.exact is not None:
        _try_above(problem, best, *own.least)
    for restart in own.restarts:
        _try_restart(problem, best, restart)
    if "endpoint" in problem.system.fixed | set(problem.system.names) and problem.guess is None:
        _try_from_uncut(problem, best)
    for axis in problem.system.edges:
        _cross_kinks(problem, best, axis)
    if own.limit and problem.sample.terms.exact is not None and not problem.pinned:
        _try_limit(problem, best, dict(own.limit))
    if not problem.system.links:
        best.status[_stopped_by_last_law(problem, best)] = Status.NO_ESTIMATE
    best.status[best.value == -np.inf] = Status.OUTSIDE_MODEL
    return best
