"""The bootstrap replicates of one fit."""

from dataclasses import replace
from functools import partial

import numpy as np

from truncdist._data.drawing import one_by_one
from truncdist._families import Family
from truncdist._input import Floats
from truncdist._mle.model import ScaledPoint
from truncdist._mle.parameters import Point
from truncdist._mle.search import Problem
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import concatenated
from truncdist._numerics.resampling import Resampling, check_request
from truncdist._results.fitted import Replicates
from truncdist._status import Status


def _extended(family: Family, point: Point, end: Floats, prob: Floats) -> Floats:
    """Return the endpoint of the laws that put `prob` of their mass below `end`."""
    parent = replace(family, truncated=False)
    p = parent.cdf(np, point.standard(np, end), *point.shapes) / prob
    beyond = np.where(p >= 1, np.inf, point.placed(parent.ppf(np, p, *point.shapes)))
    # A Pareto law with alpha <= 0 has no parent, so its endpoint is mirrored as a length.
    return np.where(parent.valid(np, *point.shapes), beyond, 2 * end - point.endpoint)


def _with_edges(fit: Solution, refits: ScaledPoint, mirror: float) -> ScaledPoint:
    """Return the replicates' laws, with each edge at its estimate or mirrored about it.

    A replicate's extreme falls short of the fitted edge as the sample's falls short of the true
    one. So its mirror image, not the extreme itself, is a plausible edge. The endpoint is
    mirrored in probability, so that it is infinite where the parent has too little mass left.
    """
    system, (point, scaling), fitted, home = fit.system, refits, fit.point, fit.problem.scaling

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


@np.errstate(all="ignore")
def _refits(fit: Solution, parametric: bool, count: int, rng: np.random.Generator) -> Replicates:
    """Draw from the fitted law, or else from the observations in proportion to their weights."""
    sample, size = fit.checked.sample, fit.checked.sample.size[0]
    if parametric:
        drawn = fit.draw(one_by_one(sample, round(size)), count, rng)
    else:
        draws = max(round(size), 2)
        counts = rng.multinomial(draws, sample.weight[0] / size, size=count)
        drawn = replace(sample.rows(np.zeros(count, dtype=int)), weight=counts * size / draws)
    problem = Problem.of(fit.system, drawn.merged(), fit.fixed_in(0))
    best = problem.solve(quick_above=0)
    scaling = problem.scaling._replace(covariates=fit.problem.scaling.covariates)
    refits = ScaledPoint(fit.system.point(best.coordinates, scaling), scaling)
    centred, point = (_with_edges(fit, refits, mirror) for mirror in (0, 1))
    return Replicates(point, centred, best.bounded, best.status == Status.NO_ESTIMATE)


def replicates(solution: Solution, row: int, resampling: Resampling) -> Replicates:
    """Draw the bootstrap samples of one row, and fit them."""
    fit = solution.rows(np.array([row]))
    # Neither the mechanism that censored a sample nor a fraction of a draw can be simulated.
    weight = fit.checked.sample.weight
    parametric = not fit.checked.censored and bool(np.all(weight % 1 == 0))
    size = int(weight.sum()) if parametric else weight.size
    check_request(10 * size, "One bootstrap fit", 'Use method="profile".')
    chunk = int(np.clip(2**20 // size, 1, 128))
    return concatenated(resampling.map(partial(_refits, fit, parametric), chunk))
