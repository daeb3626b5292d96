"""One sample as the average reads it, and the thresholds that it averages over."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from truncdist._data.observations import Observations, lowest_level
from truncdist._data.sample import Sample
from truncdist._input import Bools, Floats, Ints, grid_value

THRESHOLDS = 5
"""How many there are. Their counts of exceedances are evenly spaced on a logarithmic scale."""
LARGEST_SHARE, LARGEST_K, SMALLEST_K = 0.4, 5000, 40
"""The lowest leaves this share of the sample above it, up to a limit. The highest leaves this k."""
FEWEST_DISTINCT = 3
"""Every threshold has so many different values above it."""
# In a tiny sample the lowest threshold leaves this many, whatever their share.
_FEW = 10


class Ladder(NamedTuple):
    """Thresholds in ascending order."""

    threshold: Floats
    above: Ints
    """How many of the observations lie above each."""

    def take(self, index: Ints | Bools | list[int]) -> Ladder:
        return Ladder(self.threshold[index], self.above[index])

    @property
    def middle(self) -> float:
        return float(self.threshold[(len(self.above) - 1) // 2]) if len(self.above) else np.nan


class Record:
    """One sample of a batch of observations, in descending order."""

    def __init__(self, batch: Observations, row: int) -> None:
        own = batch.row(row)
        self.values, self.resolution, self._own = own.values, own.resolution, own
        self.weight, self._uncensored = own.sample.weight, own.sample.weight * ~own.censored
        self.starts = np.flatnonzero(np.diff(self.values, prepend=np.inf))
        """Where each distinct value first appears."""

    @cached_property
    def half_steps(self) -> Floats:
        """Half the step to which each distinct value was rounded, or 0 if it is exact.

        With no stated resolution, a value that repeats was rounded. Its step is taken to be the
        distance to the nearest other value.
        """
        if self.resolution is not None:
            return np.full(len(self.starts), self.resolution / 2)
        gaps = -np.diff(self.values[self.starts], prepend=np.inf, append=-np.inf)
        repeats = np.add.reduceat(self._uncensored, self.starts) >= 2
        return np.where(repeats, np.minimum(gaps[:-1], gaps[1:]) / 2, 0.0)

    @cached_property
    def sample(self) -> Sample:
        """The observations, each with its step."""
        sample = self._own.sample
        if self.resolution is not None or not self.half_steps.any():
            return sample
        half = np.repeat(self.half_steps, np.diff(self.starts, append=len(self.values)))
        half = half * ~self._own.censored
        low = np.maximum(sample.low - half, sample.window_low)
        return replace(sample, low=low, high=np.minimum(sample.high + half, sample.window_high))

    @property
    def has_hidden(self) -> bool:
        """Whether a lower window opens above the smallest value, or the start of its bin."""
        return bool(self._own.sample.window_low.max() > lowest_level(self.values, self.resolution))

    def uncensored_weight(self, count: Ints) -> Floats:
        """Return that of the `count` largest observations."""
        return np.asarray(np.cumsum(self._uncensored)[count - 1])

    def just_above(self, rank: int) -> float:
        """Return the upper edge of the uncensored value of this rank, but not of the largest."""
        place = np.searchsorted(np.cumsum(self._uncensored), rank - 0.5)
        distinct = max(int(np.searchsorted(self.starts, place, side="right")) - 1, 1)
        return float(self.values[self.starts[distinct]] + self.half_steps[distinct])

    def candidates(self, least: float) -> Ladder:
        """Return every threshold from `least` up. None splits a bin or a heap of equal values."""
        if len(self.starts) <= FEWEST_DISTINCT or np.isinf(self.values[[0, -1]]).any():
            return Ladder(np.zeros(0), np.zeros(0, dtype=np.int64))
        count = self.starts[FEWEST_DISTINCT:]
        threshold = np.maximum(self.values[count] + self.half_steps[FEWEST_DISTINCT:], least)
        if (step := self.resolution) is not None:
            threshold = grid_value(np.ceil(threshold / step - 0.5 - 1e-4) + 0.5, step)
        usable = threshold < self.values[count - 1]
        usable &= self.uncensored_weight(count) >= FEWEST_DISTINCT
        return Ladder(threshold, count).take(np.flatnonzero(usable)[::-1])

    def ladder(self, least: float, only: int | None = None) -> Ladder:
        """Return the thresholds to average over, or the one with `only` so many values above it.

        There are none if the data are too few.
        """
        every = self.candidates(least)
        if not len(every.above):
            return every
        if only is not None:
            return every.take([int(_first_within(np.cumsum(self.weight)[every.above - 1], only))])
        k, total = self.uncensored_weight(every.above), self._uncensored.sum()
        largest = float(k[_first_within(k, np.clip(LARGEST_SHARE * total, _FEW, LARGEST_K))])
        wanted = np.geomspace(largest, min(largest, SMALLEST_K), THRESHOLDS)
        return every.take(np.unique(_first_within(k, wanted)))


def _first_within(k: Floats, limit: Floats | float) -> Ints:
    """Return the place of the first of the descending `k` that rounds to `limit` or less."""
    return np.asarray(np.minimum(np.searchsorted(-k, -(limit + 0.5)), len(k) - 1))
