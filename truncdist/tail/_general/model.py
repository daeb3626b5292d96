"""A tail method as the general engine fits it: one of its families, placed at the threshold."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import numpy as np

from truncdist._data.links import redundant
from truncdist._data.reading import Input
from truncdist._data.sample import Sample
from truncdist._input import Floats, Ints
from truncdist._mle.coordinates import NO_BOUND
from truncdist._mle.model import ScaledPoint
from truncdist._mle.search import SMALL_SAMPLE
from truncdist._mle.solution import ADVICE, Solution
from truncdist._results.questions import (
    SUPPORT_END,
    OfLaw,
    Question,
    is_coefficient,
)
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._general.cut import BeyondMaximum, conditioned
from truncdist.tail._general.empirical import exceedance_prob
from truncdist.tail._general.estimates import GeneralEstimates, GeneralPoint
from truncdist.tail._general.parameters import FamilyParameters
from truncdist.tail._general.upper_windows import beyond_windows, exceedance_prob_under
from truncdist.tail._model.law import TailLaw
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.points import Error


@dataclass(frozen=True)
class GeneralTail(FamilyParameters):
    """A method supplies its family, its `anchors` and its `parent_law`."""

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

    @abstractmethod
    def anchors(self, tails: ObservedExceedances) -> tuple[Any, ...]:
        """Return the values that each row's threshold gives to the `anchored` parameters."""

    @abstractmethod
    def parent_law(self, xp: Any, p: GeneralPoint) -> TailLaw: ...

    def mass_above_max(self, k: Floats) -> Floats:
        return 1 / k

    # The fit.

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
            fixed[setting.name] = setting.to_family(tails.fixed[name], tails.threshold)
        return fixed

    @np.errstate(all="ignore")
    def fit(self, tails: Exceedances) -> GeneralEstimates:
        assert isinstance(tails, ObservedExceedances)
        sample, fixed = tails.exceedances(), self._family_fixed(tails)
        sample = sample if self.links else replace(sample, covariates=())
        tails = tails.flag(np.isnan(sum(map(np.abs, fixed.values())) + tails.k), Status.NO_ESTIMATE)
        assert isinstance(tails, ObservedExceedances)
        solution = self.solve(sample, fixed, tails.resolution, tails.status)
        single = len(tails) == 1 and not tails.many and not tails.status[0]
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
        if tails.observed.has_upper_windows and (self.links or tails.observed.has_lower_windows):
            point = replace(point, exceedance_prob=np.full(len(tails), np.nan))
        elif tails.observed.has_upper_windows:
            point = beyond_windows(tails, point, self.conditional_law(np, point))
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
        law = self.conditional_law(xp, p)
        return replace(law, exceedance_prob=exceedance_prob_under(xp, p, law))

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
            own, sign, shift = self.setting(name).coefficient(xp, name, p.threshold)
            return sign * self.system.coefficient(p.law.point, own) + shift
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
