"""A few weighted nodes that stand in for the largest values of a sorted sample.

A tail likelihood sums a function that is analytic between the threshold and the maximum, with
singularities only beyond them. In ``v = log((x - lowest) / (highest - x))`` those singularities
stay a fixed distance from the real axis, however close they come to the data. So on panels of
fixed width in v, Chebyshev interpolation converges at one rate for every parameter value, and
the number of nodes grows only with the logarithm of the sample size.

Nodes built for the largest m values also serve any lower threshold. They are therefore built
only where m is a multiple of `BLOCK`, each set from an earlier set and the values in between,
as in a Fenwick tree: O(n log n) in all.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from truncdist._input import Floats, Ints
from truncdist._numerics.kernels import widen

BLOCK = 64
_ORDER = 20
# Sets that together cover each value only so many times are quicker to build without the tree.
_FEW = 4
_ANGLES = np.pi * (np.arange(_ORDER) + 0.5) / _ORDER
_POINTS = np.cos(_ANGLES)
# From the Chebyshev moments of a panel to the weights of its nodes.
_TO_WEIGHTS = np.cos(np.outer(np.arange(_ORDER), _ANGLES)) * 2 / _ORDER
_TO_WEIGHTS[0] /= 2


class Table(NamedTuple):
    """One set of nodes a row, padded with zero weights to a common width."""

    heights: Floats
    """Distances above the lowest value covered, which keeps them precise in shifted data."""
    weights: Floats
    used: Ints


def _merge(heights: Floats, weights: Floats, real: np.ndarray, span: Floats, panel: float) -> Table:
    """Replace each row's weighted points, which descend from `span` to 0, by panels of nodes."""
    highest = real & (heights >= span[:, None])
    lowest = real & (heights <= 0) & ~highest
    inner = real & ~highest & ~lowest
    row = np.nonzero(inner)[0]
    height = heights[inner]
    v = np.log(height) - np.log(span[row] - height)
    number = np.floor(v / panel)
    opens = np.ones(v.size, dtype=bool)
    opens[1:] = (number[1:] != number[:-1]) | (row[1:] != row[:-1])
    starts, member = np.flatnonzero(opens), np.cumsum(opens) - 1
    owner = row[starts]
    panels = np.bincount(owner, minlength=len(span))

    table = np.zeros((2, len(span), 2 + _ORDER * panels.max()))
    table[0, :, 0], table[1, :, 0] = span, np.sum(weights, axis=1, where=highest)
    table[1, np.arange(len(span)), 1 + _ORDER * panels] = np.sum(weights, axis=1, where=lowest)
    if starts.size:
        high, low = np.maximum.reduceat(v, starts), np.minimum.reduceat(v, starts)
        centre, half = (high + low) / 2, (high - low) / 2
        doubled = 2 * (v - centre[member]) / np.maximum(half, 1e-12)[member]
        moments = np.empty((starts.size, _ORDER))
        term = weights[inner]
        previous = term * doubled / 2
        for degree in range(_ORDER):
            moments[:, degree] = np.add.reduceat(term, starts)
            previous, term = term, doubled * term - previous
        place = np.arange(starts.size) - (np.cumsum(panels) - panels)[owner]
        where = owner[:, None], 1 + _ORDER * place[:, None] + np.arange(_ORDER)
        nodes = centre[:, None] + half[:, None] * _POINTS
        table[0][where] = np.exp(special.log_expit(nodes) + np.log(span[owner, None]))
        table[1][where] = moments @ _TO_WEIGHTS
    return Table(table[0], table[1], 2 + _ORDER * panels)


def compress(values: Floats, weights: Floats, counts: Ints, panel: float) -> Table:
    """Return nodes for the first `counts` of `values`, which descend.

    `counts` are distinct multiples of `BLOCK`, in ascending order. `panel` is the width of a
    panel in v: 4 gives about 11 digits where the singularities are real.
    """
    if counts.sum() <= _FEW * counts[-1]:
        real, base = np.arange(counts[-1]) < counts[:, None], values[counts - 1]
        each = np.broadcast_to(weights[: counts[-1]], real.shape)
        return _merge(values[: counts[-1]] - base[:, None], each, real, values[0] - base, panel)
    needed = counts
    while (parents := np.setdiff1d(needed & (needed - 1), np.append(needed, 0))).size:
        needed = np.union1d(needed, parents)
    # Row 0 is the empty set, from which the roots of the tree grow.
    needed = np.append(0, needed)
    heights, masses = np.zeros((2, needed.size, 0))
    used = np.zeros(needed.size, dtype=np.int64)
    strides = needed & -needed
    for stride in np.unique(strides[1:])[::-1]:
        rows = np.flatnonzero(strides == stride)
        parent = np.searchsorted(needed, needed[rows] - stride)
        fresh = needed[rows, None] - stride + np.arange(stride)
        base = values[needed[rows] - 1]
        span = values[0] - base
        lifted = heights[parent] + (values[needed[parent] - 1] - base)[:, None]
        lifted[:, :1] = span[:, None]
        inherited = np.arange(heights.shape[1]) < used[parent, None]
        table = _merge(
            np.hstack([lifted, values[fresh] - base[:, None]]),
            np.hstack([masses[parent], weights[fresh]]),
            np.hstack([inherited, np.ones(fresh.shape, dtype=bool)]),
            span,
            panel,
        )
        width = table.heights.shape[1]
        if width > heights.shape[1]:
            heights, masses = widen(heights, width), widen(masses, width)
        heights[rows, :width], masses[rows, :width], used[rows] = table
    rows = np.searchsorted(needed, counts)
    return Table(heights[rows], masses[rows], used[rows])
