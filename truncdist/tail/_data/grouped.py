"""Simulated tails, in which one value may stand for many.

A simulation then costs little more at a large k than at a small one. Rounded data are drawn as
counts in bins, which is exact. A long unrounded tail is divided into groups of neighbouring ranks.
Only the middle value of each is drawn, from the joint law of those order statistics.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from truncdist._input import Floats, Ints
from truncdist.tail._data.exceedances import Exceedances, larger_counts, log_ratio

Function: TypeAlias = Callable[[Floats], Floats]

# Groups whose ranks span a fraction d bias a mean by about d**2 / 24, against a standard error of
# 1 / sqrt(k). With this over k**(1/4) as d, the bias is under 0.5% of that error.
_SPACING = 0.33
# Up to this many unrounded values are all drawn.
_ALL_DRAWN = 256
# So many of the largest rounded values are drawn one by one, since their bins may be countless.
_ONE_BY_ONE = 32


@dataclass(frozen=True, kw_only=True)
class GroupedExceedances(Exceedances):
    """Each row is the whole of its sample, whose `counts` sum to k."""

    counts: Floats
    """How many values each of `top` stands for. It may be 0."""

    @cached_property
    def _reach(self) -> Floats:
        return np.cumsum(self.counts, axis=1)

    def _within(self, rank: Ints | int) -> Ints:
        rank = np.clip(rank, 0, self.k - 1)[:, None]
        return np.asarray(np.argmax(self._reach[self.sample] > rank + 0.5, axis=1))

    def _count(self, where: np.ndarray) -> Ints:
        return np.asarray(np.rint(np.vecdot(self.counts[self.sample], where)), dtype=np.int64)

    def above(self, rank: Ints | int) -> Ints:
        return self._count(self.top[self.sample] > self.order(rank)[:, None])

    def at_least(self, rank: int) -> Ints:
        return self._count(self.top[self.sample] >= self.order(rank)[:, None])

    def ranked(self) -> tuple[Floats, Floats, Any, Any]:
        x, counts, reach = self.top[self.sample], self.counts[self.sample], self._reach[self.sample]
        larger = np.take_along_axis(reach - counts, larger_counts(x), axis=1)
        last = x.shape[1] - 1 - larger_counts(x[:, ::-1])[:, ::-1]
        return x, counts, larger, np.take_along_axis(reach, last, axis=1)

    def _weights(self, skipped: Ints) -> Floats:
        return np.asarray(np.clip(self._reach - skipped[:, None], 0, self.counts))

    def terms(self, skipped: Ints) -> tuple[Floats, Floats, Ints]:
        return self._merged(skipped)

    def log_moments(self, orders: int, skip: int = 0) -> list[Floats]:
        weight = self._weights(np.full(len(self.top), skip))[self.sample]
        logs = log_ratio(self.top[self.sample], self.threshold[:, None])
        return [np.vecdot(weight, logs**j) / (self.k - skip) for j in range(1, orders + 1)]


def some_order_statistics(
    isf: Function, count: int, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return `size` descending samples of `count` values, and their weights."""
    spacing = _SPACING / count**0.25
    edges = np.geomspace(1, count, int(np.log(count) / spacing) + 1)
    edges = np.unique(np.rint(edges)) if count > _ALL_DRAWN else np.arange(1.0, count + 1)
    sizes = np.diff(edges, prepend=0)
    gaps = np.diff(edges - (sizes - 1) / 2, prepend=0, append=count + 1)
    sums = np.cumsum(rng.standard_gamma(gaps, (size, len(gaps))), axis=1)
    return isf(sums[:, :-1] / sums[:, -1:]), np.tile(sizes, (size, 1))


def counts_in_bins(
    sf: Function, isf: Function, tails: Exceedances, count: int, size: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return `size` descending samples of `count` values, rounded as `tails` is, as counts."""
    step, threshold = tails.resolution or 0.0, tails.threshold[0]
    reach = (isf(np.array([min(_ONE_BY_ONE / count, 1.0)]))[0] - threshold) / step
    edges = threshold + step * np.arange(int(np.clip(reach, 0, count // 4)) + 1)[::-1]
    beyond = np.r_[sf(edges[:-1]), 1.0]
    counts = rng.multinomial(count, np.diff(beyond, prepend=0), size)
    drawn = np.arange(max(counts[:, 0].max(), 1)) < counts[:, :1]
    chances = np.sort(np.where(drawn, 1 - rng.random(drawn.shape), 1.0), axis=1)
    # What is not drawn has no weight, and lies at the bottom of the lowest of these bins.
    largest = np.maximum(isf(beyond[0] * chances), edges[0] + step / 2)
    values = np.hstack([largest, np.tile(edges[1:] + step / 2, (size, 1))])
    return tails.rounded(values), np.hstack([1.0 * drawn, counts[:, 1:]])
