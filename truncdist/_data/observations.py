"""Samples in descending order, and the probability of their largest values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from truncdist._data import product_limit
from truncdist._data.sample import Sample
from truncdist._input import Bools, Floats, Ints


def lowest_level(values: Floats, resolution: float | None) -> Floats:
    """Return where each sample's lowest bin starts. A window that opens there hides nothing."""
    return np.asarray(np.fmin.reduce(values, axis=-1) - (resolution or 0.0) * (0.5 - 1e-6))


@dataclass(frozen=True)
class Observations:
    """Each sample in descending order, with a censored value ahead of an equal exact one."""

    sample: Sample
    values: Floats
    """As they were recorded. NaN stands for one that is left out, and comes last."""
    censored: Bools
    resolution: float | None

    @classmethod
    def of(
        cls, values: Floats, resolution: float | None, sample: Sample | None = None
    ) -> Observations:
        """Sort recorded values, and the `sample` that describes them if they are not plain."""
        if sample is None:
            half, everywhere = (resolution or 0.0) / 2, np.full((len(values), 1), np.inf)
            weight = np.where(np.isnan(values), 0.0, 1.0)
            sample = Sample(values - half, values + half, weight, -everywhere, everywhere)
        censored = sample.censored(resolution)
        order = np.lexsort((~censored, -values))
        at = np.arange(len(order))[:, None], order
        return cls(sample.columns(order), values[at], censored[at], resolution)

    def take(self, samples: Ints) -> Observations:
        values, censored = self.values[samples], self.censored[samples]
        return replace(self, sample=self.sample.rows(samples), values=values, censored=censored)

    def row(self, sample: int) -> Observations:
        """Return one sample without its missing values. Each array then has one axis."""
        present = np.s_[: np.count_nonzero(~np.isnan(self.values[sample]))]
        values, censored = self.values[sample, present], self.censored[sample, present]
        return Observations(self.sample.row(sample, present), values, censored, self.resolution)

    @cached_property
    def has_lower_windows(self) -> bool:
        return bool(np.any(np.isfinite(self.sample.window_low) & (self.sample.weight > 0)))

    @cached_property
    def has_upper_windows(self) -> bool:
        return bool(np.any(np.isfinite(self.sample.window_high) & (self.sample.weight > 0)))

    @cached_property
    def weight_of_first(self) -> Floats:
        """Column j is the weight of the j largest values."""
        return np.pad(np.cumsum(self.sample.weight, axis=1), ((0, 0), (1, 0)))

    def reaching(self, sample: int) -> tuple[Floats, Floats]:
        """Return `product_limit.reaching` for one sample."""
        own = self.row(sample)
        right, left = own.censored, np.zeros_like(own.censored)
        return product_limit.reaching(own.values, own.sample, right, left, self.resolution)
