"""The `Fitted` of a tail whose chance of exceeding the threshold depends on covariates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Self

import jax
import numpy as np
from scipy import special

from truncdist._data.covariate_input import read_given
from truncdist._data.links import EXCEEDANCE, Link
from truncdist._input import Floats, Ints
from truncdist._numerics.kernels import take
from truncdist._numerics.resampling import Resampling
from truncdist._results.delta_method import Linearization
from truncdist._results.derived import Derived
from truncdist._results.estimate import Bounds
from truncdist._results.fitted import Answer, IntervalMethod
from truncdist._results.questions import Question
from truncdist._status import Status
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._data.request import Request
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._model.logistic import Logistic, Profile
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.occurrences import Occurrences, censored_below

_NO_MAXIMUM = (
    "the chance of exceeding the threshold has no estimate, since every value exceeds it, or a "
    "covariate is redundant or separates the exceedances from the rest. Pass the values below the "
    "threshold too, or fewer covariates"
)


def _regression(request: Request, row: int, names: tuple[str, ...]) -> Logistic:
    assert isinstance(request.tails, ObservedExceedances)
    if request.tails.status[row]:
        return Logistic.unknown(len(names))
    if censored_below(request.tails, row):
        raise ValueError(
            f"A value is censored below the threshold {request.tails.threshold[row]:g}, so it is "
            f'not known to exceed it or not, as "{EXCEEDANCE}" in covariates needs. Lower the '
            "threshold to below every censored value."
        )
    occurrences = Occurrences.of(request, row, names)
    if not request.shape and (problem := occurrences.redundancy()):
        raise ValueError(problem)
    return occurrences.regression()


class VaryingExceedance(ThresholdFitted):
    """Its `estimates` are those of the excesses. The logistic `regression` has the rows first."""

    def __init__(self, request: Request, estimates: PointEstimates, regression: Logistic) -> None:
        super().__init__(request, estimates)
        self.regression, self.gain = regression, regression.gain
        self._link = Link(EXCEEDANCE, estimates.model.exceedance)
        self._coefficients = () if estimates.model.given else self._link.coefficients
        if self._coefficients:
            values = dict(zip(self._coefficients, regression.coefficients.T, strict=True))
            self.point = replace(self.point, known=self.point.known | values)
            self.free += self._coefficients
            self.covariates = {**self.covariates, EXCEEDANCE: self._link.columns}
        if (np.isnan(self.gain) & (self.tails.status == 0)).any():
            self.advice = {**self.advice, Status.NO_ESTIMATE: _NO_MAXIMUM}

    @classmethod
    def of(cls, request: Request, excesses: PointEstimates) -> VaryingExceedance:
        rows = range(len(request.tails))
        each = [_regression(request, row, excesses.model.exceedance) for row in rows]
        regression = jax.tree.map(lambda *fields: np.array(fields), *each)
        failed = np.isnan(regression.gain) & (request.tails.status == 0)
        status = np.where(failed, int(Status.NO_ESTIMATE), excesses.status)
        return cls(request, replace(excesses, status=status), regression)

    def take(self, rows: Ints) -> Self:
        regression = take(self.regression, rows)
        return type(self)(self.request.take(rows), self.estimates.take(rows), regression)

    def given(self, values: Mapping[str, object]) -> Self:
        found, links = self.estimates, self.model.links
        at = np.array([1.0, *read_given((*links, self._link), values)[-len(self._link.columns) :]])
        if links:
            found = found.given({name: values[name] for link in links for name in link.columns})
        prob = special.expit(self.regression.coefficients @ at)
        variance = np.sum((at @ self.regression.error_factor) ** 2, axis=-1)
        with np.errstate(all="ignore"):
            found = found.with_exceedance_prob(prob, 1 / (prob * (1 - prob) * variance))
        found = replace(found, model=replace(found.model, given=True))
        return type(self)(self.request, found, self.regression)

    def linearize(self, rows: Ints) -> Linearization:
        changes = self.regression.error_factor.T if self._coefficients else ()
        own = [dict(zip(self._coefficients, change, strict=True)) for change in changes]
        return replace(self.estimates, errors=self.estimates.errors + own).linearize(rows)

    def _profiles(self, name: str) -> Iterator[tuple[int, Profile]]:
        for row in np.flatnonzero(~np.isnan(self.gain)).tolist():
            data = Occurrences.of(self.request, row, self._link.columns)
            yield row, data.profile(take(self.regression, row), self._coefficients.index(name))

    def _profile_bounds(self, answer: Answer, miss: float, resampling: Resampling) -> Bounds:
        (low, high), z = np.full((2, len(self.status), 1), np.nan), special.ndtri(miss)
        for row, profile in self._profiles(answer.name):
            low[row], high[row] = profile.bound(z), profile.bound(-z)
        return low, high

    def interval_methods(self, question: Question) -> Mapping[str, IntervalMethod]:
        methods = super().interval_methods(question)
        # Those explore the excesses' likelihood, which these coefficients are not in.
        if question.name in self._coefficients:
            return {"profile": self._profile_bounds, "wald": methods["wald"]}
        if self._coefficients and isinstance(question, Derived):
            return {"wald": methods["wald"]}
        return methods

    def profile_curve(self, name: str, values: Floats) -> Floats:
        if name not in self._coefficients:
            return np.asarray(super().profile_curve(name, values) + self.gain[:, None])
        loss = np.full((len(self.status), len(values)), np.nan)
        for row, profile in self._profiles(name):
            loss[row] = list(map(profile.loss, values))
        return np.asarray(self.loglik()[:, None] - loss)
