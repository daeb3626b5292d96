"""What a sample says about the law below its threshold."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from truncdist._input import Floats
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._data.request import Request


class Intervals(NamedTuple):
    """Weighted intervals. An exact value has ``low == high``."""

    low: Floats
    high: Floats
    weight: Floats

    def where(self, kept: np.ndarray) -> Intervals:
        return Intervals(*(column[kept] for column in self))

    def merged(self) -> Intervals:
        """Return each distinct interval once, in ascending order."""
        low, high, weight = self.where(np.lexsort((self.high, self.low)))
        first = np.ones(len(low), dtype=bool)
        first[1:] = (low[1:] != low[:-1]) | (high[1:] != high[:-1])
        return Intervals(low[first], high[first], np.add.reduceat(weight, np.flatnonzero(first)))


@dataclass(frozen=True)
class BodyData:
    values: Floats
    """The values that are not in the tail, as they were recorded."""
    mass: Floats
    """In proportion to their product-limit probabilities; NaN if there are none."""
    observations: Intervals
    """What is known of each of those values."""
    windows: Intervals
    """Those of the whole sample."""
    resolution: float | None = None
    floor: float = -np.inf
    """Where the lowest window opens."""

    @classmethod
    def of(cls, request: Request) -> BodyData:
        """Read the one row of a request. Ties at the threshold are split as the fit split them."""
        tails, floor = request.tails, request.samples.floor
        if request.samples.unlisted:
            raise ValueError(
                "These probabilities are of peaks among the values of a series, and no law of "
                'either. Splice a fit without "exceedance" in its covariates.'
            )
        if isinstance(tails, ObservedExceedances):
            return cls._observed(tails, floor)
        x, half = request.samples.values[0], (tails.resolution or 0.0) / 2
        x = np.sort(x[~np.isnan(x)])[: -tails.k[0]]
        ones, none = np.ones(len(x)), Intervals(*np.empty((3, 0)))
        bins = Intervals(np.maximum(x - half, floor), x + half, ones)
        return cls(x, ones, bins, none, tails.resolution, floor)

    @classmethod
    def _observed(cls, tails: ObservedExceedances, floor: float) -> BodyData:
        observed, sample = tails.observed, tails.observed.sample
        mass = np.diff(observed.reaching(0)[0])
        below = slice(tails.count[0], len(mass))
        windows = Intervals(
            *np.broadcast_arrays(sample.window_low[0], sample.window_high[0], sample.weight[0])
        )
        observations = Intervals(sample.low[0, below], sample.high[0, below], windows.weight[below])
        values, windows = observed.values[0, below], windows.where(windows.weight > 0)
        floor = max(floor, windows.low.min())
        return cls(values, mass[below], observations, windows, tails.resolution, floor)

    def distinct(self) -> tuple[Floats, Floats]:
        """Return the distinct values that have any probability, ascending, with their masses."""
        if np.isnan(self.mass).any():
            raise ValueError(
                "The windows overlap too little to give the data's own distribution below the "
                "threshold. Pass a SciPy family or a frozen law as the body."
            )
        values, _, mass = Intervals(self.values, self.values, self.mass).merged()
        return values[mass > 0], mass[mass > 0]
