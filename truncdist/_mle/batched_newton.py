"""The compiled part of the general engine: the Newton solver, mapped over starts and samples."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from truncdist._input import Floats, Ints
from truncdist._mle.coordinates import CoordinateSystem, Scaling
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
from truncdist._numerics.newton import Peak, maximize

# Observations in one call, which bounds its memory.
_CALL_SIZE = 2**15
_MANY_ROWS = 64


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

        return maximize(objective, start, lower, upper, max_iterations=200)

    return jax.vmap(one)(*rows)


def _width(terms: Terms) -> int:
    length = max(field.shape[1] for field in jax.tree.leaves(terms))
    return padded_size(length, 256) if length <= 4**7 else padded_size(length, 4**7, 2)


def padded_terms(terms: Terms) -> Terms:
    """Extend each sample to one of a few lengths, with zeros, which are also zero weights."""
    return Terms(*jax.tree.map(partial(widen, width=_width(terms)), terms))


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
    count = min(_MANY_ROWS if wide else FEW_ROWS, max(_CALL_SIZE // _width(samples[2]), 1))
    peaks = []
    for rows, _ in padded_chunks(np.arange(len(owner)), count):
        size, scaling, terms = take(samples, owner[rows])
        peaks.append(run(kernel, system, *take(box, rows), size, scaling, padded_terms(terms)))
    return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(owner)], *peaks)
