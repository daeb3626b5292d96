"""The `Fitted` of a tail method."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, Self, TypeAlias

import numpy as np

from truncdist._input import Bools, Floats, Ints, choice
from truncdist._numerics.kernels import take
from truncdist._numerics.resampling import Resampling
from truncdist._results import intervals
from truncdist._results.delta_method import Linearization
from truncdist._results.fitted import Fitted, IntervalMethod, Replicates
from truncdist._results.questions import (
    SUPPORT_END,
    AtLevel,
    AtProbability,
    OfLaw,
    Parameter,
    Question,
    is_end,
)
from truncdist._results.region import Block, Cut, Taper
from truncdist._status import Status, explain, with_unusable_samples
from truncdist.tail._data.request import Request
from truncdist.tail._intervals import region_bounds
from truncdist.tail._intervals.bootstrap import replicates
from truncdist.tail._intervals.endings import cut_of, taper_of, values_in_top_bin
from truncdist.tail._intervals.normal import normal_bounds
from truncdist.tail._intervals.profile_curve import profile_curve
from truncdist.tail._model.exceedance import why_unknown
from truncdist.tail._model.model import PointEstimates, Reach, TailModel

_HAS_ESTIMATE = np.array([s not in (Status.NO_ESTIMATE, Status.NOT_CONVERGED) for s in Status])
_COMMON_ADVICE = {
    Status.TOO_FEW_POINTS: "too few values, or too few bins, lie above the threshold. Try a "
    "larger k",
    Status.NOT_CONVERGED: "the solver stopped short of a peak. Try another k",
    Status.NO_ESTIMATE: "the largest values are tied, or span too wide a range. Try another k",
    Status.OUTSIDE_MODEL: "the threshold is not positive. Try a smaller k",
}
_ADVICE_WITH_OPTIONS = {
    Status.BOUNDARY: "the likelihood is highest at a limit of the parameters, such as no cut or "
    "no taper at all, so there are no standard errors. Use the profile intervals",
    Status.NO_ESTIMATE: "the likelihood has no single finite maximum, as when the tail is short, "
    "most of its values are censored or tied, or a covariate is constant there. Try a larger k",
    Status.OUTSIDE_MODEL: "the threshold is not positive, or no law with the fixed parameters "
    "can give these data. Check both",
}
# A 95% lower bound of a cut leaves 0.025 values above the maximum. It lies beyond a bin in which
# fewer than twice that many are expected, and so says more than that bin's edge.
_NARROW_BIN = 0.05

Change: TypeAlias = Callable[["ThresholdFitted"], "ThresholdFitted"]


class ThresholdFitted(Fitted):
    """One row for each sample and threshold of a request."""

    model: TailModel
    gain: Any = 0.0
    """What covariates of the chance of exceeding the threshold add to the log-likelihood."""

    def __init__(self, request: Request, estimates: PointEstimates) -> None:
        self.request, self.tails, self.estimates = request, request.tails, estimates
        self.model, self.point, self.status = estimates.model, estimates.point, estimates.status
        self.shape, self.batch, self.n = request.shape, request.samples.batch, self.tails.n
        self.names, self.free = self.model.estimated, self.model.free
        self.covariates = self.model.covariates
        self.law_parameters = getattr(self.model, "law_parameters", self.model.parameters)
        self.title: str = self.model.title

    @cached_property
    def advice(self) -> Mapping[Status, str]:  # type: ignore[override]
        advice, samples = {**_COMMON_ADVICE, **self.model.advice}, self.request.samples
        if samples.fixed or samples.links or self.tails.capped.any():
            advice |= _ADVICE_WITH_OPTIONS
        if self.model.links and not self.model.heavy:
            advice[Status.BOUNDARY] += (
                ". If the tail ends by itself, those are too short at a small k, so try a larger k"
            )
        if self.model.links:
            advice[Status.NOT_CONVERGED] = (
                "the solver stopped short of a peak. There is none if an index with covariates "
                "falls below -1 for some values. Try a larger k, or give covariates to the scale"
            )
        empty, constant = take((samples.sizes == 0, samples.degenerate), self.tails.sample)
        return with_unusable_samples(advice, self.status, empty, constant)

    @property
    @np.errstate(all="ignore")
    def reach(self) -> Reach:
        return self.model.reach(self.tails, self.point)

    def take(self, rows: Ints) -> Self:
        """Keep one row of each sample."""
        return type(self)(self.request.take(rows), self.estimates.take(rows))

    def given(self, values: Mapping[str, object]) -> Self:
        return type(self)(self.request, self.estimates.given(values))

    def changed(self, change: Change, samples: Any) -> ThresholdFitted:
        """Apply a change that keeps these `samples` to each fit in use."""
        return change(self)

    def in_use(self, read: Callable[[ThresholdFitted], Any]) -> Any:
        """Read an array, with the rows first, from the fit that gives each row its estimates."""
        return read(self)

    def _is_assumed(self, question: Question) -> bool:
        return question.name in self.model.assumed

    def is_fixed(self, question: Question) -> bool:
        if question.name == "endpoint" and not (self.model.heavy or self.model.covariates):
            # Whatever the cut, a GPD may end of itself before it.
            return False
        return super().is_fixed(question)

    @property
    def unidentified(self) -> str:
        """Why there is no estimate of the exceedance probability, if there is none."""
        return why_unknown(self.tails, self.point.exceedance_prob, self.status <= Status.BOUNDARY)

    @np.errstate(all="ignore")
    def _greatest_probability(self, question: AtProbability) -> Floats:
        greatest = self.reach.probability
        if question.of_parent:
            greatest = np.fmax(greatest, self.model.law(np, self.point).parent().exceedance_prob)
        return greatest

    def _reaches(self, question: Question) -> Bools:
        """Return where the question's argument lies in the tail."""
        if isinstance(question, AtLevel):
            low, high = (np.reshape(end, (-1, 1)) for end in self.reach.levels)
            return np.asarray(~((question.arguments[0] < low) | (question.arguments[0] > high)))
        if isinstance(question, AtProbability):
            greatest = self._greatest_probability(question)
            return np.asarray(question.arguments[0] <= greatest[:, None] * (1 + 1e-12))
        return np.ones((len(self.tails), question.entries), dtype=bool)

    def covers(self, question: Question) -> Bools:
        usable, lawless = self.tails.status == 0, self.estimates.lawless
        if isinstance(question, OfLaw) and lawless is not None:
            usable = usable & ~lawless
        return np.asarray(self._reaches(question) & usable[:, None])

    def refuse_outside(self, question: Question, rate: Floats | None) -> None:
        if isinstance(question, OfLaw) and question is not SUPPORT_END and self.unidentified:
            raise ValueError(
                f"{self.unidentified}, on which {question.name} depends. Use the parameters, or "
                "fit.conditional_dist, which is the law given that the threshold is exceeded."
            )
        if self.shape or not isinstance(question, OfLaw):
            return
        if (reached := self._reaches(question)[0]).all():
            return
        if isinstance(question, AtProbability):
            problem = question.too_frequent(self._greatest_probability(question)[0], rate)
            raise ValueError(f"{problem}, or a larger k (k/n = {self.tails.k[0]}/{self.n[0]}).")
        raise ValueError(
            f"The level {question.arguments[0][~reached][0]:g} is outside the fit, which starts at "
            f"the threshold {self.reach.threshold[0]:g}. Use a level in the tail, or a "
            "larger k."
        )

    def values(self, question: Question) -> Floats:
        covered = self.covers(question)
        known = _HAS_ESTIMATE[self.status] | (question.name in self.model.unconditional)
        table = question.tabulate(self.model, self.point, known & covered.any(axis=1))
        return np.where(covered, table, np.nan)

    def range(self, question: Question) -> tuple[Any, Any]:
        if isinstance(question, Parameter):
            ends = self.model.range(self.tails, question.name)
        elif isinstance(question, AtProbability):
            ends = self.reach.answers
        else:
            return super().range(question)
        low, high = (np.reshape(end, (-1, 1)) for end in ends)
        if isinstance(question, AtProbability) and "endpoint" in self.names:
            at_end = (question.arguments[0] == 0) & (not question.of_parent)
            if at_end.any():
                return np.where(at_end, self.range(Parameter("endpoint"))[0], low), high
        return low, high

    def linearize(self, rows: Ints) -> Linearization:
        return self.estimates.linearize(rows)

    def errors(self, question: Question, wanted: Bools) -> Floats:
        return super().errors(question, wanted & (not self._is_assumed(question)))

    def interval_methods(self, question: Question) -> Mapping[str, IntervalMethod]:
        if self._is_assumed(question):
            return dict.fromkeys(self.model.methods, lambda a, *_: (a.table * np.nan,) * 2)
        normal: IntervalMethod = partial(normal_bounds, self.estimates)
        known = {**intervals.OF_LIKELIHOOD, "wald": normal, "asymptotic": normal}
        return {name: known[name] for name in self.model.methods_for(question) if name in known}

    def has_sure_lower_bound(self, question: Question) -> Bools | bool:
        # A cut may lie anywhere in the bin of a rounded maximum, down to its lower edge. That is
        # worth using where a law that ends of itself can put the upper bound far out.
        step, model, p = self.tails.resolution, self.estimates.model, self.estimates.point
        if step is None or not (model.truncated and is_end(question)):
            return False
        if model.links or not model.may_end_uncut:
            return False
        return (values_in_top_bin(model, p, step) > _NARROW_BIN)[:, None]

    def loglik(self) -> Floats:
        return np.asarray(self.estimates.loglik + self.gain)

    def whole_loglik(self) -> Floats:
        return np.asarray(self.estimates.model.whole_loglik(self.estimates) + self.gain)

    def parameter_count(self) -> Ints:
        return np.full(len(self.status), self.estimates.model.parameter_count)

    def profile_curve(self, name: str, values: Floats) -> Floats:
        choice(name, "name", [p for p in self.names if p in self.estimates.model.profiled])
        rows, table = ~np.isnan(self.loglik()), np.full((len(self.tails), len(values)), np.nan)
        if not self.shape and not rows[0]:
            advice = explain(self.status, self.advice)
            raise ValueError(f"This fit has no likelihood to profile. {advice}")
        for row in np.argwhere(rows):
            table[row] = profile_curve(self.estimates.take(row), name, values)
        return table

    def searches(self, question: Question, wanted: Bools) -> Iterator[Block]:
        if question.name == "odds":
            # Odds of 0 need no chance of exceeding the threshold, but their bounds do.
            wanted = wanted & ~np.isnan(self.point.exceedance_prob)[:, None]
        if not self.model.links:
            return region_bounds.blocks(self.estimates, question, wanted)
        # Imported here, so that other fits never load the general solver.
        from truncdist.tail._intervals import regression_bounds

        return regression_bounds.blocks(self.estimates, question, wanted, self.ranges(question))

    @property
    def estimated_cut(self) -> Cut | None:
        return cut_of(self.estimates)

    @property
    def estimated_taper(self) -> Taper | None:
        return taper_of(self.estimates)

    def replicates(self, row: int, resampling: Resampling) -> Replicates | None:
        return replicates(self.estimates, row, resampling)
