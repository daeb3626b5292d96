"""The fitted tail beside its untruncated parent."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from truncdist._input import as_scalar
from truncdist._results.fit import Fit
from truncdist.plot import _canvas as canvas
from truncdist.plot._band import bounds_of
from truncdist.plot._tail import BAND_POINTS, CURVE_POINTS, Tail


def _span(tail: Tail) -> tuple[float, float, bool]:
    """Return where the curve starts and ends, and whether it wants a log scale."""
    start, extreme = tail.level(tail.greatest_p).value, tail.points.values[0]
    if tail.lower:
        end = min(extreme, tail.level(tail.grid(30)[-1]).value)
        return min(start, tail.fit.threshold), end, False
    if tail.features.has_threshold:
        start = max(start, tail.fit.threshold)
    far = max(extreme, tail.level(tail.grid()[-1]).value)
    if tail.features.has_threshold and 0 < 3 * start < far:
        return start, far * (far / start) ** 0.4, True
    return start, far + 0.4 * (far - start), False


def survival(
    fit: Fit,
    *,
    parent: bool = True,
    farthest: float | None = None,
    level: float | None = 0.95,
    method: str | None = None,
    data: ArrayLike | None = None,
    nan_policy: str = "raise",
    ax: Axes | None = None,
) -> Axes:
    """Plot the probability of exceeding each level: the data, the fit, and its parent.

    The j-th largest of n values is drawn at ``j / n``. A truncated fit falls away at its
    endpoint while its parent goes on. A lower tail shows the probability of falling below.

    Parameters
    ----------
    fit : TailFit or MLEFit
        One fit that defines a law.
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
    tail = Tail.of(fit, data, nan_policy)
    start, end, logs = _span(tail)
    if farthest is not None:
        end = as_scalar(farthest, "farthest")
        if np.isinf(end) or (end >= start if tail.lower else end <= start):
            raise ValueError(
                f"farthest must be a finite level in the fitted tail, which starts at {start:g}, "
                f"not {end:g}."
            )
    spaced = np.geomspace if logs else np.linspace
    x, knots = spaced(start, end, CURVE_POINTS), spaced(start, end, BAND_POINTS)
    # A truncated fit's lower bound drops to 0 near the maximum, too fast for an even grid.
    close = tail.points.values[0] + (knots[1] - knots[0]) * np.linspace(-3, 3, 13)
    knots = np.union1d(knots, close[(close > knots.min()) & (close < knots.max())])
    laws = [(tail.probability, tail.label, "-")]
    if parent and tail.parent is not None:
        laws.append((tail.parent.sf, "before truncation", "--"))
    drawn = [
        (law(x).value, None if level is None else bounds_of(knots, law(knots), level, method))
        for law, _, _ in laws
    ]

    ax = canvas.axes(ax)
    canvas.log_scale(ax, "y")
    if logs:
        canvas.log_scale(ax, "x")
    canvas.observations(ax, *tail.fitted_points, tail.points.label)
    colors = [
        canvas.curve(ax, x, p, label, linestyle=style)
        for (p, _), (_, label, style) in zip(drawn, laws, strict=True)
    ]
    for (p, bounds), color in zip(drawn, colors, strict=True):
        canvas.band(ax, bounds, color)
        canvas.show(ax, x, [p[0], tail.grid(10)[-1]])
    ylabel = "probability of a smaller value" if tail.lower else "probability of a larger value"
    return canvas.finish(
        ax, tail.points.name, ylabel, "lower right" if tail.lower else "lower left"
    )
