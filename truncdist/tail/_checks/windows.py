"""The warnings of a tail fit about the ends of its windows: inside a bin, or tied with values."""

from dataclasses import replace

import numpy as np

from truncdist._data.bins import check_bounds, splits_bin
from truncdist._input import Floats, Ints
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._data.request import Request
from truncdist.tail._model.model import TailModel

# A law that is fitted to fewer bins than this can bend to a last one that is too full.
_BINS_BELOW = 12


def _inside_bins(model: TailModel, request: Request, step: float) -> list[str]:
    """Judge each bound by a fit that reaches down to it, or well below it if it is an upper one."""
    samples, tails = request.samples, request.tails
    sample, cut = samples.observations.sample, np.array([[samples.fixed.get("endpoint", np.inf)]])
    ends = np.broadcast_arrays(sample.window_low, sample.below(cut).window_high, sample.low)[:2]
    splitting = splits_bin(np.array(ends), step) & (sample.weight > 0)
    if not splitting.any():
        return []
    least = np.maximum(sample.bottom - step / 2, step if model.needs.logs else -np.inf)
    below = np.maximum(ends[1] - _BINS_BELOW * step, least[:, None])
    lowest = np.min([ends[0], below], axis=(0, 2), where=splitting, initial=np.inf)
    threshold = np.fmin.reduce(tails.threshold.reshape(len(lowest), -1), axis=1)
    threshold = np.fmin(threshold, (np.rint(lowest / step) - 0.5) * step)[:, None]
    found = model.fit(samples.at_thresholds(threshold, model.needs))
    assert isinstance(found.tails, ObservedExceedances)
    sample = found.tails.exceedances().above(threshold).below(cut)
    law = model.conditional_law(np, found.point_of_each(found.tails, sample))
    return check_bounds(sample, law, step, samples.names)


def _inwards(ends: Floats, values: Floats, toward: float) -> Floats:
    """Leave out the ends of windows that tie with values, unless a value is at its own end."""
    if (values == ends).any():
        return ends
    return np.where(np.isin(ends, values), np.nextafter(ends, toward), ends)


def _tied_ends(request: Request, rows: Ints) -> str:
    """Warn if such ties move the chance of exceeding the threshold by half a standard error."""
    observed, tails = request.samples.observations, request.tails
    closed = observed.take(tails.sample[rows[:1]])
    sample, count = closed.sample, tails.entries[rows]
    first = _inwards(sample.window_low, closed.values, np.inf)
    last = _inwards(sample.window_high, closed.values, -np.inf)
    if (first == sample.window_low).all() and (last == sample.window_high).all():
        return ""
    opened = replace(closed, sample=replace(sample, window_low=first, window_high=last))
    (prob, variance), (other, _) = closed.reaching(0), opened.reaching(0)
    if not (moved := count[(abs(other - prob) > np.sqrt(variance) / 2)[count]]).size:
        return ""
    low = "np.nextafter(low, np.inf)" if observed.has_lower_windows else "None"
    high = "np.nextafter(high, -np.inf)" if observed.has_upper_windows else "None"
    return (
        "windows include their ends, so an observation counts as at risk where other values tie "
        "with its entry or its limit. But no value equals an end of its own window. If none could, "
        f"the chance of exceeding the threshold is {other[moved[-1]]:.3g}, not "
        f"{prob[moved[-1]]:.3g}: pass window=({low}, {high})."
    )


@np.errstate(all="ignore")
def window_warnings(model: TailModel, request: Request) -> list[str]:
    """Return what is wrong with the windows of these rows, or with a cut that is known."""
    tails = request.tails
    if not isinstance(tails, ObservedExceedances):
        return []
    if tails.resolution is not None:
        return _inside_bins(model, request, tails.resolution)
    sample = tails.observed.sample
    ends = sample.window_low, sample.window_high
    may_tie = sample.window_low.shape[1] > 1 and np.isin(ends, tails.observed.values).any()
    return [request.warning(_tied_ends)] if may_tie else []
