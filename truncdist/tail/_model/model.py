"""What a tail method must provide, and the estimates that it returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import jax
import numpy as np

from truncdist._data.links import Links
from truncdist._data.sample import Sample
from truncdist._data.ties import CENSORED, Remedies
from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.kernels import take
from truncdist._results.delta_method import Linearization
from truncdist._results.questions import Question, is_coefficient
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._data.samples import Needs, Samples
from truncdist.tail._model.law import TailLaw
from truncdist.tail._model.points import Error, LikelihoodPoint, TailPoint

_UNBOUNDED, _POSITIVE = (-np.inf, np.inf), (0.0, np.inf)


def tail_remedies(where: str = "") -> Remedies:
    """Return the advice for ties. `where` says which call takes its options, if this one cannot."""
    floor = "pass threshold={value}, or a k up to {above}"
    return Remedies(CENSORED + where, floor, "pass resolution={step}" + where)


class Reach(NamedTuple):
    """The part of its law that each row of a fit describes, on the scale of the caller's data."""

    threshold: Floats
    levels: tuple[Any, Any]
    """The least and the greatest level that a question may have."""
    probability: Floats
    """The greatest probability that it may have."""
    answers: tuple[Any, Any]
    """The least and the greatest level that an answer may have."""


@dataclass(frozen=True)
class TailModel(ABC):
    """A tail method. It is a static argument of compiled functions, so it holds no data.

    `p` is the method's own kind of `TailPoint`, in NumPy or in JAX.
    """

    title: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]
    needs: ClassVar[Needs] = Needs(least_k=3)
    free: ClassVar[tuple[str, ...]] = ("xi",)
    """Those over which a likelihood is maximised. The others follow from them."""
    advice: ClassVar[Mapping[Status, str]] = {}
    """What each irregular status means for this method, and what to try."""
    methods: ClassVar[tuple[str, ...]] = ("wald",)
    """Its interval methods, the default first."""
    heavy: ClassVar[bool] = False
    """Whether it is for Pareto-type tails, whose index and levels are positive."""
    assumed: ClassVar[tuple[str, ...]] = ()
    """Quantities whose error the method does not assess."""
    unconditional: ClassVar[tuple[str, ...]] = ()
    """Parameters that exist even where the status is NO_ESTIMATE."""
    remedies: ClassVar[Remedies] = tail_remedies(" to a method that takes it, such as tail.gpd")
    """What its warnings about ties advise."""

    @property
    def truncated(self) -> bool:
        """Whether it estimates a cut."""
        return False

    # The next few matter where parameters are fixed or have covariates.

    links: Links = field(default=(), kw_only=True)
    """The parameters of its law that have covariates."""
    exceedance: tuple[str, ...] = field(default=(), kw_only=True)
    """The covariates of the chance of exceeding the threshold."""

    @property
    def estimated(self) -> tuple[str, ...]:
        """Those of `parameters` that are not fixed."""
        return self.parameters

    @property
    def covariates(self) -> Mapping[str, tuple[str, ...]]:
        return {}

    @property
    def tied_to_threshold(self) -> str:
        """Words for what keeps it from being refitted at other thresholds, if anything does."""
        return ""

    def methods_for(self, question: Question) -> tuple[str, ...]:
        return self.methods

    def for_samples(self, samples: Samples) -> Self:
        """Return the model with the fixed parameters and the covariates that the samples have."""
        return self

    @abstractmethod
    def fit(self, tails: Exceedances) -> PointEstimates: ...

    def without_slopes(self) -> TailModel:
        return self

    def moved(self, p: Any, step: Error) -> Any:
        return replace(p, **{name: getattr(p, name) + size for name, size in step.items()})

    def parameter(self, xp: Any, p: Any, name: str) -> Any:
        """Return one of `parameters`. Under drift, the index is the one above the maximum."""
        if p.drift is None or name not in ("xi", "alpha"):
            return self.fitted_parameter(xp, p, name)
        xi = p.drift.far_index(xp, self.fitted_parameter(xp, p, "xi"), self.heavy)
        return xi if name == "xi" else 1 / xi

    def fitted_parameter(self, xp: Any, p: Any, name: str) -> Any:
        """Return one of `parameters`, with the index that holds below the maximum."""
        if name == "endpoint":
            return self.support_end(xp, p)
        return getattr(p, name)

    def law(self, xp: Any, p: Any) -> TailLaw:
        raise TypeError(f"{self.title} estimates no distribution.")

    def conditional_law(self, xp: Any, p: Any) -> TailLaw:
        """Return the law given that the threshold is exceeded."""
        return replace(self.law(xp, p), exceedance_prob=1.0)

    def conditional(self, p: Any) -> tuple[str, tuple[Any, ...], Any, Any]:
        """Return the law above the threshold: a distribution's name, shapes, loc and scale."""
        raise TypeError(f"{self.title} estimates no distribution.")

    def reach(self, tails: Exceedances, p: Any) -> Reach:
        """Return the levels and the probabilities that each row covers."""
        prob = np.where(np.isnan(p.exceedance_prob), tails.k / tails.n, p.exceedance_prob)
        levels = _POSITIVE if self.heavy else _UNBOUNDED
        return Reach(tails.threshold, (tails.threshold, np.inf), prob, levels)

    def support_end(self, xp: Any, p: Any) -> Any:
        """Return where the law ends, but never less than the maximum."""
        end, maximum = self.conditional_law(xp, p).isf(0.0), p.least_end
        rounding = 1e-13 * (maximum - p.threshold) + 5e-16 * xp.abs(maximum)
        return xp.where(end <= maximum + rounding, maximum, end)

    def unseen_count(self, xp: Any, p: Any, x: Any) -> Any:
        return p.n * self.law(xp, p).unseen_per_seen(x)

    def range(self, tails: Exceedances, name: str) -> tuple[Any, Any]:
        """Return the range of a parameter."""
        if name == "endpoint":
            return tails.order(0) - (tails.resolution or 0.0) / 2, np.inf
        positive = name in ("sigma", "odds", "alpha") or (self.heavy and name.startswith("xi"))
        return _POSITIVE if positive else _UNBOUNDED

    def own_limits(self, question: Question, found: PointEstimates, miss: Any) -> Floats | None:
        """Return large-sample bounds, as (2, rows, entries), where the limit law is not normal."""
        return None

    def limits_for_any_tail(self, question: Question, found: PointEstimates) -> Floats | None:
        """Return the robust bounds of a method that has no law to refit at other k."""
        return None

    def likelihood_version(self) -> Any:
        """Return the method that fits the same family of laws by maximum likelihood."""
        raise TypeError(f"{self.title} estimates no distribution.")


@dataclass(frozen=True)
class PointEstimates:
    """A model, fitted to some rows."""

    model: Any
    tails: Exceedances
    point: Any
    """A `TailPoint`. Where the status is NO_ESTIMATE it holds the likelihood's limit, or NaN."""
    errors: list[Error]
    status: Ints
    loglik: Floats | None = None
    lawless: Bools | None = None
    """Rows whose estimates exist but define no distribution."""

    @classmethod
    def of(
        cls,
        model: TailModel,
        tails: Exceedances,
        point: TailPoint,
        errors: list[Error],
        status: Ints,
        **others: Any,
    ) -> PointEstimates:
        """Blank the rows that could not be fitted, and give them their own status."""
        if (unfit := tails.status != 0).any():
            point = jax.tree.map(lambda array: np.where(unfit, np.nan, array), point)
        return cls(model, tails, point, errors, np.where(unfit, tails.status, status), **others)

    def take(self, rows: Ints) -> PointEstimates:
        arrays = self.point, self.errors, self.status, self.loglik, self.lawless
        return PointEstimates(self.model, self.tails.take(rows), *take(arrays, rows))

    def linearize(self, rows: Ints) -> Linearization:
        steps = {name: np.zeros((len(self.errors), len(rows))) for e in self.errors for name in e}
        for i, error in enumerate(self.errors):
            for name, size in error.items():
                steps[name][i] = size[rows]
        # Compiled code must not see the names of covariates.
        coefficients = {name: steps.pop(name) for name in list(steps) if is_coefficient(name)}
        point = self.point
        if coefficients:
            known = {name: at for name, at in point.known.items() if name not in coefficients}
            point = replace(point, known=known)
        return Linearization(take(point, rows), steps, coefficients.get)

    def point_of_each(self, tails: ObservedExceedances, sample: Sample) -> LikelihoodPoint:
        """Return the point of each observation in a `sample` of these rows, at its covariates."""
        point: LikelihoodPoint = take(self.point, np.s_[:, None])
        return point

    def with_exceedance_prob(self, prob: Floats, effective_size: Floats) -> Self:
        """Return the same fit with another estimate of the chance of exceeding the threshold."""
        point = replace(self.point, exceedance_prob=prob, effective_size=effective_size)
        errors = [point.exceedance_error if "exceedance_prob" in e else e for e in self.errors]
        return replace(self, point=point, errors=errors)

    def refitted(self, tails: Exceedances) -> PointEstimates:
        """Return the same kind of estimates for other rows."""
        found: PointEstimates = self.model.fit(tails)
        return found

    def given(self, values: Mapping[str, object]) -> PointEstimates:
        """Return the estimates at one value of each covariate. Asked only if there are some."""
        raise NotImplementedError
