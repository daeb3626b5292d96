"""Tail methods that maximise a likelihood: from rows of data to the compiled search and back."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from truncdist._input import Floats, Ints
from truncdist._numerics.kernels import take
from truncdist._numerics.progress import tracked
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances, log_ratio
from truncdist.tail._likelihood.hazard_shapes import LikelihoodData
from truncdist.tail._likelihood.shared_search import shared_search
from truncdist.tail._likelihood.sums import Chunk, Sums
from truncdist.tail._likelihood.surface import Likelihood
from truncdist.tail._model.law import NOTHING_KEPT, TailLaw
from truncdist.tail._model.model import PointEstimates, TailModel
from truncdist.tail._model.points import Error, TailPoint, binomial_error, record

# A rate of zero is the limit of a flat likelihood; this one gives the same law.
_LEAST_RATE = NOTHING_KEPT / 1e10


@record
class LikelihoodPoint(TailPoint):
    span: Any
    """The divisor with which `LikelihoodModel.standardize` removes the units."""
    constant: Any
    """The number that the hazard shape needs, if any."""
    trimmed_max: Any
    """The `trim`-th largest value: without trimming, the maximum."""
    mass_above_max: Any
    """The part of the tail that lies above `trimmed_max`."""
    rounding_error: Any
    """Where in its bin `trimmed_max` lies. None unless the law is truncated and rounded."""
    shape: Any
    rate: Any
    mean_loglik: Any
    """That of the standardized data, at the estimate."""

    @property
    def least_end(self) -> Any:
        return self.maximum if self.rounding_error is None else self.maximum + self.rounding_error


@dataclass(frozen=True)
class LikelihoodModel(TailModel):
    """A method whose cumulative hazard is ``rate * G(shape, standardize(x))``.

    A truncated model conditions on its `trim` largest values, the last of which `standardize`
    maps to 1. In rounded data that value's whole bin is set aside, and its lower edge maps to 1.
    """

    likelihood: ClassVar[Likelihood]
    methods = ("profile", "wald", "bootstrap")
    resolution_hint = ""
    scaled_by_maximum: ClassVar[bool] = True
    """Whether `standardize` does map that value to 1, as a truncated model's must."""
    profiled: ClassVar[tuple[str, ...]] = ("xi", "sigma", "alpha", "delta")
    """The parameters that depend on the shape and the rate alone."""

    trim: int = 1

    @property
    def truncated(self) -> bool:
        return self.likelihood.truncated

    @property
    def sums_logarithms(self) -> bool:
        """Whether the excesses in its sums are those of the logarithms."""
        return self.needs.logs

    def span(self, tails: Exceedances, top: Floats) -> Floats:
        """Return the `span` with which `standardize` maps `top` to 1."""
        return top - tails.threshold

    def standardize(self, xp: Any, p: LikelihoodPoint, x: Any) -> Any:
        return (x - p.threshold) / p.span

    @abstractmethod
    def parent_law(self, xp: Any, p: LikelihoodPoint) -> TailLaw: ...

    def log_jacobian(self, tails: Exceedances, p: LikelihoodPoint) -> Floats:
        """Return the mean log-derivative of `standardize` over the likelihood's terms."""
        return np.asarray(-np.log(p.span))

    @abstractmethod
    def curve(self, p: LikelihoodPoint, name: str, value: float, free: Floats) -> tuple[Any, Any]:
        """Return shapes and rates, one for each real `free`, at which a parameter is `value`."""

    def likelihood_version(self) -> LikelihoodModel:
        return self

    def untruncated(self) -> LikelihoodModel:
        """Return the same model without truncation."""
        return self

    def from_excess(self, span: Floats, excess: Floats) -> Floats:
        """Standardize excesses, which are of logarithms if the method takes logarithms."""
        return np.minimum(excess / span, 1.0)

    def law(self, xp: Any, p: LikelihoodPoint) -> TailLaw:
        rate = xp.where(p.rate == 0, _LEAST_RATE, p.rate)
        parent = self.parent_law(xp, replace(p, rate=rate))
        if not self.likelihood.truncated:
            return parent
        # At `trimmed_max`, u is 1 and so the hazard is the rate.
        exact = p.rounding_error is None
        reached = rate if exact else parent.hazard(p.trimmed_max + p.rounding_error)
        needed = reached if self.trim == 1 else parent.hazard(p.least_end)
        return parent.truncated(reached, p.mass_above_max, needed)

    def conditioned(self, tails: Exceedances) -> Ints:
        """Return how many of the largest values the fit conditions on."""
        if not self.likelihood.truncated:
            return np.zeros(len(tails), dtype=np.int64)
        if tails.resolution is None:
            return np.full(len(tails), self.trim)
        return tails.at_least(self.trim - 1)

    def hazard_limit(self, p: LikelihoodPoint) -> Any:
        """Return the parent's hazard below which the other values must then lie."""
        return np.maximum(p.rate, _LEAST_RATE) if self.likelihood.truncated else np.inf

    def terms(self, tails: Exceedances) -> Ints:
        """Return the number of observations in each row's likelihood."""
        return tails.k - self.conditioned(tails)

    def mass_above_max(self, tails: Exceedances) -> Floats:
        return 1 / tails.k

    def sums(self, tails: Exceedances) -> Iterator[Chunk]:
        """Yield the excesses that enter each row's likelihood, as weighted nodes."""
        values, weights, count = tails.terms(self.conditioned(tails))
        threshold = tails.threshold
        if self.sums_logarithms:
            values = -log_ratio(tails.top[:, :1], values)
            threshold = -log_ratio(tails.order(0), threshold)
        panel = self.likelihood.hazard_shape.panel
        return Sums(values, weights, tails.sample, count, threshold, panel).chunks()

    def data(
        self, tails: Exceedances, p: LikelihoodPoint, rows: Ints | None = None
    ) -> Iterator[tuple[Ints, LikelihoodData]]:
        """Yield fittable rows in chunks: their positions, and their data."""
        usable = np.flatnonzero(tails.status == 0) if rows is None else rows
        if not usable.size:
            return
        if usable.size < len(tails):
            tails, p = tails.take(usable), take(p, usable)
        step, terms = tails.resolution, self.terms(tails)
        nearest = tails.order(tails.k - 1)
        tied_at_threshold = nearest == tails.threshold
        if tied_at_threshold.any():
            nearest = np.where(
                tied_at_threshold, tails.order(tails.above(tails.k - 1) - 1), nearest
            )
        tied_at_maximum = (
            (tails.order(1) == tails.order(0)) & self.likelihood.truncated & (step is None)
        )
        with np.errstate(all="ignore"):
            # From this shape on, xi E / sigma is over exp(8) even for the smallest excess E. G is
            # then a logarithm to within 0.03%, and the profile has no further peak.
            greatest_shape = 8 - np.log(np.minimum(self.standardize(np, p, nearest), 1))
        greatest_shape = np.minimum(greatest_shape, self.likelihood.shape_range[1])
        facts = p.constant, greatest_shape, tied_at_maximum, tied_at_threshold
        chunks = tracked(self.sums(tails), self.title, len(tails), "fit", lambda c: len(c.rows))
        for rows, excess, weight in chunks:
            with np.errstate(all="ignore"):
                if step is None:
                    u, upper = self.from_excess(p.span[rows, None], excess), None
                else:
                    u, upper = self._bins(take(p, rows[:, None]), excess, weight, step)
            weight = weight / terms[rows, None]
            yield usable[rows], LikelihoodData(u, upper, weight, *(a[rows] for a in facts))

    def _bins(
        self, p: LikelihoodPoint, excess: Floats, weight: Floats, step: float
    ) -> tuple[Floats, Floats]:
        centre = p.threshold * np.exp(excess) if self.sums_logarithms else p.threshold + excess
        edges = [self.standardize(np, p, centre + side * step) for side in (-0.5, 0.5)]
        # Rounding must not push an edge across the threshold, or across the edge that maps to 1.
        near = (edges[1] - edges[0]) / 4 if self.scaled_by_maximum else 0.0
        low, high = (np.where(np.abs(edge - 1) < near, 1.0, edge) for edge in edges)
        return np.where(weight == 0, 0.0, np.maximum(low, 0.0)), np.where(weight == 0, 0.5, high)

    def unfitted(self, tails: Exceedances, top: Floats) -> LikelihoodPoint:
        """Return each row's point without its shape and rate, standardized to map `top` to 1."""
        zero, rounded = np.zeros(len(tails)), tails.resolution is not None
        point = LikelihoodPoint(
            *TailPoint.fields_of(tails),
            span=self.span(tails, top),
            constant=zero,
            trimmed_max=tails.order(self.trim - 1),
            mass_above_max=self.mass_above_max(tails),
            rounding_error=zero if rounded and self.likelihood.truncated else None,
            shape=zero,
            rate=zero,
            mean_loglik=zero,
        )
        # An untruncated law may end anywhere in the top bin.
        return replace(point, maximum=top) if rounded and not self.likelihood.truncated else point

    def _screen(self, tails: Exceedances, p: LikelihoodPoint, top: Floats) -> Exceedances:
        """Give a status to the rows that no search could fit."""
        truncated = self.likelihood.truncated
        if tails.resolution is not None:
            bins, free = np.rint((top - tails.threshold) / tails.resolution), len(self.free)
            few = (bins < free + truncated) | (self.terms(tails) < free)
            tails = tails.flag(few, Status.TOO_FEW_POINTS)
        if truncated:
            tails = tails.flag(tails.order(tails.k - 1) == p.trimmed_max, Status.NO_ESTIMATE)
        spread = self.standardize(np, p, top)
        return tails.flag(~((spread > 0) & (spread < np.inf)), Status.NO_ESTIMATE)

    @np.errstate(all="ignore")
    def fit(self, tails: Exceedances) -> PointEstimates:
        top = tails.order(self.trim - 1) - (tails.resolution or 0.0) / 2
        p = self.unfitted(tails, top)
        tails = self._screen(tails, p, top)
        found = shared_search(self.likelihood, tails, partial(self.data, tails, p))
        failed = ~np.isfinite(found.shape + found.rate + found.loglik)
        status = np.where(failed, int(Status.NO_ESTIMATE), found.status)
        shape, rate, mean = np.where(failed | (status == Status.NOT_CONVERGED), np.nan, found[:3])
        p, regular = replace(p, shape=shape, rate=rate, mean_loglik=mean), status == 0
        if self.likelihood.truncated and (self.trim > 1 or tails.resolution is not None):
            # Values that were set aside can lie beyond the law that the others give. Stretching
            # it to reach them leaves a Pareto index as it is, but not a GPD's shape.
            stretched = regular & (self.support_end(np, p) <= tails.order(0))
            status = np.where(stretched, int(Status.BOUNDARY), status)
            regular &= ~(stretched & self.likelihood.hazard_shape.has_shape)
        information = np.where(regular, -self.terms(tails), np.nan)[:, None, None] * found.hessian
        errors, loglik = self._errors(tails, p, information), self._loglik(tails, p, mean)
        return self.estimates(tails, p, errors, status, loglik=loglik)

    def _loglik(self, tails: Exceedances, p: LikelihoodPoint, mean: Floats) -> Floats:
        jacobian = self.log_jacobian(tails, p) if tails.resolution is None else 0.0
        return np.asarray(self.terms(tails) * (mean + jacobian))

    def _errors(self, tails: Exceedances, p: LikelihoodPoint, information: Floats) -> list[Error]:
        # The Cholesky factor of the inverse observed information, the rate given the shape first.
        errors = [{"rate": information[:, 1, 1] ** -0.5}, binomial_error(tails)]
        if self.likelihood.hazard_shape.has_shape:
            slope = -information[:, 0, 1] / information[:, 1, 1]
            spread = (information[:, 0, 0] + slope * information[:, 0, 1]) ** -0.5
            errors.append({"shape": spread, "rate": slope * spread})
        if self.likelihood.truncated:
            # The standard deviations of a beta law, and of a uniform one over a bin.
            mass = p.mass_above_max
            errors.append({"mass_above_max": np.sqrt(mass * (1 - mass) / (tails.k + 2))})
            if tails.resolution is not None:
                errors[-1]["rounding_error"] = np.full(len(tails), tails.resolution / np.sqrt(12))
        return errors

    @np.errstate(all="ignore")
    def full_loglik(self, tails: Exceedances) -> Floats:
        """Return the highest peak of the likelihood of all k values, with the cut at the maximum.

        The fit's own leaves out the values on which it conditions, so it is not comparable with
        another model's. A rounded maximum puts the cut at the upper edge of its bin.
        """
        plain, exact = self.untruncated(), tails.resolution is None
        p = plain.unfitted(tails, tails.order(0) + (tails.resolution or 0.0) / 2)

        def data(rows: Ints) -> Iterator[tuple[Ints, LikelihoodData]]:
            # The maximum is now a term at the cut, as a value tied with it would be.
            for at, chunk in plain.data(tails, p, rows):
                yield at, chunk._replace(tied_at_maximum=np.full(len(at), exact))

        found = shared_search(self.likelihood, tails, data)
        known = ~np.isnan(found.shape) & (found.status != Status.NOT_CONVERGED)
        return plain._loglik(tails, p, np.where(known, found.loglik, np.nan))
