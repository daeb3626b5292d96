"""The warnings of a tail fit about the ends of its windows: inside a bin, or tied with values."""

from dataclasses import replace

import numpy as np

from truncdist._data.bins import check_bounds, splits_bin
from truncdist._data.observations import Observations
from truncdist._data.wording import about
from truncdist._input import Floats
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


def _without_ends(observed: Observations) -> Observations | None:
    """Leave out the ends of the windows that tie with values, unless a value is at its own end."""
    sample, values = observed.sample, observed.values

    def inwards(ends: Floats, toward: float) -> Floats:
        at_own_end = (values == ends).any(axis=1, keepdims=True)
        return np.where(np.isin(ends, values) & ~at_own_end, np.nextafter(ends, toward), ends)

    low, high = inwards(sample.window_low, np.inf), inwards(sample.window_high, -np.inf)
    if (low == sample.window_low).all() and (high == sample.window_high).all():
        return None
    return replace(observed, sample=replace(sample, window_low=low, window_high=high))


def _tied_ends(tails: ObservedExceedances, request: Request) -> list[str]:
    """Warn if such ties move the chance of exceeding the threshold by half a standard error."""
    observed = tails.observed
    if observed.sample.window_low.shape[1] == 1 or (opened := _without_ends(observed)) is None:
        return []
    found = {}
    for sample in np.unique(tails.sample[tails.status == 0]).tolist():
        count = tails.count[(tails.sample == sample) & (tails.status == 0)]
        (prob, variance), (other, _) = (
            np.array(o.reaching(sample))[:, count] for o in (observed, opened)
        )
        if (moved := np.flatnonzero(abs(other - prob) > np.sqrt(variance) / 2)).size:
            found[sample] = prob[moved[-1]], other[moved[-1]]
    if not found:
        return []
    prob, other = next(iter(found.values()))
    low = "np.nextafter(low, np.inf)" if observed.has_lower_windows else "None"
    high = "np.nextafter(high, -np.inf)" if observed.has_upper_windows else "None"
    sentence = (
        "windows include their ends, so an observation counts as at risk where other values tie "
        "with its entry or its limit. But no value equals an end of its own window. If none could, "
        f"the chance of exceeding the threshold is {other:.3g}, not {prob:.3g}: pass "
        f"window=({low}, {high})."
    )
    return [about(request.samples.names, np.array(list(found)), sentence)]


@np.errstate(all="ignore")
def window_warnings(model: TailModel, request: Request) -> list[str]:
    """Return what is wrong with the windows of these rows, or with a cut that is known."""
    tails = request.tails
    if not isinstance(tails, ObservedExceedances):
        return []
    if tails.resolution is None:
        return _tied_ends(tails, request)
    return _inside_bins(model, request, tails.resolution)
