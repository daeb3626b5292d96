"""Summaries of replicates, each with its Monte Carlo error.

Replicates lie along the first axis, and `used` marks those that enter a summary.
"""

from typing import Any, NamedTuple

import numpy as np

from truncdist._input import Bools, Floats, exported

_NORMAL_95 = 1.959963984540054


class Measure(NamedTuple):
    """A figure found by simulation. It unpacks as ``value, se``.

    Attributes
    ----------
    value : float or ndarray
        The figure, with the shape of the quantity in one sample. NaN if no sample gives one.
    se : float or ndarray
        Its Monte Carlo standard error. It is 0 for a share of 0 or 1, where the true share is
        within about ``3 / count`` of the one seen.
    """

    value: Any
    se: Any


def share(happened: Bools, used: Bools) -> Measure:
    count = used.sum(axis=0)
    with np.errstate(invalid="ignore"):
        rate = (happened & used).sum(axis=0) / count
        return Measure(exported(rate), exported(np.sqrt(rate * (1 - rate) / count)))


def _scaled(values: Floats, used: Bools) -> tuple[Floats, Floats]:
    """Divide by the largest finite magnitude, so that no power overflows or underflows."""
    unit = np.max(np.abs(values), axis=0, where=used & np.isfinite(values), initial=0.0)
    unit = np.where(unit > 0, unit, 1.0)
    return values / unit, unit


@np.errstate(all="ignore")
def mean(values: Floats, used: Bools) -> Measure:
    values, unit = _scaled(values, used)
    count = used.sum(axis=0)
    centre = np.sum(values, axis=0, where=used) / count
    squares = np.sum((values - centre) ** 2, axis=0, where=used)
    se = np.sqrt(squares / (count * (count - 1)))
    return Measure(exported(unit * centre), exported(unit * se))


@np.errstate(all="ignore")
def root_mean_square(values: Floats, used: Bools) -> Measure:
    values, unit = _scaled(values, used)
    square, se = mean(values**2, used)
    root = np.sqrt(square)
    return Measure(exported(unit * root), exported(unit * np.where(se == 0, 0.0, se / (2 * root))))


@np.errstate(all="ignore")
def deviation(values: Floats, used: Bools) -> Measure:
    count = used.sum(axis=0)
    root, se = root_mean_square(values - mean(values, used).value, used)
    correction = np.sqrt(count / (count - 1))
    return Measure(exported(root * correction), exported(se * correction))


@np.errstate(all="ignore")
def median(values: Floats, used: Bools) -> Measure:
    """The error is read from the order statistics that bound a 95% interval for the median."""
    ordered, count = np.sort(np.where(used, values, np.nan), axis=0), used.sum(axis=0)

    def at(rank: Any) -> Floats:
        return np.asarray(np.take_along_axis(ordered, np.maximum(rank, 0)[None], axis=0)[0])

    centre = at((count - 1) // 2) / 2 + at(count // 2) / 2
    rank = np.maximum(np.rint((count - 1 - _NORMAL_95 * np.sqrt(count)) / 2), 0).astype(np.int64)
    low, high = at(rank), at(count - 1 - rank)
    # A rank has the binomial deviation sqrt(count) / 2.
    se = np.where(low == high, 0.0, high - low) / (count - 1 - 2 * rank) * np.sqrt(count) / 2
    return Measure(exported(centre), exported(se))
