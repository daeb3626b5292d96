"""Rules for ``k="auto"``, and the one that serves every method without a rule of its own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from truncdist._input import Floats, Ints
from truncdist.tail._checks.goodness_of_fit import (
    cramer_von_mises,
    limiting_pvalue,
    refit_by_likelihood,
)
from truncdist.tail._data.samples import Needs, Samples
from truncdist.tail._intervals.fitted import ThresholdFitted

_GRID_POINTS, _SMALLEST = 40, 20
_LEVEL = 0.1


@dataclass(frozen=True)
class Rule:
    """A choice of k from a path over candidates."""

    description: str
    name: str
    candidates: Callable[[Samples, Needs], Ints]
    choose: Callable[[ThresholdFitted], tuple[Floats, Ints]]
    """Returns the criterion, as (samples, candidates), and the column chosen for each sample."""
    least: float = -np.inf
    """A criterion below this means that the rule accepted no candidate."""


def by_sample(path: ThresholdFitted, values: object) -> Floats:
    """Arrange a path's values as (samples, candidates)."""
    return np.asarray(values).reshape(-1, path.shape[-1])


def best_of(criterion: Floats) -> Ints:
    """Return the column of each row's least value, or the last column if the row has none."""
    least = np.argmin(np.where(np.isnan(criterion), np.inf, criterion), axis=1)
    return np.asarray(np.where(np.isnan(criterion).all(axis=1), criterion.shape[1] - 1, least))


def without_small(path: ThresholdFitted, criterion: Floats, smallest: int) -> Floats:
    """Blank the candidates below `smallest`, except in the samples that have no larger k."""
    able = path.request.samples.usable(path.model.needs)[:, None] >= smallest
    return np.where(able & (by_sample(path, path.request.asked) < smallest), np.nan, criterion)


def _smallest(samples: Samples, needs: Needs) -> int:
    return max(min(_SMALLEST, int(samples.usable(needs).max()) // 2), needs.least_k)


def _geometric(samples: Samples, needs: Needs) -> Ints:
    largest = samples.every_k(needs)[-1]
    smallest = _smallest(samples, needs)
    if samples.usable(needs).min() < smallest:
        short = np.arange(needs.least_k, smallest)
    else:
        short = np.array([smallest])
    grid: Ints = np.rint(np.geomspace(smallest, largest, _GRID_POINTS)).astype(np.int64)
    return np.union1d(short, grid)


def _lowest_accepted(path: ThresholdFitted) -> tuple[Floats, Ints]:
    found, statistic = path.estimates, np.full(len(path.tails), np.nan)
    for column in by_sample(path, np.arange(len(path.tails))).T.astype(np.int64):
        if (rows := column[found.status[column] == 0]).size:
            statistic[rows] = cramer_von_mises(found.take(rows))
    # Another estimator's own law is held to the standard of maximum likelihood, so that its bias
    # counts against a threshold too.
    pvalue = by_sample(path, limiting_pvalue(refit_by_likelihood(found), statistic))
    pvalue = without_small(path, pvalue, _smallest(path.request.samples, path.model.needs))
    last = pvalue.shape[1] - 1 - np.argmax(pvalue[:, ::-1] > _LEVEL, axis=1)
    return pvalue, np.where((pvalue > _LEVEL).any(axis=1), last, best_of(-pvalue))


GOODNESS_OF_FIT = Rule(
    "The largest k at which the Cramér-von Mises test accepts the model at the 10% level "
    "(Choulakian and Stephens 2001)",
    "p-value",
    _geometric,
    _lowest_accepted,
    least=_LEVEL,
)
