"""Truncated GPDs above a threshold, in the form that the draws have."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from truncdist._families.genpareto import genpareto
from truncdist._input import Floats

# This moves no index but 0, at which a ratio would be 0 / 0.
BESIDE_ZERO = 1e-100


class Excess(NamedTuple):
    """The law of a value, given that it exceeds the threshold. Each array has one for each draw."""

    threshold: Floats
    xi: Floats
    sigma: Floats
    to_cut: Floats
    """The parent's cumulative hazard from the threshold to the cut. With no cut it is infinite."""

    def _hazard(self, x: Any) -> Floats:
        """Return the parent's cumulative hazard at `x`, from 0 to that at the cut."""
        xi, excess = self.xi + BESIDE_ZERO, np.maximum(x - self.threshold, 0.0) / self.sigma
        return np.asarray(np.minimum(np.log1p(np.maximum(xi * excess, -1.0)) / xi, self.to_cut))

    def _level(self, hazard: Floats) -> Floats:
        xi = self.xi + BESIDE_ZERO
        return np.asarray(self.threshold + self.sigma * (np.expm1(xi * hazard) / xi))

    @property
    def _kept(self) -> Floats:
        return np.asarray(-np.expm1(-self.to_cut))

    @property
    def endpoint(self) -> Floats:
        return self._level(self.to_cut)

    def sf(self, x: Any) -> Floats:
        hazard = self._hazard(x)
        before_cut = np.where(hazard < self.to_cut, -np.expm1(hazard - self.to_cut), 0.0)
        return np.asarray(np.exp(-hazard) * before_cut / self._kept)

    def pdf(self, x: Any) -> Floats:
        hazard = self._hazard(x)
        density = np.exp(-(1 + self.xi) * hazard) / (self.sigma * self._kept)
        return np.where(hazard < self.to_cut, density, 0.0)

    def isf(self, p: Any) -> Floats:
        return self._level(-np.log(np.exp(-self.to_cut) + p * self._kept))

    def area(self, low: Any, high: Any) -> Floats:
        """Return the integral of `sf` over the part of a range that lies above the threshold."""
        start, stop = self._hazard(low), self._hazard(high)

        def integral(index: Floats) -> Any:
            return self.sigma * np.exp(index * start) * genpareto.inverse(np, stop - start, index)

        lost = np.where(self.to_cut < np.inf, np.exp(-self.to_cut) * integral(self.xi), 0.0)
        return np.where(start < stop, np.maximum(integral(self.xi - 1) - lost, 0) / self._kept, 0.0)

    def carried_to(self, level: Floats | float) -> Excess:
        """Return the laws above a higher threshold."""
        hazard = self._hazard(level)
        sigma = self.sigma * np.exp(self.xi * hazard)
        return Excess(np.broadcast_to(level, sigma.shape), self.xi, sigma, self.to_cut - hazard)

    def lost_above(self, x: Any) -> Floats:
        """Return the part of the values that the cut removes which lies above `x`."""
        hazard = self._replace(to_cut=np.asarray(np.inf))._hazard(x)
        return np.where(hazard > self.to_cut, np.exp(self.to_cut - hazard), 1.0)
