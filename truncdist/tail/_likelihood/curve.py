"""The highest point of a tail likelihood along a curve of shapes and rates.

Holding a parameter, for `fixed` or for a profile, leaves such a curve. The likelihood may have a
kink or a wall on it, so the search is a grid that shrinks.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from truncdist._input import Floats, Ints
from truncdist._status import status_of_search
from truncdist.tail._likelihood.surface import LEAST_SHAPE, RateLikelihood, Surface, shapes_between

Curve: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]
"""From positions, as (rows, positions), to shapes and rates. They have the range of a shape."""

# The first grid, and the finer ones, which together divide the range by about 10**8.
_FIRST, _FINER, _ROUNDS = np.linspace(0, 1, 65), np.linspace(0, 1, 17), 7
_DIFFERENCE = 2e-4
# Mean log-likelihoods closer than this differ by rounding alone.
_NOISE = 1e-11


class OnCurve(NamedTuple):
    position: Floats
    shape: Floats
    rate: Floats
    loglik: Floats
    information: Floats
    """Minus the second derivative of the mean log-likelihood in the position."""
    status: Ints

    @classmethod
    def empty(cls, rows: int) -> "OnCurve":
        position, shape, rate, loglik, information = np.full((5, rows), np.nan)
        return cls(position, shape, rate, loglik, information, np.zeros(rows, dtype=np.int64))


def with_walls(of_rate: RateLikelihood, rates: Floats) -> Floats:
    """Return the rates, with NaN for any that the model does not allow at its shape."""
    return np.where(rates >= of_rate.least * (1 - 1e-12), rates, np.nan)


def _loglik(surface: Surface, curve: Curve, positions: Floats) -> Floats:
    shapes, rates = curve(positions)
    of_rate = surface.at_shapes(shapes)
    loglik = of_rate.loglik(with_walls(of_rate, rates[..., None]))[..., 0]
    return np.asarray(np.fmax(loglik, -np.inf))


def tangent(curve: Curve, position: Floats) -> tuple[Floats, Floats]:
    """Return the slopes of the shape and of the rate."""
    shapes, rates = curve(position[:, None] + np.array([-1e-6, 1e-6]))
    return (shapes[:, 1] - shapes[:, 0]) / 2e-6, (rates[:, 1] - rates[:, 0]) / 2e-6


@np.errstate(all="ignore")
def best_on_curve(surface: Surface, curve: Curve) -> OnCurve:
    """Search each row's curve."""
    rows, segment = np.arange(surface.data.rows), surface.likelihood.hazard_shape.segment
    first = np.full(len(rows), surface.likelihood.shape_range[0])
    last = surface.data.greatest_shape
    grid: Any = shapes_between(first[:, None], last[:, None], _FIRST)
    grid[:, 0], grid[:, -1] = first, last
    logliks = _loglik(surface, curve, grid)
    at_first, at_last = logliks[:, 0], logliks[:, -1]
    for _ in range(_ROUNDS):
        top = logliks.argmax(axis=1)[:, None] + np.array([-1, 1])
        low, high = np.take_along_axis(grid, top.clip(0, grid.shape[1] - 1), axis=1).T
        grid = low[:, None] + (high - low)[:, None] * _FINER
        logliks = _loglik(surface, curve, grid)
    position, best = grid[rows, logliks.argmax(axis=1)], logliks.max(axis=1)

    # Rounding hides where exactly a smooth peak is, and one Newton step finds it.
    step = np.minimum(_DIFFERENCE, np.minimum(position - first, last - position) / 2)
    left, right = _loglik(surface, curve, position[:, None] + step[:, None] * [-1, 1]).T
    information = (2 * best - left - right) / step**2
    smooth = np.isfinite(information)
    position = position + np.where(information > 0, (right - left) / (2 * step * information), 0.0)
    position = np.where(smooth, position, grid[rows, logliks.argmax(axis=1)])
    ends = [at_first > best - _NOISE, at_last > best - _NOISE]
    position = np.select(ends, [first, last], position)
    shape, rate = (each[:, 0] for each in curve(position[:, None]))

    # An end of the range is a law if the shapes form a segment, or if it ends at the maximum.
    is_law = (shape <= LEAST_SHAPE) | (segment is not None and rate > 0)
    status = status_of_search(
        at_boundary=ends[0] | ends[1] | ~smooth,
        has_no_peak=(ends[0] | ends[1]) & ~is_law,
        impossible=best == -np.inf,
    )
    return OnCurve(position, shape, rate, best, information, status)
