"""From rows of exceedances to the terms of their likelihoods, which the fast solver takes.

Plain rows share compressed sums. Other rows are read from the record of their observations, in
which any kind of observation is an exact value or an interval, and a window is an interval too.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from truncdist._data.sample import Sample, compacted
from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.kernels import take
from truncdist._numerics.progress import tracked
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._likelihood.data import LikelihoodData, Terms
from truncdist.tail._model.hazard_model import HazardModel
from truncdist.tail._model.points import LikelihoodPoint

# An end of an interval that is within this share of a bin from the top is at it.
_SLIVER = 1e-6
# No law in use reaches a window that ends beyond this, whose powers would overflow.
_ENDLESS = 1e100


def at_top(tails: ObservedExceedances, sample: Sample) -> Bools:
    """Mark those of the rows' observations that were recorded as the maximum."""
    return np.asarray(tails.top[tails.sample, : sample.low.shape[1]] == tails.order(0)[:, None])


def without_maximum(tails: ObservedExceedances, sample: Sample) -> Sample:
    """Set aside what a truncated fit conditions on: the maximum, or all of its bin."""
    if tails.resolution is not None:
        return replace(sample, weight=sample.weight * ~at_top(tails, sample))
    # A weight that stands for several values leaves the others tied with the maximum.
    weight = sample.weight.copy()
    weight[:, 0] = np.maximum(np.rint(weight[:, 0]) - 1, 0)
    return replace(sample, weight=weight)


def _given_maximum(
    model: HazardModel, tails: ObservedExceedances, sample: Sample, top: Floats
) -> Sample:
    """Return the observations that count if the fit conditions on the maximum."""
    censored, step = (tails.capped > 0)[:, None], tails.resolution
    if step is None and model.counts_maximum:
        return sample
    weight = np.where(censored, sample.weight, without_maximum(tails, sample).weight)
    if step is None:
        return replace(sample, weight=weight)
    # If the maximum is censored, so is all that shares its bin.
    opened = censored & at_top(tails, sample)
    low, high = np.where(opened, top[:, None], sample.low), np.where(opened, np.inf, sample.high)
    window_low = sample.window_low
    if model.counts_maximum:
        # Otherwise the maximum counts once, in the bin below its own.
        rows = ~censored[:, 0]
        low[rows, 0], high[rows, 0], weight[rows, 0] = top[rows] - step, top[rows], 1.0
        window_low = np.minimum(window_low, low) if window_low.shape[1] > 1 else window_low
    window_low = np.minimum(window_low, top[:, None])
    return replace(sample, low=low, high=high, weight=weight, window_low=window_low)


def fitted_sample(
    model: HazardModel, tails: ObservedExceedances, top: Floats, whole: bool = False
) -> Sample:
    """Return the observations as the likelihood takes them. The `whole` one sets none aside."""
    sample, level = tails.exceedances(), top[:, None]
    if (step := tails.resolution) is not None:
        ends = sample.low, sample.high, sample.window_low, sample.window_high
        low, high, first, last = (np.where(abs(e - level) < _SLIVER * step, level, e) for e in ends)
        sample = replace(sample, low=low, high=high, window_low=first, window_high=last)
    if "endpoint" in model.fixed:
        # To the likelihood, a known cut is an upper window that all the values share.
        return sample.below(np.full(level.shape, tails.fixed["endpoint"]))
    if not model.truncated:
        return sample
    if not whole:
        sample = _given_maximum(model, tails, sample, top)
    high, window_high = (
        np.where(end > level, np.inf, end) for end in (sample.high, sample.window_high)
    )
    return replace(sample, high=high, window_high=window_high)


def _distinct(low: Floats, high: Floats, weight: Floats) -> tuple[Floats, ...] | None:
    """Merge each row's equal intervals, such as those of one cap or one deductible."""
    order = np.lexsort((high, low, weight == 0))
    low, high, weight = (np.take_along_axis(each, order, axis=1) for each in (low, high, weight))
    first = np.ones(low.shape, dtype=bool)
    first[:, 1:] = (low[:, 1:] != low[:, :-1]) | (high[:, 1:] != high[:, :-1])
    total = np.zeros(low.shape)
    total[first] = np.add.reduceat(weight.ravel(), np.flatnonzero(first))
    return compacted((low, high, total), ())[0]


def _standardized(
    model: HazardModel, sample: Sample, p: LikelihoodPoint, free_cut: Bools
) -> tuple[Terms | None, Terms | None, Terms | None, Floats]:
    """Return the exact, the closed and the open terms, and the share of the exact ones."""
    column, every = take(p, np.s_[:, None]), sample.every_term()
    assert every.exact is not None and every.intervals is not None
    (x, exact_weight), (low, high, weight) = every.exact, every.intervals
    exact_weight, weight = exact_weight / column.terms, weight / column.terms
    share = exact_weight.sum(axis=1)

    def scaled(level: Floats) -> Floats:
        u = model.standardize(column, np.maximum(level, column.threshold))
        return np.where(u > _ENDLESS, np.inf, np.where(abs(u - 1) < 1e-12, 1.0, u))

    low, high = scaled(low), scaled(high)
    if free_cut.any():
        # With mass above the maximum, a value that has no window has the whole tail as one.
        unbounded = free_cut * (share + weight.sum(axis=1))
        low, weight = np.c_[low, 0 * share], np.c_[weight, -unbounded]
        high = np.c_[high, np.full(len(share), np.inf)]
    exact = closed = open_ = None
    if (found := compacted((x, exact_weight), ())[0]) is not None:
        u = np.where(found[1] == 0, 0.0, scaled(found[0]))
        exact = Terms(u, None, np.nan_to_num(found[1] / share[:, None]), p.constant)
    if (found := _distinct(low, high, np.where(high < np.inf, weight, 0.0))) is not None:
        closed = Terms(found[0], found[1], found[2], p.constant).with_width(found[0].shape[1])
    if (found := _distinct(low, high, np.where(high < np.inf, 0.0, weight))) is not None:
        open_ = Terms(np.where(found[2] == 0, 0.0, found[0]), None, found[2], p.constant)
    return exact, closed, open_, share


def _bins(
    model: HazardModel, p: LikelihoodPoint, excess: Floats, weight: Floats, step: float
) -> tuple[Floats, Floats]:
    centre = p.threshold * np.exp(excess) if model.in_logarithms else p.threshold + excess
    edges = [model.standardize(p, centre + side * step) for side in (-0.5, 0.5)]
    # Rounding must not push an edge across the threshold, or across the edge that maps to 1.
    near = (edges[1] - edges[0]) / 4 if model.scaled_by_maximum else 0.0
    low, high = (np.where(np.abs(edge - 1) < near, 1.0, edge) for edge in edges)
    return np.where(weight == 0, 0.0, np.maximum(low, 0.0)), np.where(weight == 0, 0.5, high)


def _limits_of_shape(
    model: HazardModel, tails: Exceedances, p: LikelihoodPoint
) -> tuple[Floats, Bools]:
    """Return a shape above which there is no peak, and whether values tie at the threshold."""
    last = tails.entries - 1
    nearest = tails.order(last)
    tied = nearest == tails.threshold
    if tied.any():
        nearest = np.where(tied, tails.order(tails.above(last) - 1), nearest)
    # From this shape on, xi E / sigma is over exp(8) even for the smallest excess E. G is then a
    # logarithm to within 0.03%, and the profile has no further peak.
    greatest = 8 - np.log(np.minimum(model.standardize(p, nearest), 1))
    return np.minimum(greatest, model.likelihood.shape_range[1]), tied


def _of_plain_rows(
    model: HazardModel, tails: Exceedances, p: LikelihoodPoint, whole: bool
) -> Iterator[tuple[Ints, LikelihoodData]]:
    step, largest = tails.resolution, 1.0 if model.scaled_by_maximum else np.inf
    with np.errstate(all="ignore"):
        greatest, tied_below = _limits_of_shape(model, tails, p)
    # In the whole likelihood the maximum is a term at the cut, as a value tied with it would be.
    tied_above = (whole | (tails.order(1) == tails.order(0))) & model.truncated & (step is None)
    for rows, excess, weight in (model.untruncated() if whole else model).sums(tails):
        weight *= 1 / p.terms[rows, None]
        exact = closed = None
        constant, share = p.constant[rows], np.full(len(rows), float(step is None))
        with np.errstate(all="ignore"):
            if step is None:
                excess /= p.span[rows, None]
                exact = Terms(np.minimum(excess, largest, out=excess), None, weight, constant)
            else:
                edges = _bins(model, take(p, rows[:, None]), excess, weight, step)
                closed = Terms(*edges, weight, constant)
        facts = greatest[rows], tied_above[rows], tied_below[rows], np.zeros(len(rows), dtype=bool)
        yield rows, LikelihoodData(exact, closed, None, share, *facts)


@np.errstate(all="ignore")
def _of_observed_rows(
    model: HazardModel, tails: ObservedExceedances, p: LikelihoodPoint, whole: bool
) -> LikelihoodData:
    top = whole_top(tails) if whole else model.top(tails)
    free_cut = (tails.capped > 0) & model.truncated
    sample = fitted_sample(model, tails, top, whole)
    exact, closed, open_, share = _standardized(model, sample, p, free_cut)
    tied_above = np.zeros(len(tails), dtype=bool)
    if exact is not None and model.truncated:
        tied_above = (exact.u == 1).any(axis=1)
    greatest, tied_below = _limits_of_shape(model, tails, p)
    return LikelihoodData(exact, closed, open_, share, greatest, tied_above, tied_below, free_cut)


def whole_top(tails: Exceedances) -> Floats:
    """Return where the likelihood of all k values has its cut: at the top of the largest's bin."""
    return tails.order(0) + (tails.resolution or 0.0) / 2


def likelihood_data(
    model: HazardModel, tails: Exceedances, p: LikelihoodPoint, rows: Ints, whole: bool = False
) -> Iterator[tuple[Ints, LikelihoodData]]:
    """Yield some fittable `rows` in chunks: their positions, and their data.

    The `whole` likelihood has terms for the values on which a truncated fit conditions.
    """
    if not rows.size:
        return
    if rows.size < len(tails):
        tails, p = tails.take(rows), take(p, rows)
    if isinstance(tails, ObservedExceedances):
        chunks: Iterator[tuple[Ints, LikelihoodData]] = (
            (at, _of_observed_rows(model, tails.take(at), take(p, at), whole))
            for at in tails.chunks()
        )
    else:
        chunks = _of_plain_rows(model, tails, p, whole)
    for at, data in tracked(chunks, model.title, len(tails), "fit", lambda chunk: len(chunk[0])):
        yield rows[at], data
