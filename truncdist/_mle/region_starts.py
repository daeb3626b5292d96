"""Points spread through each likelihood region, from which the searches for its extremes start."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.stats import qmc

from truncdist._families.reparametrization import FAR, Restart
from truncdist._input import Floats, Ints
from truncdist._mle.coordinates import NO_BOUND
from truncdist._mle.problem import SMALL_SAMPLE
from truncdist._mle.region import Regions
from truncdist._mle.search import best_given
from truncdist._status import Status

_PROFILE_POINTS = 10


class Starts(NamedTuple):
    """Each array has the regions first."""

    points: Floats
    """The centre first. One that is NaN stands for no point."""
    spread: Floats
    """About how far the region extends along each axis."""
    whitening: Floats
    """The map from a difference of points to units of that extent."""


@functools.cache
def _directions(size: int) -> Floats:
    """Return unit vectors along each axis and scattered between them, in both senses."""
    scattered = special.ndtri(qmc.Halton(size, scramble=False).random(2 * size + 2)[2:])
    unit = np.vstack([np.eye(size), scattered / np.linalg.norm(scattered, axis=1)[:, None]])
    return np.vstack([unit, -unit])


def _furthest(regions: Regions, which: Ints, origins: Floats, rays: Floats) -> Floats:
    """Return the points just inside the boundary, on rays from points in the region."""
    lower, upper = regions.lower[which, None], regions.upper[which, None]
    found = origins + 0 * rays
    # Bisect the base-2 logarithm of the length, from -11 to 5.
    inside = np.full((*found.shape[:2], 1), -11.0)
    for step in 2.0 ** np.arange(3, -4, -1):
        trial = np.clip(origins + 2 ** (inside + step) * rays, lower, upper)
        fits = regions.violation(which, trial) <= 0
        found[fits] = trial[fits]
        inside[fits] += step
    return found


def _inside(regions: Regions, which: Ints, trials: Floats) -> Floats:
    """Keep the trial points that lie in their regions, and fill up with NaN."""
    outside = regions.violation(which, trials) > 0
    order = np.argsort(outside, axis=1, kind="stable")[:, : max((~outside).sum(axis=1).max(), 1)]
    return np.take_along_axis(np.where(outside[..., None], np.nan, trials), order[..., None], 1)


def _scattered(regions: Regions, which: Ints) -> Floats:
    """Return the trial points of the fit that lie in these regions."""
    own = np.s_[which, : regions.size]
    trials = regions.problem.rows(which).trial_points(regions.lower[own], regions.upper[own])
    return _inside(
        regions, which, regions.with_scores(trials.reshape(len(which), -1, regions.size))
    )


def _best_at(regions: Regions, restart: Restart, which: Ints, values: Floats) -> Floats:
    """Return the best point at each value of the restart's axis, given as (which, values)."""
    rows = which.repeat(values.shape[1])
    found = best_given(regions.problem, restart, rows, regions.best, values.ravel())
    return regions.with_scores(found.coordinates.reshape(*values.shape, -1))


def _along_profile(regions: Regions, restart: Restart, which: Ints) -> tuple[Ints, Floats]:
    """Return the regions that come near the restart's limit, and points along their profile."""
    system = regions.problem.system
    place = system.names.index(restart.axis)
    first, last = system.axes[place].box[0], min(system.axes[place].box[1], FAR)
    at_limit = _best_at(regions, restart, which, np.full((len(which), 1), first))
    which = which[regions.violation(which, at_limit)[:, 0] <= 1]
    if not which.size:
        return which, at_limit[:0]
    low, high = np.arcsinh(np.tile([first, last], (len(which), 1))).T
    centre = np.arcsinh(regions.centre[which, place, None])
    # The first values span the axis, and the later ones only the part that the region may take.
    for _ in range(3):
        values = np.linspace(low, high, _PROFILE_POINTS, axis=1)
        found = _best_at(regions, restart, which, np.sinh(values))
        reached = np.where(regions.violation(which, found) <= 0, values, centre)
        step = values[:, 1] - values[:, 0]
        low, high = np.maximum(reached.min(axis=1) - step, low), reached.max(axis=1) + step
    origins = _inside(regions, which, found)
    unit = np.eye(len(regions.axes))[: regions.size]
    rays = np.tile(np.vstack([unit, -unit]), (origins.shape[1], 1))
    return which, _furthest(regions, which, origins.repeat(2 * len(unit), axis=1), rays)


def _joined(points: Floats, which: Ints, more: Floats) -> Floats:
    padded = np.full((len(points), *more.shape[1:]), np.nan)
    padded[which] = more
    return np.hstack([points, padded])


def starts_in(regions: Regions) -> Starts:
    """Follow rays from the centre. Far from normal, a region has parts that none reaches."""
    system, axes = regions.problem.system, len(regions.axes)
    every, centre = np.arange(len(regions.centre)), regions.centre[:, None]
    sizes, directions = np.linalg.eigh(regions.information)
    basis = directions * np.sqrt(regions.cutoff[:, None] / np.maximum(sizes, 0.25))[:, None]
    points = np.hstack([centre, _furthest(regions, every, centre, _directions(axes) @ basis.mT)])
    offsets = points - centre
    covariance = offsets.mT @ offsets / offsets.shape[1] + 1e-6 * basis @ basis.mT
    spread = np.sqrt(np.einsum("bii->bi", covariance))
    covariance += 1e-12 * spread[:, None] ** 2 * np.eye(axes)

    far = (regions.best.status != Status.OK) | (regions.problem.sample.size <= SMALL_SAMPLE)
    if far.any():
        points = _joined(points, every[far], _scattered(regions, every[far]))
    for restart in system.own.restarts:
        if (which := every[far | restart.always]).size:
            points = _joined(points, *_along_profile(regions, restart, which))
    may_be_uncut = (regions.upper[:, regions.size - 1] == NO_BOUND) & ("endpoint" in system.names)
    if (which := every[may_be_uncut]).size:
        uncut = points[which]
        uncut[..., regions.size - 1] = NO_BOUND
        points = _joined(points, which, _inside(regions, which, uncut))
    return Starts(points, spread, np.linalg.inv(np.linalg.cholesky(covariance)))
