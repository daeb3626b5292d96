"""What a law must supply: its description before truncation."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from truncdist._families.namespace import Array, Namespace
from truncdist._families.reparametrization import Reparametrization

Formula: TypeAlias = Callable[..., Array]


@dataclass(frozen=True)
class Domain:
    """The interval in which a parameter lies, whatever the others are."""

    name: str
    low: float = -math.inf
    high: float = math.inf
    closed: tuple[bool, bool] = (False, False)
    """Whether each end belongs to it, as infinity does for ``upper``."""

    def contains(self, value: Array) -> Array:
        above = value >= self.low if self.closed[0] else value > self.low
        return above & (value <= self.high if self.closed[1] else value < self.high)

    @property
    def typical(self) -> float:
        """An unremarkable value inside the interval."""
        if math.isfinite(self.low) and math.isfinite(self.high):
            return (self.low + self.high) / 2
        if math.isfinite(self.low):
            return self.low + 1
        return self.high - 1 if math.isfinite(self.high) else 1.0


@dataclass(frozen=True)
class Parent:
    """An untruncated law in standard form, with survival function ``exp(-rate * H(x))``.

    The formulas need only hold inside the support: `Family` deals with everything else.

    Attributes
    ----------
    domains
        The shapes, in order.
    support
        ``(xp, *shapes) -> (low, high)``.
    cumulative_hazard
        ``(xp, x, *shapes) -> H(x)``.
    log_hazard
        ``(xp, x, *shapes) -> log H'(x)``.
    inverse
        ``(xp, h, *shapes) -> x`` such that ``H(x) = h``.
    hazard_between
        ``(xp, a, b, *shapes) -> H(b) - H(a)``, without cancellation when `a` is close to `b`.
    log_inverse
        ``(h, *shapes) -> (log |x - origin|, log |dx/dh|)`` in NumPy, for moments and entropy,
        which need quantiles beyond the range and the resolution of floats. The origin is the
        lower bound. A law with only an upper bound describes its mirror image about that bound.
    tail_index
        ``(*shapes) -> alpha``: the moments of order below alpha exist, and no others. Without
        this and `log_inverse`, both are read off the quantiles, to fewer digits.
    transition
        ``(*shapes) -> h`` at which the quantile changes its rate of growth, if that can be far in
        the tail. The quadrature of moments is finer there, provided that `h` is positive.
    log_density
        ``(xp, x, *shapes) -> log H'(x) - H(x)``, where that difference is ``inf - inf`` at a bound.
    rate
        ``(*shapes) -> rate``, if it is not 1. Once truncated, the law exists for any real rate.
    constraint
        ``(xp, *shapes) -> bool``, a condition that ties several shapes together.
    reparametrize
        From the free ones among the shapes and ``scale``, and those of them that have covariates,
        to the law's own search coordinates.
    """

    domains: tuple[Domain, ...]
    support: Callable[..., tuple[Array, Array]]
    cumulative_hazard: Formula
    log_hazard: Formula
    inverse: Formula
    hazard_between: Formula
    log_inverse: Callable[..., tuple[Array, Array]] | None = None
    tail_index: Formula | None = None
    transition: Formula | None = None
    log_density: Formula | None = None
    rate: Formula | None = None
    constraint: Formula | None = None
    reparametrize: Callable[[set[str], set[str]], Reparametrization] | None = None

    @property
    def typical_support(self) -> tuple[float, float]:
        """The bounds at typical shapes. The lower one is the same at all shapes."""
        low, high = self.support(np, *(np.float64(domain.typical) for domain in self.domains))
        return float(low), float(high)


def interior_point(xp: Namespace, low: Array, high: Array) -> Array:
    """A point of moderate size strictly between two bounds, either of which may be infinite."""
    step = xp.minimum((high - low) / 2, xp.maximum(1.0, xp.abs(low)))
    below_high = xp.where(xp.isfinite(high), high - xp.maximum(1.0, xp.abs(high)), 0.0)
    return xp.where(xp.isfinite(low), low + step, below_high)
