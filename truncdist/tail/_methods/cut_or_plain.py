"""The `Fitted` behind `analyze`: a truncated and a plain GPD fit, of which each row uses one."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.resampling import Resampling
from truncdist._results.estimate import Bounds
from truncdist._results.fitted import Answer, IntervalMethod
from truncdist._results.questions import Question
from truncdist._status import Status
from truncdist.tail._checks.truncation_test import cut_is_shown, expected_beyond
from truncdist.tail._data.request import Request
from truncdist.tail._data.samples import Samples
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._methods.gpd import GPD
from truncdist.tail._methods.truncated_gpd import TruncatedGPD
from truncdist.tail._model.model import TailModel
from truncdist.tail._threshold.choice_of_k import GOODNESS_OF_FIT, usable_candidates
from truncdist.tail._threshold.robust import RobustFitted

_ADVICE = {
    Status.BOUNDARY: "the best fit is a law that ends at the maximum, where standard errors do not "
    "hold. The intervals still do",
    Status.NO_ESTIMATE: "the likelihood has no peak at any threshold. There may be too few values, "
    "heavy ties or a wild outlier. Pass resolution= if the data are rounded",
    Status.TOO_FEW_POINTS: "there are too few values, or too few bins, to fit a tail",
}


@dataclass(frozen=True)
class _NoCut(GPD):
    """The plain GPD, with odds of 0 among its parameters."""

    law_parameters = TruncatedGPD.law_parameters


def _weighed(
    with_cut: TailModel, no_cut: TailModel, samples: Samples
) -> tuple[Request, Bools, Floats, Ints]:
    """Choose each sample's model, and then its k by that model.

    Returns the request, where a cut is shown, the count of missing values behind that verdict,
    and the candidates for k.
    """
    cut = GOODNESS_OF_FIT.fit(with_cut, samples)
    truncated, how = cut_is_shown(cut.estimates), cut.request.selection
    # With no cut to absorb a misfit, the plain model is the better judge of the threshold.
    plain = cut if truncated.all() else GOODNESS_OF_FIT.fit(no_cut, samples)
    assert how is not None and plain.request.selection is not None
    criteria = how.criterion, plain.request.selection.criterion
    how = replace(how, criterion=np.where(truncated.reshape(*samples.batch, 1), *criteria))
    k, needs = np.where(truncated, cut.request.asked, plain.request.asked), cut.model.needs
    request = replace(Request.at_k(samples, k[:, None], needs), shape=samples.batch, selection=how)
    return (
        request,
        truncated,
        expected_beyond(cut.estimates),
        usable_candidates(samples, how.k, needs),
    )


class CutOrPlain(ThresholdFitted):
    """Its own `estimates` are the truncated fit's, which the test of truncation needs."""

    def __init__(self, model: TailModel, samples: Samples) -> None:
        no_cut = _NoCut().for_samples(samples)
        request, self.truncated, self.missing, self.candidates = _weighed(model, no_cut, samples)
        super().__init__(request, model.fit(request.tails))
        self._cut: ThresholdFitted = RobustFitted(request, self.estimates)
        self._plain = ThresholdFitted(request, no_cut.fit(request.tails))
        self.status, self.title = self.in_use(lambda fitted: fitted.status), "Tail analysis"
        self.advice = {**self.advice, **_ADVICE}

    def take(self, rows: Ints) -> Self:
        # It has one row for each sample already.
        return self

    def variant(self, change: Callable[[ThresholdFitted], ThresholdFitted], rows: Any) -> Self:
        """Make the same change to both fits. It keeps the samples `rows`."""
        kept = copy(self)
        kept._cut, kept._plain = change(self._cut), change(self._plain)
        ThresholdFitted.__init__(kept, kept._cut.request, kept._cut.estimates)
        kept.truncated, kept.missing = self.truncated[rows], self.missing[rows]
        kept.status = self.status[rows]
        return kept

    def in_use(self, read: Callable[[ThresholdFitted], Any]) -> Any:
        if self.truncated.all() or not self.truncated.any():
            return read(self._cut if self.truncated.all() else self._plain)
        cut, plain = np.asarray(read(self._cut)), np.asarray(read(self._plain))
        return np.where(self.truncated, cut.T, plain.T).T

    def values(self, question: Question) -> Floats:
        return np.asarray(self.in_use(lambda fitted: fitted.values(question)))

    def errors(self, question: Question, wanted: Bools) -> Floats:
        def padded(fitted: ThresholdFitted) -> Floats:
            errors = fitted.errors(question, wanted)
            missing = len(self.estimates.errors) - errors.shape[2]
            return np.pad(errors, ((0, 0), (0, 0), (0, missing)))

        return np.asarray(self.in_use(padded))

    def loglik(self) -> Floats:
        return np.asarray(self.in_use(ThresholdFitted.loglik))

    def aic(self) -> Floats:
        return np.asarray(self.in_use(ThresholdFitted.aic))

    def profile_curve(self, name: str, values: Floats) -> Floats:
        return np.asarray(self.in_use(lambda fitted: fitted.profile_curve(name, values)))

    def interval_methods(self, question: Question) -> Mapping[str, IntervalMethod]:
        return {name: partial(self._both, name) for name in self._cut.interval_methods(question)}

    def _both(self, method: str, answer: Answer, miss: float, resampling: Resampling) -> Bounds:
        """The truncated fit's interval, stretched to hold the plain fit's where that is in use."""

        def bounds(fitted: ThresholdFitted, method: str) -> Bounds:
            find = fitted.interval_methods(answer.question)[method]
            return find(Answer(fitted, answer.question), miss, resampling)

        low, high = bounds(self._cut, method)
        if self.truncated.all():
            return low, high
        # The truncated fit's robust interval already allows for drift with no cut.
        plain = bounds(self._plain, "profile" if method == "robust" else method)
        least, most = np.where(self.truncated[:, None], np.nan, plain)
        return np.fmin(low, least), np.fmax(high, most)
