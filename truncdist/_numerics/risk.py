"""Expected shortfall and layer loss, as one quadrature of the quantile function.

`sf` and `isf` are elementwise callables. They are also given arrays with one extra leading axis,
so parameters broadcast from the right.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from truncdist._input import Floats

Elementwise = Callable[[Any], Any]


def _rule() -> tuple[Floats, Floats]:
    """Return nodes and weights on (0, 1): the trapezoidal rule in the log-odds of the node.

    A truncation bends the quantile function at an unknown depth, so the steps are even down to
    about 1e-18. They lengthen beyond that, and towards 1.
    """
    index = np.arange(-16.0, 83.0)
    near, far = np.exp(-index / 4 - 0.7), np.exp((index - 64) / 4)
    odds = 0.6 * index - near + far
    nodes = special.expit(-odds)
    weights = (0.6 + (near + far) / 4) * nodes * special.expit(odds)
    return nodes, weights / weights.sum()


_NODES, _WEIGHTS = _rule()
_SMALLEST = 1e-300
# Above this index, the mean beyond the last node is too large to leave out.
_HEAVY = 0.5
# An index this close to 1 cannot be told from 1 by the slope of the quantile function.
_DIVERGENT_SLOPE = 1 - 1e-10


def _mean_excess(xp: Any, isf: Elementwise, low: Any, high: Any, base: Any, xi: Any) -> Any:
    """Average ``isf(u) - base`` over u in (low, high). `xi` is NaN where it is not known."""
    column = (-1,) + (1,) * xp.ndim(low + high + base + xi)
    nodes, weights = _NODES.reshape(column), _WEIGHTS.reshape(column)
    excess = isf(xp.maximum(low + (high - low) * nodes, _SMALLEST)) - base
    if xp is np and np.all(xi <= _HEAVY) and not np.isinf(excess).any():
        return np.tensordot(_WEIGHTS, excess, 1)
    finite = xp.isfinite(excess) | xp.isnan(excess)
    # In large units the far nodes overflow. With a known index the power law stands in for them.
    overflowed = ~xp.where(xp.isnan(xi), finite[-1], finite[0])
    excess, weights = xp.where(finite, excess, 0.0), xp.where(finite, weights, 0.0)
    last = finite & ~xp.concatenate([finite[1:], xp.zeros_like(finite[:1])])
    rising = (excess[-2] > 0) & (excess[-1] > excess[-2])
    growth = xp.log(xp.where(rising, excess[-1], 1.0)) - xp.log(xp.where(rising, excess[-2], 1.0))
    slope = growth / np.log(_NODES[-2] / _NODES[-1])
    divergent = overflowed | xp.where(xp.isnan(xi), slope >= _DIVERGENT_SLOPE, xi >= 1)
    index = xp.where(xp.isnan(xi), slope, xi)
    heavy = ~divergent & (index > _HEAVY)
    index = xp.where(heavy, index, 0.0)
    # In a heavy tail, the power law through the last node is integrated exactly.
    missed = xp.where(heavy, 1 / (1 - index) - xp.sum(weights * nodes**-index, axis=0), 0.0)
    size = xp.sum(xp.where(last, excess * nodes**index, 0.0), axis=0)
    mean = xp.sum(weights * excess, axis=0) + size * missed
    return xp.where(divergent, np.inf, mean)


def expected_shortfall(xp: Any, isf: Elementwise, p: Any, *, xi: Any = None) -> Any:
    """Return the mean beyond the level exceeded with probability `p`, for 0 < p <= 1.

    `xi` is the index of an unbounded tail; pass 0 where the tail is bounded or truncated.
    Without it the index is read from the far quantiles. The mean is infinite from 1 upwards.
    """
    base = isf(p / 2)
    return base + _mean_excess(xp, isf, 0.0, p, base, np.nan if xi is None else xi)


def layer_loss(
    xp: Any, sf: Elementwise, isf: Elementwise, retention: Any, limit: Any, *, xi: Any = None
) -> Any:
    """Return the mean of ``min(max(X - retention, 0), limit)``. `limit` may be infinite.

    `xi` is as in `expected_shortfall`, and matters only to a layer with no limit.
    """
    limited = xp.isfinite(limit)
    width = xp.where(limited, limit, 0.0)
    # One call for both ends halves the code to compile. The call that gives the shape is dropped.
    ends = xp.broadcast_arrays(retention, retention + width, xp.zeros(xp.shape(sf(retention))))
    entered, exhausted = sf(xp.stack(ends[:2]))
    exhausted = xp.where(limited, exhausted, 0.0)
    index = xp.where(limited, 0.0, np.nan if xi is None else xi)
    # A layer above the endpoint is empty; any finite integral will do there.
    empty = entered <= 0
    low, high = xp.where(empty, 0.25, exhausted), xp.where(empty, 0.5, entered)
    inside = _mean_excess(xp, isf, low, high, retention, index)
    return xp.where(empty, 0.0, (high - low) * inside + width * exhausted)
