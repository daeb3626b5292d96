"""The gradient and Hessian of a tail likelihood in its shape and rate, from one small kernel.

A mean log-likelihood is affine in its weights. So a row of any length is split into blocks of one
width, and its derivatives are the mean of theirs. One compilation then serves every k, any number
of rows, and a model with or without a cut.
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
from truncdist.tail._likelihood.hazard_shapes import HazardShape, LikelihoodData
from truncdist.tail._likelihood.surface import Bins, Likelihood, exact_loglik

# The blocks in one call, and the terms in a block: of exact data, of bins, and of a single mean.
_EXACT, _ROUNDED, _MEAN = (32, 256), (16, 32), (512, 1)
# A full chunk of a long path or a large batch takes one call, at the cost of one more compilation.
_MANY = 512


class Derivatives(NamedTuple):
    """Those of the mean log-likelihood of each row."""

    value: Floats
    gradient: Floats
    hessian: Floats
    least_slope: Floats
    """The slope of the least rate in the shape."""


def _exact_near(
    of: HazardShape, data: LikelihoodData, centre: Array, averages: Array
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


@compiled(static=1)
def _of_blocks(of: HazardShape, terms: Array, numbers: Array) -> Array:
    def of_block(terms: Array, numbers: Array) -> Array:
        shape, constant, truncated = numbers[0], numbers[2], numbers[3] > 0
        data = LikelihoodData(terms[0], terms[2] if len(terms) > 2 else None, terms[1], constant)
        if data.upper is None:
            means = _exact_near(of, data, shape, numbers[4:])

        def loglik(p: Array) -> Any:
            if data.upper is None:
                return exact_loglik(jnp, truncated, means(p[0]), p[1])
            return Bins(jnp, of, data, p[0]).loglik(truncated, p[1])

        value, gradient, hessian = computed_once(value_gradient_hessian(loglik, numbers[:2]))
        least_slope = jax.jvp(lambda s: of.least_rate(jnp, s), (shape,), (jnp.ones(()),))[1]
        return jnp.hstack([value, gradient, hessian.ravel(), jnp.where(truncated, 0, least_slope)])

    return jax.vmap(of_block, (1, 0))(terms, numbers)


def derivatives(
    likelihood: Likelihood, data: LikelihoodData, shape: Floats, rate: Floats, averages: Floats
) -> Derivatives:
    """Differentiate each row at its own shape and rate, at which exact data have `averages`."""
    rows, length = data.u.shape
    size, width = _ROUNDED if data.upper is not None else _EXACT if length > 1 else _MEAN
    each = -(-length // width)
    used = rows * each
    size = max(size, _MANY) if used >= _MANY else size
    blocks = -(-used // size) * size
    terms, numbers = (
        np.zeros((2 if data.upper is None else 3, blocks, width)),
        np.ones((blocks, 4 + len(averages))),
    )
    by_row = terms[:, :used].reshape(len(terms), rows, -1)
    by_row[0, :, :length], by_row[1, :, :length] = data.u, each * data.weight
    if data.upper is not None:
        # A bin of padding must have a width, though it has no weight.
        terms[2], by_row[2, :, :length] = 0.5, data.upper
    truncated = np.full(rows, likelihood.truncated)
    numbers[:used] = np.array([shape, rate, data.constant, truncated, *averages]).T.repeat(each, 0)
    with float64():
        parts = [
            _of_blocks(likelihood.hazard_shape, terms[:, i : i + size], numbers[i : i + size])
            for i in range(0, blocks, size)
        ]
    table = np.concatenate([np.asarray(part) for part in parts])[:used]
    table = table.reshape(rows, each, -1).sum(axis=1) / each
    return Derivatives(table[:, 0], table[:, 1:3], table[:, 3:7].reshape(-1, 2, 2), table[:, 7])
