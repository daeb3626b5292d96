"""Parameters that depend on covariates, through a link function and a linear predictor.

The search sees each parameter's covariates centred and made orthonormal. So its coordinates, and
every result, are the same whatever their units and origins.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from truncdist._input import Floats
from truncdist._results.questions import INTERCEPT, coefficient_name

# A column is constant if its spread is below this part of its size, and collinear if less than
# this part of its spread is left once the earlier columns are allowed for.
_CONSTANT, _COLLINEAR = 1e-13, 1e-7
EXCEEDANCE = "exceedance"
"""In the covariates of a tail fit, the chance of exceeding the threshold."""


class Link(NamedTuple):
    """A parameter, and the names of its covariates."""

    parameter: str
    columns: tuple[str, ...]

    @property
    def slopes(self) -> tuple[str, ...]:
        return tuple(coefficient_name(self.parameter, column) for column in self.columns)

    @property
    def coefficients(self) -> tuple[str, ...]:
        return coefficient_name(self.parameter, INTERCEPT), *self.slopes


Links: TypeAlias = tuple[Link, ...]
Columns: TypeAlias = tuple[Any, ...]
"""One array for each slope, in the order of the links."""


def by_link(links: Links, columns: Sequence[Any]) -> Iterator[Columns]:
    """Divide what has one entry for each slope among the links."""
    rest = iter(columns)
    return (tuple(next(rest) for _ in link.columns) for link in links)


def with_coefficients(names: Sequence[str], links: Links) -> tuple[str, ...]:
    """Put the coefficients of each linked parameter in its place."""
    linked = {link.parameter: link.coefficients for link in links if link.columns}
    return tuple(each for name in names for each in linked.get(name, (name,)))


def without_slopes(links: Links) -> Links:
    """Keep the link functions, and leave out the covariates with their names."""
    return tuple(Link(link.parameter, ()) for link in links)


@np.errstate(all="ignore")
def _factor(columns: Columns, weight: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the weighted means, the spreads, and the Cholesky factor of the correlations."""
    share = (weight / weight.sum(axis=1, keepdims=True))[..., None]
    table = np.stack(columns, axis=-1)
    mean = np.sum(share * table, axis=1)
    centred = np.sqrt(share) * (table - mean[:, None])
    spread = np.hypot.reduce(centred, axis=1, initial=0)
    spread = np.where(spread > _CONSTANT * np.abs(mean), spread, np.inf)
    # The rows of zeros make the factor square, even with fewer observations than columns.
    padded = np.pad(np.nan_to_num(centred / spread[:, None]), ((0, 0), (0, len(columns)), (0, 0)))
    return mean, spread, np.asarray(np.linalg.qr(padded, mode="r")).mT


def redundant(links: Links, columns: Columns, weight: Floats) -> list[str]:
    """Say, for each sample, which covariate has a slope that cannot be estimated, if one has."""
    found = [""] * len(weight)
    for link, own in zip(links, by_link(links, columns), strict=True):
        _, spread, factor = _factor(own, weight)
        for row, i in np.argwhere(~(np.abs(np.einsum("bii->bi", factor)) > _COLLINEAR)):
            earlier = ", ".join(map(repr, link.columns[:i]))
            problem = "constant" if np.isinf(spread[row, i]) else f"collinear with {earlier}"
            found[row] = found[row] or (
                f"The covariate {link.columns[i]!r} is {problem} over the values that are fitted, "
                "so its slope cannot be estimated. Leave it out; an intercept is always included."
            )
    return found


class Standardization(NamedTuple):
    """The map from one parameter's covariates to orthonormal ones, in each sample."""

    mean: Floats
    """Of shape (samples, covariates)."""
    matrix: Floats
    """Of shape (samples, orthonormal covariates, covariates)."""

    @classmethod
    def of(cls, columns: Columns, weight: Floats) -> Standardization:
        mean, spread, factor = _factor(columns, weight)
        # A sample with a redundant column is rejected, and only has to stay finite.
        sound = (np.abs(np.einsum("bii->bi", factor)) > _COLLINEAR).all(axis=1)
        inverse = np.linalg.inv(np.where(sound[:, None, None], factor, np.eye(len(columns))))
        return cls(mean, inverse / spread[:, None])

    def apply(self, columns: Columns) -> Floats:
        """Return the orthonormal covariates, on the last axis."""
        centred = np.stack(np.broadcast_arrays(*columns), axis=-1) - self.mean
        return np.asarray((self.matrix @ centred[..., None])[..., 0])

    def coefficients(self, intercept: Floats, slopes: Floats) -> Columns:
        """Carry the coefficients of the orthonormal covariates back to the caller's own."""
        own = (slopes[..., None, :] @ self.matrix)[..., 0, :]
        return intercept - np.sum(own * self.mean, axis=-1), *np.moveaxis(own, -1, 0)


def standardized(links: Links, maps: Sequence[Standardization], columns: Columns) -> list[Floats]:
    """Apply each link's map to its own columns."""
    return [each.apply(own) for each, own in zip(maps, by_link(links, columns), strict=True)]
