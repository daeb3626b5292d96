"""The likelihood regions of some samples.

Where an edge of the support is estimated, the deviance is that of the data given their extreme,
plus the squared normal score of the uniform pivot ``(F(max) / F(endpoint)) ** n``.
"""

import numpy as np

from truncdist._families.reparametrization import Axis
from truncdist._input import Floats, Ints
from truncdist._mle.model import GeneralModel, ScaledPoint
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._numerics.order_statistics import score_of_maximum

_SCORE = Axis("score", (-40.0, 40.0), (0.0, 0.0), closed=(True, True))


def _pivot_deviance(drop: Floats) -> Floats:
    """Return the squared normal score of the pivot ``exp(-drop)``, counted below its median.

    The region then reaches back to the extreme itself, which is the estimate.
    """
    score = score_of_maximum(-np.maximum(drop, np.log(2)))
    return np.asarray(score**2 + 2 * np.minimum(drop, 0))


class Regions:
    """For each of the `rows` of a solution, the coordinates whose deviance is at most `cutoff`.

    With ``free_endpoint=False`` the endpoint is not moved past the data, which saves time when
    the function to be bounded does not depend on it. A right-censored value gains from a later
    endpoint, so then it always moves. The last `scores` coordinates are the normal scores of
    independent errors from outside the likelihood, whose squares add to the deviance.

    A method's `which` numbers the regions, and its `points` are (which, points, axes).
    """

    def __init__(
        self, solution: Solution, rows: Ints, cutoff: Floats, free_endpoint: bool, scores: int
    ) -> None:
        self.problem, system = solution.problem.rows(rows), solution.system
        best, count, self.size = take(solution.best, rows), solution.size[rows], len(system.axes)
        self.centre = np.pad(best.coordinates, ((0, 0), (0, scores)))
        self.pivot_starts, self.axes = solution.pivot_starts[rows], system.axes + (_SCORE,) * scores
        self.best, self.cutoff, self._peak = best, np.maximum(cutoff, 1e-6), best.value * count
        self.lower, self.upper = np.tile([axis.box for axis in self.axes], (len(rows), 1, 1)).T.mT
        if "endpoint" in system.names and not free_endpoint:
            held = ~self.problem.sample.is_open_above
            self.upper[held, self.size - 1] = self.pivot_starts[held, -1]

        self.information = np.tile(np.eye(len(self.axes)), (len(rows), 1, 1))
        own = self.information[:, : self.size, : self.size]
        own[:] = np.nan_to_num(best.information) * count[:, None, None]
        for axis in system.edges:
            beyond = np.clip(solution.spacings[rows, axis], 1e-9, 1) ** -2
            own[:, axis, axis] = np.where(own[:, axis, axis] == 0, beyond, own[:, axis, axis])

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
        # Where the likelihood has no bound, a spike above the peak must not pay for the scores.
        deviance = 2 * np.maximum(self._peak[which, None] - inner, 0) + np.sum(scores**2, axis=-1)
        deviance += sum(_pivot_deviance(drop) for drop in (above, below) if drop.any())
        return np.where(np.isfinite(deviance), deviance / self.cutoff[which, None] - 1, np.inf)

    def laws(self, which: Ints, points: Floats) -> ScaledPoint:
        scaling = take(self.problem.scaling, np.s_[which, None])
        return ScaledPoint(self.problem.system.point(points[..., : self.size], scaling), scaling)

    def with_scores(self, coordinates: Floats) -> Floats:
        """Return the points at which every score is 0."""
        return np.pad(coordinates, ((0, 0), (0, 0), (0, len(self.axes) - self.size)))
