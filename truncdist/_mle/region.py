"""The likelihood regions of some samples, and points spread through each.

Where an edge of the support is estimated, the deviance is that of the data given their extreme,
plus the squared normal score of the uniform pivot ``(F(max) / F(endpoint)) ** n``.
"""

import functools

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.stats import qmc

from truncdist._families.reparametrization import Axis
from truncdist._input import Floats, Ints
from truncdist._mle.model import ScaledPoint
from truncdist._mle.search import SMALL_SAMPLE
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._numerics.order_statistics import score_of_maximum
from truncdist._status import Status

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
        self.starts = self._rays(basis)
        """The centre first. One that is NaN stands for no point."""
        offsets = self.starts - self.centre[:, None]
        covariance = offsets.mT @ offsets / offsets.shape[1] + 1e-6 * basis @ basis.mT
        self.spread = np.sqrt(np.einsum("bii->bi", covariance))
        covariance += 1e-12 * self.spread[:, None] ** 2 * np.eye(len(self.axes))
        self.whitening = np.linalg.inv(np.linalg.cholesky(covariance))
        # Far from normal, a region may have parts that no ray from its centre reaches.
        if (far := np.flatnonzero((best.status != Status.OK) | (count <= SMALL_SAMPLE))).size:
            self.starts = np.hstack([self.starts, self._scattered(far)])

    def violation(self, which: Ints, points: Floats) -> Floats:
        """Return the deviance over its cutoff, less 1."""
        own, scores = np.split(points, [self.size], axis=-1)
        inner, above, below = self.problem.split_loglik(own, self.pivot_starts, which)
        deviance = 2 * (self._peak[which, None] - inner) + np.sum(scores**2, axis=-1)
        deviance += sum(_pivot_deviance(drop) for drop in (above, below) if drop.any())
        return np.where(np.isfinite(deviance), deviance / self._cutoff[which, None] - 1, np.inf)

    def laws(self, which: Ints, points: Floats) -> ScaledPoint:
        scaling = take(self.problem.scaling, np.s_[which, None])
        return ScaledPoint(
            self.problem.system.point(np, points[..., : self.size], scaling), scaling
        )

    def _rays(self, basis: Floats) -> Floats:
        """Return the centre, and points just inside the boundary in many directions from it."""
        rays, every = _directions(len(self.axes)) @ basis.mT, np.arange(len(basis))
        centre, lower, upper = (each[:, None] for each in (self.centre, self.lower, self.upper))
        # Bisect the base-2 logarithm of the length, from -11 to 5.
        found, inside = centre + 0 * rays, np.full((*rays.shape[:2], 1), -11.0)
        for step in 2.0 ** np.arange(3, -4, -1):
            trial = np.clip(centre + 2 ** (inside + step) * rays, lower, upper)
            fits = self.violation(every, trial) <= 0
            found[fits] = trial[fits]
            inside[fits] += step
        return np.hstack([centre, found])

    def _scattered(self, which: Ints) -> Floats:
        """Return the trial points of the fit that lie in these regions."""
        box = self.lower[which, : self.size], self.upper[which, : self.size]
        trials = self.problem.rows(which).trial_points(*box).reshape(len(which), -1, self.size)
        trials = np.pad(trials, ((0, 0), (0, 0), (0, len(self.axes) - self.size)))
        outside = self.violation(which, trials) > 0
        trials[outside] = np.nan
        order = np.argsort(outside, axis=1, kind="stable")[:, : (~outside).sum(axis=1).max()]
        found = np.full((len(self.centre), order.shape[1], len(self.axes)), np.nan)
        found[which] = np.take_along_axis(trials, order[..., None], axis=1)
        return found
