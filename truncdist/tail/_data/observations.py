"""Samples in which each value has its censoring, window, weight and covariates."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from truncdist._data.links import Links
from truncdist._data.observations import Observations
from truncdist._data.sample import Sample
from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.kernels import in_chunks
from truncdist.tail._data.exceedances import Exceedances, log_ratio
from truncdist.tail._data.samples import Needs, Samples

# A row costs passes over all its observations, so a default path has at most this many.
_PATH_LENGTH = 100
# The most observations, and the most rows, that are fitted at once.
_CHUNK_VALUES, _CHUNK_ROWS = 2**17, 512


def _fields_of(instance: Any, kind: Any) -> dict[str, Any]:
    return {each.name: getattr(instance, each.name) for each in fields(kind)}


@dataclass(frozen=True, kw_only=True)
class ObservedExceedances(Exceedances):
    """With weights, `k` and `n` are sums of them, and `k` is rounded."""

    observed: Observations
    fixed: Mapping[str, float]
    links: Links
    """Those whose columns are the covariates of `observed`."""
    many: bool
    count: Ints
    """How many of the observations each row takes."""
    per_instant: bool = False
    """As in `Samples`."""

    def take(self, rows: Ints | Bools | slice) -> Any:
        taken: Any = super().take(rows)
        return replace(taken, count=self.count[rows])

    def renumbered(self, samples: Ints) -> Any:
        kept: Any = super().renumbered(samples)
        return replace(kept, observed=self.observed.take(samples))

    @property
    def capped(self) -> Ints:
        return np.asarray(np.argmin(self.observed.censored, axis=1)[self.sample])

    @property
    def exact_count(self) -> Ints:
        exact = np.pad(np.cumsum(~self.observed.censored, axis=1), ((0, 0), (1, 0)))
        return np.asarray(exact[self.sample, self.count])

    @property
    def entries(self) -> Ints:
        return self.count

    def alone(self, row: int) -> Any:
        taken: Any = super().alone(row)
        return replace(taken, observed=self.observed.take(self.sample[[row]]))

    def chunks(self) -> Iterator[Ints]:
        """Yield the rows that can be fitted, in groups of like length and bounded size."""
        usable = np.flatnonzero(self.status == 0)
        width = 2 ** np.ceil(np.log2(np.maximum(self.count[usable], 64)))
        for each in np.unique(width):
            yield from in_chunks(
                usable[width == each], int(np.clip(_CHUNK_VALUES / each, 1, _CHUNK_ROWS))
            )

    def exceedances(self) -> Sample:
        """Return the observations of each row, as a sample of the law above its threshold."""
        width, threshold = max(int(self.count.max()), 1), self.threshold[:, None]
        top = self.observed.sample.rows(np.s_[self.sample, :width])
        return replace(
            top,
            low=np.maximum(top.low, threshold),
            weight=top.weight * (np.arange(width) < self.count[:, None]),
            window_low=np.where(top.window_low > threshold, top.window_low, -np.inf),
        )

    def log_moments(self, orders: int, skip: int = 0) -> list[Floats]:
        """Return those of the product-limit estimate, which must leave nothing above the data."""
        moments = np.full((orders, len(self)), np.nan)
        for row in np.flatnonzero(self.status == 0).tolist():
            sample, count = int(self.sample[row]), self.count[row]
            mass = np.diff(self.observed.reaching(sample)[0][1 : count + 1], prepend=0.0)
            logs = log_ratio(self.observed.values[sample, :count], self.threshold[row])
            moments[:, row] = [mass @ logs**j / mass.sum() for j in range(1, orders + 1)]
        return list(moments)


@dataclass(frozen=True)
class ObservedSamples(Samples):
    """Its `values` are those recorded, censored or not. With weights, k counts weight."""

    observed: Observations = field(kw_only=True)

    @classmethod
    def around(cls, samples: Samples, sample: Sample) -> Samples:
        observed = Observations.of(samples.values, samples.resolution, sample)
        return cls(**_fields_of(samples, Samples), observed=observed)

    @cached_property
    def observations(self) -> Observations:
        return self.observed

    def take(self, samples: Ints) -> Any:
        kept: Any = super().take(samples)
        return replace(kept, observed=self.observed.take(samples))

    @cached_property
    def durations(self) -> Floats | None:
        # The values that upper windows hide are not counted, so there is no annual rate.
        return None if self.observed.has_upper_windows else self._unweighted.durations

    @property
    def has_hidden(self) -> bool:
        return self.observed.has_lower_windows

    @cached_property
    def _unweighted(self) -> Samples:
        return Samples(**_fields_of(self, Samples))

    @property
    def exact_values(self) -> Floats:
        return np.where(self.observed.censored, np.nan, self.observed.values)

    @cached_property
    def is_weighted(self) -> bool:
        return not np.isin(self.observed.sample.weight, (0, 1)).all()

    def _weight(self, sample: Any, count: Ints) -> Ints:
        return np.asarray(np.rint(self.observed.weight_of_first[sample, count]), dtype=np.int64)

    @cached_property
    def sizes(self) -> Any:
        weighted = self.is_weighted
        return self.observed.sample.size if weighted else self._unweighted.sizes

    def usable(self, needs: Needs) -> Ints:
        count = np.maximum(self._unweighted.usable(needs), 0)
        return self._weight(np.arange(len(count)), count)

    def every_k(self, needs: Needs) -> Ints:
        every = self._unweighted.every_k(needs)
        if self.is_weighted:
            every = np.unique(self._weight(np.argmax(self.usable(needs)), every))
            every = every[every >= min(needs.least_k, every[-1])]
        if len(every) <= _PATH_LENGTH:
            return every
        # They are closer together where k is small.
        spare = np.linspace(0, 1, _PATH_LENGTH) ** 2 * (len(every) - _PATH_LENGTH)
        return np.asarray(every[np.arange(_PATH_LENGTH) + np.rint(spare).astype(np.int64)])

    def at_k(self, k: Ints, needs: Needs) -> Exceedances:
        if self.is_weighted:
            totals = self.observed.weight_of_first[:, 1:]
            wanted = np.broadcast_to(k, (len(totals), k.shape[1])) + 0.5
            count = np.array(list(map(np.searchsorted, totals, wanted)))
            # At the largest k, the rounding must not take in light values that cannot be used.
            most = np.maximum(self._unweighted.usable(needs), 0)[:, None]
            k = np.where(k <= self.usable(needs)[:, None], np.minimum(count, most), count)
        return self._observed(self._unweighted.at_k(k, needs))

    def at_thresholds(self, threshold: Floats, needs: Needs) -> Exceedances:
        return self._observed(self._unweighted.at_thresholds(threshold, needs))

    def _observed(self, tails: Exceedances) -> Exceedances:
        count = np.minimum(tails.k, self.values.shape[1])
        own = _fields_of(tails, Exceedances)
        if self.is_weighted:
            own["k"] = self._weight(tails.sample, count)
            own["n"] = self.sizes[tails.sample] + self.unlisted
        return ObservedExceedances(
            **own,
            observed=self.observed,
            fixed=self.fixed,
            links=self.links,
            many=self.many,
            count=count,
            per_instant=self.per_instant,
        )
