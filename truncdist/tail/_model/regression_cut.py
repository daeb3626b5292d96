"""The cut of a truncated fit with covariates, and the mass above the maximum that places it.

Moving the cut from the maximum to where a plain sample has a `mass` above it lowers the
log-likelihood of each other value by ``-log(1 - mass)``. Stated as that fall, the rule needs no
common law. Above a censored maximum the cut is a regular parameter, and stays as it was fitted.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import elementwise

from truncdist._input import Bools, Floats, Ints
from truncdist._mle.coordinates import NO_BOUND
from truncdist._mle.problem import Problem
from truncdist._numerics.kernels import take

# The logarithms of the distances, in the cut's coordinate, between which it is sought.
_BRACKET = -27.0, np.log(NO_BOUND)


@dataclass(frozen=True)
class CutAboveMaximum:
    """Its methods take some rows, and coordinates as (rows, points, axes) with the cut last."""

    at_risk: Problem
    """The observations, weighted by their chance of not being censored below the maximum. Its
    laws are taken at the covariates of the maximum."""
    maximum: Floats
    resolution: float
    """0 for exact data."""
    censored: Bools

    def _at_maximum(self, rows: Ints, rounding_error: Floats | float) -> Floats:
        """Return the coordinate of a cut this far from the middle of the maximum's bin."""
        scaling = take(self.at_risk.scaling, rows[:, None])
        level = (self.maximum[rows, None] + rounding_error - scaling.origin) / scaling.unit
        return self.at_risk.system.edge_coordinate("endpoint", level, scaling)

    def _mean_loglik(self, rows: Ints, coordinates: Floats, cut: Floats | float) -> Floats:
        moved = coordinates.copy()
        moved[..., -1] = cut
        return np.asarray(self.at_risk.loglik(moved, rows) / self.at_risk.sample.size[rows, None])

    def fall(self, rows: Ints, coordinates: Floats, cut: Floats | float) -> Floats:
        """Return that of the mean log-likelihood from the maximum's bin to a later `cut`."""
        start = self._at_maximum(rows, self.resolution / 2)
        start = np.where(self.censored[rows, None], coordinates[..., -1], start)
        first, last = (self._mean_loglik(rows, coordinates, each) for each in (start, cut))
        return np.asarray(np.maximum(first - last, 0))

    @np.errstate(all="ignore")
    def placed(
        self,
        rows: Ints,
        coordinates: Floats,
        mass_above_max: Floats,
        rounding_error: Floats | float = 0.0,
    ) -> Floats:
        """Return the coordinates with the cut that leaves this mass above the maximum."""
        start = self._at_maximum(rows, rounding_error) + np.zeros(coordinates.shape[:2])
        first = self._mean_loglik(rows, coordinates, start)
        whole_fall = first - self._mean_loglik(rows, coordinates, NO_BOUND)
        share = -np.log1p(-mass_above_max) / whole_fall

        def misfit(log_distance: Floats, i: Ints, j: Ints) -> Floats:
            cut = start[i, j] + np.exp(log_distance)
            at_cut = self._mean_loglik(rows[i], coordinates[i, j, None], cut[:, None])[:, 0]
            fallen = np.clip((first[i, j] - at_cut) / whole_fall[i, j], 1e-16, 1 - 1e-16)
            # As a cumulative hazard, the share of the fall is nearly a power of the distance.
            return np.asarray(np.log(np.log1p(-fallen) / np.log1p(-share[i, j])))

        exact, placed = ~self.censored[rows, None], coordinates.copy()
        placed[..., -1] = np.where(exact, NO_BOUND, coordinates[..., -1])
        if (has_cut := exact & (share > 0) & (share < 1)).any():
            found = elementwise.find_root(
                misfit,
                _BRACKET,
                args=np.nonzero(has_cut),
                tolerances={"fatol": 1e-9, "xatol": 1e-9},
            )
            placed[has_cut, -1] = np.fmin(start[has_cut] + np.exp(found.x), NO_BOUND)
        return placed
