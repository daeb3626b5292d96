"""The extended Pareto tail of Beirlant, Joossens and Segers (2009)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from truncdist._families import EPD
from truncdist._families.epd import egpd
from truncdist._input import Axis, Floats, as_scalar, choice
from truncdist._numerics.kernels import compiled, elementwise_chunks, run
from truncdist._results.fit import LikelihoodFit
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._data.options import Covariates, Fixed, Options, Window
from truncdist.tail._data.request import K, Threshold
from truncdist.tail._data.samples import Duration, Needs, Samples
from truncdist.tail._fits.law_fits import LawFit
from truncdist.tail._fits.steps import fit_tail
from truncdist.tail._fits.tail_fit import ParameterAttribute
from truncdist.tail._likelihood.hazard_shapes import EPDShape
from truncdist.tail._likelihood.sums import mean_power
from truncdist.tail._methods.hill import Hill
from truncdist.tail._model.law import TailLaw
from truncdist.tail._model.likelihood_model import LikelihoodModel
from truncdist.tail._model.model import PointEstimates, TailModel, tail_remedies
from truncdist.tail._model.parameters import Setting
from truncdist.tail._model.points import LikelihoodPoint, TailPoint, record, status_codes

# The trapezoidal rule in the logarithm of a standard exponential variable.
_NODES = np.exp(np.arange(-30.0, 4.0, 0.25))
_WEIGHTS = 0.25 * _NODES * np.exp(-_NODES)


def estimate_rho(samples: Samples, tuning: float) -> Floats:
    """The estimator of Fraga Alves, Gomes and de Haan (2003), at ``k = floor(n ** 0.995)``."""
    positive = np.count_nonzero(samples.values > 0, axis=1)
    if samples.is_weighted:
        positive = samples.usable(Needs(3, logs=True)) + 1
    tails = samples.at_k(np.floor(positive**0.995).astype(np.int64)[:, None], Needs(3, logs=True))
    moments = tails.log_moments(3)
    unknown = (tails.status == 0) & ((tails.capped > 0) | np.isnan(moments[0]))
    if isinstance(tails, ObservedExceedances) and unknown.any():
        raise ValueError(
            "rho cannot be estimated if the largest value is censored, or if the windows leave "
            "the data with no product-limit estimate. Give it, such as rho=-1."
        )
    with np.errstate(all="ignore"):
        logs = [np.log(m / math.factorial(j)) / j for j, m in enumerate(moments, 1)]
        v1, v2, v3 = np.exp(tuning * np.array(logs)) if tuning else logs
        ratio = (v1 - v2) / (v2 - v3)
        rho = -np.abs(3 * (ratio - 1) / (ratio - 3))
    return np.where((tails.status == 0) & (rho < 0) & np.isfinite(rho), rho, np.nan)


@compiled()
def _information(rho: Array) -> Array:
    """Return the Fisher information in (xi, delta) at xi = 1 and delta = 0, for each rho."""
    excess = np.expm1(_NODES)

    def one(tau: Array) -> Array:
        def logpdf(p: Array) -> Array:
            return jnp.asarray(egpd.log_density(jnp, excess, p[0], p[1], tau))

        scores = jax.jacfwd(logpdf)(jnp.array([1.0, 0.0]))
        return jnp.asarray(scores.T * _WEIGHTS @ scores)

    return jax.vmap(one)(rho)


def _rho_of_rows(rho: Floats, tails: Exceedances) -> Floats:
    return rho[tails.sample]


@record
class LinearizedPoint(TailPoint):
    xi: Any
    delta: Any
    tau: Any
    rho: Any


@record
class EPDPoint(LikelihoodPoint):
    """Its `constant` is tau."""

    rho: Any


def _epd_law(xp: Any, p: TailPoint, xi: Any, delta: Any, tau: Any) -> TailLaw:
    shapes, threshold = (xi, delta, tau), p.threshold

    def hazard(x: Any) -> Any:
        return egpd.cumulative_hazard(xp, (x - threshold) / threshold, *shapes)

    def level(h: Any) -> Any:
        # Intervals look a little below the threshold, where the law continues as a Pareto.
        excess = egpd.inverse(xp, xp.where((h < 0) | (h == xp.inf), 0.0, h), *shapes)
        ratio = xp.where(h < 0, xp.exp(h * xi / (1 - delta * tau)), 1 + excess)
        return xp.where(h == xp.inf, xp.inf, threshold * ratio)

    return TailLaw(xp, hazard, level, p.exceedance_prob, xi).drifting(p, positive=True)


def _reported_delta(xp: Any, p: TailPoint, delta: Any, tau: Any) -> Any:
    """Return delta: in a robust interval, at the threshold of the fit that was asked."""
    if p.drift is None:
        return delta
    # Above another threshold the law is again extended Pareto, with another delta.
    moved = delta * (p.drift.threshold / p.threshold) ** tau
    return moved / xp.maximum(1 + delta - moved, 0.0)


@dataclass(frozen=True)
class _EPD(TailModel):
    """What both estimators share. Each sets tau to rho over Hill's estimate."""

    assumed = ("tau", "rho")
    heavy, needs = True, Needs(least_k=3, logs=True)

    def _shapes(self, xp: Any, p: Any) -> tuple[Any, ...]:
        return tuple(self.fitted_parameter(xp, p, name) for name in ("xi", "delta", "tau"))

    def parameter(self, xp: Any, p: Any, name: str) -> Any:
        if name != "delta":
            return super().parameter(xp, p, name)
        return _reported_delta(xp, p, *self._shapes(xp, p)[1:])

    def parent_law(self, xp: Any, p: Any) -> TailLaw:
        return _epd_law(xp, p, *self._shapes(xp, p))

    def conditional(self, p: Any) -> tuple[str, tuple[Any, ...], Any, Any]:
        return "epd", self._shapes(np, p), 0.0, p.threshold


@dataclass(frozen=True)
class LinearizedEPD(_EPD):
    title = "Extended Pareto tail (linearized)"
    parameters, free = ("xi", "delta", "tau", "rho"), ("xi", "delta")
    remedies = tail_remedies(' with method="mle"')
    advice = {  # noqa: RUF012
        Status.OUTSIDE_MODEL: "there is no distribution, since xi > 0 or delta > max(-1, 1 / tau) "
        "fails; or delta is 1 or more, too large to linearize; or the threshold is not positive. "
        'Try a smaller k, another rho, or method="mle"',
        Status.NO_ESTIMATE: "the largest values are tied, or rho has no estimate. Try a larger "
        "k, or give rho",
    }

    def law(self, xp: Any, p: Any) -> TailLaw:
        return self.parent_law(xp, p)

    def likelihood_version(self) -> LikelihoodEPD:
        return LikelihoodEPD()

    def fit(self, tails: Exceedances) -> PointEstimates:
        rho, (hill,) = tails.given, tails.log_moments(1)
        distinct, place = np.unique(rho, return_inverse=True)
        information = np.empty((len(distinct), 2, 2))
        for rows, _ in elementwise_chunks(len(distinct)):
            information[rows] = run(_information, distinct[rows])
        (a, b), (_, c) = information[place].transpose(1, 2, 0) * tails.k
        with np.errstate(all="ignore"):
            # Eqs. 3.8 and 3.9.
            tau = rho / hill
            delta = mean_power(tails, tau) - 1 / (1 - rho)
            delta = hill * (1 - 2 * rho) * (1 - rho) ** 3 / rho**4 * delta
            xi = hill - delta * rho / (1 - rho)
            size = np.where(xi > 0, xi, np.nan)
            spread = size / np.sqrt(a - b**2 / c)
            errors = [{"xi": spread, "delta": -b / c * spread}, {"delta": size / np.sqrt(c)}]
            lawless = ~((xi > 0) & (delta > -1) & (delta * tau < 1))
        status = status_codes(
            (~np.isfinite(xi + tau + a), Status.NO_ESTIMATE),
            # The estimator is the first term of a series in delta that diverges from 1 on.
            (lawless | (delta >= 1), Status.OUTSIDE_MODEL),
        )
        point = LinearizedPoint(*TailPoint.fields_of(tails), xi, delta, tau, rho)
        return PointEstimates.of(
            self, tails, point, [*errors, point.exceedance_error], status, lawless=lawless
        )


@np.errstate(all="ignore")
def _hill_index(tails: Exceedances) -> Floats:
    if not isinstance(tails, ObservedExceedances):
        return tails.log_moments(1)[0]
    hill = Hill().fit(tails)
    return np.where(hill.status == 0, hill.model.parameter(np, hill.point, "xi"), np.nan)


@dataclass(frozen=True)
class LikelihoodEPD(_EPD, LikelihoodModel):
    title = "Extended Pareto tail (maximum likelihood)"
    family, hazard_shape, constant_name = EPD, EPDShape(), "tau"
    settings = {"xi": Setting("xi"), "delta": Setting("delta", local=True)}  # noqa: RUF012
    law_parameters, law_free = LinearizedEPD.parameters, LinearizedEPD.free
    scaled_by_maximum, in_logarithms = False, True
    advice = {  # noqa: RUF012
        Status.BOUNDARY: "the likelihood is highest at the limit delta = max(-1, 1 / tau), so "
        "there are no standard errors. Try a smaller k, or another rho",
        Status.NO_ESTIMATE: "the likelihood has no peak, or rho has no estimate. Try a larger k, "
        "give rho, or pass resolution= if the data are rounded",
    }

    def span(self, tails: Exceedances, top: Floats) -> Floats:
        return np.ones(len(tails))

    def unfitted(self, tails: Exceedances, top: Floats) -> EPDPoint:
        tau = tails.given / _hill_index(tails)
        point = replace(super().unfitted(tails, top), constant=tau)
        return EPDPoint(**vars(point), rho=tails.given)

    def free_parameter(self, xp: Any, p: Any, name: str) -> Any:
        if name == "delta":
            return EPDShape.delta(xp, p.shape, p.constant)
        return 1 / p.rate if name == "xi" else p.constant if name == "tau" else p.rho

    def range(self, tails: Exceedances, name: str) -> tuple[Any, Any]:
        if name != "delta":
            return super().range(tails, name)
        return np.fmax(-1.0, _hill_index(tails) / tails.given), np.inf

    def at(self, p: LikelihoodPoint, values: Mapping[str, Any]) -> LikelihoodPoint:
        shape, rate = self.curve(p, values, np.zeros(()))
        return replace(p, shape=shape, rate=rate)

    def curve(self, p: LikelihoodPoint, held: Mapping[str, Any], free: Floats) -> tuple[Any, Any]:
        shape = np.log1p(held["delta"] * np.maximum(1.0, -p.constant)) if "delta" in held else free
        return shape, 1 / held["xi"] if "xi" in held else np.exp(free)


class EPDFit(LawFit, LikelihoodFit):
    """The result of `epd`. Only ``method="mle"`` has a likelihood."""

    delta = ParameterAttribute()
    """The size of the second-order term; 0 is a Pareto tail."""
    tau = ParameterAttribute()
    """How fast that term dies out, `rho` over Hill's estimate. It has no standard error."""
    rho = ParameterAttribute()
    """The second-order parameter, given or estimated. It has no standard error."""


def epd(
    x: ArrayLike,
    k: K = None,
    *,
    rho: float | None = None,
    method: str = "linearized",
    rho_tuning: float = 1.0,
    threshold: Threshold = None,
    resolution: float | None = None,
    duration: Duration = None,
    censored: ArrayLike | None = None,
    window: Window = None,
    weights: ArrayLike | None = None,
    fixed: Fixed = None,
    covariates: Covariates = None,
    nan_policy: str = "raise",
    axis: Axis = None,
) -> EPDFit:
    r"""Fit an extended Pareto tail, which removes most of the bias of Hill's estimator.

    Relative excesses $y$ have the survival function
    $\{y (1 + \delta - \delta y^\tau)\}^{-1/\xi}$. The threshold must be positive. As in the
    paper, the errors and intervals treat $\tau$ as known.

    Parameters
    ----------
    x, k, threshold, duration, nan_policy, axis
        As in `truncated_gpd`.
    rho : float, optional
        The second-order parameter, below 0. By default it is estimated once for each sample,
        as in Fraga Alves, Gomes and de Haan (2003).
    method : {"linearized", "mle"}
        The paper's closed form, or maximum likelihood in xi and delta.
    rho_tuning : float
        The tuning constant of the estimator of rho, usually 0 or 1.
    resolution : float, optional
        The rounding step. It needs ``method="mle"``.
    censored, window, weights, fixed, covariates
        As in `truncated_gpd`. They need ``method="mle"``. If the largest value is censored, or
        the windows are bounded on both sides, they also need `rho`.

    References
    ----------
    Beirlant, J., Joossens, E. and Segers, J. (2009). Second-order refined
    peaks-over-threshold modelling for heavy-tailed distributions.

    Examples
    --------
    >>> import truncdist as td
    >>> x = td.epd.rvs(0.5, 0.4, -2.0, size=2000, random_state=1)
    >>> low, high = td.tail.epd(x, k=1000, rho=-1).xi.ci()
    >>> low < 0.5 < high
    True
    """
    linearized = choice(method, "method", ("linearized", "mle")) == "linearized"
    if linearized and resolution is not None:
        raise ValueError('resolution needs a likelihood. Pass method="mle" with it.')
    if rho is not None and not -np.inf < (rho := as_scalar(rho, "rho")) < 0:
        raise ValueError(f"rho must be a finite number below 0, such as -1, not {rho:g}.")
    if not np.isfinite(tuning := as_scalar(rho_tuning, "rho_tuning")):
        raise ValueError("rho_tuning must be finite; 0 and 1 are usual.")
    options = Options(censored, window, weights, fixed, covariates)
    if linearized:
        options.unpack(x)[1].refuse("The linearized estimator", 'Pass method="mle" with it.')
    model = LinearizedEPD() if linearized else LikelihoodEPD()
    samples = options.samples(x, axis, nan_policy, resolution, duration, threshold)
    each = estimate_rho(samples, tuning) if rho is None else np.full(len(samples.values), rho)
    samples = replace(samples, given=partial(_rho_of_rows, each))
    return EPDFit(fit_tail(model, samples, k, threshold))
