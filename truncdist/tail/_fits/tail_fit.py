"""`TailFit`: the result of every tail method, at one threshold or many."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from truncdist._input import Batch, Floats, Ints, exported
from truncdist._results.estimate import Estimate, Quantity
from truncdist._results.fit import Features, Fit
from truncdist._results.questions import OfLaw, Question, is_end
from truncdist._results.work import Costs
from truncdist._status import warn_once
from truncdist.tail._checks.rate import rate_warning
from truncdist.tail._checks.trend import trend_warning
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._data.request import Selection
from truncdist.tail._fits.positions import with_positions
from truncdist.tail._fits.record_notes import probability_unit, record_notes
from truncdist.tail._fits.variants import of_samples, with_hidden, with_unlisted
from truncdist.tail._intervals.fitted import Change, ThresholdFitted
from truncdist.tail._model.hidden import INSTANTS, count_above


class ParameterAttribute:
    """An attribute that gives the parameter of its own name, as an `Estimate`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, fit: TailFit | None, owner: type | None = None) -> Estimate:
        return self if fit is None else fit[self._name]  # type: ignore[return-value]


class TailFit(Fit):
    """What every tail fit has. The functions of `truncdist.tail` return these.

    At one threshold the attributes are scalars. Otherwise they are arrays, whose shape is the
    batch's and then that of `k`. A parameter is an `Estimate`, as ``fit.xi`` or ``fit["xi"]``.
    """

    _fitted: ThresholdFitted

    @property
    def title(self) -> str:
        """The name of the method."""
        return self._fitted.title

    @property
    def label(self) -> str | None:
        """The data's own name, such as that of a pandas Series."""
        return self._fitted.request.samples.label

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the attributes: ``()`` for one fit."""
        return self._fitted.shape

    @property
    def data(self) -> Floats:
        """A copy of the data, each sample on the last axis, with NaN for values left out."""
        return self._fitted.request.samples.values.reshape(*self._fitted.batch, -1).copy()

    @property
    def resolution(self) -> float | None:
        """The rounding step that the fit allows for."""
        return self._fitted.tails.resolution

    @property
    def duration(self) -> Any:
        """The years under observation of each sample, as given or from its dates; or None."""
        durations = self._fitted.request.samples.durations
        return None if durations is None else exported(durations.reshape(self._fitted.batch))

    @property
    def k(self) -> Any:
        """The number of largest values really used."""
        return self._shaped(self._fitted.tails.k)

    @property
    def threshold(self) -> Any:
        """The level beyond which the tail is fitted."""
        return self._shaped(self._fitted.reach.threshold)

    @property
    def selection(self) -> Selection | None:
        """The criterion over k, if ``k="auto"`` chose it."""
        return self._fitted.request.selection

    def at(self, k: int) -> Self:
        """Return the fit at one value of k from a path."""
        fit = copy(self)
        fit._fitted = self._fitted.take(self._fitted.request.column(k))
        if (regression := vars(self).get("_regression")) is not None:
            vars(fit)["_regression"] = regression.at(k)
        return fit

    def _layout(self) -> tuple[Batch, tuple[int, ...]]:
        return self._fitted.request.samples.names, self.shape

    def _own_rates(self) -> Floats | None:
        samples = self._fitted.request.samples
        if samples.durations is None:
            return None
        if (series := samples.series).duration is None and series.dates is not None:
            series.dates.warn_if_ambiguous(~np.isnan(series.values), samples.has_hidden)
        known = (samples.sizes > 0) & (samples.durations > 0)
        totals = self._totals().reshape(len(known), -1)[:, 0]
        return np.where(known, totals / np.where(known, samples.durations, 1), np.nan)

    def _totals(self) -> Floats:
        """Return the number of observations behind each row's probabilities, hidden ones too."""
        fitted, samples = self._fitted, self._fitted.request.samples
        if not samples.has_hidden:
            return np.asarray(fitted.tails.n, dtype=np.float64)
        if samples.per_instant:
            return np.full(len(fitted.tails), INSTANTS)
        return np.asarray(count_above(fitted.estimates) / fitted.point.exceedance_prob)

    def _check_rate(self, rate: Floats) -> None:
        request = self._fitted.request
        rate = rate[request.tails.sample] if len(rate) > 1 else rate
        warn_once(rate_warning(request, rate, self._totals()))

    def _answer(self, question: Question, rate: Floats | None = None) -> Quantity:
        answer, regression = super()._answer(question, rate), vars(self).get("_regression")
        if regression is not None and isinstance(question, OfLaw) and not is_end(question):
            warn_once(regression._trend)
        return answer

    @cached_property
    def _trend(self) -> str:
        return trend_warning(self._fitted.request) if self._fitted.request.samples.links else ""

    def _unit(self) -> str:
        return probability_unit(self._fitted.request.samples)

    def _variant(self, change: Change, rows: Any) -> Self:
        """Return the fit after a change that keeps the samples `rows`."""
        fit = copy(self)
        fit._fitted = self._fitted.changed(change, rows)
        return fit

    def _of_samples(self, samples: Ints) -> Self:
        return self._variant(lambda fitted: of_samples(fitted, samples), samples)

    def _in_years(self) -> Self:
        samples = self._fitted.request.samples
        if samples.has_hidden and samples.durations is not None:
            return self._variant(with_hidden, slice(None))
        # The number of peaks is random. Among all the observations of their series it is binomial,
        # and the intervals allow for that.
        if samples.peaks is None or samples.unlisted:
            return self
        others = samples.peaks._source.others
        return self._variant(lambda fitted: with_unlisted(fitted, others), slice(None))

    def _costs(self) -> Costs:
        tails = self._fitted.tails
        if isinstance(tails, ObservedExceedances):
            return Costs.of_each_value(tails.count.astype(np.float64))
        return Costs.of_compressed_sums(tails.k)

    def _columns(self) -> dict[str, Any]:
        return {"k": self.k, "n": self.n, "threshold": self.threshold}

    def _notes(self) -> list[str]:
        fitted, samples = self._fitted, self._fitted.request.samples
        own = []
        if samples.links and not fitted.model.exceedance:
            own.append("The chance of exceeding the threshold is taken as constant.")
        is_counted = samples.has_hidden and samples.durations is not None and not self.shape
        if is_counted and (count := count_above(fitted.estimates)[0]) > self.k + 0.5:
            own.append(f"With those that windows hid, {count:,.0f} values passed the threshold.")
        return own + record_notes(samples, fitted.unidentified) + super()._notes()

    def _features(self) -> Features:
        fitted, k = self._fitted, self._fitted.tails.k
        if self.shape:
            size = f"shape {self.shape}, k from {k.min()} to {k.max()}"
        else:
            size = f"k = {self.k} of {self.n:.15g}, threshold {self.threshold:.6g}"
        has_likelihood = fitted.estimates.loglik is not None
        profiled = fitted.estimates.model.profiled if has_likelihood else ()
        features = Features(
            self.title,
            self.title + (f" of {self.label}" if self.label else "") + f": {size}",
            self.label,
            fitted.batch,
            path=fitted.request.is_path,
            has_threshold=True,
            has_likelihood=has_likelihood,
            needs_covariates=bool(fitted.covariates),
            profiled=tuple(name for name in self.names if name in profiled),
            selection=self.selection,
        )
        if self.shape or not isinstance(fitted.tails, ObservedExceedances):
            return features
        return with_positions(features, fitted.estimates)
