"""How ``k="auto"`` chose."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

from truncdist.plot import _canvas as canvas
from truncdist.plot._fits import single
from truncdist.plot._track import K_AXIS
from truncdist.tail import TailFit


def selection(fit: TailFit, *, ax: Axes | None = None) -> Axes:
    """Plot the criterion behind ``k="auto"`` at each candidate, with the rule as the title.

    Parameters
    ----------
    fit : TailFit
        One fit made with ``k="auto"``. Or a report from `analyze`, for which it shows xi at each
        of the thresholds averaged over.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.
    """
    features = single(fit)
    if (chosen := features.selection) is None:
        raise ValueError('This fit did not choose its own k. Fit a tail with k="auto".')
    k, criterion = np.asarray(chosen.k, dtype=np.float64), chosen.criterion
    ax = canvas.axes(ax)
    color = canvas.curve(ax, k, criterion, fit.title, marker=".", markersize=4)
    canvas.edge_marks(ax, k[np.isnan(criterion)], "no criterion", "|", color=color)
    canvas.show(ax, k, criterion)
    canvas.guide(ax, f"{'middle' if features.is_average else 'chosen'} k = {fit.k}", x=fit.k)
    if np.isfinite(chosen.least):
        canvas.guide(ax, f"accepted above {chosen.least:g}", y=chosen.least)
    ax.set_title(canvas.plain(textwrap.fill(chosen.rule, 64)), fontsize="small")
    return canvas.finish(ax, K_AXIS, chosen.name)
