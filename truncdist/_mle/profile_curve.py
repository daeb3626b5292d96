"""The profile log-likelihood of one parameter or coefficient, by refitting the others."""

from dataclasses import replace

import numpy as np

from truncdist._data.links import Link, Standardization
from truncdist._families import Domain
from truncdist._input import Floats
from truncdist._mle.coordinates import coordinate_system
from truncdist._mle.parameters import ranges
from truncdist._mle.problem import SMALL_SAMPLE, Problem
from truncdist._mle.search import solve
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._results.questions import INTERCEPT, coefficient_name, is_coefficient
from truncdist._status import Status

# Values refitted together, each on its own copy of the sample.
_BLOCK = 12
_STEP = 1e-6
# The name of the column of ones.
_ONES = "(1)"


def _holding_parameter(solution: Solution, row: int, name: str, values: Floats) -> Problem:
    own, sample = solution.system, solution.checked.sample.rows(np.full(values.size, row))
    system = coordinate_system(own.family, own.fixed | {name}, own.links)
    return Problem.of(system, sample, {**solution.fixed_in(row), name: values})


def _with_intercept_as_slope(problem: Problem, parameter: str) -> Problem:
    """Fix a linked parameter, and give it a column of ones. Its intercept is then linear."""
    system, scaling, sample = problem.system, problem.scaling, problem.sample
    links, maps = list(system.links), list(scaling.standardizations)
    i = [link.parameter for link in links].index(parameter)
    links[i] = Link(parameter, (_ONES, *links[i].columns))
    matrix = np.pad(maps[i].matrix, ((0, 0), (1, 0), (1, 0)))
    matrix[:, 0, 0] = 1
    maps[i] = Standardization(np.pad(maps[i].mean, ((0, 0), (1, 0))), matrix)
    typical = np.full(len(matrix), ranges(system.family)[parameter].typical)
    scaling = scaling._replace(
        fixed=scaling.fixed | {parameter: typical}, standardizations=tuple(maps)
    )
    wider = coordinate_system(system.family, system.fixed | {parameter}, tuple(links))
    columns = list(sample.covariates)
    columns.insert(wider.names.index(links[i].slopes[0]), np.ones(sample.low.shape))
    return Problem(wider, scaling, replace(sample, covariates=tuple(columns)))


def _normal_peaks(solution: Solution, row: int, name: str, values: Floats) -> dict[str, Floats]:
    """Return the coordinates at which the normal approximation peaks, given a coefficient."""
    system, peak = solution.system, solution.best.coordinates[row]
    points = peak + np.vstack([np.zeros(peak.size), _STEP * np.eye(peak.size)])
    estimate, *moved = system.coefficients(points, take(solution.problem.scaling, row))[name]
    gradient = np.nan_to_num((moved - estimate) / _STEP)
    along = np.linalg.pinv(np.nan_to_num(solution.best.information[row])) @ gradient
    moves = (values - estimate)[:, None] * along / (along @ gradient)
    return dict(zip(system.names, (peak + np.where(np.isfinite(moves), moves, 0)).T, strict=True))


def _holding_coefficient(solution: Solution, row: int, name: str, values: Floats) -> Problem:
    """Shear the standardized covariates, so that the coefficient moves with one axis alone."""
    problem, parts = solution.problem.rows(np.full(values.size, row)), [name]
    parameter, covariate = name.split(".", 1)
    if covariate == INTERCEPT:
        problem = _with_intercept_as_slope(problem, parameter)
        parts.append(coefficient_name(parameter, _ONES))
    system, axis = problem.system, problem.system.names.index(parts[-1])
    points = np.vstack([np.zeros(len(system.axes)), np.eye(len(system.axes))])
    found = system.coefficients(points, take(problem.scaling, 0))
    origin, *moved = np.sum([found[part] for part in parts], axis=0)
    slopes, columns = moved - origin, problem.sample.covariates
    sheared = [each - slopes[i] / slopes[axis] * columns[axis] for i, each in enumerate(columns)]
    sheared[axis] = columns[axis]

    peaks = _normal_peaks(solution, row, name, values)
    guess = np.column_stack([peaks.get(each, np.zeros(values.size)) for each in system.names])
    guess[:, axis] = (values - origin) / slopes[axis]
    sample = replace(problem.sample, covariates=tuple(sheared))
    return replace(problem, sample=sample, pinned=(axis,), guess=guess)


@np.errstate(all="ignore")
def profile_curve(solution: Solution, name: str, values: Floats) -> Floats:
    """Return a table of shape (samples, values)."""
    if name not in solution.system.free:
        raise ValueError(
            f"profile() cannot hold {name} fixed, since it has covariates. Profile one of its "
            "coefficients, in the fit that has not been given any."
        )
    linked = is_coefficient(name)
    holding = _holding_coefficient if linked else _holding_parameter
    domain = Domain(name) if linked else ranges(solution.system.family)[name]
    allowed = np.flatnonzero(domain.contains(values))
    table = np.where(solution.searched[:, None], np.full(values.shape, -np.inf), np.nan)
    for row in np.flatnonzero(solution.searched).tolist():
        for first in range(0, allowed.size, _BLOCK):
            columns = allowed[first : first + _BLOCK]
            problem = holding(solution, row, name, values[columns])
            best = solve(problem, quick_above=SMALL_SAMPLE if linked else np.inf)
            # The other coefficients can make up for any value of one, though a search may fail to.
            nowhere = np.nan if linked else -np.inf
            table[row, columns] = np.select(
                [best.bounded, best.value == -np.inf, best.status == Status.NOT_CONVERGED],
                [problem.in_data_units(best.value), nowhere, np.nan],
                np.inf,
            )
    return table
