"""Return levels against the return period."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from truncdist._input import as_positive
from truncdist._results.fit import Fit
from truncdist.plot import _canvas as canvas
from truncdist.plot._band import bounds_of
from truncdist.plot._tail import BAND_POINTS, CURVE_POINTS, Tail


def return_levels(
    fit: Fit,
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
    data and the curve, so a very wide band runs off it.

    Parameters
    ----------
    fit : TailFit or MLEFit
        One fit that defines a law.
    rate : float, optional
        The number of observations a year. By default it comes from the fit's duration; if there
        is none, periods count observations.
    longest : float, optional
        The longest period. By default, ten times that of the most extreme value.
    parent : bool
        Whether to add the levels before truncation, for a truncated fit.
    level : float or None
        The level of the pointwise band. None draws no band.
    method : str, optional
        The method of `Estimate.ci`; by default the quantity's own.
    data, nan_policy, ax
        As in `exponential_qq`.
    """
    tail = Tail.of(fit, data, nan_policy)
    if rate is None and (own := tail.fit._own_rates()) is not None:
        rate = own[0]
        tail = replace(tail, level=lambda p: tail.fit.return_level(1 / (own[0] * np.asarray(p))))
    unit, rate = ("observations", 1.0) if rate is None else ("years", as_positive(rate, "rate"))
    if parent and tail.parent is None:
        raise ValueError("parent=True needs a truncated GPD or Pareto tail fit. Leave it out.")
    rarest = tail.grid(10)[-1] if longest is None else 1 / as_positive(longest, "longest") / rate
    if rarest >= tail.greatest_p:
        raise ValueError(
            f"longest={longest:g} is outside the fit, which starts at a period of "
            f"{1 / (tail.greatest_p * rate):.4g} {unit}. Give a longer one."
        )
    p, knots = (np.geomspace(tail.greatest_p, rarest, size) for size in (CURVE_POINTS, BAND_POINTS))
    periods, levels = 1 / (p * rate), tail.level(p).value
    bounds = (
        None if level is None else bounds_of(1 / (knots * rate), tail.level(knots), level, method)
    )
    values, positions = tail.fitted_points

    ax = canvas.axes(ax)
    canvas.log_scale(ax, "x")
    seen = np.r_[values, levels]
    logs = 0 < 20 * seen.min() < seen.max()
    if logs:
        canvas.log_scale(ax, "y")
    canvas.observations(ax, 1 / (positions * rate), values, tail.points.label)
    canvas.band(ax, bounds, canvas.curve(ax, periods, levels, tail.label))
    canvas.show(ax, periods, levels)
    around = [] if bounds is None else [bounds.low, bounds.high]
    if parent and tail.parent is not None:
        around.append(tail.parent.isf(p).value)
        canvas.curve(ax, periods, around[-1], "before truncation", linestyle="--")
    for side in around:
        near = np.clip(side, seen.min() / 2, 10 * seen.max())
        canvas.show(ax, [], near if logs else canvas.within_reach(side, seen.min(), seen.max()))
    name = "return level" if tail.points.name == "value" else f"return level of {tail.points.name}"
    corner = "upper right" if tail.lower else "upper left"
    return canvas.finish(ax, f"return period ({unit})", name, corner)
