"""``k="auto"``: what a rule is, and the rule that serves every method with a law.

A test of fit notices a wrong model only once its bias is several standard errors, so the largest
k that it accepts is too large. How much too large shows in how fast the fit then decays. Below a
foreign body it fails at once, and that k is nearly right. In a tail that only tends to the model
it fails slowly, and the bias reaches far back. Drees and Kaufmann (1998) compare two stopping
points in the same way. The constants were chosen on the tuning laws of docs/coverage.md.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from truncdist._input import Floats, Ints
from truncdist.tail._checks.goodness_of_fit import limiting_pvalues
from truncdist.tail._data.request import Request, Selection
from truncdist.tail._data.samples import Needs, Samples
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._model.model import TailModel

SMALLEST = 20
# The p-values below which the model is in doubt, and below which it has plainly failed.
_DOUBT, _FAILURE = 0.03, 1e-6
# On a log scale, the step back is this many times the range of k over which it is only in doubt.
_STEP_BACK = 10.0
# It goes at most this part of the way to `SMALLEST`, for a model with one or two parameters.
_LONGEST_STEP = {1: 2 / 3, 2: 1 / 3}
# A regular fit is preferred to one on the boundary, if its k is within this factor.
_IRREGULAR = np.log(1.5)


@dataclass(frozen=True)
class Rule:
    """A choice of k from a path over candidates."""

    description: str
    name: str
    candidates: Callable[[Samples, Needs], Ints]
    choose: Callable[[ThresholdFitted], tuple[Floats, Ints]]
    """Returns the criterion, as (samples, candidates), and the column chosen for each sample."""
    least: float = -np.inf
    """A criterion below this means that the rule did not accept the candidate."""

    def fit(self, model: TailModel, samples: Samples) -> ThresholdFitted:
        """Return the fit at each sample's chosen k."""
        if reason := model.tied_to_threshold:
            raise ValueError(f"A fit with {reason} cannot choose its own k. Give k or threshold.")
        candidates = self.candidates(samples, model.needs)
        request = Request.at_k(
            samples, usable_candidates(samples, candidates, model.needs), model.needs
        )
        path = ThresholdFitted(request, model.fit(request.tails))
        criterion, chosen = self.choose(path)
        how = Selection(
            self.description, candidates, criterion.reshape(path.shape), self.name, self.least
        )
        rows = np.arange(len(chosen)) * len(candidates) + chosen
        return ThresholdFitted(
            replace(request.take(rows), selection=how), path.estimates.take(rows)
        )


def usable_candidates(samples: Samples, k: Ints, needs: Needs) -> Ints:
    """Return each sample's candidates: none above its largest k, and none within a pile of ties.

    That is where many of the largest values, such as dry days, would equal the threshold.
    """
    k = np.minimum(k, np.maximum(samples.usable(needs), needs.least_k)[:, None])
    if samples.resolution is not None or samples.is_weighted or needs.doubled:
        return k
    tails = replace(samples, given=None).at_k(k, needs)
    above = tails.above(tails.k).reshape(k.shape)
    return np.where((k - above > np.sqrt(k)) & (above >= needs.least_k), above, k)


def by_sample(path: ThresholdFitted, values: object) -> Floats:
    """Arrange a path's values as (samples, candidates)."""
    return np.asarray(values).reshape(-1, path.shape[-1])


def best_of(criterion: Floats) -> Ints:
    """Return the column of each row's least value, or the last column if the row has none."""
    least = np.argmin(np.where(np.isnan(criterion), np.inf, criterion), axis=1)
    return np.asarray(np.where(np.isnan(criterion).all(axis=1), criterion.shape[1] - 1, least))


def without_small(path: ThresholdFitted, criterion: Floats, smallest: Ints | int) -> Floats:
    """Blank the candidates below `smallest`, except in the samples that have no larger k."""
    large = by_sample(path, path.request.asked) >= smallest
    able = (large & (by_sample(path, path.tails.status) == 0)).any(axis=1, keepdims=True)
    return np.where(able & ~large, np.nan, criterion)


def _smallest(samples: Samples, needs: Needs) -> Ints:
    return np.maximum(np.minimum(SMALLEST, samples.usable(needs) // 2), needs.least_k)[:, None]


def _geometric(samples: Samples, needs: Needs) -> Ints:
    """The grid is the same for any size, so that a sample has the same k alone and in a batch."""
    largest = samples.every_k(needs)[-1]
    # From k = 23 there are four to a doubling, from 64 eight, and from 256 twelve.
    doublings = np.r_[np.arange(18, 24) / 4, np.arange(48, 64) / 8, np.arange(96, 480) / 12]
    grid = np.r_[_smallest(samples, needs).min() : SMALLEST + 1, np.rint(2**doublings)]
    return np.unique(np.minimum(grid, largest).astype(np.int64))


def _last_accepted(pvalue: Floats) -> Ints:
    """Return the largest candidate that the test accepts, or else the one that fits best."""
    accepted = pvalue > _DOUBT
    largest = (accepted * np.arange(pvalue.shape[1])).max(axis=1)
    return np.where(accepted.any(axis=1), largest, best_of(-pvalue))


def _range_of_doubt(pvalue: Floats, log_k: Floats, last: Ints) -> Floats:
    """Return how far log(k) goes from the `last` accepted candidate until the model has failed."""
    samples, beyond = np.arange(len(last)), np.arange(pvalue.shape[1]) > last[:, None]
    # The end of the candidates counts as a failure.
    failed = np.c_[beyond & ~(pvalue >= _FAILURE), np.ones(len(last), dtype=bool)]
    # Ties can spoil a single candidate, so the next one must fail too.
    failed[:, :-1] &= failed[:, 1:]
    before_failure = failed.argmax(axis=1) - 1
    # Even a foreign body takes some values to show, and those do not count. The empirical process
    # has an error of sqrt(k) values, which is 1 / sqrt(k) in log(k). And it takes one candidate.
    accepted = log_k[samples, last]
    past_noise = accepted + 1 / np.sqrt(np.exp(accepted))
    next_candidate = log_k[samples, np.minimum(last + 1, before_failure)]
    return np.asarray(log_k[samples, before_failure] - np.maximum(past_noise, next_candidate))


def _stepped_back(path: ThresholdFitted) -> tuple[Floats, Ints]:
    pvalue = by_sample(path, limiting_pvalues(path.estimates))
    pvalue = without_small(path, pvalue, _smallest(path.request.samples, path.model.needs))
    log_k, last = np.log(np.maximum(by_sample(path, path.tails.k), 1)), _last_accepted(pvalue)
    start = log_k[np.arange(len(last)), last]
    parameters = max(len(path.model.likelihood_version().free), 1)
    longest = _LONGEST_STEP[parameters] * np.maximum(start - np.log(SMALLEST), 0)
    target = start - np.clip(_STEP_BACK * _range_of_doubt(pvalue, log_k, last), 0, longest)
    penalty = np.where(by_sample(path, path.status) == 0, 0.0, _IRREGULAR)
    distance = np.abs(log_k - target[:, None]) + penalty
    return pvalue, best_of(np.where(np.isnan(pvalue), np.nan, distance))


GOODNESS_OF_FIT = Rule(
    "The largest k that the Cramér-von Mises test accepts at the 3% level, lowered if the fit "
    "then fails only slowly",
    "p-value",
    _geometric,
    _stepped_back,
    least=_DOUBT,
)
