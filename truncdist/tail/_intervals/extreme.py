"""The greatest value of a quantity over a `Region`: a coarse grid, then parabolas in each angle.

That needs no derivative of the quantity, which may be infinite. In the region's angles a linear
quantity is a product of sines, so the angles hardly interact and can be refined one by one.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from truncdist._input import Bools, Floats
from truncdist.tail._intervals.rate_limits import AROUND
from truncdist.tail._intervals.region import Region
from truncdist.tail._model.likelihood_model import LikelihoodPoint

# The first grid, by whether the model has a shape. A trimmed fit has a second kink, and needs more.
_GRIDS = {True: (8, 4, 8), False: (1, 24, 32)}
_ROUNDS = 7
# In units of the last spacing: the longest move, and the least spacing that may follow it.
_LONGEST, _SHRINK = 1.5, 0.35
_POLE = np.pi / 2


def _cell_centres(count: int, reach: float) -> Floats:
    return (2 * np.arange(count) + 1 - count) / count * reach


def _vertex(line: Floats, best: np.ndarray) -> Floats:
    """Return the move to the vertex of a parabola through three values, or else past the best."""
    left, middle, right = line.T
    bend = 2 * middle - left - right
    onward = np.where(left == right, 0, _LONGEST * (best - 1))
    move = np.where((bend > 0) & np.isfinite(bend), (right - left) / (2 * bend), onward)
    return np.asarray(np.clip(move, -_LONGEST, _LONGEST))


def greatest(
    region: Region, evaluate: Callable[[LikelihoodPoint], Floats], flattened: Bools
) -> tuple[Floats, Floats]:
    """Return each row's greatest value, and the part of the parent's tail that is lost there."""
    rows, circle = np.arange(len(region.radius)), region.has_two_pivots
    shapes, rates, count = _GRIDS[region.model.likelihood.hazard_shape.has_shape]
    turns = np.tile(_cell_centres(count, np.pi) if circle else [0, np.pi], (len(rows), 1))
    pole = np.full((len(rows), 1), _POLE)

    def survey(*angles: Floats) -> tuple[Floats, LikelihoodPoint]:
        point, inside = region.at(list(angles), flattened)
        values = evaluate(point)
        values = np.where(np.isnan(values) | ~inside, -np.inf, values)
        return np.broadcast_to(values, (len(rows), *(a.shape[1] for a in angles))), point

    # A quantity may be infinite, or peak sharply, just where the shape or the rate reaches its
    # limit, or where the shape changes sign. Those points are tried too, but do not steer.
    special = np.c_[-pole, pole, region.angle_of(np.array([-1e-9, 1e-9]))]
    at_pole = survey(special, np.c_[-pole, 0 * pole], turns)[0].max(axis=(1, 2, 3))
    angles = [pole * _cell_centres(shapes, 1.0), pole * _cell_centres(rates, 1.0), turns]
    spacing = np.outer(
        [np.pi / 9, 2 / 3 * np.pi / rates, 4 / 3 * np.pi / count], np.ones(len(rows))
    )
    best, best_angles = np.full(len(rows), -np.inf), np.zeros(spacing.shape)
    winner = {name: getattr(region.estimate, name) for name in ("shape", "rate", "mass_above_max")}
    if region.estimate.rounding_error is not None:
        winner["rounding_error"] = region.estimate.rounding_error
    for round_ in range(1 + _ROUNDS):
        grid, point = survey(angles[0], np.c_[angles[1], -pole], angles[2])
        at_pole, values = np.maximum(at_pole, grid[:, :, -1].max(axis=(1, 2))), grid[:, :, :-1]
        at = np.unravel_index(np.argmax(values.reshape(len(rows), -1), axis=1), values.shape[1:])
        centre = np.array([angle[rows, i] for angle, i in zip(angles, at, strict=True)])
        better = values[rows, *at] >= best
        best = np.where(better, values[rows, *at], best)
        best_angles = np.where(better, centre, best_angles)
        for name, old in winner.items():
            new = np.broadcast_to(getattr(point, name), grid.shape)[rows, *at]
            winner[name] = np.where(better, new, old)
        for axis in range(2 + circle if round_ else 0):
            move = _vertex(values[rows, *at[:axis], :, *at[axis + 1 :]], at[axis])
            centre[axis] = angles[axis][:, 1] + move * spacing[axis]
            spacing[axis] *= np.where(better, np.clip(np.abs(move), _SHRINK, 1), 0.5)
        centre = np.where(better, centre, best_angles)
        angles = list(centre[..., None] + spacing[..., None] * AROUND)
        angles[2] = angles[2] if circle else turns
    lost = region.model.law(np, replace(region.estimate, **winner)).lost
    return np.maximum(best, at_pole), np.broadcast_to(lost, best.shape).copy()
