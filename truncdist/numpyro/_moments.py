"""A SciPy law's mean, variance and entropy as functions that JAX can trace.

SciPy's values hold up to the tail index, where a quadrature in single precision would not. JAX
cannot see inside them, so their derivatives are finite differences, taken in double precision.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy import differentiate

from truncdist.numpyro._support import Array

# The step relative to a shape, about the cube root of the values' rounding error. Shapes below
# _SMALL, such as xi = 0, take the step of that size.
_STEP, _SMALL = 1e-6, 1e-2


def _on_host(function: Callable[..., Array], shapes: tuple[Array, ...]) -> Array:
    arrays = jnp.broadcast_arrays(*shapes)
    result = jnp.zeros(arrays[0].shape, jnp.result_type(*arrays, float))

    def call(*values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(function(*(np.asarray(v, np.float64) for v in values)), result.dtype)

    return jax.pure_callback(call, result, *arrays, vmap_method="broadcast_all")


def _slope(method: Callable[..., Array], index: int, *shapes: Array) -> Array:
    """The derivative in one shape. It is 0 where that shape is infinite."""
    shape = shapes[index]

    def moved(value: Array, *others: Array) -> Array:
        return method(*others[:index], value, *others[index + 1 :])

    # Steps go upwards only, since a shape may lie on the lower end of its range.
    step = _STEP * np.maximum(np.abs(shape), _SMALL)
    options = {"order": 2, "maxiter": 1, "initial_step": step, "step_direction": 1}
    slope = differentiate.derivative(moved, shape, args=shapes, **options).df
    return np.where(np.isinf(shape), 0.0, slope)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def traced(method: Callable[..., Array], *shapes: Array) -> Array:
    """Evaluate ``method(*shapes)``, such as ``truncdist.epd.mean``."""
    return _on_host(method, shapes)


@traced.defjvp
def _traced_jvp(
    method: Callable[..., Array], shapes: tuple[Array, ...], tangents: tuple[Array, ...]
) -> tuple[Array, Array]:
    slopes = (_on_host(partial(_slope, method, index), shapes) for index in range(len(shapes)))
    change = sum(slope * tangent for slope, tangent in zip(slopes, tangents, strict=True))
    return traced(method, *shapes), change
