"""The greatest value of a quantity over a `Region`: a coarse grid of angles, then Newton steps.

The steps come from values alone. The quantity may be infinite, and nothing need be compiled.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist.tail._intervals.region import Region
from truncdist.tail._intervals.stencil import next_move
from truncdist.tail._likelihood.rate_limits import AROUND
from truncdist.tail._model.points import LikelihoodPoint

# The first grid, by whether the model has a shape. A trimmed fit has a second kink, and needs more.
_GRIDS = {True: (6, 3, 6), False: (1, 24, 32)}
_ROUNDS = 9
# A search ends once it can gain no more than this part of the way from the estimate.
_TOLERANCE = 2e-4
# The spacing follows the length of the last move, but shrinks by at most one of these factors.
_SHRINK, _SHRINK_NEAR_TOP = 0.35, 0.2
# The spacing around a start that is known to be close.
_NEAR_START = 0.03
_POLE = np.pi / 2
# Setting finished rows aside repays its cost only if they are many.
_MANY = 16

Quantity: TypeAlias = Callable[[LikelihoodPoint, Ints], Floats]
"""Returns its values at points of the given rows."""


def _cell_centres(count: int, reach: float) -> Floats:
    return (2 * np.arange(count) + 1 - count) / count * reach


def _first_grid(region: Region) -> tuple[list[Floats], Floats]:
    """Return each row's three sets of angles, and the spacing that follows them."""
    shapes, rates, count = _GRIDS[region.has_shape]
    # Where only the threshold has a pivot, it takes the whole radius, on one side or the other.
    turns = np.pi * (np.arange(count if region.model.truncated else 2) % 2)
    ones = np.ones((len(region.radius), 1))
    if region.model.truncated:
        turns = np.where(region.uncut[:, None], turns, _cell_centres(count, np.pi))
    angles = [ones * _cell_centres(shapes, _POLE), ones * _cell_centres(rates, _POLE), ones * turns]
    spacing = np.pi * np.array([[1 / 18], [1 / 4 / rates], [1 / 2 / count]])
    return angles, spacing * ones.T


class _Best:
    """Each row's best point so far."""

    def __init__(self, region: Region) -> None:
        self._model, self._estimate, size = region.model, region.estimate, len(region.radius)
        self.value, self.angles = np.full(size, -np.inf), np.zeros((3, size))
        names = ["shape", "rate", "mass_above_max"]
        if self._estimate.rounding_error is not None:
            names.append("rounding_error")
        self.fields: dict[str, Any] = {
            name: np.array(getattr(self._estimate, name)) for name in names
        }

    def lost(self) -> Floats:
        """Return the part of the parent's tail that lies beyond the cut."""
        lost = self._model.conditional_law(np, replace(self._estimate, **self.fields)).lost
        return np.broadcast_to(lost, self.value.shape)


@dataclass(frozen=True)
class Searches:
    """One search a row, for the greatest value of a quantity over a region."""

    region: Region
    quantity: Quantity
    estimate: Floats
    flattened: Bools
    rival: Ints
    """The row that searches the laws with no cut for the same bound, or the row itself."""

    def take(self, rows: Ints) -> "Searches":
        place = np.full(len(self.rival), -1)
        place[rows] = each = np.arange(len(rows))
        rival = place[self.rival[rows]]
        return Searches(
            self.region.take(rows),
            lambda point, at: self.quantity(point, rows[at]),
            self.estimate[rows],
            self.flattened[rows],
            np.where(rival < 0, each, rival),
        )


class Extremes(NamedTuple):
    value: Floats
    lost: Floats
    """The part of the parent's tail that lies beyond the cut there."""
    angles: Floats
    """As (rows, 3). NaN unless the steps found the value, and it is finite."""


def greatest(searches: Searches, start: Floats | None = None) -> Extremes:
    """Return each row's greatest value. Angles to `start` from take the place of the grid."""
    region, quantity, rival = searches.region, searches.quantity, searches.rival
    best, highest = _Best(region), np.full(len(rival), -np.inf)
    (angles, spacing), axes = _first_grid(region), 3 if region.model.truncated else 2
    if start is not None:
        spacing[:] = _NEAR_START
        angles[:axes] = start.T[:axes, :, None] + _NEAR_START * AROUND
    rows, active = np.arange(len(rival)), np.ones(len(rival), dtype=bool)
    # Round 0 is the coarse grid, which a start makes needless.
    first_round = 0 if start is None else 1
    for round_ in range(first_round, 1 + _ROUNDS):
        # A quantity may be infinite, or peak sharply, just where the shape or the rate reaches its
        # limit, or at a kink. Those points are tried too, but do not steer.
        pole, each = np.full((len(rows), 1), _POLE), np.arange(len(rows))
        special = [] if round_ else [-pole, pole, region.kinks()]
        tried = [np.concatenate(part, 1) for part in ([angles[0], *special], [angles[1], -pole])]
        point, inside = region.at([*tried, angles[2]], searches.flattened[rows])
        grid = np.full((len(rows), *(a.shape[1] for a in (*tried, angles[2]))), -np.inf)
        np.fmax(quantity(point, rows), grid, out=grid, where=inside & active[:, None, None, None])
        highest[rows] = np.maximum(highest[rows], grid.max(axis=(1, 2, 3)))

        values = grid[:, : angles[0].shape[1], :-1]
        at = np.unravel_index(values.reshape(len(rows), -1).argmax(axis=1), values.shape[1:])
        centre = np.array([angle[each, i] for angle, i in zip(angles, at, strict=True)])
        better = active & (values[each, *at] >= best.value[rows])
        won, where = rows[better], [index[better] for index in (each, *at)]
        best.value[won], best.angles[:, won] = values[*where], centre[:, better]
        for name, kept in best.fields.items():
            field = getattr(point, name)
            kept[won] = field[*(i % size for i, size in zip(where, field.shape, strict=True))]

        active &= highest[rows] < np.inf
        if round_:
            move, gain = next_move(values if axes == 3 else values[each, :, :, at[2]], at[:axes])
            centre[:axes] = [angle[:, 1] for angle in angles[:axes]] + move * spacing[:axes]
            least = np.where(np.isnan(gain), _SHRINK, _SHRINK_NEAR_TOP)
            spacing[:axes] *= np.where(better, np.minimum(np.maximum(abs(move), least), 1), 0.5)
            way = np.abs(best.value[rows] - searches.estimate[rows])
            active &= ~(better & (gain <= _TOLERANCE * np.where(np.isfinite(way), way, 0)))
        # A search that has reached the laws with no cut leaves them to its rival.
        if (round_ > 1 or start is not None) and (
            trailing := active & (best.value[rival[rows]] > best.value[rows])
        ).any():
            active &= ~(trailing & (best.lost()[rows] == 0))
        if not active.any():
            break
        centre = np.where(better, centre, best.angles[:, rows])
        angles[:axes] = centre[:axes, :, None] + spacing[:axes, :, None] * AROUND
        if len(rows) - np.count_nonzero(active) >= max(_MANY, len(rows) // 8):
            region, angles = region.take(np.flatnonzero(active)), [a[active] for a in angles]
            rows, spacing, active = rows[active], spacing[:, active], active[active]
    stepped = np.isfinite(highest) & (
        highest <= best.value + _TOLERANCE * abs(highest - searches.estimate)
    )
    return Extremes(highest, best.lost(), np.where(stepped, best.angles, np.nan).T)
