"""What the corrections of a profile interval must know of a law's cut or taper."""

from dataclasses import replace
from functools import partial

import numpy as np

from truncdist._families import Family
from truncdist._input import Floats, Ints
from truncdist._mle.model import GeneralModel, ScaledPoint
from truncdist._mle.parameters import Point, shape_names
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._results.region import Cut, Taper


def beyond(family: Family, point: Point, level: Floats) -> Floats:
    """Return the parent's probability above a level, or 1 if there is no parent."""
    parent = replace(family, truncated=False)
    above = parent.sf(np, point.standard(np, level), *point.shapes)
    return np.where(parent.valid(np, *point.shapes), above, 1.0)


def _probes(solution: Solution, name: str, rows: Ints) -> ScaledPoint:
    """Choose them among the fit's trial points. They lose their ending as `name` turns infinite."""
    problem, system = solution.problem.rows(rows), solution.system
    lower = solution.best.lower[rows]
    upper = np.where([axis.edge for axis in system.axes], lower, solution.best.upper[rows])
    trials = problem.trial_points(lower, upper).reshape(len(rows), -1, len(system.axes))
    scaling = take(problem.scaling, np.s_[:, None])

    def laws(coordinates: Floats, keeps_ending: Floats | bool) -> ScaledPoint:
        point = system.point(coordinates, scaling)
        values = dict(zip(shape_names(system.family), point.shapes, strict=True))
        values["endpoint"] = point.endpoint
        values[name] = np.where(keeps_ending, values[name], np.inf)
        endpoint = values.pop("endpoint")
        return ScaledPoint(
            point._replace(shapes=tuple(values.values()), endpoint=endpoint), scaling
        )

    endless = laws(trials, False)
    valid = system.family.valid(np, *endless.point.arguments(np, system.family))
    far = GeneralModel(system).law(np, endless).isf(1e-12)
    far = np.where(valid & (far < np.inf), far, np.nan) + np.zeros(trials.shape[:2])
    heaviest, lightest = np.argsort(-far, axis=1), np.argsort(far, axis=1)
    chosen = np.c_[heaviest[:, [0, 0, 1]], lightest[:, 0]]
    return laws(np.take_along_axis(trials, chosen[..., None], axis=1), np.arange(4) == 0)


def cut_of(solution: Solution) -> Cut | None:
    system, scaling, sample = solution.system, solution.problem.scaling, solution.problem.sample
    if "endpoint" not in system.names:
        return None
    at_top = (sample.low == scaling.top[:, None]) & (sample.weight > 0)
    bin_end = np.max(sample.high, axis=1, where=at_top, initial=-np.inf)
    first, last = (beyond(system.family, solution.point, at) for at in (scaling.top, bin_end))
    across = np.where(bin_end > scaling.top, np.log(first / last), 0.0)
    return Cut(partial(_probes, solution, "endpoint"), bin_end < np.inf, solution.size, across)


def taper_of(solution: Solution) -> Taper | None:
    """A taper is a shape that may be infinite."""
    family, point = solution.system.family, solution.point
    for domain in family.parent.domains:
        if domain.contains(np.inf) and domain.name in solution.system.estimated:
            start, top = family.parent.bounds[0], point.standard(np, solution.problem.scaling.top)
            level = family.isf(np, np.exp(-1), *point.arguments(np, family))
            probes = partial(_probes, solution, domain.name)
            return Taper(probes, domain.name, top - start, np.log(level / start))
    return None
