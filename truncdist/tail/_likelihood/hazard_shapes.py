"""Each model's hazard shape: the ``G`` of its cumulative hazard ``rate * G(shape, u)``.

For the GPD, with E1 the largest excess, ``u = E / E1``, ``shape = log(1 + xi E1 / sigma)`` and
``rate = shape / xi``. These are free of units and smooth through xi = 0, where the (xi, tau) of
Beirlant, Fraga Alves and Reynkens (2017) have a hole.

The formulas run in NumPy for values, and in JAX for derivatives. The observations lie along the
last axis.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from truncdist._families import epd
from truncdist._families.genpareto import genpareto
from truncdist._families.namespace import Array, Namespace
from truncdist._families.special import exprel, log_exprel
from truncdist._input import Floats
from truncdist.tail._likelihood.data import Terms

# This moves no shape but 0, at which a ratio would be 0 / 0.
_BESIDE_ZERO = 1e-100
# Nearer to 0 than this, dividing by the shape would cost a second derivative its digits.
_NEAR_ZERO = 2e-3


@dataclass(frozen=True)
class HazardShape:
    """``G = u``: an exponential law, which has no shape."""

    has_shape = False
    panel = 4.0
    """The width of the panels on which a long sum is compressed."""
    segment: ClassVar[tuple[float, float] | None] = None
    """The least and the greatest shape, if both are laws and the profile has one peak."""

    def value(self, xp: Namespace, shape: Any, u: Any, constant: Any) -> Any:
        return u

    def between(self, xp: Namespace, shape: Array, low: Array, data: Terms) -> Any:
        """Return the rise of G over each bin, from `low`. A subtraction would lose digits."""
        return data.upper - data.u

    def statistics(self, data: Terms) -> tuple[list[Floats], list[Floats]]:
        """Return each z of the exact values, and the moments that `means` needs besides."""
        return [], [np.vecdot(data.u, data.weight)]

    def theta(self, xp: Namespace, shape: Array) -> Array:
        """Return the coefficient of z in the terms ``log(1 + theta z)``."""
        return shape

    def means(self, xp: Namespace, shape: Array, logs: Array, moments: Array) -> Any:
        """Return the means of G and of log(dG/du), from the means of those terms."""
        return moments[0], 0.0

    def series(self, shape: Floats, data: Terms) -> list[Floats]:
        """Return any further moments that `means` needs in JAX, for its derivatives at a shape."""
        return []

    def least_rate(self, xp: Namespace, shape: Array) -> Array:
        """Return the lower limit of the rate, if the model is not truncated."""
        return xp.zeros_like(shape)


@dataclass(frozen=True)
class GPDShape(HazardShape):
    """``G = log1p(expm1(shape) u) / shape``."""

    has_shape = True

    def value(self, xp: Namespace, shape: Any, u: Any, constant: Any) -> Any:
        return xp.where(u == 1, 1.0, self._rise(xp, shape, u))

    def between(self, xp: Namespace, shape: Array, low: Array, data: Terms) -> Any:
        step = (data.upper - data.u) / (1 + xp.expm1(shape) * data.u)
        return xp.where(data.upper == 1, 1 - low, self._rise(xp, shape, step))

    @staticmethod
    def _rise(xp: Namespace, shape: Any, u: Any) -> Any:
        """Return G, which is infinite beyond the law's end. Only derivatives need a series at 0."""
        if xp is not np:
            return genpareto.cumulative_hazard(xp, u * exprel(xp, shape), shape)
        shape = shape + _BESIDE_ZERO
        return np.log1p(np.maximum(np.expm1(shape) * u, -1)) / shape

    def statistics(self, data: Terms) -> tuple[list[Floats], list[Floats]]:
        return [data.u], []

    def theta(self, xp: Namespace, shape: Array) -> Array:
        return xp.expm1(shape + _BESIDE_ZERO)

    def means(self, xp: Namespace, shape: Array, logs: Array, moments: Array) -> Any:
        if xp is np:
            shape = shape + _BESIDE_ZERO
            return logs[0] / shape, np.log(np.expm1(shape) / shape) - logs[0]
        theta, log_slope = xp.expm1(shape), log_exprel(xp, shape)
        series = moments[-1]
        for moment in moments[-2::-1]:
            series = moment - theta * series
        mean = xp.where(xp.abs(shape) < _NEAR_ZERO, series * xp.exp(log_slope), logs[0] / shape)
        return mean, log_slope - logs[0]

    def series(self, shape: Floats, data: Terms) -> list[Floats]:
        """Those of the power series of log1p, in the rows whose shape is near 0."""
        moments, near = np.zeros((6, len(shape))), abs(shape) < _NEAR_ZERO
        if near.any():
            powers = np.arange(1, 7)[:, None]
            terms = data.u[near] ** powers[..., None]
            moments[:, near] = np.vecdot(terms, data.weight[near]) / powers
        return list(moments)

    def least_rate(self, xp: Namespace, shape: Array) -> Array:
        # This is xi >= -1, below which the likelihood has no maximum.
        return xp.where(shape < 0, -shape, 0.0)


@dataclass(frozen=True)
class EPDShape(HazardShape):
    """``G = log(y (1 + delta - delta y**tau))`` at ``y = exp(u)``; the rate is 1 / xi."""

    has_shape = True
    # Its singularities are complex, and come closer to the data than the GPD's.
    panel = 2.0

    @staticmethod
    def delta(xp: Any, shape: Any, tau: Any) -> Any:
        """Map the real line to ``delta > max(-1, 1 / tau)``."""
        return xp.expm1(shape) / xp.maximum(1.0, -tau)

    def value(self, xp: Namespace, shape: Any, u: Any, constant: Any) -> Any:
        delta = self.delta(xp, shape, constant)
        return epd.hazard_of_log(xp, u, 1.0, delta, constant)

    def between(self, xp: Namespace, shape: Array, low: Array, data: Terms) -> Any:
        delta = self.delta(xp, shape, data.constant)
        return epd.rise_of_log(xp, data.u, data.upper - data.u, 1.0, delta, data.constant)

    def statistics(self, data: Terms) -> tuple[list[Floats], list[Floats]]:
        # G is u + log(1 + delta a), and its slope is (1 + delta b) / (1 + delta a).
        # The divisor of `delta` goes with a and b, which then lie from 0 to 1.
        tau, unit = data.constant, np.maximum(1.0, -data.constant)
        a = np.expm1(tau * data.u) / -unit
        return [a, a * (1 + tau) - tau / unit], [np.vecdot(data.u, data.weight)]

    def theta(self, xp: Namespace, shape: Array) -> Array:
        return xp.expm1(shape)

    def means(self, xp: Namespace, shape: Array, logs: Array, moments: Array) -> Any:
        return moments[0] + logs[0], logs[1] - logs[0]


@dataclass(frozen=True)
class TaperShape(HazardShape):
    """``G = (1 - shape) log1p(c u) / log1p(c) + shape u``, with c the span over the threshold.

    The shape is the taper's part of the cumulative hazard at the maximum. That hazard is linear in
    alpha and 1 / corner, so the likelihood is concave in them, rounded or not, and has one peak.
    """

    has_shape = True
    segment = (0.0, 1.0)

    def value(self, xp: Namespace, shape: Any, u: Any, constant: Any) -> Any:
        return (1 - shape) * xp.log1p(constant * u) / xp.log1p(constant) + shape * u

    def between(self, xp: Namespace, shape: Array, low: Array, data: Terms) -> Any:
        c, width = data.constant, data.upper - data.u
        return (1 - shape) * xp.log1p(width / (1 / c + data.u)) / xp.log1p(c) + shape * width

    def statistics(self, data: Terms) -> tuple[list[Floats], list[Floats]]:
        power = np.log1p(data.constant * data.u) / np.log1p(data.constant)
        power_slope = 1 / ((1 / data.constant + data.u) * np.log1p(data.constant))
        return [power_slope - 1], [np.vecdot(power, data.weight), np.vecdot(data.u, data.weight)]

    def theta(self, xp: Namespace, shape: Array) -> Array:
        return 1 - shape

    def means(self, xp: Namespace, shape: Array, logs: Array, moments: Array) -> Any:
        return (1 - shape) * moments[0] + shape * moments[1], logs[0]
