"""The likelihood of a tail with covariates, and its maximum by the general solver."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from truncdist._data.links import Link, redundant
from truncdist._data.reading import Input
from truncdist._data.sample import Sample
from truncdist._input import Bools, Floats
from truncdist._mle.coordinates import NO_BOUND
from truncdist._mle.problem import SMALL_SAMPLE, Problem
from truncdist._mle.search import solve
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._numerics.resampling import check_request
from truncdist._status import Status
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._model.hazard_model import HazardModel
from truncdist.tail._model.points import LikelihoodPoint
from truncdist.tail._model.terms import fitted_sample, whole_top

# What the solver holds of each observation in each row, its working copies included.
_VALUES_PER_OBSERVATION = 10
# A value with this weight adds nothing to a likelihood, but the law still has to allow it.
_NO_WEIGHT = 1e-30
# The weights of a barrier, in turn. Each costs the other values about as much log-likelihood.
_BARRIERS = 1.0, 0.03, 1e-3


def _just_above(threshold: Floats) -> Floats:
    # XLA may round the ratio of a value to an equal threshold below 1.
    return (threshold + np.abs(threshold) * 2.0**-50)[:, None]


def fitted_observations(
    model: HazardModel, tails: ObservedExceedances, whole: bool = False, of_top: float = _NO_WEIGHT
) -> Sample:
    """Return those of the plain fit's likelihood. The `whole` one sets no maximum aside.

    Under a cut they end at the top, where the last of them stands with the weight `of_top`.
    """
    sample = tails.exceedances()
    if model.truncated:
        exact = (tails.capped == 0)[:, None]
        top = np.where(exact[:, 0] & whole, whole_top(tails), model.top(tails))
        sample = fitted_sample(model, tails, top, whole)
        sample = sample.columns(np.tile(np.r_[: sample.low.shape[1], 0], (len(tails), 1)))
        sample.low[:, -1] = sample.high[:, -1] = top
        sample.weight[:, -1] = of_top * exact[:, 0]
        sample.high[:] = np.where(exact, np.minimum(sample.high, top[:, None]), sample.high)
    least = _just_above(tails.threshold)
    sample = replace(sample, low=np.maximum(sample.low, least), high=np.maximum(sample.high, least))
    return sample.with_columns(tails.links, model.links)


def _first_search(
    model: HazardModel, tails: ObservedExceedances, p: LikelihoodPoint, whole: bool = False
) -> Solution:
    """Fit the model's family."""
    check_request(
        len(tails) * int(tails.count.max()) * _VALUES_PER_OBSERVATION,
        f"Fitting {len(tails):,} tails of up to {tails.count.max():,} values with covariates",
        "Pass a coarser array of k, or fewer samples at a time.",
    )
    sample, known = fitted_observations(model, tails, whole), model.family_values(p, tails.fixed)
    status = tails.flag(np.isnan(sum(map(np.abs, known.values()))), Status.NO_ESTIMATE).status
    links = tuple(Link(model.setting(name).name, columns) for name, columns in model.links)
    checked = Input.of(sample, tails.resolution, status)
    solution = Solution.of(model.searched_family(), checked, known, {}, links, SMALL_SAMPLE)
    single = len(tails) == 1 and not tails.many and not status[0]
    if single and solution.status[0] == Status.NO_ESTIMATE:
        for problem in filter(None, redundant(model.links, sample.covariates, sample.weight)):
            raise ValueError(problem)
    return solution


def _with_barrier(model: HazardModel, tails: ObservedExceedances, weight: float) -> Sample:
    """Put this weight at the top, and as much at the threshold, spread over all the laws."""
    sample = fitted_observations(model, tails, of_top=weight)
    width = sample.low.shape[1]
    twice = sample.columns(np.tile(np.arange(width), (len(tails), 2)))
    twice.low[:, width:] = twice.high[:, width:] = _just_above(tails.threshold)
    twice.weight[:, width:] *= weight / width
    return twice.merged()


def _along_walls(model: HazardModel, tails: ObservedExceedances, solution: Solution) -> Solution:
    """Finish the searches that stalled at a limit of some observation's own law.

    There the law would end below the maximum, or its density vanish at the threshold. Weight at
    those two levels is a barrier, which an interior-point method lowers step by step.
    """
    if not (rows := np.flatnonzero(solution.status == Status.NOT_CONVERGED)).size:
        return solution
    problem, tails, guess = solution.problem.rows(rows), tails.take(rows), None
    for weight in _BARRIERS:
        barred = Problem.scaled(
            problem.system, problem.scaling, _with_barrier(model, tails, weight)
        )
        found = solve(replace(barred, guess=guess), quick_above=0)
        guess = found.coordinates
    found.value[:] = problem.loglik(found.coordinates[:, None])[:, 0] / problem.sample.size
    found.status[found.status == Status.OK] = Status.BOUNDARY
    # The peak may have been inside the walls all along.
    inside = solve(replace(problem, guess=guess), quick_above=0)
    peaks = np.flatnonzero(inside.status == Status.OK)
    found.adopt(peaks, take(inside, peaks))
    return solution.improved(rows, found, margin=-_BARRIERS[-1])


def _without_idle_cut(solution: Solution, censored: Bools) -> Solution:
    """Above a censored maximum, a search may leave the cut anywhere beyond the laws' own ends."""
    if not (rows := np.flatnonzero(censored & (solution.status == Status.OK))).size:
        return solution
    uncut, problem = take(solution.best, rows), solution.problem
    uncut.coordinates[:, -1], uncut.status[:] = NO_BOUND, Status.BOUNDARY
    uncut.value[:] = problem.loglik(uncut.coordinates[:, None], rows)[:, 0] / solution.size[rows]
    return solution.improved(rows, uncut, margin=-1e-8)


def highest_peak(model: HazardModel, tails: ObservedExceedances, p: LikelihoodPoint) -> Solution:
    """Return the highest peak of each row's likelihood, or the limit at which it is highest."""
    solution = _along_walls(model, tails, _first_search(model, tails, p))
    return _without_idle_cut(solution, (tails.capped > 0) & model.truncated)


@np.errstate(all="ignore")
def whole_loglik(model: HazardModel, tails: ObservedExceedances) -> Floats:
    """Return the greatest log-likelihood of all k values, with the cut at the maximum."""
    p = model.unfitted(tails, model.top(tails))
    return _first_search(model, tails, p, whole=True).greatest_loglik
