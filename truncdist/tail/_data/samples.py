"""The caller's samples, checked, and their exceedances at any k or threshold."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np

from truncdist._data.links import Links
from truncdist._data.observations import Observations
from truncdist._data.peaks import Peaks
from truncdist._dates import Dates
from truncdist._input import (
    Axis,
    Batch,
    Bools,
    Floats,
    Ints,
    as_positive,
    as_resolution,
    as_samples,
    bin_numbers,
    first_where,
    grid_value,
    label_of,
)
from truncdist._numerics.kernels import take
from truncdist._numerics.resampling import check_request
from truncdist._per_sample import PerSample
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances, descending, larger_counts

Duration: TypeAlias = float | PerSample | None

# What one fit keeps: its parameters, their covariance and its row of `Exceedances`.
_VALUES_PER_FIT = 10


@dataclass(frozen=True)
class Needs:
    """What a method asks of its data."""

    least_k: int
    logs: bool = False
    doubled: bool = False
    """Whether it uses the 2k largest values."""

    def depth(self, k: Any) -> Any:
        """Return the rank of the lowest order statistic used; the maximum has rank 0."""
        return 2 * k - 1 if self.doubled else k

    def largest_k(self, size: Any) -> Any:
        return size // 2 if self.doubled else size - 1


@dataclass(frozen=True)
class Samples:
    """Checked data, one sample a row, with NaN for values left out."""

    values: Floats
    names: Batch
    many: bool
    """Whether `axis` was given. A bad sample then gets a status; otherwise it is an error."""
    resolution: float | None = None
    label: str | None = None
    given: Callable[[Exceedances], Any] | None = None
    """Supplies `Exceedances.given`, if the model needs it. It must pickle."""
    lower_tail: Floats | None = None
    """The caller's own values, if `values` are a decreasing function of them."""
    dates: Dates | None = None
    duration: Floats | None = None
    """The years of each sample, if the caller gave them."""
    peaks: Peaks | None = None
    """The data, if they are the peaks of a series."""
    unlisted: int = 0
    """How many more observations there are, all below every threshold."""
    floor: float = -np.inf
    """Where the lowest of all the windows opens, even if they hide nothing from a fit."""
    fixed: Mapping[str, float] = field(default_factory=dict)
    """The parameters that the caller knows. The model checks their names and values."""
    links: Links = ()
    """The parameters that have covariates."""
    unrepeated: Samples | None = None
    """If counts were written out: each value once, with its date."""
    per_instant: bool = False
    """Whether a fit gives probabilities for an instant of the record, not for an observation."""

    @classmethod
    def of(
        cls,
        data: object,
        axis: Axis,
        nan_policy: str,
        resolution: float | None = None,
        name: str = "x",
        duration: Duration = None,
    ) -> Samples:
        values = as_samples(data, name, axis=axis, nan_policy=nan_policy)
        if resolution is not None:
            resolution = as_resolution(resolution)
            values = grid_value(bin_numbers(values, resolution, name), resolution)
        if axis is None and values.size > 1 and np.fmin.reduce(values) == np.fmax.reduce(values):
            raise ValueError(
                f"{name} is constant: every value is {np.nanmax(values):g}. "
                "A tail fit needs data that vary."
            )
        rows = values.reshape(-1, values.shape[-1])
        names = Batch.of(data, axis, values.shape[:-1])
        dates, peaks = Dates.of(data, axis), data if isinstance(data, Peaks) else None
        if duration is None and peaks is not None:
            duration = peaks.duration
        return cls(
            rows,
            names,
            axis is not None,
            resolution,
            label_of(data),
            dates=dates,
            duration=_each_duration(duration, names),
            peaks=peaks,
        )

    def take(self, samples: Ints) -> Samples:
        """Keep some samples, as a batch with one axis."""
        values, lower, duration = take((self.values, self.lower_tail, self.duration), samples)
        given = None if self.given is None else partial(_given_of, self.given, samples)
        names = Batch((len(samples),))
        once = self.unrepeated and self.unrepeated.take(samples)
        kept = replace(self, values=values, lower_tail=lower, duration=duration, unrepeated=once)
        return replace(kept, names=names, given=given)

    @property
    def series(self) -> Samples:
        """The values as they were given, in line with their dates."""
        return self.unrepeated or self

    @cached_property
    def durations(self) -> Floats | None:
        """The years of each sample: as given, or else from its dates."""
        if self.duration is not None or self.dates is None or not self.dates.span_time:
            return self.duration
        return self.dates.years(~np.isnan(self.values))

    @cached_property
    def doubt_about_years(self) -> str:
        """Words for another length that the dates allow, if the `durations` come from them."""
        series = self.series
        if series.duration is not None or series.dates is None or self.durations is None:
            return ""
        return series.dates.other_reading(~np.isnan(series.values), self.has_hidden)

    @property
    def batch(self) -> tuple[int, ...]:
        return self.names.shape

    @cached_property
    def observations(self) -> Observations:
        """The whole record of each sample, largest value first."""
        return Observations.of(self.values, self.resolution)

    @property
    def exact_values(self) -> Floats:
        """The caller's own values, with NaN for any that is censored."""
        return self.values if self.lower_tail is None else self.lower_tail

    @property
    def is_weighted(self) -> bool:
        """Whether k counts weight, and not values."""
        return False

    @property
    def has_hidden(self) -> bool:
        """Whether lower windows kept some values out of the record."""
        return False

    @cached_property
    def sizes(self) -> Ints:
        missing = np.isnan(self.values)
        lost = missing.sum(axis=1) if missing.any() else np.zeros(len(missing), dtype=np.int64)
        return np.asarray(missing.shape[1] - lost)

    @cached_property
    def degenerate(self) -> Bools:
        """The samples that are constant, or have an infinite value."""
        high, low = np.fmax.reduce(self.values, axis=1), np.fmin.reduce(self.values, axis=1)
        return np.asarray(np.isinf(high) | np.isinf(low) | ((high == low) & (self.sizes > 1)))

    def usable(self, needs: Needs) -> Ints:
        """Return each sample's largest k, which is below `least_k` if it has none."""
        # The upper edge of the bin at 0 is positive.
        least = -(self.resolution or 0.0) / 2
        sizes = np.count_nonzero(self.values > least, axis=1) if needs.logs else self.sizes
        return np.asarray(needs.largest_k(sizes))

    def every_k(self, needs: Needs) -> Ints:
        """Return every k that some sample can use."""
        largest = int(self.usable(needs).max())
        if largest < needs.least_k:
            least = needs.depth(needs.least_k) + 1
            kind = "positive values, since it takes logarithms" if needs.logs else "values"
            raise ValueError(f"Too few points: this method needs at least {least} {kind}.")
        every = np.arange(needs.least_k, largest + 1)
        if self.resolution is not None:
            edges = np.intersect1d(every, larger_counts(descending(self.values, largest + 1)))
            return edges if edges.size else every[-1:]
        return every

    def at_k(self, k: Ints, needs: Needs) -> Exceedances:
        """Take the `k` largest. `k` is one row of values for all samples, or one row for each."""
        self._check_size(k.shape[1])
        top = descending(self.values, int(needs.depth(k).max()) + 1)
        k = k + np.zeros((len(top), 1), dtype=np.int64)
        at = np.arange(len(top))[:, None], np.minimum(k, top.shape[1] - 1)
        threshold = top[at]
        short = needs.depth(k) >= self.sizes[:, None]
        if self.resolution is not None:
            k = np.where(short, k, larger_counts(top)[at])
            threshold = grid_value(np.rint(threshold / self.resolution) + 0.5, self.resolution)
        return self._tails(top, k, threshold, needs).flag(short.ravel(), Status.TOO_FEW_POINTS)

    def at_thresholds(self, threshold: Floats, needs: Needs) -> Exceedances:
        """Take what exceeds each threshold: one row of them for all samples, or one for each.

        With rounding, a threshold moves to the edge with the same k.
        """
        self._check_size(threshold.shape[1])
        threshold = np.broadcast_to(threshold, (len(self.values), threshold.shape[1]))
        if self.resolution is not None:
            with np.errstate(over="ignore"):
                bins = np.floor(threshold / self.resolution + 1e-4)
                threshold = grid_value(bins + 0.5, self.resolution)
        deepest = np.count_nonzero(self.values > threshold.min(axis=1)[:, None], axis=1).max()
        top = descending(self.values, max(int(needs.depth(deepest)), 0) + 1)
        k = np.stack([np.searchsorted(-row, -own) for row, own in zip(top, threshold, strict=True)])
        k[np.isnan(threshold)] = 0
        tails = replace(self._tails(top, k, threshold, needs), at_levels=True)
        # The threshold is no order statistic here, so every observation may exceed it.
        beyond = (needs.depth(tails.k) > tails.k) & (needs.depth(tails.k) >= tails.n)
        return tails.flag(beyond, Status.TOO_FEW_POINTS)

    def _check_size(self, thresholds: int) -> None:
        check_request(
            len(self.values) * thresholds * _VALUES_PER_FIT,
            f"Fitting {len(self.values):,} samples at {thresholds:,} thresholds",
            "Pass a coarser array of k, or fewer samples at a time.",
        )

    def _tails(self, top: Floats, k: Ints, threshold: Floats, needs: Needs) -> Exceedances:
        sample = np.repeat(np.arange(len(top)), k.shape[1])
        status = np.zeros(k.size, dtype=np.int64)
        tails = Exceedances(
            top,
            sample,
            k.ravel(),
            self.sizes[sample] + self.unlisted,
            threshold.ravel(),
            status,
            self.resolution,
        )
        if self.many:
            tails = tails.flag(self.degenerate[sample], Status.NO_ESTIMATE)
        tails = tails.flag(tails.k < needs.least_k, Status.TOO_FEW_POINTS)
        tails = tails.flag(needs.logs & (tails.threshold <= 0), Status.OUTSIDE_MODEL)
        return tails if self.given is None else replace(tails, given=self.given(tails))


def _given_of(given: Callable[[Exceedances], Any], samples: Ints, tails: Exceedances) -> Any:
    return given(replace(tails, sample=samples[tails.sample]))


def _each_duration(duration: Duration, batch: Batch) -> Floats | None:
    if duration is None:
        return None
    if isinstance(duration, PerSample):
        return duration.positive(batch, "duration")
    if np.ndim(duration):
        raise ValueError("duration must be one number of years, or truncdist.per_sample(years).")
    return np.full(int(np.prod(batch.shape)), as_positive(duration, "duration"))


def check_k(samples: Samples, k: Ints, needs: Needs, name: str = "k") -> None:
    """Refuse a k that no sample can use."""
    largest = needs.largest_k(samples.values.shape[1] if samples.many else int(samples.sizes[0]))
    if samples.is_weighted:
        # Then k is a rounded sum of weights, which may pass the number of values.
        most = samples.usable(replace(needs, logs=False)).max()
        largest = max(largest, needs.largest_k(int(samples.sizes.max())), most)
    if largest < needs.least_k:
        samples.every_k(replace(needs, logs=False))
    if (bad := (k < needs.least_k) | (k > largest)).any():
        raise ValueError(
            f"{name}={k[first_where(bad)[0]]} is out of range: with {samples.sizes.max()} values, "
            f"this method needs {name} from {needs.least_k} to {largest}."
        )
    if needs.logs and not samples.many and k.max() > (positive := samples.usable(needs)[0]):
        raise ValueError(
            f"The threshold at {name}={k.max()} is not positive, and this method takes logarithms. "
            + (f"Use {name} up to {positive}" if positive >= needs.least_k else "Shift the data")
            + ", or use tail.truncated_gpd, which takes any values."
        )
