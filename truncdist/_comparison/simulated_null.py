"""The likelihood ratio of two fits, in the data and in samples from the smaller model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from truncdist._comparison.engines import in_general_engine
from truncdist._comparison.likelihoods import Compared, has_maximum, tail_loglik, whole_loglik
from truncdist._comparison.same_data import with_columns
from truncdist._data.reading import Input
from truncdist._data.sample import Sample
from truncdist._input import Floats, Ints
from truncdist._mle.coordinates import CoordinateSystem
from truncdist._mle.fitted import GeneralFitted
from truncdist._mle.sample_law import SampleLaw, one_by_one
from truncdist._mle.search import SMALL_SAMPLE
from truncdist._mle.solution import Solution
from truncdist._numerics.resampling import Resampling, check_request
from truncdist.tail._general.estimates import GeneralEstimates
from truncdist.tail._intervals.bootstrap import replicate
from truncdist.tail._model.model import PointEstimates, TailModel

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


def _refitted_ratio(full: TailModel, null: PointEstimates, rng: object = None) -> Floats:
    return _ratio(tail_loglik(null), tail_loglik(full.fit(null.tails)), null.tails.k)


class _ThresholdPair(Pair):
    def __init__(self, null: PointEstimates, full: PointEstimates) -> None:
        self.statistic = _ratio(tail_loglik(null), tail_loglik(full), null.tails.k)
        # The samples must carry the constants that the larger model needs.
        self._truth = replace(null, tails=replace(null.tails, given=full.tails.given))
        self._ratio = partial(_refitted_ratio, full.model)

    def simulate(self, row: int, resampling: Resampling) -> Floats:
        return np.asarray(replicate(self._ratio, self._truth.model, self._truth, row, resampling))


class _Solved(NamedTuple):
    """A fit of the general engine. Its rows are those that `rows` names in the other fields."""

    solution: Solution
    sample: Sample
    rows: Ints
    loglik: Floats

    @classmethod
    def of_mle(cls, fitted: GeneralFitted) -> _Solved:
        solution, rows = fitted.solution, np.arange(len(fitted.status))
        return cls(solution, solution.checked.sample, rows, whole_loglik(fitted))

    @classmethod
    def of_tail(cls, found: GeneralEstimates) -> _Solved:
        return cls(found.solution, found.exceedances, found.rows, tail_loglik(found))

    def model(self, row: int) -> tuple[CoordinateSystem, dict[str, float]]:
        return self.solution.system, self.solution.fixed_in(int(self.rows[row]))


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
        status = np.zeros(len(sample.low), dtype=np.int64)
        checked = Input(
            sample, sample.low, status.shape, self.step, sample.is_open_above.any().item(), status
        )
        solution = Solution.of(system.family, checked, fixed, {}, system.links, SMALL_SAMPLE)
        return np.where(has_maximum(solution), solution.loglik, np.nan)

    @np.errstate(all="ignore")
    def __call__(self, count: int, rng: np.random.Generator) -> Floats:
        like = with_columns(self.like, self.full[0].links, self.null[0].links)
        drawn = self.truth.draw(like, rng.random((count, like.low.size)), self.step, rng)
        columns = self.like.rows(np.zeros(count, dtype=np.int64)).covariates
        full = self._loglik(replace(drawn, covariates=columns), *self.full)
        return _ratio(self._loglik(drawn, *self.null), full, like.low.size)


class _GeneralPair(Pair):
    def __init__(self, null: _Solved, full: _Solved) -> None:
        self._null, self._full, self._step = null, full, full.solution.checked.resolution
        sample, self._size = full.sample, full.sample.size[full.rows]
        with np.errstate(invalid="ignore"):
            wide = sample.high - sample.low > 1.001 * (self._step or 0.0)
        if np.any(wide & (sample.high < np.inf) & (sample.weight > 0)):
            raise ValueError(
                "lr_test cannot simulate left- or interval-censored data, since they do not tell "
                "how the other values would have been censored. Use compare."
            )
        self.statistic = _ratio(null.loglik, full.loglik, self._size)

    def simulate(self, row: int, resampling: Resampling) -> Floats:
        null, full, size = self._null, self._full, max(round(self._size[row]), 1)
        check_request(10 * size, "One simulated sample", "Use smaller weights, or compare.")
        truth = SampleLaw.of(null.solution, null.rows[[row]])
        like = one_by_one(full.sample.rows(full.rows[[row]]), size)
        task = _Task(truth, like, self._step, null.model(row), full.model(row))
        chunk = int(np.clip(_CHUNK_VALUES // size, 1, _CHUNK_SAMPLES))
        return np.concatenate([*resampling.map(task, chunk)])


def pair_of(null: Compared, full: Compared) -> Pair:
    """Pair two fits of one kind. Two tail fits go to the general engine if either needs it."""
    if isinstance(null, GeneralFitted) or isinstance(full, GeneralFitted):
        assert isinstance(null, GeneralFitted) and isinstance(full, GeneralFitted)
        return _GeneralPair(_Solved.of_mle(null), _Solved.of_mle(full))
    both = null.estimates, full.estimates
    for general in both:
        if isinstance(general, GeneralEstimates):
            return _GeneralPair(*(_Solved.of_tail(in_general_engine(f, general)) for f in both))
    return _ThresholdPair(*both)
