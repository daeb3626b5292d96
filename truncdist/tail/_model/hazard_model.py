"""What a likelihood method states: its hazard shape, its law, and what the fit conditions on."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from truncdist._families import Family
from truncdist._input import Floats, Ints
from truncdist._numerics.kernels import take
from truncdist._results.questions import is_coefficient
from truncdist.tail._data.exceedances import Exceedances, log_ratio
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._likelihood.curve import Curve
from truncdist.tail._likelihood.hazard_shapes import HazardShape
from truncdist.tail._likelihood.sums import Chunk, Sums
from truncdist.tail._likelihood.surface import Likelihood
from truncdist.tail._model import upper_windows
from truncdist.tail._model.law import NOTHING_KEPT, TailLaw
from truncdist.tail._model.model import tail_remedies
from truncdist.tail._model.parameters import ParametricModel
from truncdist.tail._model.points import LikelihoodPoint, TailPoint

# A rate of zero is the limit of a flat likelihood; this one gives the same law.
_LEAST_RATE = NOTHING_KEPT / 1e10
NO_CUT = 1 - 1e-9
"""With this much of the tail above the maximum, no law has a cut."""


@dataclass(frozen=True)
class HazardModel(ParametricModel):
    """A method whose cumulative hazard is ``rate * G(shape, standardize(x))``.

    A truncated model conditions on its `trim` largest values, the last of which `standardize`
    maps to 1. In rounded data that value's whole bin is set aside, and its lower edge maps to 1.
    """

    hazard_shape: ClassVar[HazardShape]
    methods = ("profile", "wald", "bootstrap")
    remedies = tail_remedies()
    scaled_by_maximum: ClassVar[bool] = True
    """Whether `standardize` does map that value to 1, as a truncated model's must."""
    in_logarithms: ClassVar[bool] = False
    """Whether `standardize` is linear in the logarithm of a value, and not in the value."""
    counts_maximum: ClassVar[bool] = False
    """Whether a truncated model's likelihood has a term for that value all the same."""
    constant_name: ClassVar[str | None] = None
    """The family's name for the `constant` of a point, if it is one of its parameters."""

    trim: int = 1

    # What each method supplies.

    @abstractmethod
    def parent_law(self, xp: Any, p: LikelihoodPoint) -> TailLaw: ...

    @abstractmethod
    def free_parameter(self, xp: Any, p: LikelihoodPoint, name: str) -> Any:
        """Return a parameter that does not depend on any cut."""

    @abstractmethod
    def at(self, p: LikelihoodPoint, values: Mapping[str, Any]) -> LikelihoodPoint:
        """Return a point whose law has these values of the `settings`. Its span may change."""

    @abstractmethod
    def curve(self, p: LikelihoodPoint, held: Mapping[str, Any], free: Floats) -> tuple[Any, Any]:
        """Return shapes and rates, one for each `free` position, with some `settings` held."""

    def untruncated(self) -> Any:
        """Return the same model without truncation."""
        return self

    def span(self, tails: Exceedances, top: Floats) -> Floats:
        """Return the `span` with which `standardize` maps `top` to 1."""
        return log_ratio(top, tails.threshold) if self.in_logarithms else top - tails.threshold

    def standardize(self, p: LikelihoodPoint, x: Floats) -> Any:
        return (log_ratio(x, p.threshold) if self.in_logarithms else x - p.threshold) / p.span

    def mass_above_max(self, at_risk: Floats) -> Floats:
        return 1 / at_risk

    def searched_family(self) -> Family:
        """Return the family that the general solver fits, where there are covariates."""
        return replace(self.family, truncated=self.has_cut)

    # The likelihood.

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.hazard_shape, self.truncated)

    def likelihood_version(self) -> Self:
        return self

    @property
    def on_curve(self) -> bool:
        """Whether fixed parameters confine the shape and the rate to a curve."""
        return bool(self.fixed - {"endpoint"})

    def curve_of(self, p: LikelihoodPoint, **held: float) -> Curve:
        """Return the curve of each row, with its fixed parameters and any others held."""
        p = take(p, np.s_[:, None])

        def curve(free: Floats) -> tuple[Floats, Floats]:
            shapes, rates, _ = np.broadcast_arrays(*self.curve(p, p.known | held, free), free)
            return shapes, rates

        return curve

    def family_values(self, p: LikelihoodPoint, fixed: Mapping[str, float]) -> dict[str, Any]:
        """Return the known parameters of the family: the fixed ones, and those that place it."""
        values = {"loc": 0.0, "scale": p.threshold} if self.heavy else {"loc": p.threshold}
        if self.constant_name is not None:
            values[self.constant_name] = p.constant
        for name in self.fixed:
            setting = self.setting(name)
            values[setting.name] = setting.to_family(fixed[name], p.threshold)
        return values

    def top(self, tails: Exceedances) -> Floats:
        """Return the level that a model `scaled_by_maximum` maps to 1."""
        largest, half = tails.order(self.trim - 1), (tails.resolution or 0.0) / 2
        return np.where((tails.capped > 0) & (not self.truncated), largest, largest - half)

    def conditioned(self, tails: Exceedances) -> Ints:
        """Return how many of the largest values the fit conditions on."""
        if not self.truncated:
            return np.zeros(len(tails), dtype=np.int64)
        if tails.resolution is None:
            return np.full(len(tails), self.trim)
        return tails.at_least(self.trim - 1)

    def hazard_limit(self, p: LikelihoodPoint) -> Any:
        """Return the parent's hazard below which the other values must then lie."""
        return np.maximum(p.rate, _LEAST_RATE) if self.truncated else np.inf

    def sums(self, tails: Exceedances) -> Iterator[Chunk]:
        """Yield the excesses that enter the likelihood of each plain row, as weighted nodes."""
        values, weights, count = tails.terms(self.conditioned(tails))
        threshold = tails.threshold
        if self.in_logarithms:
            values = -log_ratio(tails.top[:, :1], values)
            threshold = -log_ratio(tails.order(0), threshold)
        panel = self.hazard_shape.panel
        return Sums(values, weights, tails.sample, count, threshold, panel).chunks()

    def unfitted(self, tails: Exceedances, top: Floats) -> LikelihoodPoint:
        """Return each row's point without its shape and rate, standardized to map `top` to 1."""
        zero, rounded = np.zeros(len(tails)), tails.resolution is not None
        at_risk = tails.k.astype(np.float64)
        point = LikelihoodPoint(
            *TailPoint.fields_of(tails),
            span=self.span(tails, top),
            constant=zero,
            trimmed_max=tails.order(self.trim - 1),
            at_risk=at_risk,
            mass_above_max=self.mass_above_max(at_risk),
            rounding_error=zero if rounded and self.truncated else None,
            shape=zero,
            rate=zero,
            mean_loglik=zero,
            terms=at_risk - self.conditioned(tails) + self.counts_maximum,
        )
        if isinstance(tails, ObservedExceedances):
            point = self._with_options(tails, point, top)
        # An untruncated law may end anywhere in the top bin.
        return replace(point, maximum=top) if rounded and not self.truncated else point

    def _with_options(
        self, tails: ObservedExceedances, p: LikelihoodPoint, top: Floats
    ) -> LikelihoodPoint:
        zero = np.zeros(len(tails))
        p = replace(p, known=self.fixed_values(tails.fixed, zero))
        if "endpoint" in self.fixed:
            p = replace(p, cut=zero + tails.fixed["endpoint"])
        if tails.observed.has_upper_windows and self.links:
            p = replace(p, exceedance_prob=zero + np.nan)
        elif tails.observed.has_upper_windows:
            p = replace(p, windows=upper_windows.typical_windows(tails, top))
        # A censored maximum has no place within its bin to be unsure of.
        return replace(p, trimmed_max=np.where(tails.capped > 0, top, p.trimmed_max))

    # The law at a point.

    def conditional_law(self, xp: Any, p: LikelihoodPoint) -> TailLaw:
        rate = xp.where(p.rate == 0, _LEAST_RATE, p.rate)
        parent = replace(self.parent_law(xp, replace(p, rate=rate)), exceedance_prob=1.0)
        if p.cut is not None:
            return parent.cut_at(p.cut, p.threshold)
        if not self.truncated:
            return parent
        # At `trimmed_max`, u is 1 and so the hazard is the rate.
        exact = p.rounding_error is None
        reached = rate if exact else parent.hazard(p.trimmed_max + p.rounding_error)
        needed = reached if self.trim == 1 else parent.hazard(p.least_end)
        law = parent.truncated(reached, p.mass_above_max, needed)
        return law if p.windows is None else upper_windows.cut_within_windows(xp, p, law)

    def law(self, xp: Any, p: LikelihoodPoint) -> TailLaw:
        law = self.conditional_law(xp, p)
        if p.lower_windows is not None:
            return replace(law, exceedance_prob=p.exceedance_prob * p.lower_windows.count(law))
        if p.windows is None:
            return replace(law, exceedance_prob=p.exceedance_prob)
        return replace(law, exceedance_prob=upper_windows.exceedance_prob_under(xp, p, law))

    def uncut_mass(self, p: LikelihoodPoint, shift: Any = None) -> Floats:
        """Return the share of the recorded tail that the parent has above `trimmed_max`.

        A rounded one must be given a `shift` from the middle of its bin.
        """
        if shift is None and p.windows is None:
            return np.asarray(np.exp(-p.rate))
        rate = np.maximum(p.rate, _LEAST_RATE)
        parent = self.parent_law(np, replace(p, rate=rate))
        hazard = rate if shift is None else parent.hazard(p.trimmed_max + shift)
        if p.windows is None:
            return np.asarray(np.exp(-hazard))
        return upper_windows.visible_mass(p, parent, hazard)

    def support_end(self, xp: Any, p: LikelihoodPoint) -> Any:
        if p.cut is None and not self.links:
            return super().support_end(xp, p)
        law = self.conditional_law(xp, p)
        end = (
            law.level(xp.inf + xp.zeros(xp.shape(p.threshold)))
            if p.cut is not None
            else law.isf(0.0)
        )
        end = end if p.cut is None else xp.where(p.cut <= end, p.cut, end)
        # The maximum may belong to other covariates, whose law ends later.
        return end if self.links else xp.maximum(end, p.maximum)

    def fitted_parameter(self, xp: Any, p: LikelihoodPoint, name: str) -> Any:
        if name in p.known:
            return p.known[name]
        if name == "endpoint" and self.covariates:
            return np.inf if p.cut is None else p.cut
        if name == "endpoint":
            return self.support_end(xp, p)
        return self.law(xp, p).odds() if name == "odds" else self.free_parameter(xp, p, name)

    def range(self, tails: Exceedances, name: str) -> tuple[Any, Any]:
        if name == "endpoint" and self.links and self.given:
            return tails.threshold, np.inf
        return (-np.inf, np.inf) if is_coefficient(name) else super().range(tails, name)
