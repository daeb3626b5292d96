"""The laws that can stand below the threshold of a spliced law. Each has a mass of 1."""

from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
from scipy import integrate, special

from truncdist._distributions.base import in_blocks
from truncdist._families.namespace import Array, quiet

# Ties at the least value, such as dry days, stay within this part of the gap to the next one.
_SPIKE = 1e-6
# Below this chance of keeping a draw, inverting the cdf is the quicker way to sample.
_LEAST_ACCEPTANCE = 0.1
_PANELS = 64


class Interpolated:
    """A law whose cdf is linear between `knots`, where it has the values `levels`."""

    def __init__(self, knots: Array, levels: Array) -> None:
        distinct = np.r_[True, knots[1:] > knots[:-1]]
        # Rounding can merge knots. Their mass then goes to the next piece, or to the last.
        self.knots, self.levels = knots[distinct], levels[distinct] / levels[-1]
        self.levels[-1] = 1.0
        self.low = float(knots[0])
        self._mass, self._width = np.diff(self.levels), np.diff(self.knots)

    @classmethod
    def between(cls, values: Array, mass: Array, high: float, single: float) -> Self:
        """Spread each distinct value out to the midpoints beside it, so as to keep its mean.

        The largest reaches up to `high`. The least has no room below it, so only the mass of a
        `single` observation spreads from there.
        """
        edges = np.r_[values[0], values[:-1] + np.diff(values) / 2, high]
        left, right = values - edges[:-1], edges[1:] - values
        total = np.r_[0.0, np.cumsum(mass)]
        with np.errstate(invalid="ignore"):
            inner = total[:-1] + mass * np.nan_to_num(right / (left + right))
        knots, levels = np.empty((2, 2 * len(values) + 1))
        knots[::2], knots[1::2], levels[::2] = edges, values, total
        levels[1::2] = np.minimum(inner, total[1:])
        knots[1] = max(values[0] + _SPIKE * right[0], np.nextafter(values[0], np.inf))
        levels[1] = mass[0] - (1 - _SPIKE) * single
        return cls(np.maximum.accumulate(knots), levels)

    @classmethod
    def of_bins(cls, values: Array, mass: Array, step: float, high: float, low: float) -> Self:
        """Spread each distinct value evenly over its bin. A least value of 0 goes upwards only."""
        knots = np.c_[values - step / 2, values + step / 2]
        touching = np.flatnonzero(np.diff(values) < 1.5 * step)
        knots[touching + 1, 0] = knots[touching, 1]
        if values[0] == 0:
            knots[0, 0] = 0.0
        total = np.r_[0.0, np.cumsum(mass)]
        return cls(np.clip(knots.ravel(), low, high), np.c_[total[:-1], total[1:]].ravel())

    @property
    def kinks(self) -> Array:
        return self.knots

    def cdf(self, x: Array) -> Array:
        return np.interp(x, self.knots, self.levels)

    @quiet
    def logpdf(self, x: Array) -> Array:
        piece = np.clip(np.searchsorted(self.knots, x) - 1, 0, len(self._mass) - 1)
        inside = (x >= self.low) & (x <= self.knots[-1])
        return np.where(inside, np.log(self._mass[piece] / self._width[piece]), -np.inf)

    @quiet
    def _within(self, piece: Array, q: Array) -> Array:
        part = np.fmin((q - self.levels[piece]) / self._mass[piece], 1.0)
        return self.knots[piece] + part * self._width[piece]

    def _piece(self, q: Array) -> Array:
        return np.clip(np.searchsorted(self.levels, q) - 1, 0, len(self._mass) - 1)

    def ppf(self, q: Array) -> Array:
        return self._within(self._piece(q), q)

    @cached_property
    def _guide(self) -> Array:
        """The piece at each of many equal steps of probability, which spares most searches."""
        steps = 4 * len(self.knots)
        return self._piece(np.arange(steps + 1) / steps).astype(np.int32)

    def _guided_ppf(self, q: Array) -> Array:
        piece = self._guide[(q * (len(self._guide) - 1)).astype(np.intp)].astype(np.intp)
        later = np.flatnonzero(q > self.levels[1:][piece])
        piece[later] = self._piece(q[later])
        return self._within(piece, q)

    def sample(self, size: int, rng: Any) -> Array:
        return in_blocks(self._guided_ppf, rng.random(size), overwrite=True)

    def moment(self, order: int, center: float, unit: float) -> float:
        """``E[((X - center) / unit) ** order]``."""
        z = (self.knots - center) / unit
        means = sum(z[:-1] ** j * z[1:] ** (order - j) for j in range(order + 1)) / (order + 1)
        return float(self._mass @ means)

    def entropy(self) -> float:
        return float(np.sum(special.entr(self._mass) + self._mass * np.log(self._width)))


class Atom:
    """All the mass at one value, where there is nothing to interpolate towards."""

    kinks = np.empty(0)

    def __init__(self, value: float) -> None:
        # SciPy takes the cdf to be 0 at the lower bound itself.
        self.value, self.low = value, float(np.nextafter(value, -np.inf))

    def cdf(self, x: Array) -> Array:
        return 1.0 * (x >= self.value)

    def logpdf(self, x: Array) -> Array:
        return np.full(np.shape(x), -np.inf)

    def ppf(self, q: Array) -> Array:
        return np.full(np.shape(q), self.value)

    def sample(self, size: int, rng: Any) -> Array:
        return np.full(size, self.value)

    def moment(self, order: int, center: float, unit: float) -> float:
        return ((self.value - center) / unit) ** order

    def entropy(self) -> float:
        return -np.inf


class Restricted:
    """A frozen SciPy `law`, given that it lies between `low` and `high`."""

    kinks = np.empty(0)

    def __init__(self, law: Any, low: float, high: float) -> None:
        start, end = law.support()
        self.law, self.low, self.high = law, float(max(low, start)), float(min(high, end))
        # Far in the law's upper tail only its survival function has any digits.
        self._upper = bool(low > start and law.cdf(low) > 0.5)
        self._origin = self._signed(self.low)
        self.mass = float(self._signed(self.high) - self._origin)

    def _signed(self, x: Array) -> Array:
        return -self.law.sf(x) if self._upper else self.law.cdf(x)

    def cdf(self, x: Array) -> Array:
        return (self._signed(np.clip(x, self.low, self.high)) - self._origin) / self.mass

    def logpdf(self, x: Array) -> Array:
        return np.where(x >= self.low, self.law.logpdf(x) - np.log(self.mass), -np.inf)

    def ppf(self, q: Array) -> Array:
        p = self._origin + q * self.mass
        return np.clip(self.law.isf(-p) if self._upper else self.law.ppf(p), self.low, self.high)

    def sample(self, size: int, rng: Any) -> Array:
        if self.mass < _LEAST_ACCEPTANCE:
            return self.ppf(rng.random(size))

        def outside(x: Array) -> Array:
            return (x < self.low) | (x > self.high)

        draws = self.law.rvs(size=size, random_state=rng)
        missing = np.flatnonzero(outside(draws))
        while missing.size:
            draws[missing] = again = self.law.rvs(size=missing.size, random_state=rng)
            missing = missing[outside(again)]
        return draws

    @quiet
    def _lower_index(self) -> float:
        """Return the order from which the lower tail has no moments, by the density's decay."""
        spread = float(np.diff(self.ppf(np.array([0.25, 0.75])))[0])
        near, far = self.law.logpdf(self.high - spread * np.array([1e20, 1e40]))
        index = (near - far) / np.log(1e20) - 1
        # Rounding must not make a moment exist at the index itself.
        return float(index - 1e-9) if np.isfinite(index) else np.inf

    @quiet
    def moment(self, order: int, center: float, unit: float) -> float:
        """``E[((X - center) / unit) ** order]``, by parts, since the cdf has no poles."""
        if self.low == -np.inf and order >= self._lower_index():
            return -np.inf if order % 2 else np.inf
        edges = np.r_[self.low, self.ppf(np.arange(1, _PANELS) / _PANELS), self.high]
        z = (edges - center) / unit

        def integrand(z: Array) -> Array:
            return order * z ** (order - 1) * self.cdf(center + unit * z)

        parts = integrate.tanhsinh(integrand, z[:-1], z[1:], minlevel=4, maxlevel=7).integral
        return float(z[-1] ** order - parts.sum())

    @quiet
    def entropy(self) -> float:
        edges = np.linspace(0, 1, _PANELS + 1)
        parts = integrate.tanhsinh(
            lambda q: self.logpdf(self.ppf(q)), edges[:-1], edges[1:], maxlevel=5
        )
        return -float(parts.integral.sum())


Body: TypeAlias = Interpolated | Atom | Restricted
