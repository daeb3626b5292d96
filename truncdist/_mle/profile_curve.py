"""The profile log-likelihood of one parameter or coefficient, by refitting the others."""

from dataclasses import replace

import numpy as np

from truncdist._families import Domain
from truncdist._input import Floats
from truncdist._mle.coordinates import coordinate_system
from truncdist._mle.parameters import ranges
from truncdist._mle.search import SMALL_SAMPLE, Problem
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._results.questions import INTERCEPT, coefficient_name, is_coefficient
from truncdist._status import Status

# Values refitted together, each on its own copy of the sample.
_BLOCK = 12


def _holding_parameter(solution: Solution, row: int, name: str, values: Floats) -> Problem:
    own, sample = solution.system, solution.checked.sample.rows(np.full(values.size, row))
    system = coordinate_system(own.family, own.fixed | {name}, own.links)
    return Problem.of(system, sample, {**solution.fixed_in(row), name: values})


def _holding_coefficient(solution: Solution, row: int, name: str, values: Floats) -> Problem:
    """Shear the standardized covariates, so that the coefficient moves with one axis alone."""
    problem, system = solution.problem.rows(np.full(values.size, row)), solution.system
    peak, scaling = solution.best.coordinates[row], take(solution.problem.scaling, row)
    estimate = system.coefficients(peak, scaling, scaling.unit)[name]
    slopes = system.coefficients(np.eye(peak.size), scaling, 1.0)[name]
    axis = system.names.index(name.removesuffix(coefficient_name("", INTERCEPT)))
    shear, columns = slopes / slopes[axis], dict(enumerate(problem.sample.covariates))
    held = columns.get(axis, 1.0)
    sheared = tuple(column - (i != axis) * shear[i] * held for i, column in columns.items())
    # The search starts where the normal approximation has its peak, given the coefficient.
    along = np.linalg.pinv(np.nan_to_num(solution.best.information[row])) @ slopes
    along = along / (along @ slopes) if along @ slopes > 0 else slopes / (slopes @ slopes)
    guess = peak + (values - estimate)[:, None] * along
    guess[:, axis] = guess @ shear
    sample = replace(problem.sample, covariates=sheared)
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
            best = problem.solve(quick_above=SMALL_SAMPLE if linked else np.inf)
            # The other coefficients can make up for any value of one, though a search may fail to.
            nowhere = np.nan if linked else -np.inf
            table[row, columns] = np.select(
                [best.bounded, best.value == -np.inf, best.status == Status.NOT_CONVERGED],
                [problem.in_data_units(best.value), nowhere, np.nan],
                np.inf,
            )
    return table
