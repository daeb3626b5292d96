"""The product-limit estimate of a survival function (Kaplan and Meier 1958), with delayed entry.

On the negated values, with their upper windows as entries, it is that of Lynden-Bell (1971).
"""

from typing import NamedTuple

import numpy as np

from truncdist._data.sample import Sample
from truncdist._input import Bools, Floats


class ProductLimit(NamedTuple):
    """Entry j of each array is for what lies beyond the first j observations."""

    survival: Floats
    relative_variance: Floats
    """Greenwood's."""
    hazard: Floats
    """The chance of ending at each observation, which unlike the rest has no entry before them."""


def _not_entered(x: Floats, entry: Floats, weight: Floats, width: float) -> Floats:
    """Return the weight that is not yet at risk at each value.

    One that enters within a bin of this `width` is at risk for the rest of it, as in a life table.
    """
    order = np.argsort(-entry)
    entry, weight = entry[order], weight[order]

    def later(values: Floats, level: Floats) -> Floats:
        return np.asarray(np.r_[0.0, np.cumsum(values)][np.searchsorted(-entry, -level)])

    if not width:
        return later(weight, x)
    # In units of bins from a central value, the sums below keep their digits.
    centre = np.median(x)
    bins = np.where(np.isfinite(entry), (entry - centre) / width, 0.0)
    # Nothing is known of what lies below the first entry, so its bin starts there.
    low, high = np.maximum(x - width / 2, entry[weight > 0][-1]), x + width / 2
    partly = later(weight * bins, low) - later(weight * bins, high)
    partly -= (low - centre) / width * (later(weight, low) - later(weight, high))
    return np.asarray(later(weight, high) + partly * width / (high - low))


@np.errstate(all="ignore")
def product_limit(
    x: Floats, event: Bools, weight: Floats, entry: Floats, width: float = 0.0
) -> ProductLimit:
    """Take ascending values one at a time. Among ties, the events must come first."""
    at_risk = np.cumsum(weight[::-1])[::-1]
    if np.isfinite(entry).any():
        at_risk = at_risk - _not_entered(x, entry, weight, width)
    dying = event & (weight > 0)
    # Rounding must not leave a trace of a risk set that is empty.
    left = np.where(at_risk - weight > 1e-9 * weight, at_risk - weight, 0.0)
    hazard = np.where(dying, weight / (left + weight), 0.0)
    survival = np.cumprod(np.where(dying, left / (left + weight), 1.0))
    variance = np.cumsum(np.where(dying, weight / ((left + weight) * left), 0.0))
    return ProductLimit(np.r_[1.0, survival], np.r_[0.0, variance], hazard)


def cumulative_hazard(x: Floats, event: Bools, weight: Floats, entry: Floats) -> Floats:
    """Return minus the logarithm of the `survival`, kept finite so that later entries go on."""
    hazard = product_limit(x, event, weight, entry).hazard
    return np.append(0.0, -np.cumsum(np.log(np.maximum(1 - hazard, 1e-20))))


@np.errstate(all="ignore")
def reaching(
    x: Floats, sample: Sample, right: Bools, left: Bools, resolution: float | None
) -> tuple[Floats, Floats]:
    """Return, for j from 0, the chance of a value among the first j of `x`, and its variance.

    The values descend, and some are censored on the `right` or on the `left`. The chance is given
    that a value lies within the widest window. All censoring, and all windows that differ, must be
    on one side. Otherwise it is NaN, as it is if nobody was at risk somewhere on the way, for the
    data then do not connect those values to the others.
    """
    first, last, weight = sample.window_low, sample.window_high, sample.weight
    exact, width = ~(right | left), resolution or 0.0
    if left.any() or (last != last[:1]).any():
        if right.any() or (first != first[0]).any():
            return np.full(len(x) + 1, np.nan), np.full(len(x) + 1, np.nan)
        below, relative, _ = product_limit(-x, exact, weight, -last, width)
        prob, variance = 1 - below, below**2 * relative
        prob[:-1][below[:-1] == 0], variance[-1] = np.nan, 0.0
        return prob, variance
    prob, relative, _ = product_limit(x[::-1], exact[::-1], weight[::-1], first[::-1], width)
    return np.where(prob > 0, prob, np.nan)[::-1], (prob**2 * relative)[::-1]
