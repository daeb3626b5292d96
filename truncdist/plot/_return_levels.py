"""Return levels against the return period."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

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


def _in_own_years(tails: list[Tail]) -> tuple[list[Tail], float | None]:
    """Return the tails with levels by the rate that the first one's duration gives, and that rate.

    Fits that estimate what windows hid have rates of their own.
    """
    if len({getattr(tail.fit, "duration", None) for tail in tails}) > 1:
        raise ValueError("These fits have different durations. Give them the same, or give rate=.")
    if (rates := tails[0].fit._own_rates()) is None:
        return tails, None

    def in_years(tail: Tail) -> Tail:
        return replace(
            tail,
            level=lambda p: tail.fit.return_level(1 / (rates[0] * np.asarray(p))),
            greatest_p=tail.greatest_p * tail.fit._own_rates()[0] / rates[0],
        )

    return list(map(in_years, tails)), float(rates[0])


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
    asked = rate
    if rate is None:
        tails, rate = _in_own_years(tails)
    unit, rate = ("observations", 1.0) if rate is None else ("years", as_positive(rate, "rate"))
    if parent and all(tail.parent is None for tail in tails):
        raise ValueError("parent=True needs a truncated GPD or Pareto tail fit. Leave it out.")
    last = min(tails, key=lambda tail: tail.greatest_p)
    rarest = last.grid(10)[-1] if longest is None else 1 / as_positive(longest, "longest") / rate
    if rarest >= last.greatest_p:
        raise ValueError(
            f"longest={longest:g} is outside the fit, which starts at a period of "
            f"{1 / (last.greatest_p * rate):.4g} {unit}. Give a longer one."
        )
    curves = []
    for tail in tails:
        p, knots = (
            np.geomspace(tail.greatest_p, rarest, n) for n in (tail.curve_points, BAND_POINTS)
        )
        at = 1 / (knots * rate)
        bounds = (
            None
            if level is None
            else bounds_of(at, tail.level(knots), level, method, tail.features.is_average)
        )
        before = None
        if parent and tail.parent:
            own = None if asked is None and unit == "years" else rate
            before = tail.parent.return_level(1 / (p * rate), rate=own).value
        curves.append(_Curve(1 / (p * rate), tail.level(p).value, bounds, before))
    shown, points = with_own_points(tails), tails[0].points

    ax = canvas.axes(ax)
    canvas.log_scale(ax, "x")
    seen = np.concatenate([tail.fitted_points[0] for tail in shown] + [c.levels for c in curves])
    logs = 0 < 20 * seen.min() < seen.max()
    if logs:
        canvas.log_scale(ax, "y")
    for tail in shown:
        values, p = tail.fitted_points
        canvas.observations(ax, 1 / (p * rate), values, tail.points.label, tail.points.marker)
    pairs, around = list(zip(tails, curves, strict=True)), []
    colors = [canvas.curve(ax, curve.periods, curve.levels, tail.label) for tail, curve in pairs]
    for (tail, (periods, levels, bounds, before)), color in zip(pairs, colors, strict=True):
        canvas.band(ax, bounds, color)
        canvas.show(ax, periods, levels)
        around += [] if bounds is None else [bounds.low, bounds.high]
        if before is not None:
            around.append(before)
            canvas.curve(ax, periods, before, **parent_style(tail, tails, color))
    for side in around:
        near = np.clip(side, seen.min() / 2, 10 * seen.max())
        canvas.show(ax, [], near if logs else canvas.within_reach(side, seen.min(), seen.max()))
    name = "return level" if points.name == "value" else f"return level of {points.name}"
    corner = "upper right" if tails[0].lower else "upper left"
    return canvas.finish(ax, f"return period ({unit})", name, corner)
