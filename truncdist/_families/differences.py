"""Central differences, for the derivatives of a user's formula that JAX does not have.

It lacks the second derivative of the incomplete gamma function in its shape, for example, and
every derivative of the incomplete beta function in its shapes.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from truncdist._families.namespace import Array
from truncdist._families.parent import Domain, Formula

# The five-point rule. Its error falls as the fourth power of the step.
_OFFSETS, _WEIGHTS = np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12


def has_second_derivative(function: Formula, index: int, count: int) -> bool:
    """Whether JAX can differentiate a function of `count` arrays twice in one of them."""
    twice = jax.jacfwd(jax.jacfwd(function, index), index)
    try:
        with jax.enable_x64(True):
            jax.eval_shape(twice, *np.ones((count, 1)))
    except (NotImplementedError, TypeError, ValueError):
        return False
    return True


def _step(value: Array, domain: Domain) -> Array:
    """Return one that balances the rule's error against rounding, and stays in the domain."""
    room = jnp.minimum(value - domain.low, domain.high - value)
    size = jnp.minimum(room, jnp.maximum(jnp.abs(value), 1))
    return jax.lax.stop_gradient(size * float(np.finfo(value.dtype).eps) ** 0.2)


def _value_and_slopes(function: Formula, lacking: Mapping[int, Domain], *arguments: Array) -> Array:
    """Stack the function and its derivative in each argument. One call keeps compiling short."""
    dtype, count = arguments[0].dtype, 1 + len(_OFFSETS) * len(lacking)
    # Along a new last axis lie the point itself, and then four points for each lacking argument.
    spans = dict(zip(lacking, np.arange(1, count).reshape(len(lacking), -1), strict=True))
    steps = {i: _step(arguments[i], domain) for i, domain in lacking.items()}
    points = [jnp.repeat(argument[..., None], count, axis=-1) for argument in arguments]
    for i, span in spans.items():
        points[i] = points[i].at[..., span].add(steps[i][..., None] * _OFFSETS.astype(dtype))

    def of_others(others: Mapping[int, Array]) -> Array:
        return function(*(others.get(i, point) for i, point in enumerate(points)))

    others = {i: point for i, point in enumerate(points) if i not in lacking}
    values, linear = jax.linearize(of_others, others)

    def slope(i: int) -> Array:
        if i in others:
            return linear({j: jnp.full_like(points[j], i == j) for j in others})[..., 0]
        around = values[..., spans[i]]
        # A value that is infinite all around, or on a bound, does not move.
        moves = (steps[i] > 0) & jnp.isfinite(around).any(axis=-1)
        return jnp.where(moves, jnp.dot(around, _WEIGHTS.astype(dtype)) / steps[i], 0.0)

    return jnp.stack([values[..., 0], *map(slope, range(len(arguments)))])


def with_differences(function: Formula, lacking: Mapping[int, Domain]) -> Formula:
    """Give an elementwise function derivatives of any order in the arguments at these positions.

    Its arguments must have one shape. The derivatives in the others are still JAX's own.
    """
    if not lacking:
        return function

    def rule(arguments: Sequence[Array], changes: Sequence[Array]) -> tuple[Array, Array]:
        both = with_differences(partial(_value_and_slopes, function, lacking), lacking)
        value, *slopes = both(*arguments)
        pairs = zip(slopes, changes, strict=True)
        return value, sum(s * change for s, change in pairs if not isinstance(change, SymbolicZero))

    wrapped = jax.custom_jvp(lambda *arguments: function(*arguments))
    wrapped.defjvp(rule, symbolic_zeros=True)
    return wrapped
