"""The rows of a report: their draws, and the single fit, which is made when first needed."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from truncdist._input import Bools, Floats
from truncdist._per_sample import PerSample
from truncdist._results.fitted import IntervalMethod
from truncdist._results.questions import AtProbability, Question, is_end
from truncdist._status import Status, with_unusable_samples
from truncdist.tail._average.average import Average
from truncdist.tail._average.record import FEWEST_DISTINCT
from truncdist.tail._data.request import Request, Selection
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._methods.truncated_gpd import TruncatedGPD, TruncatedGPDFit
from truncdist.tail._model.exceedance import why_unknown
from truncdist.tail._model.hidden import INSTANTS
from truncdist.tail._model.model import Reach
from truncdist.tail._report.single_fit import MixedFitted, NoCut, fit_model

# With fewer effective draws, a bound may be off by a tenth of its interval.
_FEWEST_DRAWS = 100
_ADVICE = {
    Status.TOO_FEW_POINTS: f"a tail needs at least {FEWEST_DISTINCT} different values above a "
    "threshold, and so many that are not censored. These data have fewer",
    Status.NOT_CONVERGED: "the posterior could not be computed accurately, so the figures are "
    "rough. That happens when the model is far from the data, as with a heap at the maximum",
}


def by_threshold(average: Average, rows: list[Floats]) -> Floats:
    """Return an array for each sample as one of the batch's shape, with NaN after a short one."""
    table = np.full(average.xi_by_threshold.shape, np.nan)
    for padded, row in zip(table, rows, strict=True):
        padded[: len(row)] = row
    return table.reshape(*average.samples.batch, -1)


def _selection(average: Average) -> Selection:
    weights = average.samples.observations.weight_of_first
    k = [np.rint(own[each.above]) for own, each in zip(weights, average.ladders, strict=True)]
    shared = all(np.array_equal(own, k[0]) for own in k) and len(k[0]) > 0
    return Selection(
        "The report averages over these thresholds, with equal weights.",
        k[0].astype(np.int64) if shared else by_threshold(average, k),
        average.xi_by_threshold.reshape(*average.samples.batch, -1),
        "posterior mean of xi",
        -np.inf,
    )


class AveragedFitted(ThresholdFitted):
    """Its `request` is for the middle threshold."""

    def __init__(self, average: Average) -> None:
        samples, self.average = average.samples, average
        self.model = TruncatedGPD().for_samples(samples)
        middle = np.reshape([ladder.middle for ladder in average.ladders], samples.batch)
        request = Request.of(samples, None, PerSample(middle, samples.names), self.model.needs)
        self.request, self.tails = replace(request, selection=_selection(average)), request.tails
        self.shape, self.batch, self.n = samples.batch, samples.batch, self.tails.n
        self.names, self.title = self.model.estimated, "Tail analysis"
        without = np.where(samples.degenerate, Status.NO_ESTIMATE, Status.TOO_FEW_POINTS)
        found = np.where(average.effective_draws < _FEWEST_DRAWS, Status.NOT_CONVERGED, Status.OK)
        self.status = np.where(average.has_draws, found, without)
        empty = samples.sizes == 0
        self.advice = with_unusable_samples(_ADVICE, self.status, empty, samples.degenerate)

    @cached_property
    def with_cut(self) -> TruncatedGPDFit:
        return TruncatedGPDFit(fit_model(TruncatedGPD(), self.request))

    @cached_property
    def single_fit(self) -> TruncatedGPDFit:
        """It has every parameter of the report, whether or not it has a cut."""
        truncated = self.average.truncated
        if truncated.all():
            return self.with_cut
        fitted = fit_model(NoCut(), self.request)
        if truncated.any():
            fitted = MixedFitted(self.with_cut._fitted, fitted, truncated)
        return TruncatedGPDFit(fitted)

    @cached_property
    def reach(self) -> Reach:
        """In years, nothing is known of the values below every window, or below the peaks."""
        average, samples = self.average, self.average.samples
        lowest, prob = np.full(len(self.status), -np.inf), np.ones(len(self.status))
        if average.in_years:
            sample, peaks = samples.observations.sample, samples.peaks
            lowest = np.where(sample.weight > 0, sample.window_low, np.inf).min(axis=1)
            lowest = lowest.clip(min=max(samples.floor, peaks.threshold if peaks else -np.inf))
            prob = average.totals / (INSTANTS if samples.per_instant else self.n)
        return Reach(self.tails.threshold, (lowest, np.inf), prob, (-np.inf, np.inf))

    def _greatest_probability(self, question: AtProbability) -> Floats:
        return self.reach.probability

    def covers(self, question: Question) -> Bools:
        return self._reaches(question)

    def loglik(self) -> Floats:
        return self.single_fit._fitted.loglik()

    def aic(self) -> Floats:
        return self.single_fit._fitted.aic()

    def profile_curve(self, name: str, values: Floats) -> Floats:
        return self.single_fit._fitted.profile_curve(name, values)

    def interval_methods(self, question: Question) -> dict[str, IntervalMethod]:
        return dict(self.single_fit._fitted.interval_methods(question))

    @cached_property
    def unidentified(self) -> str:
        average, observed = self.average, self.average.samples.observations
        if not (observed.has_lower_windows or observed.has_upper_windows):
            return ""
        prob = np.full(len(self.status), np.nan)
        for row in np.flatnonzero(average.has_draws).tolist():
            prob[row] = observed.reaching(row)[0][average.ladders[row].above].sum()
        return why_unknown(self.tails, prob, average.has_draws)

    def refuse_outside(self, question: Question, rate: Floats | None) -> None:
        average = self.average
        if self.unidentified and not is_end(question):
            super().refuse_outside(question, rate)
        if self.shape or not average.has_draws[0] or self.covers(question).all():
            return
        if isinstance(question, AtProbability):
            raise ValueError(f"{question.too_frequent(self.reach.probability[0], rate)}.")
        what, advice = "values", "Use a higher level"
        if average.samples.unlisted:
            what, advice = "peaks", "Decluster at that level"
        raise ValueError(
            f"These are the {what} above {self.reach.levels[0][0]:g}, so they do not tell how "
            f"often {question.arguments[0].min():g} is passed. {advice}."
        )
