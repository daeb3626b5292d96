"""Fits in the order of a horizontal axis: along k, or along a covariate."""

from typing import Any

import numpy as np

from truncdist._input import Bools, Floats, Ints, choice
from truncdist._results.given_each import GivenEach
from truncdist.plot._fits import features, single

K_AXIS = "k, the number of largest values"


class Track:
    """A path over k. `name` is what varies along it, and `axis` the label of that."""

    def __init__(self, fit: Any, against: str) -> None:
        choice(against, "against", ("k", "threshold"))
        if not (found := features(fit)).has_threshold:
            raise TypeError("This plot is over k, so it needs a path from td.tail, not an mle fit.")
        if not found.path:
            raise ValueError(
                f"This plot needs a path, not one fit at k={fit.k}. Leave k out of the call that "
                "fits, or give an array of k."
            )
        self.name, self.axis = "k", K_AXIS if against == "k" else against
        self._arrange(fit, getattr(fit, against))

    def _arrange(self, fit: Any, x: Floats) -> None:
        self.fit, self.order = fit, np.argsort(x, kind="stable")
        self.x, self.converged = self.sorted(x), np.full(len(x), fit.converged)[self.order]

    def sorted(self, values: Any) -> Floats:
        return np.asarray(values, dtype=np.float64)[self.order]

    def thinned(self, usable: Bools, points: int) -> tuple[Ints, list[Any]]:
        """Return up to `points` usable places, closer together at small k, and their fits."""
        # at(k) gives the first fit of each k, and several thresholds can share one.
        places = np.argsort(self.order)[np.unique(self.fit.k, return_index=True)[1]]
        places = places[usable[places]]
        if len(places) > points:
            spare = np.linspace(0, 1, points) ** 2 * (len(places) - points)
            places = places[np.arange(points) + np.rint(spare).astype(np.int64)]
        places = np.sort(places)
        return places, [self.fit.at(k) for k in self.fit.k[self.order[places]]]


class CovariateTrack(Track):
    """The result of `given` with an array."""

    def __init__(self, fit: GivenEach, against: str) -> None:
        single(fit._fits[0])
        varying = [name for name, at in fit._covariates.items() if np.ptp(at) > 0]
        if len(fit.shape) > 1 or not varying:
            raise ValueError(
                f"This plot needs covariates along one axis, with two values or more, not {fit!r}."
            )
        self.name = varying[0] if against == "k" else choice(against, "against", varying)
        self.axis = self.name
        self._arrange(fit, fit._covariates[self.name])

    def thinned(self, usable: Bools, points: int) -> tuple[Ints, list[Any]]:
        """These places are evenly spaced."""
        places = np.flatnonzero(usable)
        chosen = np.linspace(0, len(places) - 1, min(points, len(places)))
        places = places[np.rint(chosen).astype(np.int64)]
        return places, [self.fit._fits[i] for i in self.order[places]]
