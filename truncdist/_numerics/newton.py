"""The safeguarded Newton solver in JAX, and the derivatives that it needs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

_STEP_TOLERANCE = 1e-8
# Relative to the objective: the gains below which a step is pointless, and a point is a peak.
_NEGLIGIBLE_GAIN = 1e-21
_PEAK_GAIN = 1e-11
_ROUNDING_NOISE = 1e-13
# Near a peak the gain passes this in one step. On a plateau it may stay just below for ever.
_IDLE_GAIN = 1e-15
# A curvature that is clearly upwards, and the least step along it.
_CONVEX, _OFF_SADDLE = 1e-8, 1e-3


class Peak(NamedTuple):
    """Where the solver stopped. `converged` allows for coordinates held by a bound."""

    point: Array
    value: Array
    hessian: Array
    converged: Array


class _State(NamedTuple):
    point: Array
    value: Array
    gradient: Array
    hessian: Array
    trial: Array
    radius: Array
    iteration: Array
    idle: Array
    converged: Array
    done: Array


def value_gradient_hessian(
    objective: Callable[[Array], Array], point: Array
) -> tuple[Array, Array, Array]:
    """Evaluate a function of a short vector with its first two derivatives, in forward mode.

    One pass for each pair of axes has a third less to compile than nested Jacobians.
    """
    (first, second), unit = np.triu_indices(point.size), np.eye(point.size)
    pair = np.zeros(unit.shape, dtype=int)
    pair[first, second] = pair[second, first] = np.arange(first.size)

    def along(one: ArrayLike, other: ArrayLike) -> Any:
        return jax.jvp(lambda x: jax.jvp(objective, (x,), (one,)), (point,), (other,))

    each_pair = jax.vmap(along, out_axes=((None, -1), -1))
    (value, slopes), (_, curvatures) = each_pair(unit[first], unit[second])
    return value, slopes[..., pair.diagonal()], curvatures[..., pair]


def _ascent_step(gradient: Array, hessian: Array, free: Array) -> tuple[Array, Array, Array]:
    """Return the Newton step, turned uphill where need be, its gain, and if the surface is concave.

    Along a level direction the curvature is rounding noise, whose sign must decide nothing.
    """
    gradient = jnp.where(free, gradient, 0.0)
    curvature = jnp.where(free[:, None] & free, -hessian, jnp.eye(free.size))
    sizes, axes = jnp.linalg.eigh(curvature)
    greatest, slopes = jnp.max(jnp.abs(sizes)), gradient @ axes
    # At a saddle point, as in a balanced design, there is no slope to follow.
    least = jnp.where(sizes < -_CONVEX * (1 + greatest), -sizes * _OFF_SADDLE, 0.0)
    slopes = jnp.where(slopes < 0, jnp.minimum(slopes, -least), jnp.maximum(slopes, least))
    moves = slopes / jnp.maximum(jnp.abs(sizes), 1e-14 * greatest + 1e-150)
    return axes @ moves, slopes @ moves, sizes[0] > -_ROUNDING_NOISE * (1 + greatest)


def maximize(
    evaluate: Callable[[Array], tuple[Array, Array, Array]],
    start: Array,
    lower: ArrayLike = -jnp.inf,
    upper: ArrayLike = jnp.inf,
    max_iterations: ArrayLike = 100,
    max_idle: float = jnp.inf,
) -> Peak:
    """Find a local maximum within a box, given the objective's value, gradient and Hessian.

    The coordinates should be free of units and the objective a mean, not a sum. A step that
    loses ground, or that lands where the objective is not finite, is retried shorter. The search
    also ends after `max_idle` steps in a row that promise no visible gain.
    """

    def iterate(state: _State) -> _State:
        found = evaluate(state.trial)
        finite = jnp.isfinite(found[0] + jnp.sum(found[1]) + jnp.sum(found[2]))
        accept = finite & (found[0] >= state.value - _ROUNDING_NOISE * (1 + jnp.abs(found[0])))
        moved = jnp.max(jnp.abs(state.trial - state.point))
        radius = jnp.where(accept, jnp.maximum(state.radius, 2 * moved), moved / 4)
        point, value, gradient, hessian = jax.tree.map(
            lambda new, old: jnp.where(accept, new, old), (state.trial, *found), state[:4]
        )
        held = ((point <= lower) & (gradient < 0)) | ((point >= upper) & (gradient > 0))
        step, gain, concave = _ascent_step(gradient, hessian, ~held)
        length = jnp.max(jnp.abs(step))
        gain = gain / (1 + jnp.abs(value))
        arrived = (length < _STEP_TOLERANCE) | (gain < _NEGLIGIBLE_GAIN)
        idle = jnp.where(gain < _IDLE_GAIN, state.idle + 1, 0)
        return _State(
            point,
            value,
            gradient,
            hessian,
            trial=jnp.clip(point + step * jnp.minimum(1, radius / (length + 1e-300)), lower, upper),
            radius=radius,
            iteration=state.iteration + 1,
            idle=idle,
            converged=concave & (gain < _PEAK_GAIN) & jnp.isfinite(value),
            done=arrived | (radius < 1e-3 * _STEP_TOLERANCE) | (idle >= max_idle),
        )

    size = start.size
    no = jnp.array(False)
    first = _State(
        point=start,
        value=jnp.array(-jnp.inf, start.dtype),
        gradient=jnp.zeros_like(start),
        hessian=jnp.zeros((size, size), start.dtype),
        trial=start,
        radius=jnp.ones((), start.dtype),
        iteration=jnp.array(0),
        idle=jnp.array(0),
        converged=no,
        done=no,
    )
    last = jax.lax.while_loop(lambda s: ~s.done & (s.iteration < max_iterations), iterate, first)
    # The last step is too short to be worth an evaluation, but it doubles the correct digits.
    short = jnp.max(jnp.abs(last.trial - last.point)) < _STEP_TOLERANCE
    point = jnp.where(last.converged & short, last.trial, last.point)
    return Peak(point, last.value, last.hessian, last.converged)
