"""A tail method as the general engine fits it: one of its families, placed at the threshold."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import jax
import numpy as np

from truncdist._families import Family
from truncdist._input import Floats, Ints
from truncdist._mle.coordinates import NO_BOUND, CoordinateSystem, coordinate_system
from truncdist._mle.covariate_input import read_given
from truncdist._mle.input import Input
from truncdist._mle.links import Link, Links, redundant, with_coefficients
from truncdist._mle.model import ScaledPoint
from truncdist._mle.sample import Sample
from truncdist._mle.search import SMALL_SAMPLE
from truncdist._mle.solution import ADVICE, Solution
from truncdist._numerics.kernels import take
from truncdist._results.questions import (
    INTERCEPT,
    SUPPORT_END,
    OfLaw,
    Parameter,
    Question,
    coefficient_name,
    is_coefficient,
)
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._general.cut import BeyondMaximum, conditioned
from truncdist.tail._general.empirical import exceedance_prob
from truncdist.tail._general.observations import ObservedExceedances
from truncdist.tail._model.law import TailLaw
from truncdist.tail._model.model import PointEstimates, TailModel
from truncdist.tail._model.points import Error, TailPoint, record

# The quantiles of the upper windows that stand for them all in an error of the exceedance_prob.
_WINDOW_QUANTILES = (np.arange(8) + 0.5) / 8


class Setting(NamedTuple):
    """How a parameter of the tail, which may be fixed or have covariates, maps to the family's."""

    name: str
    inverse: bool = False
    relative: bool = False
    """Whether the family has it in units of the threshold."""
    local: bool = False
    """Whether its meaning changes with the threshold."""

    def to_family(self, value: Any, threshold: Any) -> Any:
        value = value / threshold if self.relative else value
        return 1 / value if self.inverse else value

    def from_family(self, value: Any, threshold: Any) -> Any:
        value = 1 / value if self.inverse else value
        return value * threshold if self.relative else value


@record
class GeneralPoint(TailPoint):
    law: ScaledPoint
    """That of the exceedances."""
    coordinates: tuple[Any, ...]
    constant: Any
    """The row's `Exceedances.given`, if any."""
    window_ends: tuple[Any, ...] = field(default=(), kw_only=True)
    """Typical upper windows. A law that loses more to them has a greater `exceedance_prob`."""
    within_windows: Any = field(default=None, kw_only=True)
    """The part of the tail that the estimated law has within those."""


@dataclass(frozen=True, kw_only=True)
class GeneralEstimates(PointEstimates):
    """The rows are those that `rows` names in the `solution`."""

    solution: Solution
    exceedances: Sample
    """The solution's samples, before any maximum was taken out."""
    rows: Ints
    effective_size: Floats
    """That of a plain sample with as precise an estimate of the exceedance probability."""
    expected_beyond: Floats
    covariates: Mapping[str, object] | None = None
    """Their values, once they are given."""

    def take(self, rows: Ints) -> GeneralEstimates:
        names = "rows", "effective_size", "expected_beyond"
        own = {name: getattr(self, name)[rows] for name in names}
        return replace(self, **vars(super().take(rows)), **own)

    def refitted(self, tails: Exceedances) -> PointEstimates:
        found = super().refitted(tails)
        return found if self.covariates is None else found.given(self.covariates)

    def notes(self) -> list[str]:
        """Return the lines that a printed fit needs because of its options."""
        assert isinstance(self.tails, ObservedExceedances)
        fixed = ", ".join(f"{name} = {at:g}" for name, at in self.tails.observed.fixed.items())
        notes = [f"fixed: {fixed}"] if fixed else []
        if self.model.links:
            notes.append("The chance of exceeding the threshold is taken as constant.")
        if problem := self.unidentified:
            notes.append(f"{problem}, so only the law above the threshold is estimated.")
        return notes

    @property
    def unidentified(self) -> str:
        """Why there is no estimate of the exceedance probability, if there is none."""
        assert isinstance(self.tails, ObservedExceedances)
        observed, chance = self.tails.observed, "the chance of exceeding the threshold"
        if observed.has_lower_windows and observed.has_upper_windows:
            return f"With windows bounded on both sides, the data barely identify {chance}"
        if observed.has_upper_windows and self.model.links:
            return f"With upper windows and covariates, {chance} has no estimate"
        unknown = (
            np.isnan(self.point.exceedance_prob).all() and self.solution.has_law[self.rows].any()
        )
        return f"The windows overlap too little to give {chance}" if unknown else ""

    def given(self, values: Mapping[str, object]) -> GeneralEstimates:
        model, solution = self.model, self.solution.given(read_given(self.model.links, values))
        law = model.law_at(self.point.coordinates, take(solution.problem.scaling, self.rows))
        point = replace(self.point, law=law)
        model = replace(model, given=True)
        return replace(self, model=model, point=point, solution=solution, covariates=dict(values))


@dataclass(frozen=True)
class GeneralTail(TailModel):
    """A method supplies its family, its `anchors` and its `parent_law`."""

    family: ClassVar[Family]
    settings: ClassVar[Mapping[str, Setting]]
    law_parameters: ClassVar[tuple[str, ...]]
    """Its `parameters` where there are no covariates."""
    law_free: ClassVar[tuple[str, ...]]
    anchored: ClassVar[tuple[str, ...]]
    """The parameters of the family that `anchors` gives."""
    conditions_on_maximum: ClassVar[bool] = True
    advice = {  # noqa: RUF012
        **ADVICE,
        Status.BOUNDARY: "the likelihood is highest at a limit of the parameters, such as no cut "
        "at all, so there are no standard errors. Use the profile intervals",
        Status.NO_ESTIMATE: "the likelihood has no single finite maximum, as when most of the "
        "values are censored or tied, or a covariate is constant among them. Try a larger k",
        Status.OUTSIDE_MODEL: "the threshold is not positive, or no law with the fixed parameters "
        "can give these data. Check both",
        Status.TOO_FEW_POINTS: "too few values lie above the threshold. Try a larger k",
        Status.NOT_CONVERGED: "the solver stopped short of a peak. Try a larger k",
    }

    with_cut: bool = False
    fixed: frozenset[str] = frozenset()
    links: Links = ()
    given: bool = False
    """Whether the covariates have been given values."""

    @abstractmethod
    def anchors(self, tails: ObservedExceedances) -> tuple[Any, ...]:
        """Return the values that each row's threshold gives to the `anchored` parameters."""

    @abstractmethod
    def parent_law(self, xp: Any, p: GeneralPoint) -> TailLaw: ...

    def mass_above_max(self, k: Floats) -> Floats:
        return 1 / k

    # What the fit has.

    @property
    def truncated(self) -> bool:
        return self.with_cut and "endpoint" not in self.fixed

    @property
    def covariates(self) -> Mapping[str, tuple[str, ...]]:
        return {} if self.given else dict(self.links)

    def setting(self, name: str) -> Setting:
        return self.settings.get(name, Setting(name))

    def _is_fixed(self, name: str) -> bool:
        return self.setting(name).name in {self.setting(each).name for each in self.fixed}

    def _with_coefficients(self, names: tuple[str, ...]) -> tuple[str, ...]:
        linked = {self.setting(name).name: name for name in self.covariates}
        named = dict.fromkeys(linked.get(self.setting(name).name, name) for name in names)
        return with_coefficients(list(named), () if self.given else self.links)

    @property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        # The cut is common to all covariates. The odds, and the law's own end, are not.
        varying = ("odds", "endpoint")[: 2 - self.with_cut] if self.covariates else ()
        return self._with_coefficients(tuple(p for p in self.law_parameters if p not in varying))

    @property
    def estimated(self) -> tuple[str, ...]:
        return tuple(name for name in self.parameters if not self._is_fixed(name))

    @property
    def free(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._with_coefficients(tuple(p for p in self.law_free if not self._is_fixed(p)))

    @property
    def profiled(self) -> tuple[str, ...]:
        linked = {self.setting(link.parameter).name for link in self.links}
        return tuple(name for name, own in self.settings.items() if own.name not in linked)

    @property
    def methods(self) -> tuple[str, ...]:  # type: ignore[override]
        # The bootstrap moves a cut in terms of one law's probabilities.
        return ("profile", "wald", "bootstrap")[: 2 if self.links and self.truncated else 3]

    def methods_for(self, question: Question) -> tuple[str, ...]:
        if isinstance(question, Parameter) and is_coefficient(question.name):
            return "wald", *(method for method in self.methods if method != "wald")
        return self.methods

    @property
    def tied_to_threshold(self) -> str:
        local = [f"a fixed {name}" for name in sorted(self.fixed) if self.setting(name).local]
        return "covariates" if self.links else " and ".join(local)

    @property
    def all_parameters(self) -> tuple[str, ...]:
        return self.law_parameters

    def likelihood_version(self) -> Self:
        return self

    def untruncated(self) -> Self:
        return replace(self, with_cut=False, fixed=self.fixed - {"endpoint"})

    # The fit.

    @property
    def system(self) -> CoordinateSystem:
        fixed = {*self.anchored, *(self.setting(name).name for name in self.fixed)}
        links = tuple(Link(self.setting(name).name, columns) for name, columns in self.links)
        family = replace(self.family, truncated=self.with_cut)
        return coordinate_system(family, frozenset(fixed), links)

    def solve(
        self,
        sample: Sample,
        fixed: dict[str, Any],
        step: float | None,
        status: Ints | None = None,
        whole: bool = False,
    ) -> Solution:
        """Fit samples of exceedances, given the `fixed` parameters of the family.

        The `whole` likelihood has a term for the maximum, even if the method conditions on it.
        """
        if self.truncated and self.conditions_on_maximum and not whole:
            sample = conditioned(sample)
        status = np.zeros(len(sample.low), dtype=np.int64) if status is None else status.copy()
        censored = bool(sample.is_open_above.any())
        checked = Input(sample, sample.low, status.shape, step, censored, status)
        system = self.system
        return Solution.of(system.family, checked, fixed, {}, system.links, SMALL_SAMPLE)

    def law_at(self, coordinates: tuple[Any, ...], scaling: Any) -> ScaledPoint:
        point = self.system.point(np, np.stack(coordinates, axis=-1), scaling)
        return ScaledPoint(point, scaling).broadcast()

    def _family_fixed(self, tails: ObservedExceedances) -> dict[str, Any]:
        fixed = dict(zip(self.anchored, self.anchors(tails), strict=True))
        for name in self.fixed:
            setting = self.setting(name)
            fixed[setting.name] = setting.to_family(tails.observed.fixed[name], tails.threshold)
        return fixed

    @np.errstate(all="ignore")
    def fit(self, tails: Exceedances) -> GeneralEstimates:
        assert isinstance(tails, ObservedExceedances)
        sample, fixed = tails.exceedances(), self._family_fixed(tails)
        sample = sample if self.links else replace(sample, covariates=())
        tails = tails.flag(np.isnan(sum(map(np.abs, fixed.values())) + tails.k), Status.NO_ESTIMATE)
        assert isinstance(tails, ObservedExceedances)
        solution = self.solve(sample, fixed, tails.resolution, tails.status)
        single = len(tails) == 1 and not tails.observed.many and not tails.status[0]
        if single and solution.status[0] == Status.NO_ESTIMATE:
            for problem in filter(None, redundant(self.links, sample.covariates, sample.weight)):
                raise ValueError(problem)

        coordinates, factor = solution.best.coordinates.copy(), solution.error_factors[0]
        errors = [dict(zip(self.system.names, column, strict=True)) for column in factor.T]
        beyond = np.full(len(tails), np.nan)
        if self.truncated:
            maximum = BeyondMaximum.of(solution)
            coordinates[:, -1] = cut = maximum.cut(self.mass_above_max(sample.size))
            beyond = np.where(solution.bounded, sample.size * maximum.lost(), np.nan)
            # The distance from the maximum is nearly exponential, so its mean is its spread.
            spread = np.maximum(cut - maximum.centre, solution.error_factors[1][:, -1, -1])
            errors.append({"endpoint": spread * (cut < NO_BOUND)})
        prob, size = exceedance_prob(tails)
        errors.append({"exceedance_prob": np.sqrt(np.nan_to_num(prob * (1 - prob) / size))})

        law = self.law_at(tuple(coordinates.T), solution.problem.scaling)
        constant = np.zeros(len(tails)) if tails.given is None else tails.given
        shared = tails.threshold, prob, law.scaling.maximum, tails.n.astype(np.float64)
        point = GeneralPoint(*shared, law, tuple(coordinates.T), constant)
        if tails.observed.has_upper_windows:
            point = self._through_windows(tails, point)
        return GeneralEstimates(
            self,
            tails,
            jax.tree.map(lambda array: np.where(solution.has_law, array, np.nan), point),
            errors,
            solution.status,
            solution.loglik,
            solution=solution,
            exceedances=sample,
            rows=np.arange(len(tails)),
            effective_size=size,
            expected_beyond=beyond,
        )

    def _through_windows(self, tails: ObservedExceedances, p: GeneralPoint) -> GeneralPoint:
        """Allow for the part of the tail that lies beyond even the widest upper window."""
        if self.links or tails.observed.has_lower_windows:
            return replace(p, exceedance_prob=np.full(len(tails), np.nan))
        sample, table = tails.observed.sample, np.zeros((len(tails), len(_WINDOW_QUANTILES) + 1))
        ends = np.broadcast_to(sample.window_high, sample.low.shape)
        for row in np.flatnonzero(tails.status == 0):
            own = ends[tails.sample[row], sample.weight[tails.sample[row]] > 0]
            own = own[own >= tails.threshold[row]]
            table[row] = np.quantile(own, [*_WINDOW_QUANTILES, 1], method="inverted_cdf")
        *typical, widest = table.T
        law = self.conditional_law(np, p)
        return replace(
            p,
            exceedance_prob=_with_odds_times(p.exceedance_prob, 1 / (1 - law.sf(widest))),
            window_ends=tuple(typical),
            within_windows=1 - law.sf(table.T[:-1]).mean(axis=0),
        )

    # The law at a point.

    def moved(self, p: GeneralPoint, step: Error) -> GeneralPoint:
        pairs = zip(self.system.names, p.coordinates, strict=True)
        at = jax.numpy.stack([value + step[name] for name, value in pairs], axis=-1)
        law = p.law._replace(point=self.system.point(jax.numpy, at, p.law.scaling))
        return replace(p, law=law, exceedance_prob=p.exceedance_prob + step["exceedance_prob"])

    def of_family(self, xp: Any, p: GeneralPoint, name: str) -> Any:
        return self.system.parameters(xp, *p.law)[name]

    def conditional_law(self, xp: Any, p: GeneralPoint) -> TailLaw:
        """Return the law given that the threshold is exceeded."""
        law = replace(self.parent_law(xp, p), exceedance_prob=1.0)
        if not self.with_cut:
            return law
        # A drift leaves a known cut in its place, and an estimated one at its probability.
        basis = self.parent_law(xp, replace(p, drift=None)) if self.truncated else law
        cut = self.of_family(xp, p, "endpoint")
        finite = cut < xp.inf
        hazard = xp.where(finite, basis.hazard(xp.where(finite, cut, p.threshold)), xp.inf)
        finite = hazard < xp.inf
        lost, kept = xp.exp(-hazard), -xp.expm1(-hazard)
        return replace(law, lost=xp.where(finite, lost, 0.0), kept=xp.where(finite, kept, 1.0))

    def law(self, xp: Any, p: GeneralPoint) -> TailLaw:
        law, prob = self.conditional_law(xp, p), p.exceedance_prob
        if p.window_ends:
            zero = xp.zeros(xp.shape(law.sf(p.threshold)))
            within = 1 - xp.mean(law.sf(xp.stack([end + zero for end in p.window_ends])), axis=0)
            prob = _with_odds_times(prob, p.within_windows / within)
        return replace(law, exceedance_prob=prob)

    def support_end(self, xp: Any, p: GeneralPoint) -> Any:
        law = self.conditional_law(xp, p)
        end = law.level(xp.inf + xp.zeros(xp.shape(p.threshold)))
        if self.with_cut:
            moves = self.truncated and p.drift is not None
            cut = law.isf(0.0) if moves else self.of_family(xp, p, "endpoint")
            end = xp.where(cut <= end, cut, end)
        # The maximum may belong to other covariates, whose law ends later.
        return end if self.links else xp.maximum(end, p.maximum)

    def fitted_parameter(self, xp: Any, p: GeneralPoint, name: str) -> Any:
        if is_coefficient(name):
            parameter, covariate = name.split(".", 1)
            setting = self.setting(parameter)
            value = self.system.coefficients(xp, *p.law)[coefficient_name(setting.name, covariate)]
            value = -value if setting.inverse else value
            shifted = setting.relative and covariate == INTERCEPT
            return value + xp.log(p.threshold) if shifted else value
        if name == "odds":
            law = self.law(xp, p)
            return xp.where(law.lost == 0, 0.0, law.odds())
        if name == "endpoint" and not self.covariates:
            return self.support_end(xp, p)
        setting = self.setting(name)
        return setting.from_family(self.of_family(xp, p, setting.name), p.threshold)

    def range(self, tails: Exceedances, name: str) -> tuple[Any, Any]:
        if name == "endpoint" and self.links and self.given:
            return tails.threshold, np.inf
        return (-np.inf, np.inf) if is_coefficient(name) else super().range(tails, name)

    def greatest_probability(self, tails: Exceedances, p: GeneralPoint) -> Floats:
        return np.asarray(np.fmax(p.exceedance_prob, 0))

    def refuse(self, found: PointEstimates, question: Question) -> None:
        assert isinstance(found, GeneralEstimates)
        if isinstance(question, OfLaw) and question is not SUPPORT_END and found.unidentified:
            raise ValueError(
                f"{found.unidentified}, on which {question.name} depends. Use the parameters, or "
                "fit.conditional_dist, which is the law given that the threshold is exceeded."
            )


def _with_odds_times(prob: Any, factor: Any) -> Any:
    return prob * factor / (1 - prob + prob * factor)
