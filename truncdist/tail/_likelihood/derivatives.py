"""The gradient and Hessian of a tail likelihood in its shape and rate, from small kernels.

Exact values enter through a few means, which NumPy sums. Intervals are split into blocks of one
width: a mean log-likelihood is affine in its weights, so its derivatives are the mean of theirs.
One compilation for each kind of term then serves every k, any number of rows, and a model with or
without a cut.
"""

from functools import partial
from itertools import accumulate
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from truncdist._input import Floats
from truncdist._numerics.kernels import compiled, float64
from truncdist._numerics.newton import value_gradient_hessian
from truncdist.tail._likelihood.data import Terms
from truncdist.tail._likelihood.hazard_shapes import HazardShape
from truncdist.tail._likelihood.intervals import NO_MASS, Closed, Open, uncut_log_odds
from truncdist.tail._likelihood.surface import RateLikelihood, Surface, normalizer

# In one call: the rows of exact values, the blocks of intervals, and the intervals in a block.
_ROWS, _BLOCKS, _WIDTH = 32, 16, 32
# With more blocks than this, a whole chunk takes one call, at the cost of one more compilation.
_MANY, _CHUNK = 256, 1024


class Derivatives(NamedTuple):
    """Those of the mean log-likelihood of each row."""

    value: Floats
    gradient: Floats
    hessian: Floats
    least_slope: Floats
    """The slope of the least rate in the shape."""

    def plus(self, other: "Derivatives") -> "Derivatives":
        return self._replace(
            value=self.value + other.value,
            gradient=self.gradient + other.gradient,
            hessian=self.hessian + other.hessian,
        )


class _At(NamedTuple):
    """The numbers of one row, which each of its blocks gets."""

    shape: Any
    rate: Any
    constant: Any
    truncated: Any
    events: Any
    """The weight of the `normalizer`, which only one kind of term may count."""
    exact_share: Any
    log_odds: Any
    """Those of the mass above the maximum."""
    uncut: Any
    """Whether a free cut is absent, so that those odds follow the rate."""


def _exact(of: HazardShape, at: _At, sums: list[Array], shape: Array, rate: Array) -> Any:
    """Return the part of the exact values, right to second order at the shape of `at`."""
    logs, slopes, curvatures, moments = sums
    step = of.theta(jnp, shape) - of.theta(jnp, at.shape)
    mean, log_slope = of.means(jnp, shape, logs + step * (slopes + step * curvatures / 2), moments)
    return at.exact_share * (log_slope - rate * mean)


def _closed(of: HazardShape, at: _At, block: list[Array], shape: Array, rate: Array) -> Any:
    u, weight, upper = block
    closed = Closed(jnp, of, Terms(u, upper, weight, at.constant), shape)
    return closed.loglik(rate) - rate * closed.exposure


def _open(
    of: HazardShape, at: _At, block: list[Array], shape: Array, rate: Array, log_odds: Array
) -> Any:
    u, weight = block
    open_ = Open(jnp, of, Terms(u, None, weight, at.constant), shape)
    log_odds = jnp.where(at.uncut > 0, uncut_log_odds(jnp, rate), log_odds)
    with_cut = open_.loglik(open_.log_probabilities(rate), log_odds)
    return jnp.where(at.truncated > 0, with_cut, -rate * open_.exposure)


def _of_blocks(of: HazardShape, part: Any, starts: tuple[int, ...], table: Array) -> Array:
    """Return the value, the least rate's slope, the gradient and the Hessian, with the blocks last.

    A column of the `table` holds the `_At` of a block, and then its arrays, from their `starts`.
    In that order XLA computes several blocks at once.
    """
    first, *arrays = jnp.split(table, starts)
    every = _At(*first)

    def loglik(step: Array, at: _At, block: list[Array]) -> Any:
        p = [
            each + move for each, move in zip((at.shape, at.rate, at.log_odds), step, strict=False)
        ]
        return part(of, at, block, *p) + normalizer(jnp, at.truncated > 0, at.events, p[1])

    of_all, axes = jax.vmap(loglik, (None, 0, 1)), 3 if part is _open else 2
    found = value_gradient_hessian(lambda step: of_all(step, every, arrays), jnp.zeros(axes))
    value, gradient, hessian = (each.reshape(len(each), -1).T for each in found)
    _, slope = jax.jvp(partial(of.least_rate, jnp), (every.shape,), (jnp.ones_like(every.shape),))
    return jnp.vstack([value, jnp.where(every.truncated > 0, 0, slope), gradient, hessian])


_QUICKLY, _OPTIMIZED = compiled(static=3, quickly=True)(_of_blocks), compiled(static=3)(_of_blocks)


def _in_blocks(data: Terms) -> list[Floats]:
    """Return the arrays of some intervals, with a row for each block."""
    each = -(-data.u.shape[1] // _WIDTH)
    data = data.with_width(each * _WIDTH)
    arrays = [data.u, each * data.weight] + ([] if data.upper is None else [data.upper])
    return [array.reshape(-1, _WIDTH) for array in arrays]


def _of_part(of: HazardShape, part: Any, at: _At, arrays: list[Floats]) -> Derivatives:
    rows, blocks = len(at.shape), len(arrays[0])
    kernel, size = (_QUICKLY, _ROWS) if part is _exact else (_OPTIMIZED, _BLOCKS)
    if blocks > _MANY:
        kernel, size = _OPTIMIZED, _CHUNK
    each = blocks // rows
    starts = tuple(accumulate([len(at), *(array.shape[1] for array in arrays)]))
    table = np.ones((starts[-1], -(-blocks // size) * size))
    np.concatenate([np.array(at).repeat(each, 1), *(a.T for a in arrays)], out=table[:, :blocks])
    with float64():
        found = [
            kernel(of, part, starts[:-1], table[:, i : i + size]) for i in range(0, blocks, size)
        ]
    table = np.concatenate([np.asarray(one) for one in found], axis=1)[:, :blocks]
    value, least_slope, *rest = table.reshape(-1, rows, each).sum(axis=2) / each
    axes = 3 if part is _open else 2
    gradient, hessian = np.transpose(rest[:2]), np.transpose(rest[axes:]).reshape(rows, axes, axes)
    if part is _open:
        # The log-odds are at their best, so they are profiled out of the Hessian.
        cross, own = hessian[:, :2, 2:], hessian[:, 2:, 2:]
        hessian = hessian[:, :2, :2] - cross * cross.mT / np.where(own < 0, own, -np.inf)
    return Derivatives(value, gradient, hessian, least_slope)


def derivatives(
    surface: Surface, of_rate: RateLikelihood, shape: Floats, rate: Floats
) -> Derivatives:
    """Differentiate each row at its own rate, and at the shape of `of_rate`."""
    data, of, zero = surface.data, surface.likelihood.hazard_shape, np.zeros(len(shape))
    log_odds: Floats = zero + NO_MASS
    uncut: Any = zero
    if of_rate.beyond is not None:
        beyond = of_rate.beyond(rate[:, None, None])
        log_odds, uncut = beyond.best.ravel(), 1.0 * beyond.uncut.ravel()
    truncated, events = zero + surface.likelihood.truncated, of_rate.events[:, 0, 0]
    total = None
    for kind, terms in data.kinds.items():
        at = _At(shape, rate, terms.constant, truncated, events, data.exact_share, log_odds, uncut)
        if kind == "exact":
            assert surface.exact is not None
            moments = np.array(surface.exact.moments + of.series(shape, terms))
            sums = of_rate.mean_logs[..., 0, 0], *surface.exact.slopes(shape), moments
            part = _of_part(of, _exact, at, [each.T for each in sums])
        else:
            part = _of_part(of, _closed if kind == "closed" else _open, at, _in_blocks(terms))
        total, events = part if total is None else total.plus(part), zero
    assert total is not None
    return total
