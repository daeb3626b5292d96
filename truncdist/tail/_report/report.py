"""`TailReport`: what `analyze` returns."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from truncdist._input import Floats, Ints, as_integers
from truncdist._numerics.resampling import Resampling, Seed
from truncdist._results.estimate import Quantity, TestResult
from truncdist._results.fit import Features
from truncdist._results.questions import Question
from truncdist._results.summary import Summary, status_table
from truncdist.tail._average.answers import Averaged
from truncdist.tail._average.average import Average
from truncdist.tail._data.samples import check_k
from truncdist.tail._fits.record_notes import record_notes
from truncdist.tail._methods.gpd import GPD, GPDFit
from truncdist.tail._methods.truncated_gpd import TruncatedGPDFit
from truncdist.tail._report import notes
from truncdist.tail._report.fitted import AveragedFitted, by_threshold
from truncdist.tail._report.single_fit import fit_model


class TailReport(TruncatedGPDFit):
    """The result of `analyze`. It answers all that a `TruncatedGPDFit` does.

    An estimate is the median of the posterior's draws. Its default interval, ``"robust"``, has
    equal tails, and its `se` is half the central 68% interval. `sigma` and `derive` use the draws
    whose threshold is at most `threshold`, the middle one of `thresholds`, each carried up to it.

    The likelihood, `cov`, `profile`, `conditional_dist`, `splice`, the tests and the Wald, profile
    and bootstrap intervals are those of `fit`. Such an interval may exclude the median.
    """

    _fitted: AveragedFitted

    @property
    def thresholds(self) -> Floats:
        """Those averaged over, ascending. In a batch, NaN follows those of a sample with fewer."""
        average = self._fitted.average
        return by_threshold(average, [ladder.threshold for ladder in average.ladders])

    @property
    def cut_probability(self) -> Any:
        """The posterior probability that the tail is cut off, whatever `truncated` is."""
        return self._shaped(self._fitted.average.cut_probability)

    @property
    def truncated(self) -> Any:
        """Whether a cut is likely enough for the answers to assume one."""
        return self._shaped(self._fitted.average.truncated)

    @property
    def predictive(self) -> Any:
        """The frozen SciPy law of a new observation, which includes the report's uncertainty.

        Its `sf` is the mean of the draws'. Its moments may be infinite. With no `resolution`, a
        value that repeats keeps a mass of its own, which `pdf` leaves out.
        """
        from truncdist.tail._average.predictive import Predictive

        question = self._at_probability("isf", "isf", np.array(0.5))
        self._fitted.refuse_outside(replace(question, name="predictive"), None)
        if not self.shape and not self._fitted.average.has_draws[0]:
            raise ValueError(f"This report defines no distribution. {self.message}")
        return Predictive(self._fitted.average)(self._shaped(np.arange(len(self._fitted.status))))

    @cached_property
    def fit(self) -> GPDFit | TruncatedGPDFit:
        """The maximum-likelihood fit above `threshold`, with a cut if `truncated`."""
        if self._fitted.average.truncated.any():
            return self._fitted.single_fit
        return GPDFit(fit_model(GPD(), self._fitted.request))

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what the data settle, and on what they do not."""
        return notes.on_batch(self._fitted) if self.shape else notes.on_sample(self, self._fitted)

    def at(self, k: int) -> Self:
        """Return the report at one threshold: that with `k` values above it, as ties allow."""
        average, wanted = self._fitted.average, as_integers(k, "k")
        if wanted.ndim:
            raise ValueError("at() takes one k. See selection.k for those averaged over.")
        check_k(average.samples, wanted.ravel(), self._fitted.model.needs)
        return self._of(Average.of(average.samples, average.min_threshold, int(wanted)))

    @property
    def cov(self) -> Any:
        """That of `fit`."""
        return self.fit.cov

    @property
    def conditional_dist(self) -> Any:
        """That of `fit`: the frozen SciPy law of X, given that it exceeds `threshold`."""
        return self.fit.conditional_dist

    def splice(self, body: Any = None, *, fixed: Mapping[str, float] | None = None) -> Any:
        """Return the spliced law of `fit`. Unlike `predictive`, it has no uncertainty."""
        return self.fit.splice(body, fixed=fixed)

    def goodness_of_fit(
        self, *, rng: Seed = 0, n_resamples: int = 999, executor: Executor | None = None
    ) -> TestResult:
        """Return the test of `fit`."""
        return self.fit.goodness_of_fit(rng=rng, n_resamples=n_resamples, executor=executor)

    def _run_test(self, method: str, resampling: Resampling) -> tuple[Floats, Floats]:
        return self._fitted.with_cut._run_test(method, resampling)

    def _answer(self, question: Question, rate: Floats | None = None) -> Quantity:
        self._fitted.refuse_outside(question, rate)
        of_fit = partial(self._answer_of_fit, question, rate)
        return Averaged(self._fitted, self._fitted.average, question, of_fit)

    def _answer_of_fit(self, question: Question, rate: Floats | None) -> Quantity:
        return self._fitted.single_fit._answer(question, rate)

    def _of(self, average: Average) -> Self:
        return type(self)(AveragedFitted(average))

    def _of_samples(self, samples: Ints) -> Self:
        return self._of(self._fitted.average.take(samples))

    def _in_years(self) -> Self:
        average = self._fitted.average
        changed = average if self.duration is None else average.for_years()
        return self if changed is average else self._of(changed)

    def _totals(self) -> Floats:
        average = self._fitted.average
        if average.samples.has_hidden and not average.samples.per_instant:
            return average.totals
        return super()._totals()

    def _features(self) -> Features:
        return replace(
            self._fitted.single_fit._features(),
            title=self.title,
            heading=notes.heading(self._fitted),
            has_parent=bool(self._fitted.average.truncated.any()),
            selection=self.selection,
            is_average=True,
        )

    def _columns(self) -> dict[str, Any]:
        own = {"truncated": self.truncated, "cut_probability": self.cut_probability}
        return super()._columns() | own

    def _summary(self) -> Summary:
        fitted = self._fitted
        table = status_table(fitted.status) if self.shape else notes.table(self, fitted)
        lines = [
            *record_notes(fitted.request.samples, fitted.unidentified),
            *self.message.splitlines(),
            *self.notes,
        ]
        return Summary(notes.heading(fitted), table, lines)
