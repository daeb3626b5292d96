"""The gradient and Hessian of a tail likelihood in its shape and rate, from small kernels.

Exact values enter through a few means, which NumPy sums. Intervals are split into blocks of one
width: a mean log-likelihood is affine in its weights, so its derivatives are the mean of theirs.
One compilation for each kind of term then serves every k, any number of rows, and a model with or
without a cut.
"""

from itertools import accumulate
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from truncdist._input import Floats
from truncdist._numerics.kernels import compiled, float64
from truncdist.tail._likelihood.data import Terms
from truncdist.tail._likelihood.hazard_shapes import HazardShape
from truncdist.tail._likelihood.intervals import NO_MASS, Closed, Open, uncut_log_odds
from truncdist.tail._likelihood.surface import RateLikelihood, Surface, normalizer

# In one call: the rows of exact values, the blocks of intervals, and the intervals in a block.
_ROWS, _BLOCKS, _WIDTH = 32, 16, 32
# From so many fits on, a whole chunk takes one call, at the cost of one more compilation.
_MANY, _CHUNK = 512, 1024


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
    """Return the value, the least rate's slope, a slope and an entry of the Hessian.

    They are (entries of its lower triangle, 4, blocks), with the slope along the entry's row.
    A column of the `table` holds the `_At` of a block, and then its arrays, from their `starts`.
    """
    axes = 3 if part is _open else 2

    def of_block(along: Array, across: Array, numbers: Array) -> Any:
        first, *arrays = jnp.split(numbers, starts)
        at = _At(*first)

        def loglik(*p: Array) -> Any:
            return part(of, at, arrays, *p) + normalizer(jnp, at.truncated > 0, at.events, p[1])

        def with_slope(*p: Array) -> Any:
            return jax.jvp(loglik, p, tuple(along))

        point = (at.shape, at.rate, at.log_odds)[:axes]
        (value, slope), (_, curvature) = jax.jvp(with_slope, point, tuple(across))
        least_slope = jax.jvp(lambda s: of.least_rate(jnp, s), (at.shape,), (jnp.ones(()),))[1]
        least_slope = jnp.where(at.truncated > 0, 0, least_slope)
        return value, least_slope, slope, curvature

    # With the blocks along the last axis, XLA computes several at once.
    along, across = np.eye(axes)[np.array(np.tril_indices(axes))]
    of_all = jax.vmap(jax.vmap(of_block, (None, None, 1)), (0, 0, None))
    return jnp.stack(of_all(along, across, table), axis=1)


_QUICKLY, _OPTIMIZED = compiled(static=3, quickly=True)(_of_blocks), compiled(static=3)(_of_blocks)


def _in_blocks(data: Terms) -> list[Floats]:
    """Return the arrays of some intervals, with a row for each block."""
    each = -(-data.u.shape[1] // _WIDTH)
    data = data.with_width(each * _WIDTH)
    arrays = [data.u, each * data.weight] + ([] if data.upper is None else [data.upper])
    return [array.reshape(-1, _WIDTH) for array in arrays]


def _kernel(part: Any, fits: int, blocks: int) -> tuple[Any, int]:
    """Return a kernel, and how many blocks it takes in a call. Each pair compiles once."""
    if part is not _exact:
        return _OPTIMIZED, _BLOCKS if blocks < _MANY else _MANY
    if fits >= _MANY:
        return _OPTIMIZED, _CHUNK
    # JAX runs the work of one row in the calling thread, which takes a tenth of the time.
    return _QUICKLY, 1 if fits == 1 else _ROWS


def _of_part(surface: Surface, part: Any, at: _At, arrays: list[Floats]) -> Derivatives:
    of, rows, blocks = surface.likelihood.hazard_shape, len(at.shape), len(arrays[0])
    kernel, size = _kernel(part, surface.fits, blocks)
    each = blocks // rows
    starts = tuple(accumulate([len(at), *(array.shape[1] for array in arrays)]))
    table = np.ones((starts[-1], -(-blocks // size) * size))
    np.concatenate([np.array(at).repeat(each, 1), *(a.T for a in arrays)], out=table[:, :blocks])
    with float64():
        found = [
            kernel(of, part, starts[:-1], table[:, i : i + size]) for i in range(0, blocks, size)
        ]
    table = np.concatenate([np.asarray(one) for one in found], axis=2)[..., :blocks]
    value, least_slope, slope, curvature = (
        table.reshape(-1, 4, rows, each).sum(axis=3) / each
    ).transpose(1, 2, 0)
    hessian = curvature[:, [[0, 1], [1, 2]]]
    if part is _open:
        # The log-odds are at their best, so they are profiled out of the Hessian.
        cross, own = curvature[:, 3:5, None], curvature[:, 5:, None]
        hessian = hessian - cross * cross.mT / np.where(own < 0, own, -np.inf)
    return Derivatives(value[:, 0], slope[:, :2], hessian, least_slope[:, 0])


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
            part = _of_part(surface, _exact, at, [each.T for each in sums])
        else:
            part = _of_part(surface, _closed if kind == "closed" else _open, at, _in_blocks(terms))
        total, events = part if total is None else total.plus(part), zero
    assert total is not None
    return total
