"""The p-value of a test against k."""

import numpy as np
from matplotlib.axes import Axes

from truncdist._input import as_count, as_level, choice
from truncdist.plot import _canvas as canvas
from truncdist.plot._fits import Paths, features, labelled
from truncdist.plot._path import mark_path
from truncdist.plot._track import Track

_TESTS = {"truncation": "truncation_test", "goodness_of_fit": "goodness_of_fit"}
_CLOSED_FORM = (None, "asymptotic", "mean")


def pvalues(
    paths: Paths,
    *,
    test: str = "truncation",
    method: str | None = None,
    against: str = "k",
    significance: float = 0.05,
    points: int = 15,
    ax: Axes | None = None,
) -> Axes:
    """Plot the p-value of a test against k.

    Neighbouring k share most of their data, so a run of small p-values is one piece of evidence,
    and the smallest of them is not a valid p-value.

    Parameters
    ----------
    paths, against, ax
        As in `path`.
    test : {"truncation", "goodness_of_fit"}
        Which test of the fits.
    method : str, optional
        The method of ``truncation_test``. The default on a path is ``"asymptotic"``, which for
        the truncated GPD rejects too often; ``"calibrated"`` does not, and is slower.
    significance : float
        Where to draw the reference line.
    points : int
        A test that simulates is run at this many k at most, each shown by a dot.
    """
    name = _TESTS[choice(test, "test", list(_TESTS))]
    significance, points = as_level(significance), as_count(points, "points", 2)
    if method is not None and test != "truncation":
        raise ValueError('method belongs to test="truncation". Leave it out.')
    options = {"method": method} if test == "truncation" else {}
    exact = test == "truncation" and method in _CLOSED_FORM
    series = []
    for label, fit in labelled(paths):
        track = Track(fit, against)
        if name not in features(fit).tests:
            raise TypeError(f"{fit.title} has no {name}(). Fit td.tail.truncated_gpd, which has.")
        if exact:
            result = getattr(fit, name)(**options)
            x, found, how = track.x, track.sorted(result.pvalue), result.method
        else:
            places, each = track.thinned(~np.isnan(track.sorted(fit[fit.names[0]].value)), points)
            x, how = track.x[places], method or "bootstrap"
            found = np.array([getattr(one, name)(**options).pvalue for one in each])
        series.append((f"{label}, {how} test", track, x, found))

    ax = canvas.axes(ax)
    for label, track, x, found in series:
        color = canvas.curve(ax, x, found, label, marker="" if exact else ".")
        if exact:
            mark_path(ax, track, found, color)
        canvas.show(ax, track.x, [0.0, 1.0])
    canvas.guide(ax, f"{100 * significance:g}% level", y=significance)
    hypothesis = "no truncation" if test == "truncation" else "the fitted law"
    return canvas.finish(ax, track.axis, f"p-value for {hypothesis}")
