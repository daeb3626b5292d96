"""Elementwise roots of increasing functions, with implicit derivatives under JAX."""

from collections.abc import Callable

import numpy as np

from truncdist._families.namespace import Array, Namespace, detach

# From a one-sided start, even a double root or a logarithm over all floats takes fewer steps.
_MAX_STEPS = 256


def implicit(residual: Callable[[Array], Array], root: Array) -> Array:
    """Give a root that JAX has found the derivatives of the implicit function theorem."""
    from jax import lax
    from jax import numpy as jnp

    return lax.custom_root(
        residual,
        lax.stop_gradient(root),
        solve=lambda _, found: found,
        tangent_solve=lambda linear, y: y / linear(jnp.ones_like(y)),
    )


def monotone_newton(
    xp: Namespace,
    equation: Callable[..., tuple[Array, Array]],
    start: Array,
    direction: Array,
    *arguments: Array,
) -> Array:
    """Solve ``equation(xp, t, *arguments) = (0, slope)`` for ``t >= 0``.

    `start` has the shape of the result, and lies on the side from which Newton's method never
    overshoots: below the root of a concave function (`direction` 1), or above that of a convex
    one (-1). A step the other way is therefore rounding noise, and ends that element's search.
    """
    # The error after a step is about the square of the step.
    tolerance = float(xp.finfo(start.dtype).eps) ** 0.5 / 8
    # JAX cannot differentiate the search, and need not.
    start, direction, *constants = detach(xp, (start, direction, *arguments))

    def unfinished(state: tuple[Array, ...]) -> Array:
        _, moving, steps = state
        return xp.any(moving) & (steps < _MAX_STEPS)

    def advance(state: tuple[Array, ...]) -> tuple[Array, ...]:
        t, moving, steps = state
        value, slope = equation(xp, t, *constants)
        step = value / slope * moving
        return t - step, step * direction < -tolerance * t, steps + 1

    state = (start, xp.ones(start.shape, dtype=bool), 0)
    if xp is np:
        while unfinished(state):
            state = advance(state)
        return state[0]

    from jax import lax

    root = lax.while_loop(unfinished, advance, state)[0]
    return implicit(lambda t: equation(xp, t, *arguments)[0], root)
