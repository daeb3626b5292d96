"""What a fit can do, and checks that a figure was given the kind that it needs."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from truncdist._input import Floats, Ints, choice
from truncdist._results.fit import Features, Fit
from truncdist.tail import TailFit

Paths: TypeAlias = TailFit | Sequence[TailFit] | Mapping[str, TailFit]
Fits: TypeAlias = Fit | Sequence[Fit] | Mapping[str, Fit]


def features(fit: object) -> Features:
    """Ask a fit of one sample what it is and can do."""
    if not isinstance(fit, Fit):
        raise TypeError(f"This plot needs a fit from td.tail or td.mle, not {type(fit).__name__}.")
    if (found := fit._features()).batch:
        raise ValueError(
            f"This fit is a batch of shape {found.batch}, and a plot shows one sample. "
            "Fit that sample alone, without axis."
        )
    return found


def holds_fits(thing: object) -> bool:
    """Whether this is a fit or a collection of fits, as opposed to data."""
    if isinstance(thing, list | tuple):
        return bool(thing) and isinstance(thing[0], Fit)
    return isinstance(thing, Mapping | Fit)


def with_status(label: str, fit: Any) -> str:
    """Say in the legend that a fit is irregular."""
    return label if fit.converged else f"{label} ({fit.status})"


def labelled(fits: Any) -> list[tuple[str, Any]]:
    """Return each fit with its name in the legend: a mapping's key, or else its title."""
    given = list(fits.values()) if isinstance(fits, Mapping) else fits
    given = given if isinstance(given, list | tuple) else [given]
    if not given:
        raise ValueError("There is nothing to plot. Give at least one fit.")
    titles = [features(fit).title for fit in given]
    if isinstance(fits, Mapping):
        return [(str(key), fit) for key, fit in fits.items()]
    return [
        (f"{title} {titles[: i + 1].count(title)}" if titles.count(title) > 1 else title, fit)
        for i, (title, fit) in enumerate(zip(titles, given, strict=True))
    ]


def single(fit: object) -> Features:
    """Return the features of a fit of one sample at one threshold."""
    if (found := features(fit)).path:
        raise ValueError("This plot shows one fit, not a path over k. Select one with path.at(k).")
    return found


class Track:
    """A path, in the order of the horizontal axis."""

    def __init__(self, fit: Any, against: str) -> None:
        choice(against, "against", ("k", "threshold"))
        if not (found := features(fit)).has_threshold:
            raise TypeError("This plot is over k, so it needs a path from td.tail, not an mle fit.")
        if not found.path:
            raise ValueError(
                f"This plot needs a path, not one fit at k={fit.k}. Leave k out of the call that "
                "fits, or give an array of k."
            )
        self.fit = fit
        self.order: Ints = np.argsort(getattr(fit, against), kind="stable")
        self.x, self.k = self.sorted(getattr(fit, against)), fit.k[self.order]
        self.converged = fit.converged[self.order]

    def sorted(self, values: Any) -> Floats:
        return np.asarray(values, dtype=np.float64)[self.order]

    def thinned(self, usable: Any, points: int) -> Ints:
        """Choose at most `points` of the usable places, closer together where k is small."""
        # at(k) gives the first fit of each k, and several thresholds can share one.
        places = np.argsort(self.order)[np.unique(self.fit.k, return_index=True)[1]]
        places = places[usable[places]]
        if len(places) > points:
            spare = np.linspace(0, 1, points) ** 2 * (len(places) - points)
            places = places[np.arange(points) + np.rint(spare).astype(np.int64)]
        return np.sort(places)


def axis_name(against: str) -> str:
    return "k, the number of largest values" if against == "k" else "threshold"
