"""Fitted tails, each beside its untruncated parent."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from truncdist._input import Floats, as_scalar
from truncdist.plot import _canvas as canvas
from truncdist.plot._band import Bounds, bounds_of
from truncdist.plot._fits import Fits
from truncdist.plot._tail import BAND_POINTS, Tail, parent_style, tails_of, with_own_points


def _span(tail: Tail) -> tuple[float, float, bool]:
    """Return where the curve starts and ends, and whether it wants a log scale."""
    start, extreme = tail.level(tail.greatest_p).value, tail.points.values[0]
    if tail.lower:
        end = min(extreme, tail.level(tail.least_p / 30).value)
        return min(start, tail.fit.threshold), end, False
    if tail.features.has_threshold:
        start = max(start, tail.fit.threshold)
    far = max(extreme, tail.level(tail.least_p).value)
    if tail.features.has_threshold and 0 < 3 * start < far:
        return start, far * (far / start) ** 0.4, True
    return start, far + 0.4 * (far - start), False


def _levels(tail: Tail, start: float, end: float, logs: bool) -> tuple[Floats, Floats]:
    """Return the levels of a curve, and those of its band."""
    spaced = np.geomspace if logs else np.linspace
    x, knots = spaced(start, end, tail.curve_points), spaced(start, end, BAND_POINTS)
    # A truncated fit's lower bound drops to 0 near the maximum, too fast for an even grid.
    close = tail.points.values[0] + (knots[1] - knots[0]) * np.linspace(-3, 3, 13)
    return x, np.union1d(knots, close[(close > knots.min()) & (close < knots.max())])


def survival(
    fit: Fits,
    *,
    parent: bool = True,
    farthest: float | None = None,
    level: float | None = 0.95,
    method: str | None = None,
    data: ArrayLike | None = None,
    nan_policy: str = "raise",
    ax: Axes | None = None,
) -> Axes:
    """Plot the probability of exceeding each level: the data, each fit, and its parent.

    The j-th largest of n values is drawn at ``j / n``. A truncated fit falls away at its
    endpoint while its parent goes on. A lower tail shows the probability of falling below.

    Parameters
    ----------
    fit : TailFit or MLEFit, or a list or a dict of them
        Fits that define a law, all of the same data. The keys of a dict name them in the legend.
    parent : bool
        Whether to draw the law before truncation, where the fit has one.
    farthest : float, optional
        The level at which the curves stop. By default, somewhat past the most extreme value.
    level : float or None
        The level of the pointwise bands. None draws none.
    method : str, optional
        The method of `Estimate.ci`; by default the quantity's own.
    data, nan_policy, ax
        As in `exponential_qq`.

    Examples
    --------
    >>> import truncdist as td
    >>> x = td.truncpareto.rvs(1.0, 40.0, size=200, random_state=1)
    >>> td.plot.survival(td.tail.truncated_pareto(x, k=60)).get_yscale()
    'log'
    """
    tails = tails_of(fit, data, nan_policy)
    starts, ends, wants_logs = zip(*map(_span, tails), strict=True)
    lower, logs = tails[0].lower, any(wants_logs) and min(starts) > 0
    outermost = min if lower else max
    start, end = outermost(starts), outermost(ends)
    if farthest is not None:
        end = as_scalar(farthest, "farthest")
        if np.isinf(end) or (end >= start if lower else end <= start):
            raise ValueError(
                f"farthest must be a finite level in the fitted tail, which starts at {start:g}, "
                f"not {end:g}."
            )

    def computed(
        law: Any, x: Floats, knots: Floats, is_average: bool
    ) -> tuple[Floats, Floats, Bounds | None]:
        bounds = None if level is None else bounds_of(knots, law(knots), level, method, is_average)
        return x, law(x).value, bounds

    drawn = []
    for tail, own_start in zip(tails, starts, strict=True):
        laws = [tail.probability] + ([tail.parent.sf] if parent and tail.parent else [])
        x, knots = _levels(tail, own_start, end, logs)
        drawn.append([computed(law, x, knots, tail.features.is_average) for law in laws])

    ax = canvas.axes(ax)
    canvas.log_scale(ax, "y")
    if logs:
        canvas.log_scale(ax, "x")
    for tail in with_own_points(tails):
        canvas.observations(ax, *tail.fitted_points, tail.points.label, tail.points.marker)
    bands = []
    for tail, ((x, p, bounds), *before_truncation) in zip(tails, drawn, strict=True):
        color = canvas.curve(ax, x, p, tail.label, linestyle="-")
        bands.append((bounds, color))
        canvas.show(ax, x, [p[0], tail.least_p / 10])
        for _, p, bounds in before_truncation:
            bands.append((bounds, canvas.curve(ax, x, p, **parent_style(tail, tails, color))))
            canvas.show(ax, [], p[0])
    for bounds, color in bands:
        canvas.band(ax, bounds, color)
    ylabel = "probability of a smaller value" if lower else "probability of a larger value"
    return canvas.finish(ax, tails[0].points.name, ylabel, "lower right" if lower else "lower left")
