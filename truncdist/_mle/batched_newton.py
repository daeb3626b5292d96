"""The compiled part of the general engine: the Newton solver, mapped over starts and samples."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from truncdist._input import Floats, Ints
from truncdist._mle.coordinates import CoordinateSystem, Scaling
from truncdist._mle.regression import derivatives
from truncdist._mle.sample import Terms, log_likelihood
from truncdist._numerics.kernels import (
    FEW_ROWS,
    compiled,
    padded_chunks,
    padded_size,
    run,
    take,
    widen,
)
from truncdist._numerics.newton import Peak, maximize, maximize_given_derivatives

# Observations in one call, which bounds its memory.
_CALL_SIZE = 2**15
_MANY_ROWS = 64
_STEPS, _IDLE_STEPS = 200, 4
# A cap, or a window that is common to a sample, makes only a few intervals however long it is.
_FEW_INTERVALS = 16
# From this length on, a row is worth a call of its own, with no copies to fill a batch.
_SHORTEST, _LONG = 256, 4**7


@compiled(static=1)
def kernel(system: CoordinateSystem, *rows: Any) -> Peak:
    """Maximise each row's likelihood. A coordinate whose box has no width stays where it is."""

    def one(
        start: Array, lower: Array, upper: Array, size: Array, scaling: Scaling, terms: Terms
    ) -> Peak:
        def objective(u: Array) -> Array:
            held = jnp.where(lower >= upper, start, u)
            point = system.point(jnp, held, scaling)
            value: Array = log_likelihood(jnp, system.family, point, terms) / size
            return value - jnp.sum((u - held) ** 2)

        def with_covariates(u: Array) -> tuple[Array, Array, Array, None]:
            free = lower < upper
            value, gradient, hessian = derivatives(system, u, scaling, terms)
            hessian = jnp.where(free[:, None] & free, hessian / size, -jnp.eye(u.size))
            return value / size, jnp.where(free, gradient / size, 0.0), hessian, None

        limits = lower, upper, _STEPS, _IDLE_STEPS
        if system.links:
            return maximize_given_derivatives(with_covariates, start, None, *limits)[0]
        return maximize(objective, start, *limits)

    return jax.vmap(one)(*rows)


def _padded(length: int) -> int:
    return padded_size(length, _SHORTEST) if length <= _LONG else padded_size(length, _LONG, 2)


def _width(terms: Terms) -> int:
    return _padded(max(field.shape[1] for field in jax.tree.leaves(terms)))


def padded_terms(terms: Terms) -> Terms:
    """Extend each sample to one of a few lengths, with zeros, which are also zero weights."""
    width = other = _width(terms)
    # An interval costs several times an exact value, and most samples have far fewer.
    if width > _SHORTEST and terms.intervals:
        length = terms.intervals[0].shape[1]
        other = _FEW_INTERVALS if length <= _FEW_INTERVALS else _padded(length)
    (exact, first), (intervals, second) = (
        jax.tree.map(partial(widen, width=size), (part, columns))
        for size, part, columns in zip((width, other), terms[:2], terms.covariates, strict=True)
    )
    return Terms(exact, intervals, (first, second))


def maximize_rows(
    system: CoordinateSystem,
    box: tuple[Floats, ...],
    owner: Ints,
    samples: tuple[Floats, Scaling, Terms],
    *,
    wide: bool,
) -> Any:
    """Run the solver from each row of ``box = (start, lower, upper)``, on the sample `owner`.

    Returns a `Peak` of NumPy arrays.
    """
    width = _width(samples[2])
    count = 1 if width >= _LONG else min(_MANY_ROWS if wide else FEW_ROWS, _CALL_SIZE // width)
    peaks = []
    for rows, _ in padded_chunks(np.arange(len(owner)), count):
        size, scaling, terms = take(samples, owner[rows])
        peaks.append(run(kernel, system, *take(box, rows), size, scaling, padded_terms(terms)))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(owner)], *peaks)
