"""What a question is answered from: a model, and the law that it has at a point.

A point is a record of arrays that broadcast together, in NumPy or in JAX. Each solver has its own.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from truncdist._numerics import risk


class FittedLaw(ABC):
    """A law in the units of the data. The risk measures follow from `sf` and `isf`."""

    xp: Any

    @abstractmethod
    def sf(self, x: Any) -> Any: ...

    @abstractmethod
    def isf(self, p: Any) -> Any: ...

    def far_index(self) -> Any:
        """Return the extreme value index, 0 if the law is bounded, or None if it is not known."""
        return None

    def expected_shortfall(self, p: Any) -> Any:
        return risk.expected_shortfall(self.xp, self.isf, p, xi=self.far_index())

    def layer_loss(self, retention: Any, limit: Any) -> Any:
        return risk.layer_loss(self.xp, self.sf, self.isf, retention, limit, xi=self.far_index())


class Model(Protocol):
    """From a point to numbers. It is a static argument of kernels, so it holds no data."""

    @property
    def parameters(self) -> tuple[str, ...]: ...

    def parameter(self, xp: Any, point: Any, name: str) -> Any: ...

    def without_slopes(self) -> "Model":
        """Return the model that kernels get, which has no coefficients and names no covariate."""

    def moved(self, origin: Any, step: Any) -> Any:
        """Return the point at a step from the origin of a `Linearization`."""

    def law(self, xp: Any, point: Any) -> FittedLaw: ...

    def support_end(self, xp: Any, point: Any) -> Any:
        """Return where the law ends, but never less than the sample's maximum."""


Functional: TypeAlias = Callable[..., Any]
"""``(xp, model, point, *arguments)``, elementwise. Equal ones share their compiled code."""
