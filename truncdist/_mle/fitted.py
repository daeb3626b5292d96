"""The general solver's `Fitted`."""

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from truncdist._data.covariate_input import read_given
from truncdist._input import Bools, Floats, Ints, choice
from truncdist._mle.bootstrap import replicates
from truncdist._mle.endings import beyond, cut_of, taper_of
from truncdist._mle.extremes import extremes, in_blocks
from truncdist._mle.model import GeneralModel, ScaledPoint
from truncdist._mle.parameters import known_support, ranges
from truncdist._mle.profile_curve import profile_curve
from truncdist._mle.region import Regions
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._numerics.resampling import Resampling
from truncdist._results import intervals
from truncdist._results.delta_method import Linearization
from truncdist._results.fitted import Fitted, IntervalMethod, Replicates
from truncdist._results.questions import (
    AtProbability,
    OfLaw,
    Parameter,
    Question,
    is_coefficient,
)
from truncdist._results.region import Block, Cut, Sought, Taper
from truncdist._status import Status

# The part of a standard error over which a coefficient's change is measured, each way.
_STEP = 1e-4


class GeneralFitted(Fitted):
    """One row for each sample."""

    model: GeneralModel

    def __init__(self, solution: Solution, given: bool = False) -> None:
        self.solution, self.status, self.n = solution, solution.status, solution.size
        system, self.advice = solution.system, solution.advice_by_status
        self.model = GeneralModel(system, given)
        self.covariates = {} if given else dict(system.links)
        self.law_parameters = tuple(ranges(system.family))
        self.shape = self.batch = solution.checked.batch or ()
        self.names = self.free = system.estimated if given else system.free
        self.point = ScaledPoint(solution.point, solution.problem.scaling).broadcast()
        # The last ones, with their key. Several questions in a row usually share them.
        self._replicates: tuple[Any, Replicates] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_replicates": None}

    def given(self, values: Mapping[str, object]) -> Fitted:
        return GeneralFitted(self.solution.given(read_given(self.model.system.links, values)), True)

    def _is_extreme(self, question: Question) -> bool:
        return isinstance(question, Parameter) and question.name in self.model.system.extremes

    def values(self, question: Question) -> Floats:
        known = self.solution.has_law | self.is_fixed(question)
        if not (isinstance(question, OfLaw) or self.is_fixed(question)):
            known &= (self.status != Status.NO_ESTIMATE) | self._is_extreme(question)
        if isinstance(question, Parameter):
            return np.where(known, self.solution.stopped_at[question.name], np.nan)[:, None]
        return question.tabulate(self.model, self.point, known)

    def covers(self, question: Question) -> Bools:
        return self.solution.has_law[:, None]

    def range(self, question: Question) -> tuple[Any, Any]:
        system, fixed = self.model.system, self.solution.fixed
        bottom, top = self.point.scaling.minimum[:, None], self.point.scaling.maximum[:, None]
        if isinstance(question, AtProbability):
            low, high = known_support(system.family, fixed)
            return np.where((question.arguments[0] == 0) & (not system.links), top, low), high
        if not isinstance(question, Parameter) or question.name not in ranges(system.family):
            return super().range(question)
        domain = ranges(system.family)[question.name]
        name, low, high = domain.name, domain.low, domain.high
        if name == "endpoint" or (name == "loc" and system.high == 0):
            return top, high
        if name == "loc" and system.low >= 0:
            return low, bottom - system.low * fixed.get("scale", 0.0)
        if name == "scale" and name in system.extremes and system.low > 0:
            return low, (bottom - fixed["loc"]) / system.low
        return low, high

    @cached_property
    @np.errstate(all="ignore")
    def _linearized(self) -> tuple[Any, Floats, dict[str, Floats]]:
        """The origin of each row, and the errors in its law and in its coefficients."""
        solution, system, scaling = self.solution, self.model.system, self.solution.problem.scaling
        errors = np.concatenate(solution.error_factors, axis=2).transpose(2, 0, 1)
        centre = solution.best.coordinates

        def without_slopes(u: Floats) -> Floats:
            own = np.moveaxis(u[..., system.slopes :], -1, 0)
            return np.stack([*system.offsets(u, scaling), *own])

        origin = list(without_slopes(centre)), scaling.without_covariates()
        ahead, behind = (system.coefficients(centre + s * errors, scaling) for s in (_STEP, -_STEP))
        changes = {name: (ahead[name] - behind[name]) / (2 * _STEP) for name in ahead}
        return origin, without_slopes(errors).swapaxes(0, 1), changes

    def linearize(self, rows: Ints) -> Linearization:
        origin, steps, of_coefficients = self._linearized
        return Linearization(
            take(origin, rows), steps[..., rows], lambda name: of_coefficients[name][:, rows]
        )

    def errors(self, question: Question, wanted: Bools) -> Floats:
        regular = (self.status == Status.OK) & (not self._is_extreme(question))
        errors = super().errors(question, wanted & regular[:, None])
        # An error that is led by an extreme of the sample is far from normal.
        halves = np.array_split(errors, 2, axis=-1)
        normal, extreme = (np.hypot.reduce(half, axis=-1, initial=0) for half in halves)
        return np.where((extreme <= normal)[..., None], errors, np.nan)

    def interval_methods(self, question: Question) -> Mapping[str, IntervalMethod]:
        if self._is_extreme(question):
            return {"profile": intervals.profile}
        methods, system = dict(intervals.OF_LIKELIHOOD), self.model.system
        if system.links and system.edges and not self.is_fixed(question):
            # The bootstrap moves an edge in terms of one law's probabilities.
            del methods["bootstrap"]
        if isinstance(question, Parameter) and is_coefficient(question.name):
            # It covers as well as the profile, which is slow to search with many covariates.
            return {"wald": methods["wald"]} | methods
        return methods

    def loglik(self) -> Floats:
        return self.solution.loglik

    def whole_loglik(self) -> Floats:
        return self.solution.greatest_loglik

    def aic(self) -> Floats:
        return 2 * len(self.model.system.free) - 2 * self.loglik()

    def profile_curve(self, name: str, values: Floats) -> Floats:
        return profile_curve(self.solution, choice(name, "name", self.names), values)

    def searches(self, question: Question, wanted: Bools) -> Iterator[Block]:
        return in_blocks(wanted & self.solution.bounded[:, None], partial(self._bounds, question))

    def _bounds(self, question: Question, sought: Sought) -> tuple[Floats, Floats]:
        # No other parameter gains from moving the endpoint, and holding it saves time.
        moves = not isinstance(question, Parameter) or question.name == "endpoint"
        rows, radii, which = sought.regions()
        regions = Regions(self.solution, rows, radii**2, moves, 0)

        def answers(index: Ints, points: Floats) -> Floats:
            laws = regions.laws(which[index], points)
            return question.evaluate(self.model, laws, sought.entry[index, None])

        bounds, points = extremes(regions, which, question, answers, sought, self.ranges(question))
        law = regions.laws(which, points[:, None]).point
        lost = beyond(self.model.system.family, law, law.endpoint)
        return bounds, np.broadcast_to(lost, (len(which), 1))[:, 0]

    @property
    def estimated_cut(self) -> Cut | None:
        return cut_of(self.solution)

    @property
    def estimated_taper(self) -> Taper | None:
        return taper_of(self.solution)

    def replicates(self, row: int, resampling: Resampling) -> Replicates | None:
        if self.status[row] != Status.OK:
            return None
        key, last = (row, resampling.count, resampling.entropy), self._replicates
        if last is None or last[0] != key:
            self._replicates = last = key, replicates(self.solution, row, resampling)
        return last[1]
