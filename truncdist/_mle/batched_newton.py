"""The compiled part of the general solver: Newton's method, run over starts and samples.

The samples lie end to end in blocks of one size, and the loops run over only those that are in
use. So one compilation serves every length of sample and of batch, and padding costs no time.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from truncdist._data.links import Columns
from truncdist._data.sample import Terms
from truncdist._input import Floats, Ints
from truncdist._mle.coordinates import CoordinateSystem, Scaling
from truncdist._mle.regression import Designs, derivatives, designs_of
from truncdist._numerics.kernels import (
    compiled,
    concatenated,
    padded_chunks,
    padded_size,
    run,
    take,
    widen,
)
from truncdist._numerics.newton import Peak, maximize

# The most rows in one call, and the most terms, unless a single row has more.
_ROWS, _TERMS = 64, 2**14
# The exact terms and the intervals in a block. A cap, or a common window, makes few of the latter.
_BLOCKS = 256, 64
_STEPS, _IDLE_STEPS = 200, 4


@compiled(static=1)
def kernel(
    system: CoordinateSystem, count: Array, sums: list[tuple[Terms, Designs]], rows: Any
) -> Peak:
    """Maximise the first `count` likelihoods. A coordinate whose box has no width stays put."""

    def solve(row: Array, peaks: Peak) -> Peak:
        (start, lower, upper), size, scaling, spans = take(rows, row)
        free = lower < upper

        def evaluate(u: Array) -> tuple[Array, Array, Array]:
            total = jnp.zeros(()), jnp.zeros(u.size), jnp.zeros((u.size, u.size))
            for blocks, (first, last) in zip(sums, spans, strict=True):

                def add(block: Array, total: Any, blocks: Any = blocks) -> Any:
                    found = derivatives(system, u, scaling, *take(blocks, block))
                    return jax.tree.map(jnp.add, total, found)

                total = lax.fori_loop(first, last, add, total)
            value, gradient, hessian = (each / size for each in total)
            hessian = jnp.where(free[:, None] & free, hessian, -jnp.eye(u.size))
            return value, jnp.where(free, gradient, 0.0), hessian

        peak = maximize(evaluate, start, lower, upper, _STEPS, _IDLE_STEPS)
        return Peak(*(every.at[row].set(one) for every, one in zip(peaks, peak, strict=True)))

    points, values = rows[0][0], jnp.zeros(_ROWS)
    empty = Peak(points, values, points[:, None] * points[..., None], values > 0)
    found: Peak = lax.fori_loop(0, count, solve, empty)
    return found


def _in_blocks(part: Terms, columns: Columns, capacity: int) -> tuple[Any, tuple[Ints, Ints]]:
    """Return one sum's terms as (blocks, terms), and the span of blocks that each sample uses."""
    weight, block = jax.tree.leaves(part)[-1], _BLOCKS[part.exact is None]
    each, used = -(-weight.shape[1] // block), -(-np.count_nonzero(weight, axis=1) // block)

    def laid_out(field: Floats) -> Floats:
        return widen(widen(field, each * block).reshape(1, -1), capacity).reshape(-1, block)

    first = each * np.arange(len(weight))
    span = np.resize(first, _ROWS), np.resize(first + used, _ROWS)
    return jax.tree.map(laid_out, (part, columns)), span


def maximize_rows(
    system: CoordinateSystem,
    box: tuple[Floats, ...],
    owner: Ints,
    samples: tuple[Floats, Scaling, Terms],
) -> Any:
    """Run the solver from each row of ``box = (start, lower, upper)``, on the sample `owner`.

    Returns a `Peak` of NumPy arrays.
    """
    size, scaling, terms = samples
    width = max(field.shape[1] for field in jax.tree.leaves(terms))
    width, peaks = width + -width % max(_BLOCKS), []
    capacity = padded_size(width, _TERMS, 2)
    scaling = scaling.without_covariates()._replace(given={})
    for rows, count in padded_chunks(np.arange(len(owner)), min(_ROWS, capacity // width)):
        parts = (_in_blocks(*each, capacity) for each in terms.rows(owner[rows[:count]]).sums())
        blocks, spans = map(list, zip(*parts, strict=True))
        sums = [(part, designs_of(system, columns)) for part, columns in blocks]
        rows = np.resize(rows, _ROWS)
        own = take(box, rows), *take((size, scaling), owner[rows]), spans
        peaks.append(take(run(kernel, system.without_slopes, count, sums, own), np.s_[:count]))
    return concatenated(peaks)
