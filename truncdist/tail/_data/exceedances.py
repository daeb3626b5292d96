"""The exceedances of each threshold: the order statistics that every tail fit starts from."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from truncdist._input import Bools, Floats, Ints, grid_value
from truncdist._numerics.kernels import take
from truncdist._status import Status


def descending(samples: Floats, count: int) -> Floats:
    """Return the `count` largest values of each row, largest first, with NaN for any missing."""
    negated = -samples
    if count < samples.shape[1]:
        negated.partition(count - 1, axis=1)
    return -np.sort(negated[:, :count], axis=1)


def log_ratio(high: Floats, low: Floats) -> Floats:
    """Return ``log(high / low)``, accurate for close values and finite for distant ones."""
    with np.errstate(all="ignore"):
        close = np.log1p((high - low) / low)
        if np.isinf(close).any() or (close < -1).any():
            return np.where((close > -1) & (close < np.inf), close, np.log(high) - np.log(low))
        return close


def larger_counts(top: Floats) -> Ints:
    """Return, for each sorted value, how many in its row are strictly larger."""
    starts = np.ones(top.shape, dtype=bool)
    starts[:, 1:] = top[:, 1:] != top[:, :-1]
    return np.maximum.accumulate(starts * np.arange(top.shape[1]), axis=1)


@dataclass(frozen=True)
class Exceedances:
    """Rows to fit. Each row is a tail: the `k` largest values of one sample.

    `top` holds each sample's largest values in descending order; every other array has one
    entry a row. A row whose `status` is not OK cannot be fitted.
    """

    top: Floats
    sample: Ints
    k: Ints
    n: Ints
    threshold: Floats
    status: Ints
    resolution: float | None = None
    at_levels: bool = False
    """Whether the thresholds are given levels, and not set by k."""
    given: Any = None
    """The model's record of constants that come from outside the top `k` values."""

    def __len__(self) -> int:
        return len(self.k)

    def take(self, rows: Ints | Bools | slice) -> Exceedances:
        taken = replace(
            self,
            sample=self.sample[rows],
            k=self.k[rows],
            n=self.n[rows],
            threshold=self.threshold[rows],
            status=self.status[rows],
            given=take(self.given, rows),
        )
        if "larger" in vars(self):
            vars(taken)["larger"] = self.larger
        return taken

    def renumbered(self, samples: Ints) -> Exceedances:
        """Forget all but these samples, which must have equally many of the rows, in order."""
        numbers = np.arange(len(samples)).repeat(len(self) // len(samples))
        return replace(self, top=self.top[samples], sample=numbers)

    def flag(self, rows: Bools, status: Status) -> Exceedances:
        """Give a status to those of `rows` that have none yet."""
        if not np.count_nonzero(rows):
            return self
        return replace(self, status=np.where(rows & (self.status == 0), int(status), self.status))

    @property
    def capped(self) -> Ints:
        """How many censored values each row has above its largest exact one."""
        return np.zeros(len(self), dtype=np.int64)

    @property
    def entries(self) -> Ints:
        """How many observations each row has. With weights, that is not k."""
        return self.k

    @property
    def exact_count(self) -> Ints:
        """How many of each row's observations are not censored."""
        return self.k

    def order(self, rank: Ints | int) -> Floats:
        """Return each row's value of a rank: 0 is its maximum."""
        return np.asarray(self.top[self.sample, self._within(rank)])

    def rounded(self, values: Floats) -> Floats:
        """Record values as the data were recorded."""
        if self.resolution is None:
            return values
        return grid_value(np.rint(values / self.resolution), self.resolution)

    def alone(self, row: int) -> Exceedances:
        """Return one row with only the order statistics that it uses, to send to a worker."""
        taken = self.take(np.array([row]))
        top = self.top[taken.sample, : max(int(taken.entries[0]), 1)]
        return replace(taken, top=top, sample=np.zeros(1, dtype=np.int64))

    @cached_property
    def larger(self) -> Ints:
        return larger_counts(self.top)

    def above(self, rank: Ints | int) -> Ints:
        """Count the values strictly above that of a rank."""
        return np.asarray(self.larger[self.sample, self._within(rank)])

    def _within(self, rank: Ints | int) -> Ints | int:
        # Rows with a status may ask for ranks that their sample lacks.
        last = self.top.shape[1] - 1
        return min(rank, last) if isinstance(rank, int) else np.minimum(np.maximum(rank, 0), last)

    def at_least(self, rank: int) -> Ints:
        """Count the values at or above that of a rank."""
        rank = min(rank, self.top.shape[1] - 1)
        counts: Ints = np.sum(self.top >= self.top[:, [rank]], axis=1)[self.sample]
        return counts

    def ranked(self) -> tuple[Floats, Floats, Any, Any]:
        """Return each row's values and weights, and the counts of those above, and not below."""
        k = self.k[:, None]
        x = self.top[self.sample, : max(int(k.max()), 1)]
        ranks = np.arange(x.shape[1])
        weight = np.where(ranks < k, 1.0, 0.0)
        if not (x[:, 1:] == x[:, :-1]).any():
            return x, weight, ranks, ranks + 1
        at_least = np.minimum(x.shape[1] - larger_counts(x[:, ::-1])[:, ::-1], k)
        return x, weight, larger_counts(x), at_least

    def _weights(self, skipped: Ints) -> Floats:
        """Return the weight of each of `top`, without each sample's `skipped` largest values."""
        return np.where(np.arange(self.top.shape[1]) >= skipped[:, None], 1.0, 0.0)

    def terms(self, skipped: Ints) -> tuple[Floats, Floats | None, Ints]:
        """Return each sample's values and weights, and how many of them each row uses.

        Each row's `skipped` largest values are left out. Rounded values that tie are merged.
        """
        if self.resolution is None:
            return self.top[:, skipped[0] :], None, self.k - skipped
        return self._merged(skipped)

    def _merged(self, skipped: Ints) -> tuple[Floats, Floats, Ints]:
        of_sample = np.zeros(len(self.top), dtype=np.int64)
        of_sample[self.sample] = skipped
        weight = self._weights(of_sample)
        sample, column = np.nonzero(weight)
        value = self.top[sample, column]
        opens = np.zeros(weight.shape, dtype=bool)
        opens[sample, column] = (np.diff(value, prepend=np.nan) != 0) | (
            np.diff(sample, prepend=-1) != 0
        )
        place = np.cumsum(opens, axis=1) - 1
        values = np.zeros((len(self.top), max(place.max(), 0) + 1))
        values[sample, place[sample, column]] = value
        flat = sample * values.shape[1] + place[sample, column]
        weights: Any = np.bincount(flat, weight[sample, column], values.size).reshape(values.shape)
        return values, weights, place[self.sample, self._within(self.k - 1)] + 1

    def log_moments(self, orders: int, skip: int = 0) -> list[Floats]:
        """Return the mean first, second, ... powers of the log-excesses, without `skip` largest.

        Lowering the threshold by one log-spacing adds a binomial sum of positive terms to each
        power sum. So every threshold costs O(1), and nothing cancels.
        """
        top = self.top[:, min(skip, self.top.shape[1] - 1) :]
        last = np.clip(self.k - skip - 1, 0, top.shape[1] - 1)
        spacing = log_ratio(top[:, :-1], top[:, 1:])
        step = log_ratio(self.order(self.k - 1), self.threshold)
        sums = [np.broadcast_to(np.arange(1.0, top.shape[1] + 1), top.shape)]
        moments = []
        with np.errstate(all="ignore"):
            for power in range(1, orders + 1):
                added = sum(
                    math.comb(power, j) * sums[j][:, :-1] * spacing ** (power - j)
                    for j in range(power)
                )
                sums.append(np.concatenate([np.zeros_like(top[:, :1]), np.cumsum(added, 1)], 1))
                total = sum(
                    math.comb(power, j) * sums[j][self.sample, last] * step ** (power - j)
                    for j in range(power + 1)
                )
                moments.append(total / (last + 1))
        return moments
