"""Any estimate against k, or against a covariate."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from truncdist import Estimate
from truncdist._input import Floats, as_count, as_level
from truncdist._results.given_each import GivenEach
from truncdist.plot import _canvas as canvas
from truncdist.plot._band import Bounds, interval_name
from truncdist.plot._fits import Paths, labelled
from truncdist.plot._tail import BAND_POINTS
from truncdist.plot._track import CovariateTrack, Track

_CLOSED_FORM = ("wald", "asymptotic")
Reader = Callable[[Any], Estimate]


def _estimate(track: Track, read: Reader) -> Estimate:
    estimate = read(track.fit)
    if not isinstance(estimate, Estimate):
        raise TypeError(
            "quantity must return an Estimate, as lambda fit: fit.isf(0.01) does, not "
            f"{type(estimate).__name__}."
        )
    if np.shape(estimate.value) != track.fit.shape:
        raise ValueError(
            "quantity must give one value at each k, or at each value of a covariate. Plot each "
            "argument in its own call."
        )
    return estimate


def _bounds(
    track: Track, read: Reader, estimate: Estimate, level: float, method: str | None, points: int
) -> Bounds | None:
    label = f"{interval_name(estimate, level, method)} band"
    if (method or estimate.methods[0]) in _CLOSED_FORM:
        low, high = map(track.sorted, estimate.ci(level, method=method))
        return Bounds(track.x, low, high, label)
    known = ~np.isnan(track.sorted(estimate.value))
    places, fits = track.thinned(known, points)
    if not fits:
        return None
    found = [read(fit).ci(level, method=method, rng=0) for fit in fits]
    low, high = (
        np.where(known, np.interp(track.x, track.x[places], side, np.nan, np.nan), np.nan)
        for side in np.transpose(found)
    )
    if len(places) < np.count_nonzero(known):
        label += f", at {len(places)} values of {track.name}"
    return Bounds(track.x, low, high, label)


def _view(values: Floats, bounds: Bounds | None) -> Floats:
    """Return what the view should hold. The wild estimates at the smallest k must not set it."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return finite
    low, high = np.quantile(finite, [0.1, 0.9], method="nearest")
    if low == high:
        low, high = finite.min(), finite.max()
    sides = [] if bounds is None else [s[np.isfinite(s)] for s in (bounds.low, bounds.high)]
    # An endpoint's upper bound can be orders of magnitude out, so a band too has a limited say.
    typical = np.array([np.median(side) for side in sides if side.size])
    reach = 3 * (high - low) or np.inf
    core = np.r_[low, high, np.clip(typical, low - reach, high + reach)]
    return canvas.within_reach(np.concatenate([finite, *sides]), core.min(), core.max())


def path(
    paths: Paths,
    quantity: str | Callable[[Any], Estimate] = "xi",
    *,
    against: str = "k",
    level: float | None = 0.95,
    method: str | None = None,
    points: int = BAND_POINTS,
    ax: Axes | None = None,
) -> Axes:
    """Plot an estimate against k or a covariate, with its band, for one method or several.

    Crosses mark irregular fits, ticks at the bottom mark k with no estimate, and triangles at an
    edge mark infinite ones. The view follows the bulk of the path, so wild values at small k run
    off it; ``ax.set_ylim`` brings them back. An infinite bound shades to the edge.

    Parameters
    ----------
    paths : TailFit, or a list or dict of them
        Fits over many k, or given an array of a covariate, as ``fit.given(year=years)``. A dict's
        keys are the names in the legend.
    quantity : str or callable
        The name of a parameter, or a function from a fit to an `Estimate`, such as
        ``lambda fit: fit.isf(0.001)``.
    against : {"k", "threshold"}, or the name of a covariate
        The horizontal axis. After `given` it is the first covariate that varies, or the one named.
    level : float or None
        The level of the pointwise band. None draws no band.
    method : str, optional
        The method of `Estimate.ci`; by default the quantity's own.
    points : int
        Profile and bootstrap intervals are computed at this many k at most, closer together
        where k is small, and joined by straight lines. The legend then says so. Wald intervals
        are computed at every k.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Examples
    --------
    >>> import truncdist as td
    >>> x = td.truncpareto.rvs(1.0, 40.0, size=60, random_state=1)
    >>> td.plot.path([td.tail.truncated_pareto(x), td.tail.hill(x)]).get_ylabel()
    'xi'
    """
    if not isinstance(quantity, str) and not callable(quantity):
        raise TypeError(
            'quantity must be a name such as "xi", or a function such as lambda fit: fit.isf(0.01).'
        )
    read = itemgetter(quantity) if isinstance(quantity, str) else quantity
    level, points = None if level is None else as_level(level), as_count(points, "points", 2)
    fits, series = labelled(paths), []
    if len({isinstance(fit, GivenEach) for _, fit in fits}) > 1:
        raise ValueError("These fits share no axis. Call given() with an array on each of them.")
    for label, fit in fits:
        track = (CovariateTrack if isinstance(fit, GivenEach) else Track)(fit, against)
        estimate = _estimate(track, read)
        bounds = None if level is None else _bounds(track, read, estimate, level, method, points)
        series.append((label, track, estimate, bounds))

    ax = canvas.axes(ax)
    colors = [
        canvas.curve(ax, track.x, track.sorted(estimate.value), label)
        for label, track, estimate, _ in series
    ]
    for (_, track, estimate, bounds), color in zip(series, colors, strict=True):
        x, values = track.x, track.sorted(estimate.value)
        canvas.band(ax, bounds, color)
        mark_path(ax, track, values, color)
        canvas.show(ax, x, _view(values, bounds))
    names = dict.fromkeys(estimate.name for _, _, estimate, _ in series)
    return canvas.finish(ax, track.axis, ", ".join(names))


def mark_path(ax: Axes, track: Track, values: Floats, color: Any) -> None:
    """Mark what a line cannot show: irregular, missing, infinite and isolated values."""
    x, finite = track.x, np.isfinite(values)
    style = {"color": color, "markersize": 4}
    odd = finite & ~track.converged
    alone = finite & ~np.r_[False, finite[:-1]] & ~np.r_[finite[1:], False]
    ax.plot([], [], ".", **style)[0].set_data(x[alone], values[alone])
    canvas.marks(ax, x[odd], values[odd], "irregular fit", marker="x", **style)
    canvas.edge_marks(ax, x[np.isnan(values)], "no estimate", "|", **style)
    canvas.edge_marks(ax, x[values == np.inf], "infinite", "^", **style)
    canvas.edge_marks(ax, x[values == -np.inf], "infinite", "v", **style)
