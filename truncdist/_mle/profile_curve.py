"""The profile log-likelihood of one parameter, by refitting the others."""

import numpy as np

from truncdist._input import Floats
from truncdist._mle.coordinates import coordinate_system
from truncdist._mle.parameters import ranges
from truncdist._mle.search import Problem
from truncdist._mle.solution import Solution
from truncdist._status import Status

# Values refitted together, each on its own copy of the sample.
_BLOCK = 12


@np.errstate(all="ignore")
def profile_curve(solution: Solution, name: str, values: Floats) -> Floats:
    """Return a table of shape (samples, values)."""
    own = solution.system
    if name not in own.free or name not in own.estimated:
        raise ValueError(
            f"profile() cannot hold {name} fixed, since it has covariates or is a coefficient. "
            'Its ci(method="profile") gives the interval.'
        )
    system = coordinate_system(own.family, own.fixed | {name}, own.links)
    allowed = np.flatnonzero(ranges(system.family)[name].contains(values))
    table = np.where(solution.searched[:, None], np.full(values.shape, -np.inf), np.nan)
    for row in np.flatnonzero(solution.searched).tolist():
        for first in range(0, allowed.size, _BLOCK):
            columns = allowed[first : first + _BLOCK]
            sample = solution.checked.sample.rows(np.full(columns.size, row))
            problem = Problem.of(system, sample, {**solution.fixed_in(row), name: values[columns]})
            best = problem.solve()
            table[row, columns] = np.select(
                [best.bounded, best.value == -np.inf, best.status == Status.NOT_CONVERGED],
                [problem.in_data_units(best.value), -np.inf, np.nan],
                np.inf,
            )
    return table
