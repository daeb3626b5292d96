"""A support whose upper bound may be infinite, which NumPyro's own interval cannot map to."""

from typing import Any, TypeAlias

import jax.numpy as jnp
from numpyro.distributions import biject_to, constraints, transforms

Array: TypeAlias = Any


class Span(constraints.interval):  # type: ignore[misc]
    """The interval from a finite lower bound to an upper bound that may be infinite."""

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
    def _closeness(self) -> Array:
        return 1 / (self.span.upper_bound - self.span.lower_bound)

    def __call__(self, x: Array) -> Array:
        y = self.span.lower_bound + 1 / (jnp.exp(-x) + self._closeness)
        return jnp.minimum(y, self.span.upper_bound)

    def _inverse(self, y: Array) -> Array:
        return -jnp.log(1 / (y - self.span.lower_bound) - self._closeness)

    def log_abs_det_jacobian(self, x: Array, y: Array, intermediates: Any = None) -> Array:
        return -x - 2 * jnp.log(jnp.exp(-x) + self._closeness)

    def tree_flatten(self) -> Any:
        return (self.span,), (("span",), {})


biject_to.register(Span, _ToSpan)
