"""Four views of one fit."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from truncdist._input import as_level, as_positive
from truncdist._results.fit import Fit
from truncdist.plot import _canvas as canvas
from truncdist.plot import _path
from truncdist.plot._empirical import empirical
from truncdist.plot._mean_excess import mean_excess
from truncdist.plot._profile import profile
from truncdist.plot._qq import qq
from truncdist.plot._return_levels import return_levels
from truncdist.plot._selection import selection
from truncdist.plot._survival import survival
from truncdist.plot._tail import Tail
from truncdist.plot._track import Track
from truncdist.tail import TailFit


def _panels(ax: Any, title: str) -> NDArray[Any]:
    if ax is None:
        from matplotlib import pyplot

        figure, ax = pyplot.subplots(2, 2, figsize=(10, 7.5), layout="constrained")
        figure.suptitle(canvas.plain(title))
    panels = np.asarray(ax, dtype=object)
    if panels.size != 4:
        raise ValueError(f"ax must be four axes, as subplots(2, 2) gives, not {panels.size}.")
    for panel in panels.flat:
        canvas.axes(panel)
    return panels


def overview(
    fit: Fit,
    *,
    path: TailFit | None = None,
    rate: float | None = None,
    level: float = 0.95,
    data: ArrayLike | None = None,
    nan_policy: str = "raise",
    ax: Any = None,
) -> NDArray[Any]:
    """Plot four views of one fit: `survival`, `return_levels`, `qq`, and one that depends on it.

    The fourth is the first of these that applies: xi along `path`, a report's `selection`, the
    `profile` of the first parameter, the `empirical` law, and the `mean_excess`.

    Parameters
    ----------
    fit : TailFit or MLEFit
        One fit that defines a law.
    path : TailFit, optional
        The same method over many k, to show how much the choice of k matters.
    rate : float, optional
        The number of observations a year. Without it, periods count observations.
    level : float
        The level of the bands.
    data, nan_policy
        As in `exponential_qq`.
    ax : array of four matplotlib.axes.Axes, optional
        Where to draw. By default a new figure.

    Returns
    -------
    ndarray of matplotlib.axes.Axes
        The four axes: two by two, or in the shape of `ax`.
    """
    tail, level = Tail(fit, data, nan_policy), as_level(level)
    rate = None if rate is None else as_positive(rate, "rate")
    title = tail.label
    if tail.features.is_average:
        title = tail.features.heading
    elif tail.features.has_threshold:
        title += f": k = {tail.fit.k} of {fit.n:.15g}, threshold {tail.fit.threshold:.6g}"
    if path is not None:
        Track(path, "k")
        same = tail.features.has_threshold and np.array_equal(path.data, tail.fit.data, True)
        if not same:
            raise ValueError("path must be of the same data as a tail fit. Leave it out.")
    panels = _panels(ax, title)
    first, second, third, last = panels.flat
    survival(fit, level=level, data=data, nan_policy=nan_policy, ax=first)
    return_levels(fit, rate=rate, level=level, data=data, nan_policy=nan_policy, ax=second)
    qq(fit, data=data, nan_policy=nan_policy, ax=third)
    if path is not None:
        canvas.guide(last, f"k = {tail.fit.k}", x=tail.fit.k)
        _path.path(path, level=level, ax=last)
    elif tail.features.is_average:
        selection(tail.fit, ax=last)
    elif tail.features.profiled:
        profile(fit, tail.features.profiled[0], level=level, ax=last)
    elif tail.features.has_empirical:
        empirical(tail.fit, level=level, ax=last)
    else:
        mean_excess(fit, level=level, ax=last)
    return panels
