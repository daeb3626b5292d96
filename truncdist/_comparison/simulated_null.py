"""The likelihood ratio of two fits, in the data and in samples from the smaller model."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from truncdist._comparison.likelihoods import Compared
from truncdist._comparison.nesting import hypothesis_of, is_nested
from truncdist._data.drawing import copies_at_once, is_censored_below, one_by_one
from truncdist._data.sample import Sample
from truncdist._input import Floats
from truncdist._mle.fitted import GeneralFitted
from truncdist._mle.problem import SMALL_SAMPLE
from truncdist._mle.solution import Solution
from truncdist._numerics.resampling import Resampling
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._intervals.bootstrap import replicate
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._model.likelihood_model import LikelihoodModel
from truncdist.tail._model.model import PointEstimates

# Two searches that end at one law agree in the mean log-likelihood to well within this.
_NOISE = 1e-8


def _ratio(null: Floats, full: Floats, size: Any) -> Floats:
    """Return twice the gain: 0 on a boundary, and NaN if the larger model's peak is the lower."""
    gain, noise = full - null, _NOISE * size
    return np.where(gain > noise, 2 * gain, np.where(gain >= -noise, 0.0, np.nan))


def _refit_tails(
    full: LikelihoodModel, fixed: Mapping[str, float], null: PointEstimates, rng: object
) -> Floats:
    tails = null.tails
    tails = replace(tails, fixed=fixed) if isinstance(tails, ObservedExceedances) else tails
    return _ratio(null.model.whole_loglik(null), full.whole_loglik(full.fit(tails)), tails.k)


def _of_tails(
    null: ThresholdFitted, full: ThresholdFitted, row: int, resampling: Resampling
) -> Any:
    truth, larger = null.estimates, full.estimates
    # The slopes of the chance of exceeding the threshold are regular parameters of an independent
    # likelihood, so their part of the statistic is chi-squared.
    slopes = len(larger.model.exceedance) - len(truth.model.exceedance)
    of_chance = np.random.default_rng(resampling.entropy).gamma(slopes / 2, 2.0, resampling.count)
    if is_nested(hypothesis_of(full), hypothesis_of(null)):
        return of_chance
    # The samples must carry the covariates and the constants that the larger model needs.
    tails = replace(truth.tails, given=larger.tails.given)
    if isinstance(larger.tails, ObservedExceedances):
        tails = replace(larger.tails, fixed=null.request.samples.fixed)
    ratio = partial(_refit_tails, larger.model, full.request.samples.fixed)
    of_tail = replicate(ratio, truth.model, replace(truth, tails=tails), row, resampling)
    return np.asarray(of_chance + of_tail)


@np.errstate(all="ignore")
def _refit_samples(
    null: Solution, full: Solution, like: Sample, count: int, rng: np.random.Generator
) -> Floats:
    """`like` has the covariates of the larger model, which include the other's."""
    drawn = null.draw(like.with_columns(full.system.links, null.system.links), count, rng)
    with_all = replace(drawn, covariates=like.rows(np.zeros(count, dtype=int)).covariates)
    smaller, larger = null.refitted(drawn, SMALL_SAMPLE), full.refitted(with_all, SMALL_SAMPLE)
    return _ratio(smaller.greatest_loglik, larger.greatest_loglik, like.low.size)


def _of_samples(
    null: GeneralFitted, full: GeneralFitted, row: int, resampling: Resampling
) -> Floats:
    smaller, larger = (fitted.solution.rows(np.array([row])) for fitted in (null, full))
    chunk = copies_at_once(larger.size[0])
    task = partial(_refit_samples, smaller, larger, one_by_one(larger.checked.sample))
    return np.concatenate([*resampling.map(task, chunk)])


@np.errstate(invalid="ignore")
def ratio_and_null(null: Any, full: Compared) -> tuple[Floats, partial[Floats]]:
    """Return each row's statistic, and a function of a row and a `Resampling` that simulates it."""
    logliks = null.whole_loglik(), full.whole_loglik()
    if isinstance(full, ThresholdFitted):
        return _ratio(*logliks, full.tails.k), partial(_of_tails, null, full)
    sample, step = full.solution.checked.sample, full.solution.checked.resolution
    if is_censored_below(sample, step):
        raise ValueError(
            "lr_test cannot simulate left- or interval-censored data, since they do not tell "
            "how the other values would have been censored. Use compare."
        )
    return _ratio(*logliks, sample.size), partial(_of_samples, null, full)
