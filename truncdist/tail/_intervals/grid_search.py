"""The extremes of a quantity over a `Region`, by a shrinking grid of its angles.

That needs no derivative of the quantity, which may have kinks or be infinite.
"""

from collections.abc import Callable

import jax
import numpy as np

from truncdist._input import Floats
from truncdist.tail._intervals.region import GRID, Region
from truncdist.tail._model.likelihood_model import LikelihoodPoint

_OFFSETS = np.linspace(-1, 1, GRID)
_ROUNDS, _SHRINK = 8, 0.45


def extremes(
    region: Region, evaluate: Callable[[LikelihoodPoint], Floats]
) -> tuple[Floats, LikelihoodPoint]:
    """Return the least and the greatest value of each row, and their points, as (rows, 2)."""
    size = len(region.terms)
    grid = (size, 2, GRID, GRID, GRID)
    signs = np.array([-1.0, 1.0]).reshape(2, 1, 1, 1)
    centre = np.zeros((3, size, 2, 1))
    # The first grid avoids the poles, where the other angles mean nothing.
    width = np.array([0.5, 0.5, 1.0]).reshape(3, 1, 1, 1) * np.pi * (GRID - 1) / GRID
    best = np.full((size, 2), -np.inf)
    for _ in range(_ROUNDS):
        angles = centre + width * _OFFSETS
        point, inside = region.at(angles)
        values = np.broadcast_to(signs * evaluate(point), grid)
        values = np.where(np.isnan(values) | ~inside, -np.inf, values).reshape(size, 2, -1)
        winner = np.unravel_index(np.argmax(values, axis=2), grid[2:])
        centre = np.take_along_axis(angles, np.array(winner)[..., None], axis=3)
        best = np.maximum(best, values.max(axis=2))
        width = width * _SHRINK
    at = *np.indices((size, 2)), *winner
    return best * signs.ravel(), jax.tree.map(lambda field: np.broadcast_to(field, grid)[at], point)
