"""The likelihood ratio of two fits, in the data and in samples from the smaller model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from truncdist._comparison.likelihoods import Compared
from truncdist._comparison.nesting import hypothesis_of, is_nested
from truncdist._data.drawing import one_by_one
from truncdist._data.reading import Input
from truncdist._data.sample import Sample
from truncdist._input import Floats
from truncdist._mle.coordinates import CoordinateSystem
from truncdist._mle.fitted import GeneralFitted
from truncdist._mle.sample_law import SampleLaw
from truncdist._mle.search import SMALL_SAMPLE
from truncdist._mle.solution import Solution
from truncdist._numerics.resampling import Resampling, check_request
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._intervals.bootstrap import replicate
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._model.likelihood_model import LikelihoodModel
from truncdist.tail._model.model import PointEstimates

# Two searches that end at one law agree in the mean log-likelihood to well within this.
_NOISE = 1e-8
_CHUNK_VALUES, _CHUNK_SAMPLES = 2**18, 256


def _ratio(null: Floats, full: Floats, size: Any) -> Floats:
    """Return twice the gain: 0 on a boundary, and NaN if the larger model's peak is the lower."""
    gain, noise = full - null, _NOISE * size
    return np.where(gain > noise, 2 * gain, np.where(gain >= -noise, 0.0, np.nan))


class Pair(ABC):
    """Two nested fits. Each array has an entry for each row."""

    statistic: Floats

    @abstractmethod
    def simulate(self, row: int, resampling: Resampling) -> Floats:
        """Return the statistic in samples from one row's null fit."""


def _refitted_ratio(
    full: LikelihoodModel, fixed: Mapping[str, float], null: PointEstimates, rng: object = None
) -> Floats:
    tails = null.tails
    tails = replace(tails, fixed=fixed) if isinstance(tails, ObservedExceedances) else tails
    return _ratio(null.model.whole_loglik(null), full.whole_loglik(full.fit(tails)), tails.k)


class _TailPair(Pair):
    def __init__(self, null: ThresholdFitted, full: ThresholdFitted) -> None:
        found, larger = null.estimates, full.estimates
        self.statistic = _ratio(null.whole_loglik(), full.whole_loglik(), null.tails.k)
        self._slopes = len(larger.model.exceedance) - len(found.model.exceedance)
        self._same_tail = is_nested(hypothesis_of(full), hypothesis_of(null))
        # The samples must carry the covariates and the constants that the larger model needs.
        tails = replace(found.tails, given=larger.tails.given)
        if isinstance(larger.tails, ObservedExceedances):
            tails = replace(larger.tails, fixed=null.request.samples.fixed)
        self._truth = replace(found, tails=tails)
        self._ratio = partial(_refitted_ratio, larger.model, full.request.samples.fixed)

    def simulate(self, row: int, resampling: Resampling) -> Floats:
        # The slopes of the chance of exceeding the threshold are regular parameters of an
        # independent likelihood, so their part of the statistic is chi-squared.
        rng = np.random.default_rng(resampling.entropy)
        of_chance = rng.gamma(self._slopes / 2, 2.0, resampling.count)
        if self._same_tail:
            return of_chance
        of_tail = replicate(self._ratio, self._truth.model, self._truth, row, resampling)
        return np.asarray(of_chance + of_tail)


@dataclass(frozen=True)
class _Task:
    """Draw samples as the data were collected, and fit both models. It pickles."""

    truth: SampleLaw
    like: Sample
    """With the covariates of the larger model, which include the other's."""
    step: float | None
    null: tuple[CoordinateSystem, dict[str, float]]
    full: tuple[CoordinateSystem, dict[str, float]]

    def _loglik(self, sample: Sample, system: CoordinateSystem, fixed: dict[str, float]) -> Floats:
        checked = Input.of(sample, self.step)
        solution = Solution.of(system.family, checked, fixed, {}, system.links, SMALL_SAMPLE)
        return solution.greatest_loglik

    @np.errstate(all="ignore")
    def __call__(self, count: int, rng: np.random.Generator) -> Floats:
        like = self.like.with_columns(self.full[0].links, self.null[0].links)
        drawn = self.truth.draw(like, self.step, count, rng)
        columns = self.like.rows(np.zeros(count, dtype=np.int64)).covariates
        full = self._loglik(replace(drawn, covariates=columns), *self.full)
        return _ratio(self._loglik(drawn, *self.null), full, like.low.size)


class _MLEPair(Pair):
    def __init__(self, null: Solution, full: Solution) -> None:
        self._null, self._full, sample = null, full, full.checked.sample
        self._step = step = full.checked.resolution
        with np.errstate(invalid="ignore"):
            wide = sample.high - sample.low > 1.001 * (step or 0.0)
        if np.any(wide & ~sample.censored(step) & (sample.weight > 0)):
            raise ValueError(
                "lr_test cannot simulate left- or interval-censored data, since they do not tell "
                "how the other values would have been censored. Use compare."
            )
        self.statistic = _ratio(null.greatest_loglik, full.greatest_loglik, sample.size)

    def simulate(self, row: int, resampling: Resampling) -> Floats:
        sample = self._full.checked.sample.rows([row])
        size = max(round(sample.size[0]), 1)
        check_request(10 * size, "One simulated sample", "Use smaller weights, or compare.")
        null, full = ((each.system, each.fixed_in(row)) for each in (self._null, self._full))
        task = _Task(
            SampleLaw.of(self._null, [row]), one_by_one(sample, size), self._step, null, full
        )
        chunk = int(np.clip(_CHUNK_VALUES // size, 1, _CHUNK_SAMPLES))
        return np.concatenate([*resampling.map(task, chunk)])


def pair_of(null: Compared, full: Compared) -> Pair:
    """Pair two fits of one kind."""
    if isinstance(null, GeneralFitted):
        assert isinstance(full, GeneralFitted)
        return _MLEPair(null.solution, full.solution)
    assert isinstance(full, ThresholdFitted)
    return _TailPair(null, full)
