"""A support whose upper bound may be infinite, which NumPyro's own interval cannot map to."""

from typing import Any, TypeAlias

import jax.numpy as jnp
import numpy as np
from numpyro.distributions import biject_to, constraints, transforms
from numpyro.util import not_jax_tracer

Array: TypeAlias = Any


class Span(constraints.interval):  # type: ignore[misc]
    """The interval from a finite lower bound to an upper bound that may be infinite."""

    law: object = None
    """The law whose support this is. It identifies the span while the bounds are traced."""

    def __init__(self, lower_bound: Array, upper_bound: Array, law: object = None) -> None:
        super().__init__(lower_bound, upper_bound)
        self.law = law

    def __repr__(self) -> str:
        return f"Span(lower_bound={self.lower_bound}, upper_bound={self.upper_bound})"

    def eq(self, other: Any, static: bool = False) -> Array:
        # Asked for a plain bool, the base class compares JAX arrays by identity alone.
        if not isinstance(other, constraints.interval):
            return False
        if self is other or (self.law is not None and self.law is getattr(other, "law", None)):
            return True
        bounds = self.lower_bound, other.lower_bound, self.upper_bound, other.upper_bound
        if all(map(not_jax_tracer, bounds)):
            return bool(np.array_equiv(*bounds[:2]) and np.array_equiv(*bounds[2:]))
        return not static and jnp.array_equiv(*bounds[:2]) & jnp.array_equiv(*bounds[2:])

    def __eq__(self, other: object) -> bool:
        return bool(self.eq(other, static=True))

    def __call__(self, x: Array) -> Array:
        # Given a NumPy array, the base class compares in NumPy, which traced bounds do not allow.
        return super().__call__(jnp.asarray(x))

    def feasible_like(self, prototype: Array) -> Array:
        return _ToSpan(self)(jnp.zeros(jnp.shape(prototype)))


class _ToSpan(transforms.Transform):  # type: ignore[misc]
    """``low + 1 / (exp(-x) + 1 / width)``: a logistic curve, or ``low + exp(x)`` in the limit."""

    sign = 1

    def __init__(self, span: Span) -> None:
        self.span = span

    @property
    def codomain(self) -> Span:
        return self.span

    @property
    def _width(self) -> Array:
        return self.span.upper_bound - self.span.lower_bound

    def _log_distance(self, x: Array) -> Array:
        return -jnp.logaddexp(-x, -jnp.log(self._width))

    def __call__(self, x: Array) -> Array:
        y = self.span.lower_bound + jnp.exp(self._log_distance(x))
        return jnp.minimum(y, self.span.upper_bound)

    def _inverse(self, y: Array) -> Array:
        return -jnp.log(1 / (y - self.span.lower_bound) - 1 / self._width)

    def log_abs_det_jacobian(self, x: Array, y: Array, intermediates: Any = None) -> Array:
        return 2 * self._log_distance(x) - x

    def eq(self, other: object, static: bool = False) -> Array:
        return isinstance(other, _ToSpan) and self.span.eq(other.span, static)

    def __eq__(self, other: object) -> bool:
        return bool(self.eq(other, static=True))

    def tree_flatten(self) -> Any:
        return (self.span,), (("span",), {})


biject_to.register(Span, _ToSpan)
