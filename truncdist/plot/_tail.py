"""One view of any fitted tail: its curve, and the data at their plotting positions."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any

import numpy as np

from truncdist._data.reading import read
from truncdist._input import Floats, as_samples, label_of
from truncdist._results.fit import Features
from truncdist.plot._fits import holds_fits, labelled, single, with_status

CURVE_POINTS, BAND_POINTS = 400, 60


@dataclass(frozen=True)
class Points:
    """A sample, most extreme first, with the probability of reaching each value."""

    values: Floats
    p: Floats
    name: str
    """What the values are, for an axis."""
    label: str = "data"
    complete: bool = True
    """Whether they hold all of the probability, with none left above the most extreme."""
    ranked: bool = True
    """Whether each is one observation of a plain sample."""
    marker: str = "o"

    def equals(self, other: Points) -> bool:
        return np.array_equal(self.values, other.values) and np.array_equal(self.p, other.p)

    @classmethod
    def of_data(cls, data: object, nan_policy: str) -> Points:
        return cls._ranked(as_samples(data, nan_policy=nan_policy), label_of(data))

    @classmethod
    def _ranked(cls, values: Floats, name: str | None) -> Points:
        values = np.sort(values[~np.isnan(values)])[::-1]
        p = np.arange(1, len(values) + 1) / len(values)
        return cls(values, p, name or "value")

    @classmethod
    def of_fit(cls, fit: Any, features: Features) -> Points:
        name = features.label or "value"
        if features.positions is not None:
            values, p, label, complete = features.positions()
            return cls(values, p, name, label, complete, ranked=False)
        if features.residuals is not None:
            # Each value is carried to the same probability under the law at the given covariates.
            residuals, p, _, complete = features.residuals()
            values = fit.isf(features.exceedance_prob * np.exp(-residuals)).value
            label = "data, carried to these covariates"
            return cls(values, features.exceedance_prob * p, name, label, complete, ranked=False)
        ranked = cls._ranked(fit.data, features.label)
        if not features.has_empirical:
            return ranked
        # Random truncation thins the sample unevenly, so ranks are not probabilities.
        if features.side == "lower":
            values = ranked.values[::-1]
            p = fit.empirical.cdf(values).value
        else:
            values = ranked.values
            p = fit.empirical.sf(np.nextafter(values, -np.inf)).value
        return cls(values, p, ranked.name, "data, corrected for truncation")


class Tail:
    """A single fit that defines a law. `lower` tails run downward, by `cdf` and `ppf`.

    It covers the first `k` of its `points`, and probabilities up to `greatest_p`.
    """

    def __init__(self, fit: Any, data: object, nan_policy: str, label: str | None = None) -> None:
        features = single(fit)
        if features.side is None:
            raise TypeError(
                f"{features.title} defines no law to draw. Plot its path with plot.path, or fit "
                "another method."
            )
        if features.has_threshold and data is not None:
            raise ValueError("A tail fit holds its own data. Leave data= out.")
        if features.needs_covariates:
            raise ValueError(
                "This plot needs one law, and the fit has covariates. Plot fit.given(...), or "
                "the residuals with plot.qq."
            )
        if np.isnan(features.exceedance_prob) and not np.isnan(fit.loglik):
            raise ValueError(
                "This plot needs the chance of exceeding the threshold, which these windows do "
                "not give. plot.qq shows the residuals."
            )
        if features.residuals is not None and np.isnan(fit.loglik):
            raise ValueError(f"This fit has no estimated law to draw. {fit.message}")
        points = Points.of_fit(fit, features) if data is None else Points.of_data(data, nan_policy)
        self.fit, self.features, self.points = fit, features, points
        self.label = with_status(features.title if label is None else label, fit)
        self.parent = fit.parent if features.has_parent else None
        self.lower = features.side == "lower"
        self.level, self.probability = (fit.ppf, fit.cdf) if self.lower else (fit.isf, fit.sf)
        n = len(points.values)
        if not features.has_threshold:
            self.k, self.greatest_p = n, 1 - 0.5 / n
        elif points.ranked:
            self.k, self.greatest_p = fit.k, fit.k / n
        else:
            above = np.count_nonzero(points.values > fit.threshold)
            self.k = n if features.positions is None else int(above)
            self.greatest_p = features.exceedance_prob
        if np.isnan(self.level(self.greatest_p).value):
            raise ValueError(f"This fit has no estimated law to draw. {fit.message}")
        self.least_p = min(points.p[0], self.greatest_p)
        # Each point of an average sorts all its draws, so its curves have fewer.
        self.curve_points = BAND_POINTS if features.is_average else CURVE_POINTS

    @property
    def fitted_points(self) -> tuple[Floats, Floats]:
        """The values that were fitted, and their probabilities."""
        return self.points.values[: self.k], self.points.p[: self.k]

    def grid(self, beyond: float = 1.0) -> Floats:
        """Return probabilities from the start of the fit to `beyond` times rarer than the data."""
        return np.geomspace(self.greatest_p, self.least_p / beyond, self.curve_points)


def points_and_tails(
    source: object, data: object, nan_policy: str
) -> tuple[list[Points], list[Tail]]:
    """Read a sample, or fits of the upper tail of one sample."""
    if not holds_fits(source):
        if data is not None:
            raise ValueError("data= goes with an mle fit, and the first argument is already data.")
        return [Points.of_data(source, nan_policy)], []
    tails = tails_of(source, data, nan_policy)
    if tails[0].lower:
        raise TypeError("This plot is for upper tails. For a lower one, use plot.qq.")
    return [tail.points for tail in with_own_points(tails)], tails


def tails_of(source: object, data: object, nan_policy: str) -> list[Tail]:
    """Read one or more fits of the same tail of one sample."""
    fits = labelled(source)
    # Beside an mle fit, which may take data=, a tail fit ignores it.
    own = [single(fit).has_threshold for _, fit in fits]
    tails = [
        Tail(fit, None if has_own and not all(own) else data, nan_policy, label)
        for (label, fit), has_own in zip(fits, own, strict=True)
    ]
    if len({tail.lower for tail in tails}) > 1:
        raise TypeError("These are fits of a lower and an upper tail. Plot each on its own axes.")
    if not all(_have_same_data(tails[0], other) for other in tails[1:]):
        raise ValueError("These fits are not of the same data. Plot each on its own axes.")
    return tails


def _have_same_data(one: Tail, other: Tail) -> bool:
    if one.points.equals(other.points):
        return True
    if one.points.ranked and other.points.ranked:
        return False
    # With windows or covariates, the places of the points depend on the fitted law.
    first, second = (read(tail.fit.data, nan_policy="omit").values for tail in (one, other))
    return np.array_equal(np.unique(first), np.unique(second), equal_nan=True)


def with_own_points(tails: list[Tail]) -> list[Tail]:
    """Return, for each different set of points, the tail that fits the most of them."""
    found: list[Tail] = []
    for tail in sorted(tails, key=lambda tail: -tail.k):
        if not any(tail.points.equals(other.points) for other in found):
            found.append(tail)
    if len(found) > 1:
        found = [copy(tail) for tail in found]
        for tail, marker in zip(found, cycle("o^sDv")):
            label = f"{tail.label}: {tail.points.label}"
            tail.points = replace(tail.points, label=label, marker=marker)
    return found


def parent_style(tail: Tail, tails: list[Tail], color: Any) -> dict[str, Any]:
    """Return how to draw a law before truncation: among several fits, in its own fit's colour."""
    if len(tails) == 1:
        return {"label": "before truncation", "linestyle": "--"}
    return {"label": f"{tail.label}, before truncation", "linestyle": "--", "color": color}
