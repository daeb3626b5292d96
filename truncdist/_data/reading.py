"""From what a caller passes as data to a checked `Sample`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from truncdist._data.covariate_input import as_indicators, read_covariates
from truncdist._data.labels import warn_of_labels
from truncdist._data.links import Links
from truncdist._data.sample import Sample
from truncdist._input import (
    Axis,
    Batch,
    Bools,
    Floats,
    Ints,
    as_axis,
    as_floats,
    as_resolution,
    as_samples,
    bin_numbers,
    choice,
    first_where,
)
from truncdist._status import Status

# An overlap below this share of a bin is rounding noise in its edges.
_SLIVER = 1e-6


@dataclass
class Input:
    """Samples in the caller's order, and the status of those that cannot be fitted."""

    sample: Sample
    values: Floats
    """The value of each observation; for an interval, one of its ends."""
    batch: tuple[int, ...] | None
    """The shape of the batch, or None for a single sample."""
    resolution: float | None
    censored: bool
    status: Ints
    names: Batch | None = None
    """What to call the samples of a batch."""
    weighted: bool = False
    links: Links = ()
    """The parameters whose covariates the sample has."""

    @classmethod
    def of(cls, sample: Sample, resolution: float | None, status: Ints | int = 0) -> "Input":
        """Take a batch that is already checked, such as one that was simulated."""
        status, censored = status + np.zeros(len(sample.low), np.int64), sample.is_open_above.any()
        return cls(sample, sample.low, status.shape, resolution, bool(censored), status)

    def reject(self, bad: Bools, status: Status, message: Callable[[str], str]) -> None:
        """Raise for a single sample; in a batch, give the samples with a `bad` entry a status.

        `bad` marks observations or whole samples. `message` is given words for the first.
        """
        if bad.ndim == 2:
            bad = bad & (self.sample.weight > 0)
        if self.batch is None and bad.any():
            index, where = first_where(bad[0])
            raise ValueError(message(f"{float(self.values[0][index])!r}{where}" if index else ""))
        failed = bad.reshape(len(bad), -1).any(axis=1)
        self.status[failed & (self.status == Status.OK)] = status

    def outside(self, low: Any, high: Any) -> Bools:
        """Mark the observations that cannot have come from between `low` and `high`."""
        sample, noise = self.sample, _SLIVER * (self.resolution or 0.0)
        overlap = np.minimum(sample.high, high) - np.maximum(sample.low, low)
        return np.asarray(np.where(sample.low == sample.high, overlap < 0, overlap <= noise))


def is_censored_data(data: object) -> bool:
    """Say if these are SciPy's `CensoredData`, without the slow import of `scipy.stats`."""
    return any(kind.__name__ == "CensoredData" for kind in type(data).__mro__)


def censored_ends(data: Any, censored: object) -> tuple[Floats, Floats]:
    """Return the two ends of each observation in a `CensoredData`."""
    if censored is not None:
        raise ValueError("CensoredData already says what is censored. Leave censored= out.")
    # SciPy offers no public way to read a CensoredData.
    exact, left, right, interval = data._uncensored, data._left, data._right, data._interval
    low = np.concatenate([exact, np.full(len(left), -np.inf), right, interval[:, 0]])
    high = np.concatenate([exact, left, np.full(len(right), np.inf), interval[:, 1]])
    if low.size == 0:
        raise ValueError("data is empty. Give at least one observation.")
    return as_floats(low, "data"), as_floats(high, "data")


def aligned(
    values: object, name: str, shape: tuple[int, ...], axis: int | None, nan_policy: str
) -> Floats:
    """Return one number, or one for each observation, with a row for each sample."""
    array = as_floats(values, name)
    given = array.shape
    if nan_policy == "raise" and (missing := np.isnan(array)).any():
        raise ValueError(
            f"{name} has a missing value (NaN, null or masked){first_where(missing)[1]}. "
            'Pass nan_policy="omit" to leave out those observations.'
        )
    if axis is None and given[1:] == (1,):
        array = array[:, 0]
    elif axis is not None and array.ndim == len(shape):
        array = np.moveaxis(array, axis, -1)
    width = array.shape[-1] if array.ndim else 1
    fits = array.ndim == 0 or array.shape == shape[-1:]
    if len(shape) > 1 and array.ndim == len(shape):
        fits = all(mine in (1, theirs) for mine, theirs in zip(array.shape, shape, strict=True))
    if not fits:
        raise ValueError(
            f"{name} has shape {given}, which does not match data of {shape[-1]} observations. "
            "Give one number, or one for each observation."
        )
    return np.broadcast_to(array, (*shape[:-1], width)).reshape(-1, width)


def window_ends(window: Any) -> tuple[object, object]:
    """Return the two ends of a window, with an infinity for one that is absent."""
    if window is None:
        return -np.inf, np.inf
    if not isinstance(window, tuple | list) or len(window) != 2:
        raise TypeError(
            "window must be a pair (low, high). Each is a number, an array with one entry for "
            "each observation, or None for no bound."
        )
    low, high = window
    return -np.inf if low is None else low, np.inf if high is None else high


def _flags(censored: object) -> Floats:
    flags = as_indicators(censored, "censored")
    if (bad := (flags != 0) & (flags != 1) & ~np.isnan(flags)).any():
        index, where = first_where(bad)
        raise ValueError(
            f"censored has {flags[index]:g}{where}. It is true, or 1, where the real value is "
            "known only to exceed the recorded one, and false, or 0, elsewhere."
        )
    return flags


def read(
    data: object,
    *,
    resolution: object = None,
    nan_policy: str = "raise",
    axis: Axis = None,
    **options: object,
) -> Input:
    """Check the data and the `options` of `observe`, and make every observation an interval."""
    axis = as_axis(data, axis)
    if is_censored_data(data):
        choice(nan_policy, "nan_policy", ("raise", "omit"))
        low, high = censored_ends(data, options.get("censored"))
        if axis is not None:
            raise ValueError("CensoredData holds one sample. Leave axis out.")
    else:
        low = high = as_samples(data, axis=axis, nan_policy=nan_policy)
    step = None if resolution is None else as_resolution(resolution)
    return observe(data, low, high, step, axis, nan_policy, **options)


@np.errstate(all="ignore")
def observe(
    data: object,
    low: Floats,
    high: Floats,
    step: float | None,
    axis: int | None,
    nan_policy: str,
    *,
    censored: object = None,
    weights: object = None,
    window: object = None,
    covariates: object = None,
) -> Input:
    """Apply the options to `data` that were read as `low` and `high`, along their last axis."""
    shape, values, is_interval = low.shape, np.where(np.isfinite(low), low, high), low < high
    if step is not None:
        bins = bin_numbers(np.where(is_interval, np.nan, low), step)
        low = np.where(is_interval, low, (bins - 0.5) * step)
        high = np.where(is_interval, high, (bins + 0.5) * step)
    low, high, values = (array.reshape(-1, shape[-1]) for array in (low, high, values))

    align = partial(aligned, shape=shape, axis=axis, nan_policy=nan_policy)
    weight = align(1.0 if weights is None else weights, "weights")
    if (bad := (weight < 0) | np.isinf(weight)).any():
        raise ValueError(
            f"weights has {weight[bad][0]:g}{first_where(bad[0] if axis is None else bad)[1]}. "
            "A weight is the number of times that a value was seen: finite, and not negative."
        )
    links, columns = read_covariates(covariates, lambda *own: align(*own) + np.zeros(low.shape))
    start, stop, *_ = np.broadcast_arrays(
        *(align(end, "window") for end in window_ends(window)), *columns
    )
    if (bad := start >= stop).any():
        raise ValueError(
            f"window runs from {start[bad][0]:g} to {stop[bad][0]:g}. Its low end must lie below "
            "its high end."
        )
    flags = align(0.0 if censored is None else _flags(censored), "censored")
    warn_of_labels(
        data, axis, weights=weights, window=window, censored=censored, covariates=covariates
    )
    for field in (low, start, stop, flags, *columns):
        weight = np.where(np.isnan(field) | np.isnan(weight), 0.0, weight)

    checked = Input(
        Sample(low, high, weight, start, stop),
        values,
        None if axis is None else shape[:-1],
        step,
        bool(is_interval.any() or (flags == 1).any()),
        np.full(len(low), int(Status.OK)),
        Batch.of(data, axis, shape[:-1]),
        weights is not None,
        links,
    )
    checked.reject(
        checked.sample.size == 0,
        Status.TOO_FEW_POINTS,
        lambda _: "data is empty once zero weights and missing values are left out.",
    )
    checked.reject(
        np.isinf(values) & ~(low < high),
        Status.OUTSIDE_MODEL,
        lambda found: f"data has the infinite value {found}. Correct or remove it.",
    )
    order = " CensoredData is ordered: uncensored, left, right, interval."
    checked.reject(
        checked.outside(start, stop),
        Status.OUTSIDE_MODEL,
        lambda found: (
            f"data has {found}, outside its own window, where it could not have been recorded. "
            f"Correct the value or the window.{order if is_interval.any() else ''}"
        ),
    )
    checked.reject(
        (flags == 1) & (values >= stop),
        Status.OUTSIDE_MODEL,
        lambda found: f"data has {found}, censored at the top of its window. Correct either.",
    )
    low = np.where(flags == 1, values, np.maximum(low, start))
    high = np.where(flags == 1, stop, np.minimum(high, stop))
    checked.sample = Sample(low, high, weight, start, stop, tuple(map(np.nan_to_num, columns)))
    return checked
