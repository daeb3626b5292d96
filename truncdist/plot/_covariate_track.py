"""A fit along a covariate, which `path` draws as it does a fit along k."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from truncdist._input import Bools, Floats, Ints, choice
from truncdist._results.given_each import GivenEach
from truncdist.plot._fits import Track, labelled, single


class CovariateTrack:
    """The result of `given` with an array, in the order of the horizontal axis."""

    def __init__(self, fit: GivenEach, against: str) -> None:
        single(fit._fits[0])
        varying = [name for name, at in fit._covariates.items() if np.ptp(at) > 0]
        if len(fit.shape) > 1 or not varying:
            raise ValueError(
                f"This plot needs covariates along one axis, with two values or more, not {fit!r}."
            )
        self.name = varying[0] if against == "k" else choice(against, "against", varying)
        self.fit, self.order = fit, np.argsort(fit._covariates[self.name], kind="stable")
        self.x, self.fits = (
            self.sorted(fit._covariates[self.name]),
            [fit._fits[i] for i in self.order],
        )
        self.converged = np.full(len(self.x), fit.converged)

    def sorted(self, values: Any) -> Floats:
        return np.asarray(values, dtype=np.float64)[self.order]

    def thinned(self, usable: Bools, points: int) -> Ints:
        """Choose at most `points` of the usable places, evenly spaced."""
        places = np.flatnonzero(usable)
        chosen = np.linspace(0, len(places) - 1, min(points, len(places)))
        return places[np.rint(chosen).astype(np.int64)]


def tracks(paths: Any, against: str) -> list[tuple[str, Track | CovariateTrack]]:
    """Return each fit's name in the legend, and its track."""
    fits = list(paths.values()) if isinstance(paths, Mapping) else paths
    fits = fits if isinstance(fits, list | tuple) else [fits]
    if not any(isinstance(fit, GivenEach) for fit in fits):
        return [(label, Track(fit, against)) for label, fit in labelled(paths)]
    if not all(isinstance(fit, GivenEach) for fit in fits):
        raise ValueError("These fits share no axis. Call given() with an array on each of them.")
    titles = [title for title, _ in labelled([fit._fits[0] for fit in fits])]
    labels = map(str, paths) if isinstance(paths, Mapping) else titles
    return [(label, CovariateTrack(fit, against)) for label, fit in zip(labels, fits, strict=True)]
