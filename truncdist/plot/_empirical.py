"""The nonparametric law of randomly truncated data."""

import numpy as np
from matplotlib.axes import Axes

from truncdist.plot import _canvas as canvas
from truncdist.plot._band import bounds_of
from truncdist.plot._fits import features
from truncdist.tail import LowerTailFit, RandomTruncationFit


def empirical(
    fit: RandomTruncationFit | LowerTailFit, *, level: float | None = 0.95, ax: Axes | None = None
) -> Axes:
    """Plot the distribution function corrected for random truncation, beside the data's own.

    Parameters
    ----------
    fit : RandomTruncationFit or LowerTailFit
        A fit or a path of `tail.random_truncation`. Its k and its status play no part.
    level : float or None
        The level of the pointwise band. None draws no band.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    """
    if not (found := features(fit)).has_empirical:
        raise TypeError(f"This plot needs a fit of td.tail.random_truncation, not {found.title}.")
    values = np.sort(fit.data[~np.isnan(fit.data)])
    # Each value and the number just below it are the two corners of a step.
    x = np.union1d(values, np.nextafter(values, -np.inf))
    corrected = fit.empirical.cdf(x)
    bounds = None if level is None else bounds_of(x, corrected, level, None)
    ax = canvas.axes(ax)
    color = canvas.curve(ax, x, corrected.value, "corrected for truncation")
    observed = np.searchsorted(values, x, "right") / len(values)
    canvas.curve(ax, x, observed, "as observed", linestyle="--")
    canvas.band(ax, bounds, color)
    canvas.show(ax, x, [0.0, 1.0])
    return canvas.finish(ax, fit.label or "value", "distribution function")
