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
from jax import Array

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

    def limits(self, rate: Array, cutoff: Array) -> Array:
        """Return the rates below and above the best one where the likelihood falls to `cutoff`."""
        peak, _, curvature = with_derivatives(self.loglik, rate)
        drop = jnp.maximum(peak - cutoff, 0.0)
        width = jnp.sqrt(2 * drop / -curvature)

        def step(_: int, edges: Array) -> Array:
            # The likelihood is concave in the rate, so Newton's steps stay on their own side.
            value, slope = jax.vmap(lambda x: jax.jvp(self.loglik, (x,), (1.0,)))(edges)
            moved = jnp.maximum(edges - (value - cutoff) / slope, edges / 10)
            return jnp.maximum(jnp.where(jnp.isfinite(moved), moved, edges), self.least)

        start = jnp.stack([jnp.maximum(rate - width, rate / 10), rate + width])
        low, high = jax.lax.fori_loop(0, 8, step, start)
        low = jnp.where(self.loglik(self.least) >= cutoff, self.least, jnp.minimum(low, rate))
        return jnp.where(drop > 1e-14, jnp.stack([low, high]), rate)


@dataclass(frozen=True)
class Likelihood:
    """A hazard shape, and whether the data are conditioned to lie below ``u = 1``."""

    hazard_shape: HazardShape
    truncated: bool


class Surface:
    """The mean log-likelihood of one row."""

    def __init__(self, likelihood: Likelihood, data: LikelihoodData) -> None:
        self.hazard_shape, self.truncated, self.data = (
            likelihood.hazard_shape,
            likelihood.truncated,
            data,
        )
        self._moments = self.hazard_shape.moments(data)

    def at_shape(self, shape: Array) -> RateLikelihood:
        """Sum over the data at one shape."""
        if self.data.upper is not None:
            return self._rounded(shape)
        return self._exact(shape, self.data.average(self.hazard_shape.terms(shape, self.data)))

    def near(self, centre: Array) -> Callable[[Array], RateLikelihood]:
        """Return `at_shape`, right to second order at `centre`, for one pass over the data."""
        if self.data.upper is not None:
            return self._rounded
        jets = with_derivatives(lambda s: self.hazard_shape.terms(s, self.data), centre)
        value, slope, curvature = (self.data.average(terms) for terms in jets)
        return lambda s: self._exact(
            s, value + (s - centre) * (slope + (s - centre) * curvature / 2)
        )

    def _exact(self, shape: Array, averages: Array) -> RateLikelihood:
        mean, log_slope = self.hazard_shape.means(shape, averages, self._moments)

        def loglik(rate: Array) -> Array:
            return log_slope - rate * mean + self._log_normalizer(rate)

        return self._section(shape, loglik, mean, 2 if self.truncated else 0)

    def _rounded(self, shape: Array) -> RateLikelihood:
        data = self.data
        low = self.hazard_shape.value(jnp, shape, data.u, data.constant)
        width = self.hazard_shape.between(shape, low, data)
        # The top bin of an untruncated law may hold that law's own endpoint.
        last = jnp.isinf(width)
        width = jnp.where(last, 1.0, width)

        def loglik(rate: Array) -> Array:
            if self.truncated:
                bins = jnp.log(width) + log_exprel(jnp, -rate * width) + self._log_normalizer(rate)
            else:
                bins = jnp.where(last, 0.0, log1mexp(jnp, rate * width))
            return jnp.sum(data.weight * (bins - rate * low))

        return self._section(shape, loglik, jnp.sum(data.weight * (low + width / 2)), 8)

    def _log_normalizer(self, rate: Array) -> Array:
        normalizer: Array = -log_exprel(jnp, -rate) if self.truncated else jnp.log(rate)
        return normalizer

    def _section(
        self, shape: Array, loglik: Callable[[Array], Array], mean: Array, steps: int
    ) -> RateLikelihood:
        if not self.truncated:
            return RateLikelihood(loglik, 1 / mean, self.hazard_shape.least_rate(shape), steps)
        # The mean equation inverts the Langevin function; Kröger (2015) does so within 0.3%.
        y = 1 - 2 * mean
        guess = y * (3 - y**2 * (6 + y**2 * (1 - 2 * y**2)) / 5) / (2 * mean * (1 - mean))
        return RateLikelihood(loglik, guess, jnp.zeros(()), steps)
