"""The cut of a truncated fit with covariates, by the rules of the papers.

In a plain sample the papers condition on the maximum, and put 1/k of the tail above it. Moving the
cut that far lowers the log-likelihood of each other value by ``-log(1 - 1/k)``. Stated as that
fall, the rule needs no common law. Above a censored maximum the cut is a regular parameter.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import elementwise

from truncdist._data.sample import Sample
from truncdist._input import Bools, Floats, Ints
from truncdist._mle.coordinates import NO_BOUND
from truncdist._mle.search import Problem
from truncdist._mle.solution import Solution
from truncdist._status import Status

# A value with this weight adds nothing to a likelihood, but still has to lie below the cut.
_NO_WEIGHT = 1e-30
# This weight costs the other values as much log-likelihood.
_BARRIER = 1e-3
# The logarithm of the least distance, in the cut's coordinate, that is searched.
_NEAREST = -27.0


def _at_top(sample: Sample) -> Bools:
    return np.asarray((sample.low == sample.top[:, None]) & (sample.weight > 0))


def _top_edge(sample: Sample) -> Floats:
    """Return the level below which each maximum is known to lie."""
    return np.asarray(np.max(sample.high, axis=1, where=_at_top(sample), initial=-np.inf))


def maximum_is_censored(sample: Sample) -> Bools:
    return np.asarray(_top_edge(sample) == np.inf)


def conditioned(sample: Sample) -> Sample:
    """Take each maximum out of the likelihood, if it was observed exactly."""
    rows = np.flatnonzero(_top_edge(sample) == sample.top)
    at, weight = (rows, np.argmax(_at_top(sample), axis=1)[rows]), sample.weight.copy()
    weight[at] = np.maximum(weight[at] - 1, _NO_WEIGHT)
    return replace(sample, weight=weight)


@np.errstate(all="ignore")
def ending_at_maximum(solution: Solution) -> Solution:
    """Finish the searches that stalled where the maximum's own law would end below it.

    The best law then ends at the maximum. A little weight on that value is a barrier, along which
    Newton's method can move.
    """
    if not (rows := np.flatnonzero(solution.status == Status.NOT_CONVERGED)).size:
        return solution
    problem = solution.problem.rows(rows)
    weight = np.where(problem.sample.weight == _NO_WEIGHT, _BARRIER, problem.sample.weight)
    found = replace(problem, sample=replace(problem.sample, weight=weight)).solve()
    found.value[:] = problem.loglik(found.coordinates[:, None])[:, 0] / problem.sample.size
    found.status[found.status == Status.OK] = Status.BOUNDARY
    return solution.improved(rows, found, margin=-_BARRIER)


@dataclass(frozen=True)
class BeyondMaximum:
    """How the likelihood of the values below the maximum falls, as the cut moves away from it."""

    others: Problem
    coordinates: Floats
    """The peak of the whole likelihood. The cut is the last of them."""
    censored: Bools
    centre: Floats
    edge: Floats
    """The coordinates of a cut at the maximum, and at the top of its bin; or else at the peak."""

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, solution: Solution) -> BeyondMaximum:
        problem, peak = solution.problem, solution.best.coordinates
        sample, censored = problem.sample, maximum_is_censored(problem.sample)
        others = replace(sample, weight=sample.weight * (~_at_top(sample) | censored[:, None]))
        centre, edge = (
            problem.system.edge_coordinate("endpoint", level, problem.scaling)
            for level in ((sample.top + _top_edge(sample)) / 2, _top_edge(sample))
        )
        # A censored value close below the maximum can draw the peak beyond it.
        beyond = censored | (peak[:, -1] > edge + 1e-9)
        starts = np.where(beyond, peak[:, -1], [centre, edge])
        return cls(replace(problem, sample=others), peak, censored, *starts)

    def _mean_loglik(self, cut: Floats, rows: Ints) -> Floats:
        others, at = self.others.rows(rows), np.c_[self.coordinates[rows, :-1], cut]
        return np.asarray(others.loglik(at[:, None])[:, 0] / others.sample.size)

    @np.errstate(all="ignore")
    def lost(self) -> Floats:
        """Return the part of the tail that would have been recorded above the maximum, uncut."""
        rows = np.arange(len(self.edge))
        uncut = self._mean_loglik(np.full(len(rows), NO_BOUND), rows)
        return np.asarray(np.maximum(-np.expm1(uncut - self._mean_loglik(self.edge, rows)), 0))

    @np.errstate(all="ignore")
    def cut(self, mass: Floats) -> Floats:
        """Return the coordinate of the cut that leaves this `mass` above the maximum."""
        rows, peak = np.arange(len(mass)), self.coordinates[:, -1]
        first = self._mean_loglik(self.centre, rows)

        def misfit(log_distance: Floats, rows: Ints) -> Floats:
            cut = self.centre[rows] + np.exp(log_distance)
            fall = np.maximum(first[rows] - self._mean_loglik(cut, rows), 1e-300)
            return np.asarray(np.log(fall / -np.log1p(-mass[rows])))

        farthest = np.log(np.full(len(rows), NO_BOUND))
        cut = np.where(self.censored, peak, NO_BOUND)
        if (rows := rows[~self.censored & (misfit(farthest, rows) > 0)]).size:
            bracket, tolerances = (_NEAREST, farthest[rows]), {"xatol": 1e-11}
            found = elementwise.find_root(misfit, bracket, args=(rows,), tolerances=tolerances)
            cut[rows] = np.fmax(self.centre[rows] + np.exp(found.x), peak[rows])
        return np.asarray(np.minimum(cut, NO_BOUND))
