"""The bootstrap replicates of one fit."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import numpy as np

from truncdist._data.drawing import one_by_one
from truncdist._data.sample import Sample
from truncdist._families import Family
from truncdist._input import Bools, Floats, Ints
from truncdist._mle.coordinates import Scaling
from truncdist._mle.model import ScaledPoint
from truncdist._mle.parameters import Point
from truncdist._mle.sample_law import SampleLaw
from truncdist._mle.search import Problem
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._numerics.resampling import Resampling, check_request
from truncdist._results.fitted import Replicates
from truncdist._status import Status


class _Refits(NamedTuple):
    """The fits to the bootstrap samples."""

    coordinates: Floats
    scaling: Scaling
    status: Ints
    bounded: Bools


@dataclass(frozen=True)
class _Task:
    """Draw samples like one that was fitted, and fit them. It pickles, for a process pool."""

    law: SampleLaw
    sample: Sample
    resolution: float | None
    parametric: bool

    def _simulated(self, count: int, rng: np.random.Generator) -> Sample:
        like = one_by_one(self.sample, round(self.sample.size[0]))
        return self.law.draw(like, self.resolution, count, rng)

    def _resampled(self, count: int, rng: np.random.Generator) -> Sample:
        """Draw from the observations themselves, in proportion to their weights."""
        weight, size = self.sample.weight[0], self.sample.size[0]
        draws = max(round(size), 2)
        counts = rng.multinomial(draws, weight / size, size=count)
        return replace(self.sample.rows(np.zeros(count, dtype=int)), weight=counts * size / draws)

    @np.errstate(all="ignore")
    def __call__(self, count: int, rng: np.random.Generator) -> _Refits:
        sample = (self._simulated if self.parametric else self._resampled)(count, rng).merged()
        problem = Problem.of(self.law.system, sample, self.law.scaling.given)
        best = problem.solve(quick_above=0)
        columns = tuple(np.repeat(value, count) for value in self.law.scaling.covariates)
        scaling = problem.scaling._replace(covariates=columns)
        return _Refits(best.coordinates, scaling, best.status, best.bounded)


def _extended(family: Family, point: Point, end: Floats, prob: Floats) -> Floats:
    """Return the endpoint of the laws that put `prob` of their mass below `end`."""
    parent = replace(family, truncated=False)
    p = parent.cdf(np, point.standard(np, end), *point.shapes) / prob
    beyond = np.where(p >= 1, np.inf, point.placed(parent.ppf(np, p, *point.shapes)))
    # A Pareto law with alpha <= 0 has no parent, so its endpoint is mirrored as a length.
    return np.where(parent.valid(np, *point.shapes), beyond, 2 * end - point.endpoint)


def _with_edges(solution: Solution, row: int, found: _Refits, mirror: float) -> ScaledPoint:
    """Return the replicates' laws, with each edge at its estimate or mirrored about it.

    A replicate's extreme falls short of the fitted edge as the sample's falls short of the true
    one. So its mirror image, not the extreme itself, is a plausible edge. The endpoint is
    mirrored in probability, so that it is infinite where the parent has too little mass left.
    """
    system, scaling, home = solution.system, found.scaling, take(solution.problem.scaling, row)
    point = system.point(np, found.coordinates, scaling)
    fitted = system.point(np, solution.best.coordinates[row], home)

    def carried(level: Floats) -> Floats:
        return np.asarray((home.origin - scaling.origin + home.unit * level) / scaling.unit)

    for name in (system.names[axis] for axis in system.edges):
        if name == "endpoint":
            end = carried(fitted.endpoint)
            if mirror:
                reached = (scaling.origin - home.origin + scaling.unit * point.endpoint) / home.unit
                arguments = fitted.arguments(np, system.family)
                prob = system.family.cdf(np, fitted.standard(np, reached), *arguments)
                end = _extended(system.family, point, end, prob)
            point = point._replace(endpoint=np.maximum(end, carried(home.top)))
        elif "loc" in system.fixed:
            end = carried(fitted.position) * (carried(fitted.position) / point.position) ** mirror
            point = point._replace(position=end, scale=end / system.low)
        else:
            end = carried(fitted.position)
            point = point._replace(position=end + mirror * (end - point.position))
    return ScaledPoint(point, scaling).broadcast()


def replicates(solution: Solution, row: int, resampling: Resampling) -> Replicates:
    """Draw the bootstrap samples of one row, and fit them."""
    checked, sample = solution.checked, solution.checked.sample.rows([row])
    # Neither the mechanism that censored a sample nor a fraction of a draw can be simulated.
    parametric = not checked.censored and bool(np.all(sample.weight % 1 == 0))
    size = int(sample.size[0]) if parametric else sample.low.size
    check_request(10 * size, "One bootstrap fit", 'Use method="profile".')
    task = _Task(SampleLaw.of(solution, [row]), sample, checked.resolution, parametric)
    parts = resampling.map(task, int(np.clip(2**20 // size, 1, 128)))
    found = jax.tree.map(lambda *fields: np.concatenate(fields), *parts)
    centred, point = (_with_edges(solution, row, found, mirror) for mirror in (0, 1))
    return Replicates(point, centred, found.bounded, found.status == Status.NO_ESTIMATE)
