"""What a law must supply: its description before truncation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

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
class Parent(ABC):
    """An untruncated law in standard form, with survival function ``exp(-rate * H(x))``.

    The formulas need only hold inside the support: `Family` deals with everything else.
    """

    domains: tuple[Domain, ...]
    """The shapes, in order."""
    bounds: tuple[float, float]
    """The support. Only its upper bound may depend on the shapes, and only by falling short."""

    def end(self, xp: Namespace, *shapes: Array) -> Array:
        """The upper bound at these shapes."""
        return self.bounds[1]

    def rate(self, *shapes: Array) -> Array | None:
        """The rate, or None if it is 1. Once truncated, the law exists for any real rate."""
        return None

    def constraint(self, xp: Namespace, *shapes: Array) -> Array:
        """Whether the shapes meet the conditions that tie them together."""
        return True

    @abstractmethod
    def cumulative_hazard(self, xp: Namespace, x: Array, *shapes: Array) -> Array:
        """``H(x)``."""

    @abstractmethod
    def log_density(self, xp: Namespace, x: Array, *shapes: Array) -> Array:
        """``log H'(x) - rate * H(x)``, on the closed support."""

    @abstractmethod
    def inverse(self, xp: Namespace, h: Array, *shapes: Array) -> Array:
        """The `x` at which ``H(x) = h``."""

    @abstractmethod
    def hazard_between(self, xp: Namespace, a: Array, b: Array, *shapes: Array) -> Array:
        """``H(b) - H(a)``, without cancellation when `a` is close to `b`."""

    def reparametrize(self, free: set[str], linked: set[str]) -> Reparametrization:
        """The law's own search coordinates, for these free parameters and those with covariates."""
        return Reparametrization()


class ExplicitParent(Parent):
    """A parent that also states its far tail, from which its moments get all their digits."""

    @abstractmethod
    def log_inverse(self, h: Array, *shapes: Array) -> tuple[Array, Array]:
        """``log |x - origin|`` and ``log |dx/dh|`` in NumPy, beyond the range of floats.

        The origin is the lower bound. A law with only an upper bound describes its mirror image
        about that bound.
        """

    @abstractmethod
    def tail_index(self, *shapes: Array) -> Array:
        """The moments of lower order than this exist, and no others."""

    def transition(self, *shapes: Array) -> Array:
        """The `h` at which the quantile changes its rate of growth, if that can be far out."""
        return 0.0


def interior_point(xp: Namespace, low: Array, high: Array) -> Array:
    """A point of moderate size strictly between two bounds, either of which may be infinite."""
    step = xp.minimum((high - low) / 2, xp.maximum(1.0, xp.abs(low)))
    below_high = xp.where(xp.isfinite(high), high - xp.maximum(1.0, xp.abs(high)), 0.0)
    return xp.where(xp.isfinite(low), low + step, below_high)
