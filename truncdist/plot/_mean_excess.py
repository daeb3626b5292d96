"""The mean excess over each threshold."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Floats, as_level
from truncdist.plot import _canvas as canvas
from truncdist.plot._band import Bounds
from truncdist.plot._fits import Fits
from truncdist.plot._tail import points_and_tails

_LEAST_FOR_BAND = 10


def _excesses(descending: Floats, p: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each distinct value but the maximum, the mean excess over it, and its error."""
    count = np.flatnonzero(np.diff(descending) < 0) + 1
    if not count.size:
        raise ValueError("The data are constant, so none exceeds another. Give data that vary.")
    # Measured down from the maximum, in units of the range, the sums neither cancel nor overflow.
    span = descending[0] - descending[-1]
    drop, mass = (descending[0] - descending) / span, np.diff(p, prepend=0.0)
    mean, square = (np.cumsum(mass * drop**power)[count - 1] / p[count - 1] for power in (1, 2))
    error = np.sqrt(np.maximum(square - mean**2, 0) / np.maximum(count - 1, 1))
    error[count < _LEAST_FOR_BAND] = np.nan
    return descending[count], span * (drop[count] - mean), span * error


def mean_excess(
    source: ArrayLike | Fits,
    *,
    level: float | None = 0.95,
    data: ArrayLike | None = None,
    nan_policy: str = "raise",
    ax: Axes | None = None,
) -> Axes:
    """Plot the mean excess over each observed value, with the curve of each fit.

    A generalized Pareto tail is straight, with slope ``xi / (1 - xi)``. Truncation turns the
    plot down toward the endpoint, but so does running out of data: the last few points of any
    sample fall.

    Parameters
    ----------
    source, data, nan_policy, ax
        As in `exponential_qq`.
    level : float or None
        The level of the pointwise normal band, drawn where ten values or more exceed the
        threshold. It assumes a finite variance, and is too narrow for a heavy tail. Only a plain
        sample has one.
    """
    level = None if level is None else as_level(level)
    shown, tails = points_and_tails(source, data, nan_policy)
    if any(tail.features.has_empirical for tail in tails):
        raise TypeError(
            "Under random truncation the data's mean excess is not the fitted law's. "
            "Use plot.pareto_qq, which corrects the data."
        )
    if not all(points.complete for points in shown):
        raise ValueError(
            "These data leave some probability above their largest exact value, so their mean "
            "excess is not known. Use plot.exponential_qq."
        )
    excesses = [_excesses(points.values, points.p) for points in shown]
    ax = canvas.axes(ax)
    for points, (thresholds, means, errors) in zip(shown, excesses, strict=True):
        canvas.observations(ax, thresholds, means, points.label, points.marker)
        if level is not None and points.ranked:
            half = special.ndtri((1 + level) / 2) * errors
            bounds = Bounds(thresholds, means - half, means + half, f"{100 * level:g}% normal band")
            canvas.band(ax, bounds, "0.5")
            canvas.show(ax, [], [bounds.low, bounds.high])
    last, greatest = max(each[0][0] for each in excesses), max(each[1].max() for each in excesses)
    for tail in tails:
        p = tail.grid()
        start = tail.level(p).value
        fitted = tail.fit.expected_shortfall(p).value - start
        note = ": no finite mean" if np.isinf(fitted).all() else ""
        canvas.curve(ax, start, fitted, tail.label + note)
        canvas.show(ax, [], canvas.within_reach(fitted[start <= last], 0, greatest))
    name = "threshold" if shown[0].name == "value" else f"threshold of {shown[0].name}"
    return canvas.finish(ax, name, "mean excess")
