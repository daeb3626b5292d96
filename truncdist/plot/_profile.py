"""The profile likelihood of one parameter."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy import special

from truncdist import Estimate
from truncdist._input import Floats, as_known, as_level, choice
from truncdist._results.fit import Fit
from truncdist.plot import _canvas as canvas
from truncdist.plot._band import interval_name
from truncdist.plot._fits import single, with_status

_POINTS_A_SIDE = 30


def _around(estimate: Estimate, low: float, high: float) -> Floats:
    """Return a grid that runs a little past each bound, or well out on a side that has none."""
    value = estimate.value
    sides = np.array([value - low, high - value])
    usable = np.isfinite(sides) & (sides > 0)
    width = sides[usable].max() if usable.any() else abs(value) or 1.0
    below, above = np.where(usable, 1.35 * sides, 5 * width)
    steps = np.linspace(0, 1, _POINTS_A_SIDE + 1) ** 1.5
    return np.unique(np.r_[value - below * steps, value + above * steps])


def profile(
    fit: Fit,
    name: str = "xi",
    *,
    values: ArrayLike | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Plot the profile log-likelihood of a parameter, less its maximum, and shade its interval.

    The interval is the one that ``fit[name].ci(level)`` gives. A regular profile interval also
    gets the chi-square cut-off as a line.

    Parameters
    ----------
    fit : TailFit or MLEFit
        One fit that maximises a likelihood.
    name : str
        A parameter that ``fit.profile`` takes.
    values : array_like, optional
        Where to evaluate it. By default, around the interval.
    level : float
        The level of the interval.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    """
    given: Any = fit
    if not (found := single(fit)).has_likelihood:
        raise TypeError(
            f"{found.title} has no likelihood to profile. Fit td.tail.truncated_gpd, gpd, "
            'truncated_pareto, tapered_pareto, hill, or epd with method="mle".'
        )
    level, estimate = as_level(level), fit[choice(name, "name", fit.names)]
    if values is None and not np.isfinite(estimate.value):
        raise ValueError(
            f"{name} has no finite estimate to plot around (status {fit.status}). Pass values=."
        )
    if values is not None:
        grid = as_known(values, "values")
        if grid.ndim != 1 or grid.size < 2 or np.isinf(grid).any():
            raise ValueError("values must be a 1-D array of two or more finite numbers.")
    low, high = estimate.ci(level, rng=0)
    grid = _around(estimate, low, high) if values is None else np.sort(grid)
    logliks = given.profile(name, grid) - given.loglik
    cutoff = -special.chdtri(1, 1 - level) / 2

    ax = canvas.axes(ax)
    color = canvas.curve(ax, grid, logliks, with_status(found.title, fit))
    finite = np.isfinite(logliks)
    canvas.show(ax, grid[finite], np.r_[0.0, 1.5 * cutoff, np.maximum(logliks[finite], 3 * cutoff)])
    canvas.edge_marks(ax, grid[logliks == np.inf], "unbounded", "^", color=color)
    canvas.edge_marks(ax, grid[np.isnan(logliks)], "not found", "|", color=color)
    if np.isfinite(estimate.value):
        at, label = np.array([estimate.value]), f"estimate {estimate.value:.4g}"
        canvas.marks(ax, at, np.zeros(1), label, marker="o", color=color)
    if not np.isnan([low, high]).any():
        label = f"{interval_name(estimate, level, None)} interval, {low:.4g} to {high:.4g}"
        ends = np.clip([low, high], grid[0], grid[-1])
        ax.axvspan(*ends, color=color, alpha=0.12, linewidth=0, label=canvas.plain(label))
    if fit.converged and estimate.methods[0] == "profile" and np.isfinite(estimate.se):
        canvas.guide(ax, "chi-square cut-off", y=cutoff)
    return canvas.finish(ax, name, "relative profile log-likelihood")
