"""What a fit can do, and checks that a figure was given the kind that it needs."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from truncdist._results.fit import Features, Fit
from truncdist._results.given_each import GivenEach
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
    titles = [features(fit._fits[0] if isinstance(fit, GivenEach) else fit).title for fit in given]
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
