"""The next move of a search, from a function's values on a cube of three points a side.

The first axis is that of the rows. A move is in units of the spacing, as (axes, rows).
"""

from functools import cache, reduce

import numpy as np

from truncdist._input import Floats, Ints

_LONGEST = 1.5
# A quadratic is only near the function. This part of its rise over the cube may be error.
_MISFIT = 0.03


@cache
def _differences(axes: int) -> Floats:
    """Return the map from the values to central slopes, and then second derivatives."""
    of_order = np.array([[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]])
    unit = np.eye(axes, dtype=np.int64)
    orders = [*unit, *(unit[:, None] + unit).reshape(-1, axes)]
    return np.array([reduce(np.kron, of_order[order]) for order in orders]).T


def _newton(cube: Floats) -> tuple[Floats, Floats]:
    """Return the move to the top of a quadratic, and the gain: NaN if that top is not near."""
    axes, values = cube.ndim - 1, cube.reshape(len(cube), -1)
    rises = values - values[:, values.shape[1] // 2, None]
    size = np.abs(rises).max(axis=1)
    usable = (size > 0) & (size < np.inf)
    found = np.where(usable[:, None], rises / size[:, None], 0.0) @ _differences(axes)
    slope, bend = found[:, :axes, None], -found[:, axes:].reshape(-1, axes, axes)
    # The function may not depend on some axis at all.
    bends, directions = np.linalg.eigh(bend + 1e-9 * np.eye(axes))
    move = directions @ (directions.mT @ slope / bends[..., None])
    near = usable & (bends[:, 0] > 0) & (np.abs(move).max(axis=(1, 2)) <= _LONGEST)
    gain = ((slope * move).sum(axis=(1, 2)) / 2 + _MISFIT) * size
    return move[..., 0].T, np.where(near, gain, np.where(size == 0, 0.0, np.nan))


def _axis_by_axis(cube: Floats, best: tuple[Ints, ...]) -> Floats:
    """Return the move to the vertex of each parabola through the `best` point, or else past it."""
    rows = np.arange(len(cube))
    lines = [
        np.moveaxis(cube, axis + 1, -1)[rows, *best[:axis], *best[axis + 1 :]]
        for axis in range(len(best))
    ]
    left, middle, right = np.array(lines).transpose(2, 0, 1)
    bend = 2 * middle - left - right
    onward = np.where(left == right, 0, _LONGEST * (np.array(best) - 1))
    move = np.where((bend > 0) & (bend < np.inf), (right - left) / (2 * bend), onward)
    return np.asarray(np.clip(move, -_LONGEST, _LONGEST))


def next_move(cube: Floats, best: tuple[Ints, ...]) -> tuple[Floats, Floats]:
    """Return the move from the middle, and the most that is left to gain, or NaN if unknown."""
    move, gain = _newton(cube)
    if (unknown := np.isnan(gain)).any():
        move = np.where(unknown, _axis_by_axis(cube, best), move)
    return move, gain
