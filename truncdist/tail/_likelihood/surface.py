"""The likelihood that every tail model shares: a hazard shape, times a rate.

Each model's cumulative hazard is ``rate * G(shape, u)``. Given the shape, ``G`` is exponential,
cut off at 1 if the model is truncated, and the best rate follows at once. So the search for the
highest peak is one-dimensional.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from truncdist._families.namespace import Array, Namespace
from truncdist._families.special import log1mexp, log_exprel
from truncdist.tail._likelihood.hazard_shapes import HazardShape, LikelihoodData

T = TypeVar("T")

# Below the least shape, 1 + xi E1 / sigma is lost in rounding: the law ends at the maximum.
# Above the greatest, its square overflows in the second derivative.
LEAST_SHAPE, GREATEST_SHAPE = -36.0, 340.0


def with_derivatives(function: Callable[[Array], T], x: Array) -> tuple[T, T, T]:
    """Return the value, slope and curvature of a function of one number."""
    one = jnp.ones_like(x)
    (value, slope), (_, curvature) = jax.jvp(
        lambda y: jax.jvp(function, (y,), (one,)), (x,), (one,)
    )
    return value, slope, curvature


class RateLikelihood(NamedTuple):
    """The mean log-likelihood at one shape, as a function of the rate."""

    loglik: Callable[[Array], Array]
    guess: Array
    least: Array
    steps: int
    """How many Newton steps take `guess` to the best rate."""

    def best_rate(self) -> Array:
        def step(_: int, rate: Array) -> Array:
            slope, curvature = with_derivatives(self.loglik, rate)[1:]
            return jnp.maximum(jnp.maximum(rate - slope / curvature, rate / 10), self.least)

        start = jnp.maximum(self.guess, self.least)
        rate: Array = jax.lax.fori_loop(0, self.steps, step, start) if self.steps else start
        return rate


@dataclass(frozen=True)
class Likelihood:
    """A hazard shape, and whether the data are conditioned to lie below ``u = 1``."""

    hazard_shape: HazardShape
    truncated: bool

    @property
    def shape_range(self) -> tuple[float, float]:
        return self.hazard_shape.segment or (LEAST_SHAPE, GREATEST_SHAPE)


class Surface:
    """The mean log-likelihood: of one row in JAX, or in NumPy of rows that broadcast."""

    def __init__(self, xp: Namespace, likelihood: Likelihood, data: LikelihoodData) -> None:
        self._xp, self._hazard_shape, self.data = xp, likelihood.hazard_shape, data
        self.truncated = likelihood.truncated
        self._moments = self._hazard_shape.moments(xp, data)

    def at_shape(self, shape: Array) -> RateLikelihood:
        """Sum over the data at one shape."""
        if self.data.upper is not None:
            return self._rounded(shape)
        return self._exact(shape, self.data.average(self._xp, self._terms(shape)))

    def near(self, centre: Array) -> Callable[[Array], RateLikelihood]:
        """Return `at_shape`, right to second order at `centre`, for one pass over the data."""
        if self.data.upper is not None:
            return self._rounded
        jets = with_derivatives(self._terms, centre)
        value, slope, curvature = (self.data.average(jnp, terms) for terms in jets)
        return lambda s: self._exact(
            s, value + (s - centre) * (slope + (s - centre) * curvature / 2)
        )

    def _terms(self, shape: Array) -> tuple[Array, ...]:
        return self._hazard_shape.terms(self._xp, shape[..., None], self.data)

    def _exact(self, shape: Array, averages: Array) -> RateLikelihood:
        mean, log_slope = self._hazard_shape.means(self._xp, shape, averages, self._moments)

        def loglik(rate: Array) -> Array:
            return log_slope - rate * mean + self._log_normalizer(rate)

        return self._of_rate(shape, loglik, mean, 2 if self.truncated else 0)

    def _rounded(self, shape: Array) -> RateLikelihood:
        xp, data = self._xp, self.data
        low = self._hazard_shape.value(xp, shape[..., None], data.u, data.constant)
        width = self._hazard_shape.between(xp, shape[..., None], low, data)
        # The top bin of an untruncated law may hold that law's own endpoint.
        last = xp.isinf(width)
        width = xp.where(last, 1.0, width)

        def loglik(rate: Array) -> Array:
            hazard = rate[..., None] * width
            if self.truncated:
                bins = xp.log(width) + _log_kept(xp, hazard) + self._log_normalizer(rate)[..., None]
            else:
                bins = xp.where(last, 0.0, log1mexp(xp, hazard))
            return data.average(xp, [bins - rate[..., None] * low])[0]

        return self._of_rate(shape, loglik, data.average(xp, [low + width / 2])[0], 8)

    def _log_normalizer(self, rate: Array) -> Array:
        return -_log_kept(self._xp, rate) if self.truncated else self._xp.log(rate)

    def _of_rate(
        self, shape: Array, loglik: Callable[[Array], Array], mean: Array, steps: int
    ) -> RateLikelihood:
        xp = self._xp
        if not self.truncated:
            return RateLikelihood(loglik, 1 / mean, self._hazard_shape.least_rate(xp, shape), steps)
        # The mean equation inverts the Langevin function; Kröger (2015) does so within 0.3%.
        y = 1 - 2 * mean
        guess = y * (3 - y**2 * (6 + y**2 * (1 - 2 * y**2)) / 5) / (2 * mean * (1 - mean))
        return RateLikelihood(loglik, guess, xp.zeros_like(shape), steps)


def _log_kept(xp: Namespace, hazard: Array) -> Array:
    """``log((1 - exp(-hazard)) / hazard)``. Only its derivatives need a series near 0."""
    if xp is not np:
        return log_exprel(xp, -hazard)
    exponent = -1e-300 - hazard
    return np.log(np.expm1(exponent) / exponent)
