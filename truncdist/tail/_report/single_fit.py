"""The maximum-likelihood fit beside a report: with a cut in the samples that show one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.resampling import Resampling
from truncdist._results.estimate import Bounds
from truncdist._results.fitted import Answer, IntervalMethod
from truncdist._results.questions import Question
from truncdist.tail._data.request import Request
from truncdist.tail._intervals.fitted import Change, ThresholdFitted
from truncdist.tail._methods.gpd import GPD
from truncdist.tail._methods.truncated_gpd import TruncatedGPD
from truncdist.tail._model.model import TailModel
from truncdist.tail._threshold.choice_of_k import GOODNESS_OF_FIT
from truncdist.tail._threshold.robust import RobustFitted


@dataclass(frozen=True)
class NoCut(GPD):
    """The plain GPD, with the parameters of a truncated one. Its odds are 0."""

    law_parameters = TruncatedGPD.law_parameters


def fit_model(model: TailModel, request: Request) -> ThresholdFitted:
    estimates = model.for_samples(request.samples).fit(request.tails)
    return RobustFitted(replace(request, selection=None), estimates, GOODNESS_OF_FIT)


class MixedFitted(ThresholdFitted):
    """A batch in which only some samples have a cut. Its own `estimates` have one in all."""

    def __init__(self, cut: ThresholdFitted, plain: ThresholdFitted, truncated: Bools) -> None:
        super().__init__(cut.request, cut.estimates)
        self.cut, self.plain, self.truncated = cut, plain, truncated
        self.status = self.in_use(lambda fitted: fitted.status)

    def take(self, rows: Any) -> Self:
        # It has one row for each sample already.
        return self

    def changed(self, change: Change, samples: Any) -> ThresholdFitted:
        return MixedFitted(change(self.cut), change(self.plain), self.truncated[samples])

    def in_use(self, read: Callable[[ThresholdFitted], Any]) -> Any:
        cut, plain = np.asarray(read(self.cut)), np.asarray(read(self.plain))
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

    def whole_loglik(self) -> Floats:
        return np.asarray(self.in_use(ThresholdFitted.whole_loglik))

    def parameter_count(self) -> Ints:
        return np.asarray(self.in_use(ThresholdFitted.parameter_count))

    def profile_curve(self, name: str, values: Floats) -> Floats:
        return np.asarray(self.in_use(lambda fitted: fitted.profile_curve(name, values)))

    def interval_methods(self, question: Question) -> Mapping[str, IntervalMethod]:
        return {name: partial(self._bounds, name) for name in self.cut.interval_methods(question)}

    def _bounds(self, method: str, answer: Answer, miss: float, resampling: Resampling) -> Bounds:
        def bounds(fitted: ThresholdFitted) -> Floats:
            find = fitted.interval_methods(answer.question)[method]
            return np.stack(find(Answer(fitted, answer.question), miss, resampling), axis=1)

        found = self.in_use(bounds)
        return found[:, 0], found[:, 1]
