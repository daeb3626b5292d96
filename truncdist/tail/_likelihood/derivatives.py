"""The gradient and Hessian of a tail likelihood in its shape and rate, from small kernels.

A mean log-likelihood is affine in its weights. So a row of any length is split into blocks of one
width, and its derivatives are the mean of theirs. One compilation for each kind of term then serves
every k, any number of rows, and a model with or without a cut.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from truncdist._input import Floats
from truncdist._numerics.kernels import compiled, computed_once, float64
from truncdist._numerics.newton import value_gradient_hessian
from truncdist.tail._likelihood.data import Terms
from truncdist.tail._likelihood.hazard_shapes import HazardShape
from truncdist.tail._likelihood.intervals import NO_MASS, Closed, Open, uncut_log_odds
from truncdist.tail._likelihood.surface import RateLikelihood, Surface, normalizer

# The blocks in one call, and the terms in a block: of exact values, of intervals, and of one mean.
_EXACT, _INTERVALS, _MEAN = (32, 256), (16, 32), (512, 1)
# A full chunk of a long path or a large batch takes one call, at the cost of one more compilation.
_MANY = 512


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


def _exact_near(
    of: HazardShape, data: Terms, centre: Array, averages: Array
) -> Callable[[Array], Any]:
    """Return the `means` at a shape, right to second order at `centre`, for one pass.

    The `averages` of the terms there come from NumPy, whose logarithms are several times faster.
    """
    one = jnp.ones(())

    def slopes(shape: Array) -> Any:
        return jax.jvp(lambda s: of.terms(jnp, s, data), (shape,), (one,))[1]

    slope, curvature = (data.average(jnp, terms) for terms in jax.jvp(slopes, (centre,), (one,)))
    moments = of.moments(jnp, data)
    return lambda s: of.means(
        jnp, s, averages + (s - centre) * (slope + (s - centre) * curvature / 2), moments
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


def _loglik(
    of: HazardShape, kind: str, data: Terms, at: _At, averages: Array
) -> Callable[[Array], Any]:
    """Return one kind's part, as a function of the shape, the rate and the log-odds."""
    if kind == "exact":
        means = _exact_near(of, data, at.shape, averages)

    def part(p: Array) -> Any:
        shape, rate = p[0], p[1]
        if kind == "exact":
            mean, log_slope = means(shape)
            return at.exact_share * (log_slope - rate * mean)
        if kind == "closed":
            closed = Closed(jnp, of, data, shape)
            return closed.loglik(rate) - rate * closed.exposure
        open_ = Open(jnp, of, data, shape)
        log_odds = jnp.where(at.uncut > 0, uncut_log_odds(jnp, rate), p[2])
        with_cut = open_.loglik(open_.log_probabilities(rate), log_odds)
        return jnp.where(at.truncated > 0, with_cut, -rate * open_.exposure)

    return lambda p: part(p) + normalizer(jnp, at.truncated > 0, at.events, p[1])


@compiled(static=2)
def _of_blocks(of: HazardShape, kind: str, terms: Array, numbers: Array) -> Array:
    """Return, for each block, the value, the least rate's slope, the gradient and the Hessian."""

    def of_block(terms: Array, numbers: Array) -> Array:
        at, averages = _At(*numbers[: len(_At._fields)]), numbers[len(_At._fields) :]
        data = Terms(terms[0], terms[2] if kind == "closed" else None, terms[1], at.constant)
        point = jnp.stack([at.shape, at.rate, at.log_odds]) if kind == "open" else numbers[:2]
        loglik = _loglik(of, kind, data, at, averages)
        value, gradient, hessian = computed_once(value_gradient_hessian(loglik, point))
        least_slope = jax.jvp(lambda s: of.least_rate(jnp, s), (at.shape,), (jnp.ones(()),))[1]
        least_slope = jnp.where(at.truncated > 0, 0, least_slope)
        return jnp.hstack([value, least_slope, gradient, hessian.ravel()])

    return jax.vmap(of_block, (1, 0))(terms, numbers)


def _of_kind(of: HazardShape, kind: str, data: Terms, at: _At, averages: Floats) -> Derivatives:
    rows, length = data.u.shape
    size, width = _INTERVALS if kind != "exact" else _EXACT if length > 1 else _MEAN
    each = -(-length // width)
    used = rows * each
    size = max(size, _MANY) if used >= _MANY else size
    blocks = -(-used // size) * size
    terms = np.zeros((2 if data.upper is None else 3, blocks, width))
    by_row = terms[:, :used].reshape(len(terms), rows, -1)
    by_row[0, :, :length], by_row[1, :, :length] = data.u, each * data.weight
    if data.upper is not None:
        # An interval of padding must have a width, though it has no weight.
        terms[2], by_row[2, :, :length] = 0.5, data.upper
    numbers = np.ones((blocks, len(at) + len(averages)))
    numbers[:used] = np.array([*at, *averages]).T.repeat(each, 0)
    with float64():
        parts = [
            _of_blocks(of, kind, terms[:, i : i + size], numbers[i : i + size])
            for i in range(0, blocks, size)
        ]
    table = np.concatenate([np.asarray(part) for part in parts])[:used]
    value, least_slope, *rest = table.reshape(rows, each, -1).sum(axis=1).T / each
    axes = 3 if kind == "open" else 2
    gradient, hessian = np.array(rest[:axes]).T, np.array(rest[axes:]).T.reshape(rows, axes, axes)
    if kind == "open":
        # The log-odds are at their best, so they are profiled out of the Hessian.
        cross, own = hessian[:, :2, 2:], hessian[:, 2:, 2:]
        hessian = hessian[:, :2, :2] - cross * cross.mT / np.where(own < 0, own, -np.inf)
    return Derivatives(value, gradient[:, :2], hessian, least_slope)


def derivatives(
    surface: Surface, of_rate: RateLikelihood, shape: Floats, rate: Floats
) -> Derivatives:
    """Differentiate each row at its own rate, and at the shape of `of_rate`."""
    data, zero = surface.data, np.zeros(len(shape))
    log_odds: Floats = zero + NO_MASS
    uncut: Any = zero
    if of_rate.beyond is not None:
        beyond = of_rate.beyond(rate[:, None, None])
        log_odds, uncut = beyond.best.ravel(), 1.0 * beyond.uncut.ravel()
    truncated, events = zero + surface.likelihood.truncated, of_rate.events[:, 0, 0]
    total = None
    for kind, terms in data.kinds.items():
        at = _At(shape, rate, terms.constant, truncated, events, data.exact_share, log_odds, uncut)
        part = _of_kind(
            surface.likelihood.hazard_shape, kind, terms, at, of_rate.averages[..., 0, 0]
        )
        total, events = part if total is None else total.plus(part), zero
    assert total is not None
    return total
