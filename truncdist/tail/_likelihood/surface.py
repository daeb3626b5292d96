"""The likelihood that every tail model shares: a hazard shape, times a rate.

Each model's cumulative hazard is ``rate * G(shape, u)``. Given the shape, ``G`` is exponential,
cut off at 1 if the model is truncated, and the best rate follows at once. So the search for the
highest peak is one-dimensional.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from truncdist._families.namespace import Array, Namespace
from truncdist._families.special import log1mexp, log_exprel
from truncdist._input import Ints
from truncdist._numerics.kernels import take
from truncdist.tail._likelihood.hazard_shapes import HazardShape, LikelihoodData

# Below the least shape, 1 + xi E1 / sigma is lost in rounding: the law ends at the maximum.
# Above the greatest, its square overflows in the second derivative.
LEAST_SHAPE, GREATEST_SHAPE = -36.0, 340.0
# The scale within which a grid of shapes is even. Beyond it the profile changes ever slower.
_EVEN = 3.0
# The terms of so many shapes and rows are summed at once, which keeps them in the cache.
_TERMS = 2**15


def shapes_between(low: Any, high: Any, position: Any) -> Any:
    """Return shapes from `low` at position 0 to `high` at 1, closer together near 0."""
    start, stop = np.arcsinh(low / _EVEN), np.arcsinh(high / _EVEN)
    return _EVEN * np.sinh(start + (stop - start) * position)


def position_of(shape: Any, low: Any, high: Any) -> Any:
    """Invert `shapes_between`."""
    at, start, stop = (np.arcsinh(each / _EVEN) for each in (shape, low, high))
    return (at - start) / (stop - start)


class RateLikelihood(NamedTuple):
    """The mean log-likelihood at some shapes, as a function of the rate."""

    loglik: Callable[[Array], Array]
    guess: Array
    least: Array
    averages: Array
    """Those of the hazard shape's terms. Rounded data have none."""


@dataclass(frozen=True)
class Likelihood:
    """A hazard shape, and whether the data are conditioned to lie below ``u = 1``."""

    hazard_shape: HazardShape
    truncated: bool

    @property
    def shape_range(self) -> tuple[float, float]:
        return self.hazard_shape.segment or (LEAST_SHAPE, GREATEST_SHAPE)


def _log_kept(xp: Namespace, hazard: Array) -> Array:
    """``log((1 - exp(-hazard)) / hazard)``. Only its derivatives need a series near 0."""
    if xp is not np:
        return log_exprel(xp, -hazard)
    exponent = -1e-300 - hazard
    return np.log(np.expm1(exponent) / exponent)


def _either(xp: Namespace, truncated: Any, cut: Callable[[], Any], plain: Callable[[], Any]) -> Any:
    """In JAX `truncated` is an argument, so that one compiled kernel serves both models."""
    return (cut if truncated else plain)() if xp is np else xp.where(truncated, cut(), plain())


def exact_loglik(xp: Namespace, truncated: Any, means: tuple[Array, Array], rate: Array) -> Array:
    """Return the mean log-likelihood, from the means of G and of the logarithm of its slope."""
    normalizer = _either(xp, truncated, lambda: -_log_kept(xp, rate), lambda: xp.log(rate))
    return means[1] - rate * means[0] + normalizer


class Bins:
    """G over the bins of rounded data, at some shapes."""

    def __init__(self, xp: Namespace, of: HazardShape, data: LikelihoodData, shape: Array) -> None:
        self._xp, self._data = xp, data
        low = of.value(xp, shape[..., None], data.u, data.constant)
        width = of.between(xp, shape[..., None], low, data)
        # The top bin of an untruncated law may hold that law's own endpoint.
        self._last = xp.isinf(width)
        self._width = xp.where(self._last, 1.0, width)
        sums = data.average(xp, [low, self._width, xp.log(self._width)])
        self._low, self.mean, self._log_width = sums[0], sums[0] + sums[1] / 2, sums[2]

    def loglik(self, truncated: Any, rate: Array) -> Array:
        xp, hazard = self._xp, rate[..., None] * self._width

        def cut() -> Array:
            kept = self._data.average(xp, [_log_kept(xp, hazard)])[0]
            return self._log_width + kept - _log_kept(xp, rate)

        def plain() -> Array:
            return self._data.average(xp, [xp.where(self._last, 0.0, log1mexp(xp, hazard))])[0]

        return _either(xp, truncated, cut, plain) - rate * self._low


class Surface:
    """The mean log-likelihood of some rows, in NumPy. Its arrays are (rows, shapes, rates)."""

    def __init__(self, likelihood: Likelihood, data: LikelihoodData) -> None:
        self.likelihood, self.data, self._of = likelihood, data, likelihood.hazard_shape
        u, upper, weight = (None if a is None else a[:, None, None] for a in data[:3])
        self._data = LikelihoodData(u, upper, weight, data.constant[:, None, None, None])
        if upper is None:
            self._moments = self._of.moments(np, self._data)

    def take(self, rows: Ints) -> "Surface":
        if len(rows) == len(self.data.u) and (rows == np.arange(len(rows))).all():
            return self
        return Surface(self.likelihood, take(self.data, rows))

    def _averages(self, shapes: Array) -> Array:
        data, parts = self._data, []
        size = max(_TERMS // (shapes.shape[1] * data.u.shape[-1]), 1)
        for rows in (slice(start, start + size) for start in range(0, len(shapes), size)):
            some = LikelihoodData(
                data.u[rows, 0], None, data.weight[rows, 0], data.constant[rows, 0]
            )
            weight = some.weight.mT
            parts.append([term @ weight for term in self._of.terms(np, shapes[rows], some)])
        return np.concatenate(parts, axis=1)

    def at_shapes(self, shapes: Array) -> RateLikelihood:
        """Sum over the data at (rows, shapes)."""
        shapes, truncated = shapes[..., None], self.likelihood.truncated
        if self._data.upper is None:
            averages = self._averages(shapes)
            means = self._of.means(np, shapes, averages, self._moments)
            loglik, mean = partial(exact_loglik, np, truncated, means), means[0]
        else:
            bins, averages = Bins(np, self._of, self._data, shapes), np.zeros((0, *shapes.shape))
            loglik, mean = partial(bins.loglik, truncated), bins.mean
        mean = mean if mean.shape == shapes.shape else mean + np.zeros(shapes.shape)
        if not truncated:
            return RateLikelihood(loglik, 1 / mean, self._of.least_rate(np, shapes), averages)
        # The mean equation inverts the Langevin function; Kröger (2015) does so within 0.3%.
        y = 1 - 2 * mean
        square = y * y
        guess = y * (3 - square * (6 + square * (1 - 2 * square)) / 5) / (2 * mean * (1 - mean))
        return RateLikelihood(loglik, guess, np.zeros(shapes.shape), averages)
