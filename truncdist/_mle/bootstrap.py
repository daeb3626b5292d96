"""The bootstrap replicates of one fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from truncdist._data.drawing import MOST_DRAWN, copies_at_once, is_censored_below, one_by_one
from truncdist._data.sample import Sample
from truncdist._families import Family
from truncdist._input import Floats
from truncdist._mle.model import ScaledPoint
from truncdist._mle.parameters import Point
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import concatenated
from truncdist._numerics.resampling import Resampling
from truncdist._results.fitted import Replicates
from truncdist._status import Status

Draw = Callable[[int, np.random.Generator], Sample]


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


def _resampled(sample: Sample, count: int, rng: np.random.Generator) -> Sample:
    """Draw from the observations in proportion to their weights."""
    size, draws = sample.size[0], max(round(sample.size[0]), 2)
    counts = rng.multinomial(draws, sample.weight[0] / size, size=count)
    return replace(sample.rows(np.zeros(count, dtype=int)), weight=counts * size / draws)


@np.errstate(all="ignore")
def _refits(fit: Solution, draw: Draw, count: int, rng: np.random.Generator) -> Replicates:
    found = fit.refitted(draw(count, rng), quick_above=0)
    scaling = found.problem.scaling._replace(covariates=fit.problem.scaling.covariates)
    refits = ScaledPoint(fit.system.point(found.best.coordinates, scaling), scaling)
    centred, point = (_with_edges(fit, refits, mirror) for mirror in (0, 1))
    return Replicates(point, centred, found.bounded, found.status == Status.NO_ESTIMATE)


def replicates(solution: Solution, row: int, resampling: Resampling) -> Replicates:
    """Refit samples of one row's law, or resample data that cannot be drawn from it."""
    fit = solution.rows(np.array([row]))
    sample = fit.checked.sample
    if is_censored_below(sample, fit.checked.resolution) or sample.size[0] > MOST_DRAWN:
        chunk, draw = copies_at_once(sample.weight.size), partial(_resampled, sample)
    else:
        chunk, draw = copies_at_once(sample.size[0]), partial(fit.draw, one_by_one(sample))
    return concatenated(resampling.map(partial(_refits, fit, draw), chunk))
