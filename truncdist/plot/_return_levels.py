"""Return levels against the return period."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from truncdist import Estimate
from truncdist._input import Floats, as_positive
from truncdist.plot import _canvas as canvas
from truncdist.plot._band import Bounds, bounds_of
from truncdist.plot._fits import Fits
from truncdist.plot._tail import BAND_POINTS, Tail, parent_style, tails_of, with_own_points


class _Curve(NamedTuple):
    periods: Floats
    levels: Floats
    bounds: Bounds | None
    before_truncation: Floats | None


def _rate_and_unit(tails: list[Tail], rate: float | None) -> tuple[float | None, str]:
    """Return the observations in a unit of time, or None if each fit has its own, and the unit."""
    if rate is not None:
        return as_positive(rate, "rate"), "years"
    if len({getattr(tail.fit, "duration", None) for tail in tails}) > 1:
        raise ValueError("These fits have different durations. Give them the same, or give rate=.")
    return (1.0, "observations") if tails[0].fit._own_rates() is None else (None, "years")


def return_levels(
    fit: Fits,
    *,
    rate: float | None = None,
    longest: float | None = None,
    parent: bool = False,
    level: float | None = 0.95,
    method: str | None = None,
    data: ArrayLike | None = None,
    nan_policy: str = "raise",
    ax: Axes | None = None,
) -> Axes:
    """Plot the return level against the return period, with its band and the data.

    The j-th largest of n values is drawn at the period ``n / (j * rate)``. The view follows the
    data and the curves, so a very wide band runs off it.

    Parameters
    ----------
    fit : TailFit or MLEFit, or a list or a dict of them
        Fits that define a law, all of the same data. The keys of a dict name them in the legend.
    rate : float, optional
        The number of observations a year. By default it comes from the fit's duration; if there
        is none, periods count observations.
    longest : float, optional
        The longest period. By default, ten times that of the most extreme value.
    parent : bool
        Whether to add the levels before truncation, for each truncated fit.
    level : float or None
        The level of the pointwise band. None draws no band.
    method : str, optional
        The method of `Estimate.ci`; by default the quantity's own.
    data, nan_policy, ax
        As in `exponential_qq`.
    """
    tails = tails_of(fit, data, nan_policy)
    rate, unit = _rate_and_unit(tails, rate)
    if parent and all(tail.parent is None for tail in tails):
        raise ValueError("parent=True needs a truncated GPD or Pareto tail fit. Leave it out.")

    def rate_of(tail: Tail) -> float:
        # Fits of one record have different rates if they estimate what windows hid.
        return float(tail.fit._own_rates()[0]) if rate is None else rate

    last = min(tails, key=lambda tail: tail.greatest_p * rate_of(tail))
    start = 1 / (last.greatest_p * rate_of(last))
    rarest = last.least_p * rate_of(last)
    end = 10 / rarest if longest is None else as_positive(longest, "longest")
    if end <= start:
        raise ValueError(
            f"longest={longest:g} is outside the fit, which starts at a period of {start:.4g} "
            f"{unit}. Give a longer one."
        )

    def levels_up_to_end(tail: Tail, count: int) -> tuple[Floats, Estimate]:
        p = np.geomspace(tail.greatest_p, 1 / (end * rate_of(tail)), count)
        periods = 1 / (p * rate_of(tail))
        # By a fit's own rate, the interval allows for the error of that rate too.
        return periods, tail.fit.return_level(periods) if rate is None else tail.level(p)

    curves = []
    for tail in tails:
        periods, estimate = levels_up_to_end(tail, tail.curve_points)
        bounds = before = None
        if level is not None:
            knots, at_knots = levels_up_to_end(tail, BAND_POINTS)
            bounds = bounds_of(knots, at_knots, level, method, tail.features.is_average)
        if parent and tail.parent:
            before = tail.parent.return_level(periods, rate=rate).value
        curves.append(_Curve(periods, estimate.value, bounds, before))
    shown = with_own_points(tails)
    seen = np.concatenate([tail.fitted_points[0] for tail in shown] + [c.levels for c in curves])
    low, high = seen.min(), seen.max()
    logs = 0 < 20 * low < high

    ax = canvas.axes(ax)
    canvas.log_scale(ax, "x")
    if logs:
        canvas.log_scale(ax, "y")
    for tail in shown:
        values, p = tail.fitted_points
        periods = 1 / (p * rate_of(tail))
        canvas.observations(ax, periods, values, tail.points.label, tail.points.marker)
    pairs, around = list(zip(tails, curves, strict=True)), []
    colors = [canvas.curve(ax, curve.periods, curve.levels, tail.label) for tail, curve in pairs]
    for (tail, (periods, levels, bounds, before)), color in zip(pairs, colors, strict=True):
        canvas.band(ax, bounds, color)
        canvas.show(ax, periods, levels)
        if bounds is not None:
            around += [bounds.low, bounds.high]
        if before is not None:
            around.append(before)
            canvas.curve(ax, periods, before, **parent_style(tail, tails, color))
    for side in around:
        near = np.clip(side, low / 2, 10 * high) if logs else canvas.within_reach(side, low, high)
        canvas.show(ax, [], near)
    points = tails[0].points
    name = "return level" if points.name == "value" else f"return level of {points.name}"
    corner = "upper right" if tails[0].lower else "upper left"
    return canvas.finish(ax, f"return period ({unit})", name, corner)
