"""Observations as weighted intervals seen through windows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from truncdist._data.links import Columns, Links
from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.kernels import take


class Terms(NamedTuple):
    """The two weighted sums of a likelihood. One that the data do not need is None."""

    exact: tuple[Any, ...] | None
    """Values and weights."""
    intervals: tuple[Any, ...] | None
    """Lower ends, upper ends and weights. A window is an interval of negative weight."""
    covariates: tuple[Columns, Columns] = ((), ())
    """Those of each sum."""

    def sums(self) -> Iterator[tuple[Terms, Columns]]:
        """Yield each of the two sums alone, with its covariates."""
        alone = Terms(self.exact, None), Terms(None, self.intervals)
        for part, columns in zip(alone, self.covariates, strict=True):
            if part.exact or part.intervals:
                yield part, columns

    def rows(self, index: Any) -> Terms:
        """Select samples, without the columns that only the others need."""
        sums: list[Any] = []
        for part in zip(self[:2], self.covariates, strict=True):
            used = part[0][-1][index].any(axis=0) if part[0] else [True]
            sums.append(take(part, np.s_[index, : len(used) - np.argmax(used[::-1])]))
        (exact, first), (intervals, second) = sums
        return Terms(exact, intervals, (first, second))


def compacted(fields: Any, covariates: Columns) -> tuple[tuple[Floats, ...] | None, Columns]:
    """Bring to the front the terms whose last field, the weight, is not zero, and keep those."""
    unused = fields[-1] == 0
    if not (width := (~unused).sum(axis=1).max()):
        return None, ()
    order = np.argsort(unused, axis=1, kind="stable")[:, :width]
    return take((fields, covariates), (np.arange(len(order))[:, None], order))


@dataclass(frozen=True)
class Sample:
    """A batch of samples, one a row. An exact observation has ``low == high``.

    A missing value, like padding, has weight 0. The windows have one column if they are common
    to a whole sample and there are no covariates.
    """

    low: Floats
    high: Floats
    weight: Floats
    window_low: Floats
    window_high: Floats
    covariates: Columns = ()

    @cached_property
    def size(self) -> Floats:
        """The total weight of each sample."""
        return np.asarray(self.weight.sum(axis=-1))

    @cached_property
    def bottom(self) -> Floats:
        """The level at or below which each sample is known to have a value."""
        return np.asarray(np.min(self.high, axis=-1, where=self.weight > 0, initial=np.inf))

    @cached_property
    def top(self) -> Floats:
        """The level that each sample is known to reach."""
        return np.asarray(np.max(self.low, axis=-1, where=self.weight > 0, initial=-np.inf))

    @cached_property
    def is_exact(self) -> bool:
        """Whether no observation is censored or rounded."""
        return bool(np.all((self.low == self.high) | (self.weight == 0)))

    @cached_property
    def is_open_above(self) -> Bools:
        """Whether some observation of each sample is right-censored."""
        return np.asarray(np.any((self.high == np.inf) & (self.weight > 0), axis=-1))

    @np.errstate(invalid="ignore")
    def wider_than_bin(self, resolution: float | None) -> Bools:
        """Mark the observations that are censored in any way, and not just exact or rounded."""
        return np.asarray(self.high - self.low > 1.001 * (resolution or 0.0))

    def censored(self, resolution: float | None) -> Bools:
        """Mark the observations that are known only to exceed a level, within their windows."""
        return self.wider_than_bin(resolution) & (self.high >= self.window_high) & (self.weight > 0)

    def every_term(self) -> Terms:
        """Return a term of each kind for every observation, and then the windows."""
        exact = np.where(self.low == self.high, self.weight, 0.0)
        seen = self.size[:, None] if self.window_low.shape[1] == 1 else self.weight
        seen = seen * (np.isfinite(self.window_low) | np.isfinite(self.window_high))
        intervals = (
            np.hstack([self.low, self.window_low]),
            np.hstack([self.high, self.window_high]),
            np.hstack([self.weight - exact, -seen]),
        )
        twice = tuple(np.tile(column, 2) for column in self.covariates)
        return Terms((self.low, exact), intervals, (self.covariates, twice))

    @cached_property
    def terms(self) -> Terms:
        """The terms that have some weight."""
        every = self.every_term()
        (exact, first), (intervals, second) = map(compacted, every[:2], every.covariates)
        return Terms(exact, intervals, (first, second))

    def rows(self, index: Any) -> Sample:
        """Select samples."""
        fields = self.low, self.high, self.weight, self.window_low, self.window_high
        return Sample(*take((*fields, self.covariates), index))

    def row(self, sample: int, index: Any) -> Sample:
        """Select observations of one sample, without covariates. Each array then has one axis."""
        low, high, weight = (field[sample, index] for field in (self.low, self.high, self.weight))
        first, last = (
            end[sample, index] if end.shape[1] > 1 else end[sample].repeat(len(low))
            for end in (self.window_low, self.window_high)
        )
        return Sample(low, high, weight, first, last)

    def columns(self, index: Ints, weight: Floats | None = None) -> Sample:
        """Select observations from each sample, with their own weights or new ones."""

        def pick(field: Floats) -> Floats:
            return np.take_along_axis(field, index, axis=1)

        low, high = self.window_low, self.window_high
        if low.shape[1] > 1 or self.covariates:
            low, high = pick(low), pick(high)
        return Sample(
            pick(self.low),
            pick(self.high),
            pick(self.weight) if weight is None else weight,
            low,
            high,
            tuple(map(pick, self.covariates)),
        )

    def rescaled(self, origin: Floats, unit: Floats) -> Sample:
        low, high, window_low, window_high = (
            (field - origin[:, None]) / unit[:, None]
            for field in (self.low, self.high, self.window_low, self.window_high)
        )
        return Sample(low, high, self.weight, window_low, window_high, self.covariates)

    def above(self, level: Floats) -> Sample:
        """Return the same observations, had nothing below `level` been recordable."""
        low, window_low = np.maximum(self.low, level), np.maximum(self.window_low, level)
        return replace(self, low=low, window_low=window_low)

    def below(self, level: Floats) -> Sample:
        """Return the same observations, had nothing above `level` been recordable."""
        high, window_high = np.minimum(self.high, level), np.minimum(self.window_high, level)
        return replace(self, high=high, window_high=window_high)

    def with_columns(self, own: Links, wanted: Links) -> Sample:
        """Keep, of its `own` covariates, those that other links name."""
        names = [column for link in own for column in link.columns]
        columns = dict(zip(names, self.covariates, strict=False))
        return replace(self, covariates=tuple(columns[c] for link in wanted for c in link.columns))

    def merged(self) -> Sample:
        """Sort each sample, merge its equal observations, and drop the columns left empty."""
        key = np.where(self.weight > 0, self.low, np.inf)
        ordered = self.columns(np.argsort(key, axis=1, kind="stable"))
        first = np.zeros(self.low.shape, dtype=bool)
        first[:, 0] = True
        windows = ordered.window_low, ordered.window_high
        for field in (ordered.low, ordered.high, *windows, *ordered.covariates):
            if field.shape[1] > 1:
                first[:, 1:] |= field[:, 1:] != field[:, :-1]
        weight = np.zeros(first.shape)
        weight[first] = np.add.reduceat(ordered.weight.ravel(), np.flatnonzero(first))
        width = max(int((weight > 0).sum(axis=1).max()), 1)
        index = np.argsort(weight == 0, axis=1, kind="stable")[:, :width]
        return ordered.columns(index, np.take_along_axis(weight, index, axis=1))

    def at_quantiles(self, count: int) -> Ints:
        """Return the columns that lie at `count` even steps through the weight of each sample."""
        row, width = np.arange(len(self.low))[:, None], self.low.shape[1]
        share = row + np.cumsum(self.weight, axis=1) / self.size[:, None]
        levels = row + (np.arange(count) + 0.5) / count
        return np.asarray(np.searchsorted(share.ravel(), levels) - row * width)

    def thinned(self, count: int) -> Sample:
        """Stand in for each sorted sample with `count` of its quantiles, and its extremes."""
        if self.low.shape[1] <= count + 2:
            return self
        lowest = np.argmin(np.where(self.weight > 0, self.high, np.inf), axis=1)
        highest = np.argmax(np.where(self.weight > 0, self.low, -np.inf), axis=1)
        thinned = self.columns(np.column_stack([self.at_quantiles(count), lowest, highest]))
        thinned.weight[:, :count] = self.size[:, None] / count
        return thinned
