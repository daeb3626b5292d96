"""Quantile plots."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from truncdist._input import Floats
from truncdist._results.fit import Fit
from truncdist._results.plotting_positions import Positions
from truncdist.plot import _canvas as canvas
from truncdist.plot._fits import Fits, single, with_status
from truncdist.plot._tail import Points, Tail, points_and_tails
from truncdist.tail import TruncatedParetoFit


def _positive_only(label: str, count: int, total: int) -> str:
    """Say in the legend if some values have no logarithm."""
    return f"{label}: the {count} positive values of {total}" if count < total else label


def _against_exponential(
    shown: list[Points], tails: list[Tail], logs: bool, ax: Axes | None
) -> Axes:
    def vertical(values: Floats) -> Floats:
        return np.log(np.where(values > 0, values, np.nan)) if logs else values

    if logs and not all((points.values > 0).any() for points in shown):
        raise ValueError("A Pareto QQ-plot needs positive values. Use plot.exponential_qq.")
    ax, heights = canvas.axes(ax), [vertical(points.values) for points in shown]
    for points, y in zip(shown, heights, strict=True):
        count = int(np.count_nonzero(~np.isnan(y)))
        label = _positive_only(points.label, count, len(y))
        canvas.observations(ax, -np.log(points.p[:count]), y[:count], label, points.marker)
    lowest, highest = np.nanmin(np.hstack(heights)), np.nanmax(np.hstack(heights))
    for tail in tails:
        p = tail.grid(beyond=2)
        fitted = vertical(tail.level(p).value)
        canvas.curve(ax, -np.log(p), fitted, tail.label)
        canvas.show(ax, -np.log(p), canvas.within_reach(fitted, lowest, highest))
    name = f"log of {shown[0].name}" if logs else shown[0].name
    return canvas.finish(ax, "standard exponential quantile", name, "upper left")


def exponential_qq(
    source: ArrayLike | Fits,
    *,
    data: ArrayLike | None = None,
    nan_policy: str = "raise",
    ax: Axes | None = None,
) -> Axes:
    """Plot the j-th largest value against ``-log(j / n)``, with the curve of each fit.

    An exponential tail is straight, and a heavier one bends up. Truncation bends the last
    points down. Under random truncation, censoring, windows or weights, the product-limit
    estimate takes the place of ``j / n``.

    Parameters
    ----------
    source : array_like, a fit, or a list or dict of fits
        A sample, or single fits of one sample. A dict's keys are the names in the legend.
    data : array_like, optional
        Values to draw in place of an `mle` fit's own. A fit with weights, windows or censoring
        needs them, because the points are those of a plain sample.
    nan_policy : {"raise", "omit"}
        What to do with missing values in a sample.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Examples
    --------
    >>> import truncdist as td
    >>> x = td.truncgenpareto.rvs(0.0, 4.0, size=500, random_state=1)
    >>> td.plot.exponential_qq(x).get_xlabel()
    'standard exponential quantile'
    """
    return _against_exponential(*points_and_tails(source, data, nan_policy), False, ax)


def pareto_qq(
    source: ArrayLike | Fits,
    *,
    data: ArrayLike | None = None,
    nan_policy: str = "raise",
    ax: Axes | None = None,
) -> Axes:
    """Plot the log of the j-th largest value against ``-log(j / n)``, with the curve of each fit.

    A Pareto tail is straight, with slope xi. Values that are not positive count in ``n`` but
    have no logarithm; the legend says when there are any.

    Parameters
    ----------
    source, data, nan_policy, ax
        As in `exponential_qq`.
    """
    return _against_exponential(*points_and_tails(source, data, nan_policy), True, ax)


def truncated_pareto_qq(fit: TruncatedParetoFit, *, ax: Axes | None = None) -> Axes:
    """Plot the log of the j-th largest value against ``-log(odds + j / n)``, with the fitted line.

    The odds undo the bend that truncation gives a Pareto QQ-plot, so the points above the
    threshold are straight, with slope xi, where the model holds. The axes are those of
    `pareto_qq`; ``fit.qq()`` has the paper's, which are these turned a quarter.

    Parameters
    ----------
    fit : TruncatedParetoFit
        One fit of `tail.truncated_pareto`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    """
    if not (found := single(fit)).has_qq:
        raise TypeError(
            f"This plot needs a fit of td.tail.truncated_pareto, not {found.title}. "
            "plot.qq takes any fit."
        )
    logs, positions = fit.qq()
    tail = Tail(fit, None, "raise")
    p, n = np.array([tail.greatest_p, tail.points.p[0]]), len(tail.points.p)
    line = -np.log(fit.odds.value + p), np.log(fit.isf(p).value)
    ax = canvas.axes(ax)
    canvas.observations(ax, -positions, logs, _positive_only(tail.points.label, len(logs), n))
    canvas.curve(ax, *line, tail.label)
    canvas.show(ax, *line)
    return canvas.finish(ax, "-log(odds + j/n)", f"log of {fit.label or 'value'}", "upper left")


def _residual_qq(fit: Fit, title: str, residuals: Positions, ax: Axes | None) -> Axes:
    if not residuals.values.size:
        raise ValueError(f"This fit has no estimated law to draw. {fit.message}")
    expected = -np.log(residuals.p)
    ends = [0.0, max(expected.max(), residuals.values.max())]
    ax = canvas.axes(ax)
    canvas.observations(ax, expected, residuals.values, residuals.label)
    canvas.curve(ax, ends, ends, with_status(title, fit))
    canvas.show(ax, ends, ends)
    return canvas.finish(ax, "standard exponential quantile", "standardised residual", "upper left")


def qq(
    fit: Fit, *, data: ArrayLike | None = None, nan_policy: str = "raise", ax: Axes | None = None
) -> Axes:
    """Plot each fitted value against the fit's own quantile. A good fit follows the diagonal.

    A truncated fit with positive odds puts the maximum on the diagonal by construction. With
    covariates, or windows bounded on both sides, it shows the standardised residuals: minus the
    logarithm of the chance of a larger value, within the value's own window and at its covariates.

    Parameters
    ----------
    fit : TailFit or MLEFit
        One fit that defines a law.
    data, nan_policy, ax
        As in `exponential_qq`.
    """
    found = single(fit)
    if found.residuals is not None and (found.needs_covariates or np.isnan(found.exceedance_prob)):
        if data is not None:
            raise ValueError("This plot shows the fit's own residuals. Leave data= out.")
        return _residual_qq(fit, found.title, found.residuals(), ax)
    tail = Tail(fit, data, nan_policy)
    values, p = tail.fitted_points
    if tail.features.has_empirical:
        values, p = values[p <= tail.greatest_p], p[p <= tail.greatest_p]
        if not p.size:
            raise ValueError("No observation is as rare as k/n before truncation. Use a larger k.")
    p = np.minimum(p, tail.greatest_p)
    if tail.features.is_average and len(p) > tail.curve_points:
        knots = np.geomspace(p.min(), p.max(), tail.curve_points)
        fitted = np.interp(np.log(p), np.log(knots), tail.level(knots).value)
    else:
        fitted = tail.level(p).value
    ends = [min(values.min(), fitted.min()), max(values.max(), fitted.max())]
    ax = canvas.axes(ax)
    if 0 < 20 * ends[0] < ends[1]:
        canvas.log_scale(ax, "x")
        canvas.log_scale(ax, "y")
    canvas.observations(ax, fitted, values, tail.points.label)
    canvas.curve(ax, ends, ends, tail.label)
    canvas.show(ax, ends, ends)
    return canvas.finish(ax, "fitted quantile", tail.points.name, "upper left")
