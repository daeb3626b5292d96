"""The general engine's versions of the tests of a tail fit.

The test of fit is Cramér and von Mises's, on the residuals: the chance of each value within its own
window, at its own covariates. A censored or rounded value spreads its weight evenly over the
residuals that it may have, as in Czado, Gneiting and Held (2009).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from truncdist._data.sample import Sample
from truncdist._input import Bools, Floats
from truncdist._mle.regression import term_scores
from truncdist._mle.sample_law import SampleLaw, one_by_one
from truncdist._mle.search import Problem
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._numerics.resampling import Resampling, check_request
from truncdist._results.questions import AtLevel
from truncdist._results.work import Costs
from truncdist._status import Status
from truncdist.tail._checks.goodness_of_fit import (
    goodness_of_fit,
    limiting_pvalues,
    quadratic_pvalue,
)
from truncdist.tail._checks.truncation_test import asymptotic_test, calibrated_test, expected_beyond
from truncdist.tail._general.cut import BeyondMaximum, conditioned, maximum_is_censored
from truncdist.tail._general.estimates import GeneralEstimates
from truncdist.tail._general.model import GeneralTail
from truncdist.tail._intervals.bootstrap import monte_carlo_pvalue
from truncdist.tail._intervals.profile import allows_no_cut, profile_bounds

_GRID = (np.arange(128) + 0.5) / 128
# An interval of residuals narrower than this counts as a point.
_NARROW = 1e-7
# The size of the stratified sample over which the limit's covariance is averaged.
_STRATA = 1024
_CHUNK_VALUES, _CHUNK_SAMPLES = 2**18, 256

Statistic = Callable[[Solution, Sample], Floats]
"""From the fits and their samples to a number for each."""


def _deviations(low: Floats, high: Floats, weight: Floats) -> Floats:
    """Return each row's weight of residuals up to each point of `_GRID`, less its expectation."""
    size, rows = len(_GRID) + 1, len(low)
    low, high = (np.where(weight > 0, end, 0.0) for end in (low, high))

    def up_to(at: Floats, values: Floats) -> Floats:
        cell = np.searchsorted(_GRID, at).clip(max=size - 1) + size * np.arange(rows)[:, None]
        sums = np.bincount(cell.ravel(), values.ravel(), rows * size).reshape(rows, size)
        return np.cumsum(sums, axis=1, dtype=np.float64)[:, :-1]

    wide = high - low > _NARROW
    slope = np.where(wide, weight, 0.0) / np.maximum(high - low, _NARROW)
    rises = (_GRID * up_to(end, slope) - up_to(end, slope * end) for end in (low, high))
    spread = np.subtract(*rises)
    return np.asarray(up_to(low, weight * ~wide) + spread - _GRID * weight.sum(axis=1)[:, None])


@np.errstate(all="ignore")
def _cramer_von_mises(solution: Solution, sample: Sample) -> Floats:
    sample = conditioned(sample) if "endpoint" in solution.system.names else sample
    high, low = SampleLaw.of(solution).residuals(sample)
    statistic = np.mean(_deviations(low, high, sample.weight) ** 2, axis=1) / sample.size
    return np.where(solution.bounded, statistic, np.nan)


def _expected_beyond(solution: Solution, sample: Sample) -> Floats:
    return np.where(solution.bounded, sample.size * BeyondMaximum.of(solution).lost(), np.nan)


def _covariance(found: GeneralEstimates, row: int) -> Floats:
    """Return that of the residuals' process, less its projection on the scores (Durbin 1973)."""
    solution, rng = found.solution, np.random.default_rng(0)
    law, sample = SampleLaw.of(solution, [row]), found.exceedances.rows([row])
    uniform = rng.permutation((np.arange(_STRATA) + 0.5) / _STRATA)[None]
    drawn = law.draw(one_by_one(sample, _STRATA), uniform, found.tails.resolution, rng)
    low, high = (
        np.broadcast_to(end, uniform.shape) for end in (drawn.window_low, drawn.window_high)
    )
    drawn = replace(drawn, window_low=low, window_high=high)
    terms = Problem.scaled(law.system, law.scaling, drawn).sample.every_term()
    at = take((law.coordinates, law.scaling, terms), 0)
    regular = np.diag(solution.best.information[row]) != 0
    if found.model.truncated:
        regular[-1] &= maximum_is_censored(sample)[0]
    # The three terms of an observation are its value, its interval and its window.
    scores = term_scores(law.system, *at).reshape(3, _STRATA, -1).sum(axis=0)
    scores = np.nan_to_num(scores[:, regular], posinf=0, neginf=0)
    high, low = law.residuals(drawn)
    process = _deviations(low.T, high.T, drawn.weight.T)
    basis = np.linalg.qr(np.c_[np.ones(_STRATA), scores])[0]
    process = process - basis @ (basis.T @ process)
    return np.asarray(process.T @ process / (_STRATA * len(_GRID)))


@limiting_pvalues.register
@np.errstate(all="ignore")
def _limiting_pvalues(found: GeneralEstimates) -> Floats:
    statistic = _cramer_von_mises(found.solution, found.exceedances)[found.rows]
    pvalue = np.full(len(statistic), np.nan)
    for row in np.flatnonzero(np.isfinite(statistic) & (found.status <= Status.BOUNDARY)):
        kernel = _covariance(found, int(found.rows[row]))
        pvalue[row] = quadratic_pvalue(kernel[None], statistic[[row]])[0]
    return pvalue


def _simulate(
    statistic: Statistic,
    model: GeneralTail,
    truth: tuple[SampleLaw, Sample, float | None],
    count: int,
    rng: np.random.Generator,
) -> Floats:
    law, like, step = truth
    with np.errstate(all="ignore"):
        drawn = law.draw(like, rng.random((count, like.low.size)), step, rng)
        fixed = {name: float(value[0]) for name, value in law.scaling.given.items()}
        return statistic(model.solve(drawn, fixed, step), drawn)


def _pvalues(
    statistic: Statistic,
    observed: Floats,
    model: GeneralTail,
    truth: GeneralEstimates,
    resampling: Resampling,
) -> Floats:
    """Refit `model` to samples that are drawn from `truth`, and collected as the data were."""
    resampling.check_size(len(observed))
    pvalue = np.full(len(observed), np.nan)
    rows = np.flatnonzero(np.isfinite(observed) & truth.solution.bounded[truth.rows])
    k, step = np.maximum(truth.tails.k, 1), truth.tails.resolution
    check_request(10 * k.max(), "One simulated sample", "Use smaller weights, or a smaller k.")
    work = Costs.of_general_engine(k[rows]).refit
    with resampling.limited("The test", len(rows), work) as shown:
        for row in rows:
            like = one_by_one(truth.exceedances.rows(at := truth.rows[[row]]), k[row])
            task = partial(
                _simulate, statistic, model, (SampleLaw.of(truth.solution, at), like, step)
            )
            null = shown.map(task, int(np.clip(_CHUNK_VALUES // k[row], 1, _CHUNK_SAMPLES)))
            pvalue[row] = monte_carlo_pvalue(np.concatenate([*null]), observed[row])
    return pvalue


@goodness_of_fit.register
def _goodness_of_fit(found: GeneralEstimates, resampling: Resampling) -> tuple[Floats, Floats]:
    statistic = _cramer_von_mises(found.solution, found.exceedances)[found.rows]
    return statistic, _pvalues(_cramer_von_mises, statistic, found.model, found, resampling)


@expected_beyond.register
def _(found: GeneralEstimates, rng: object = None) -> Floats:
    return found.expected_beyond


def _refuse_known_cut(found: GeneralEstimates) -> None:
    if not found.model.truncated:
        raise ValueError(
            "The endpoint is fixed, so there is no cut to test. Leave it out of fixed."
        )


@asymptotic_test.register
def _asymptotic_test(found: GeneralEstimates) -> tuple[Floats, Floats]:
    _refuse_known_cut(found)
    # The limit is that of an exact maximum. Only simulation can judge a cut above a censored one.
    unknown = maximum_is_censored(found.exceedances)[found.rows] & (found.expected_beyond > 0)
    statistic = np.where(unknown | (found.status > Status.BOUNDARY), np.nan, found.expected_beyond)
    return statistic, special.gammaincc(1, statistic)


@calibrated_test.register
def _calibrated_test(found: GeneralEstimates, resampling: Resampling) -> tuple[Floats, Floats]:
    _refuse_known_cut(found)
    statistic, truth = found.expected_beyond, found.model.untruncated().fit(found.tails)
    return statistic, _pvalues(_expected_beyond, statistic, found.model, truth, resampling)


def _lost(xp: Any, model: GeneralTail, point: Any, level: Any) -> Any:
    return model.conditional_law(xp, point).lost


@allows_no_cut.register
def _allows_no_cut(found: GeneralEstimates, radius: float) -> Bools:
    question = AtLevel("lost", _lost, np.zeros((1, 1)), (), 1.0)
    lower_bound = np.array([True, False])[:, None, None] & np.ones((len(found.rows), 1), dtype=bool)
    least = profile_bounds(found, question, lower_bound, special.ndtr(-radius))[0, :, 0]
    # Less than a millionth of a value, lost from the whole sample, is no cut.
    shown = least * found.tails.k > 1e-6
    # Above a censored maximum, a cut could be inferred only from the shape of the law below it.
    return np.asarray(~shown | (found.tails.capped > 0))
