"""What a sample says about the law below its threshold."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from truncdist._data.sample import Sample
from truncdist._input import Floats
from truncdist.tail._data.request import Request


@dataclass(frozen=True)
class BodyData:
    values: Floats
    """The values that are not in the tail, as they were recorded."""
    mass: Floats
    """In proportion to their product-limit probabilities; NaN if there are none."""
    sample: Sample
    """The whole sample, in which the tail's values count for their windows alone."""
    resolution: float | None = None
    floor: float = -np.inf
    """Where the lowest window opens."""

    @classmethod
    def of(cls, request: Request) -> BodyData:
        """Read the one row of a request. Ties at the threshold are split as the fit split them."""
        samples, first = request.samples, request.tails.entries[0]
        if samples.unlisted:
            raise ValueError(
                "These probabilities are of peaks among the values of a series, and no law of "
                'either. Splice a fit without "exceedance" in its covariates.'
            )
        observed, whole = samples.observations, samples.observations.sample
        mass, in_tail = np.diff(observed.reaching(0)[0]), np.arange(whole.low.size) < first
        low, high = np.where(in_tail, -np.inf, whole.low), np.where(in_tail, np.inf, whole.high)
        sample = replace(whole, low=low, high=high, covariates=())
        values = observed.values[0, first : len(mass)]
        return cls(values, mass[first:], sample, samples.resolution, samples.floor)

    def distinct(self) -> tuple[Floats, Floats]:
        """Return the distinct values that have any probability, ascending, with their masses."""
        if np.isnan(self.mass).any():
            raise ValueError(
                "The windows overlap too little to give the data's own distribution below the "
                "threshold. Pass a SciPy family or a frozen law as the body."
            )
        values, place = np.unique(self.values, return_inverse=True)
        mass = np.bincount(place, self.mass).astype(np.float64)
        return values[mass > 0], mass[mass > 0]
