"""From the data and the options of a tail function to its samples."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from truncdist._data.links import EXCEEDANCE
from truncdist._data.observations import lowest_level
from truncdist._data.peaks import Peaks
from truncdist._data.reading import censored_ends, is_censored_data, observe
from truncdist._data.sample import Sample
from truncdist._data.weights import MOST_COUNTED, check_weights
from truncdist._input import as_axis, as_known, as_named_numbers
from truncdist._per_sample import PerSample
from truncdist._status import warn_once
from truncdist.tail._data.observations import ObservedSamples
from truncdist.tail._data.peak_options import (
    at_peaks,
    check_series_has,
    flags_of_peaks,
    window_of_peaks,
    with_covariates,
    with_weights,
)
from truncdist.tail._data.request import Threshold
from truncdist.tail._data.samples import Duration, Samples

Window: TypeAlias = tuple[ArrayLike | None, ArrayLike | None] | None
Fixed: TypeAlias = Mapping[str, float] | None
Covariates: TypeAlias = Mapping[str, Any] | None

# Up to this many values in all, counts are written out as the repeated data.
_MOST_REPEATED = 10**7


def _without_idle_window(sample: Sample, samples: Samples, threshold: Threshold) -> Sample:
    """Drop lower windows that all open below every value and threshold, and so hide nothing."""
    used = sample.weight > 0
    lowest = lowest_level(np.where(used, samples.values, np.nan), samples.resolution)
    if isinstance(threshold, PerSample):
        lowest = np.fmin(lowest, threshold.of(samples.names, "threshold"))
    elif threshold is not None:
        lowest = np.minimum(lowest, np.min(as_known(threshold, "threshold"), initial=np.inf))
    if np.any(used & (sample.window_low > lowest[:, None])):
        return sample
    return replace(sample, window_low=np.full(sample.window_low.shape, -np.inf))


def _repeated(samples: Samples, sample: Sample) -> tuple[Samples, Sample]:
    counts = sample.weight.astype(np.int64)
    index = np.zeros((len(counts), max(counts.sum(axis=1).max(), 1)), dtype=np.int64)
    for row, each in zip(index, counts, strict=True):
        row[: each.sum()] = np.repeat(np.arange(len(each)), each)
    present = np.arange(index.shape[1]) < counts.sum(axis=1)[:, None]
    values = np.where(present, np.take_along_axis(samples.values, index, axis=1), np.nan)
    years = samples.durations
    repeated = replace(samples, values=values, dates=None, duration=years, unrepeated=samples)
    return repeated, sample.columns(index, present.astype(np.float64))


@dataclass(frozen=True)
class Options:
    """What a likelihood tail fit takes besides its data and threshold."""

    censored: object = None
    window: object = None
    weights: object = None
    fixed: object = None
    covariates: object = None

    @property
    def named(self) -> list[str]:
        return [name for name, value in vars(self).items() if value is not None]

    def refuse(self, method: str, remedy: str) -> None:
        """Raise if any option was given."""
        if self.named:
            raise ValueError(f"{method} does not take {' or '.join(self.named)}. {remedy}")

    def unpack(self, x: Any) -> tuple[Any, Options]:
        """Turn CensoredData into values and flags, and the options of a series into its peaks'."""
        if isinstance(x, Peaks):
            x, covariates = with_covariates(x, self.covariates)
            return with_weights(x, self.weights), replace(
                self,
                censored=flags_of_peaks(x, self.censored),
                window=window_of_peaks(x, self.window),
                weights=at_peaks(x, self.weights, "weights"),
                covariates=covariates,
            )
        if not is_censored_data(x):
            return x, self
        low, high = censored_ends(x, self.censored)
        if ((low < high) & (high < np.inf)).any():
            raise ValueError(
                "A tail fit takes right-censored data only, and these are left- or "
                "interval-censored. Use truncdist.mle."
            )
        return low, replace(self, censored=high == np.inf)

    def samples(
        self,
        x: Any,
        axis: Any,
        nan_policy: str,
        resolution: float | None,
        duration: Duration,
        threshold: Threshold = None,
    ) -> Samples:
        """Read the data. Options that change nothing give plain samples, and so do counts."""
        x, options = self.unpack(x)
        samples = Samples.of(x, axis, nan_policy, resolution, duration=duration)
        if not options.named:
            return samples
        values, step = samples.values.reshape(*samples.batch, -1), samples.resolution
        of_each = {name: option for name, option in vars(options).items() if name != "fixed"}
        checked = observe(x, values, values, step, as_axis(x, axis), nan_policy, **of_each)
        if checked.sample.size.max() >= MOST_COUNTED:
            raise ValueError(
                f"The weights sum to {checked.sample.size.max():.4g}, which is too large for a "
                "count of values. Pass weights=w * w.sum() / (w @ w), their effective size."
            )
        warn_once(check_weights(checked.sample.weight, samples.names))
        fixed = as_named_numbers(options.fixed, "fixed")
        opens = np.where(checked.sample.weight > 0, checked.sample.window_low, np.inf)
        samples = replace(samples, floor=float(opens.min()))
        sample = _without_idle_window(checked.sample, samples, threshold)
        ends = np.isfinite(sample.window_low) | np.isfinite(sample.window_high)
        has_windows = bool(np.any(ends & (sample.weight > 0)))
        if duration is not None and np.isfinite(sample.window_high).any():
            raise ValueError(
                "A tail fit cannot combine duration with an upper window, which hides some of each "
                "year's values. Give rate= to return_level, and count the hidden values in it too."
            )
        if varying := dict(checked.links).get(EXCEEDANCE):
            if has_windows:
                raise ValueError(
                    f'"{EXCEEDANCE}" in covariates needs values that no window hides. Keep the '
                    "part of the record that is complete, and leave window out."
                )
            if samples.peaks is not None:
                check_series_has(samples.peaks, varying, nan_policy)
                samples = replace(samples, unlisted=samples.peaks._source.others)
        if not samples.many and sample.top[0] > fixed.get("endpoint", np.inf):
            raise ValueError(
                f"The endpoint in fixed, {fixed['endpoint']:g}, is below the maximum, "
                f"{np.nanmax(samples.values):g}. Correct either."
            )
        # In a batch, a sample with a value outside its window is left empty, and gets a status.
        sample = replace(sample, weight=sample.weight * (checked.status == 0)[:, None])
        samples = replace(samples, values=np.where(sample.weight > 0, samples.values, np.nan))
        only_counts = not (checked.censored or has_windows or np.any(sample.weight % 1))
        if only_counts and sample.size.max() * len(sample.low) <= _MOST_REPEATED:
            # The checks for a trend pair each value's covariates with its date.
            if (sample.weight > 1).any() and not (checked.links and samples.dates is not None):
                samples, sample = _repeated(samples, sample)
            if not (fixed or checked.links):
                return samples
        return ObservedSamples.around(replace(samples, fixed=fixed, links=checked.links), sample)
