"""The likelihood regions of some samples, and points spread through each.

Where an edge of the support is estimated, the deviance is that of the data given their extreme,
plus the squared normal score of the uniform pivot ``(F(max) / F(endpoint)) ** n``.
"""

import functools
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.stats import qmc

from truncdist._families.reparametrization import Axis, Restart
from truncdist._input import Floats, Ints
from truncdist._mle.climb import SearchResult
from truncdist._mle.coordinates import NO_BOUND
from truncdist._mle.model import GeneralModel, ScaledPoint
from truncdist._mle.problem import SMALL_SAMPLE
from truncdist._mle.search import best_given
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._numerics.order_statistics import score_of_maximum
from truncdist._status import Status

_PROFILE_POINTS = 10
_SCORE = Axis("score", (-40.0, 40.0), (0.0, 0.0), closed=(True, True))


def _pivot_deviance(drop: Floats) -> Floats:
    """Return the squared normal score of the pivot ``exp(-drop)``, counted below its median.

    The region then reaches back to the extreme itself, which is the estimate.
    """
    score = score_of_maximum(-np.maximum(drop, np.log(2)))
    return np.asarray(score**2 + 2 * np.minimum(drop, 0))


@functools.cache
def _directions(size: int) -> Floats:
    """Return unit vectors along each axis and scattered between them, in both senses."""
    scattered = special.ndtri(qmc.Halton(size, scramble=False).random(2 * size + 2)[2:])
    unit = np.vstack([np.eye(size), scattered / np.linalg.norm(scattered, axis=1)[:, None]])
    return np.vstack([unit, -unit])


class Regions:
    """For each of the `rows` of a solution, the coordinates whose deviance is at most `cutoff`.

    With ``free_endpoint=False`` the endpoint is not moved past the data, which saves time when
    the function to be bounded does not depend on it. A right-censored value gains from a later
    endpoint, so then it always moves. The last `scores` coordinates are the normal scores of
    independent errors from outside the likelihood, whose squares add to the deviance.

    A method's `which` numbers the regions, and its `points` are (which, points, axes).
    """

    def __init__(
        self, solution: Solution, rows: Ints, cutoff: ArrayLike, free_endpoint: bool, scores: int
    ) -> None:
        self.problem, system = solution.problem.rows(rows), solution.system
        best, count, self.size = take(solution.best, rows), solution.size[rows], len(system.axes)
        self.centre = np.pad(best.coordinates, ((0, 0), (0, scores)))
        self.pivot_starts, self.axes = solution.pivot_starts[rows], system.axes + (_SCORE,) * scores
        self._peak, self._cutoff = best.value * count, np.maximum(cutoff, np.full(len(rows), 1e-6))
        self.lower, self.upper = np.tile([axis.box for axis in self.axes], (len(rows), 1, 1)).T.mT
        if "endpoint" in system.names and not free_endpoint:
            held = ~self.problem.sample.is_open_above
            self.upper[held, self.size - 1] = self.pivot_starts[held, -1]

        information = np.tile(np.eye(len(self.axes)), (len(rows), 1, 1))
        own = information[:, : self.size, : self.size]
        own[:] = np.nan_to_num(best.information) * count[:, None, None]
        for axis in system.edges:
            beyond = np.clip(solution.spacings[rows, axis], 1e-9, 1) ** -2
            own[:, axis, axis] = np.where(own[:, axis, axis] == 0, beyond, own[:, axis, axis])
        sizes, directions = np.linalg.eigh(information)
        basis = directions * np.sqrt(self._cutoff[:, None] / np.maximum(sizes, 0.25))[:, None]
        every, centre = np.arange(len(rows)), self.centre[:, None]
        rays = _directions(len(self.axes)) @ basis.mT
        self.starts = np.hstack([centre, self._furthest(every, centre, rays)])
        """The centre first. One that is NaN stands for no point."""
        offsets = self.starts - self.centre[:, None]
        covariance = offsets.mT @ offsets / offsets.shape[1] + 1e-6 * basis @ basis.mT
        self.spread = np.sqrt(np.einsum("bii->bi", covariance))
        covariance += 1e-12 * self.spread[:, None] ** 2 * np.eye(len(self.axes))
        self.whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        # Far from normal, a region may have parts that no ray from its centre reaches.
        far = (best.status != Status.OK) | (count <= SMALL_SAMPLE)
        if far.any():
            self._add_starts(every[far], self._scattered(every[far]))
        for restart in system.own.restarts:
            if (which := every[far | restart.always]).size:
                self._add_starts(which, self._along_profile(restart, which, best))
        if (
            "endpoint" in system.names
            and (which := every[self.upper[:, self.size - 1] == NO_BOUND]).size
        ):
            uncut = self.starts[which]
            uncut[..., self.size - 1] = NO_BOUND
            self._add_starts(which, uncut)

    def split_loglik(self, which: Ints, coordinates: Floats) -> tuple[Floats, Floats, Floats]:
        """See `Problem.split_loglik`."""
        return self.problem.split_loglik(coordinates, self.pivot_starts, which)

    def reach(self, which: Ints, points: Floats) -> tuple[Floats, Floats]:
        """Return measures of how far down and how far up the laws go."""
        law = GeneralModel(self.problem.system).law(np, self.laws(which, points))
        return -law.isf(1.0), law.isf(0.0)

    def violation(self, which: Ints, points: Floats) -> Floats:
        """Return the deviance over its cutoff, less 1."""
        own, scores = np.split(points, [self.size], axis=-1)
        inner, above, below = self.split_loglik(which, own)
        deviance = 2 * (self._peak[which, None] - inner) + np.sum(scores**2, axis=-1)
        deviance += sum(_pivot_deviance(drop) for drop in (above, below) if drop.any())
        return np.where(np.isfinite(deviance), deviance / self._cutoff[which, None] - 1, np.inf)

    def laws(self, which: Ints, points: Floats) -> ScaledPoint:
        scaling = take(self.problem.scaling, np.s_[which, None])
        return ScaledPoint(self.problem.system.point(points[..., : self.size], scaling), scaling)

    def _furthest(self, which: Ints, origins: Floats, rays: Floats) -> Floats:
        """Return the points just inside the boundary, on rays from points in the region."""
        lower, upper = self.lower[which, None], self.upper[which, None]
        found = origins + 0 * rays
        # Bisect the base-2 logarithm of the length, from -11 to 5.
        inside = np.full((*found.shape[:2], 1), -11.0)
        for step in 2.0 ** np.arange(3, -4, -1):
            trial = np.clip(origins + 2 ** (inside + step) * rays, lower, upper)
            fits = self.violation(which, trial) <= 0
            found[fits] = trial[fits]
            inside[fits] += step
        own = found[..., : self.size]
        own[self.problem.idle_slopes(which[:, None], own)] = 0
        return found

    def _with_scores(self, coordinates: Floats) -> Floats:
        return np.pad(coordinates, ((0, 0), (0, 0), (0, len(self.axes) - self.size)))

    def _scattered(self, which: Ints) -> Floats:
        """Return the trial points of the fit, with the slopes at their estimates."""
        box = self.lower[which, : self.size], self.upper[which, : self.size]
        around = replace(self.problem.rows(which), guess=self.centre[which, : self.size])
        return self._with_scores(around.trial_points(*box).reshape(len(which), -1, self.size))

    def _along_profile(self, restart: Restart, which: Ints, best: SearchResult) -> Floats:
        """Return the best points at some values of the restart's axis, and rays from each."""
        system = self.problem.system
        place, count = system.names.index(restart.axis), len(which)
        axis, rows = self.axes[place], which.repeat(_PROFILE_POINTS)
        low, high = np.arcsinh(np.tile([axis.box[0], axis.starts[1]], (count, 1))).T
        centre = np.arcsinh(self.centre[which, place, None])
        # The first values span the axis, and the second only the part that the region may take.
        for _ in range(2):
            values = np.linspace(low, high, _PROFILE_POINTS, axis=1)
            found = best_given(self.problem, restart, rows, best, np.sinh(values).ravel())
            found = self._with_scores(found.reshape(count, -1, self.size))
            reached = np.where(self.violation(which, found) <= 0, values, centre)
            step = values[:, 1] - values[:, 0]
            low, high = np.maximum(reached.min(axis=1) - step, low), reached.max(axis=1) + step
        origins = self._inside(which, found)
        if not origins.size:
            return origins
        unit = np.eye(len(self.axes))[system.slopes : self.size]
        rays = np.tile(np.vstack([unit, -unit]), (origins.shape[1], 1))
        return self._furthest(which, origins.repeat(2 * len(unit), axis=1), rays)

    def _inside(self, which: Ints, trials: Floats) -> Floats:
        """Keep the trial points that lie in their regions, and fill up with NaN."""
        if not trials.size:
            return trials
        outside = self.violation(which, trials) > 0
        order = np.argsort(outside, axis=1, kind="stable")[:, : (~outside).sum(axis=1).max()]
        return np.take_along_axis(np.where(outside[..., None], np.nan, trials), order[..., None], 1)

    def _add_starts(self, which: Ints, trials: Floats) -> None:
        inside = self._inside(which, trials)
        found = np.full((len(self.centre), *inside.shape[1:]), np.nan)
        found[which] = inside
        self.starts = np.hstack([self.starts, found])
