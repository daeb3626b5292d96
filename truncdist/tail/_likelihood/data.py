"""Some rows of a tail fit, as the weighted terms of their likelihoods.

Levels are standardized to ``u``, which is 0 at the threshold. A weight is a share of its row's
total, so every likelihood is a mean. Padding has weight 0.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from truncdist._families.namespace import Array, Namespace
from truncdist._numerics.kernels import widen


class Terms(NamedTuple):
    """Terms of one kind, which lie along the last axis."""

    u: Any
    """A value, or the lower end of an interval."""
    upper: Any
    """The upper end, or None."""
    weight: Any
    constant: Any
    """A number that the hazard shape needs: the EPD's tau, or the taper's relative span."""

    def average(self, xp: Namespace, terms: Iterable[Array]) -> Array:
        """Return the weighted sum of each. XLA vectorises separate sums, but not one of a stack."""
        if xp is np:
            return np.array([np.vecdot(term, self.weight) for term in terms])
        return xp.stack([xp.sum(term * self.weight) for term in terms])

    @property
    def used(self) -> int:
        """The number of columns up to the last that has any weight."""
        return int(np.flatnonzero(self.weight.any(axis=0)).max(initial=0)) + 1

    def with_width(self, width: int) -> "Terms":
        """Pad or trim the terms. An interval of padding must still have a width."""
        u, weight = widen(self.u, width), widen(self.weight, width)
        if self.upper is None:
            return self._replace(u=u, weight=weight)
        upper = np.where(weight == 0, 0.5, widen(self.upper, width))
        return Terms(np.where(weight == 0, 0.0, u), upper, weight, self.constant)


class LikelihoodData(NamedTuple):
    """A kind of term that the data do not have is None. A window has a negative weight."""

    exact: Any
    """The densities of exact values. Their weights are scaled to sum to 1."""
    closed: Any
    """The probabilities of intervals: bins of rounded values, and windows that end."""
    open: Any
    """The probabilities of exceeding a level: censored values, and lower windows."""
    exact_share: Any
    """The real sum of the exact values' weights."""
    greatest_shape: Any
    """A shape above which there is no peak."""
    tied_at_maximum: Any
    """Whether ties at the maximum make the likelihood unbounded as the shape falls."""
    tied_at_threshold: Any
    """Whether ties at the threshold make it unbounded as the shape grows."""
    free_cut: Any
    """Whether the maximum is censored, so that a cut is a free parameter somewhere above it."""

    @property
    def kinds(self) -> dict[str, Terms]:
        """The kinds of term that are present, by name."""
        every = {"exact": self.exact, "closed": self.closed, "open": self.open}
        return {name: terms for name, terms in every.items() if terms is not None}

    @property
    def rows(self) -> int:
        return len(self.exact_share)

    @property
    def width(self) -> int:
        """The number of terms in a row."""
        return sum(terms.u.shape[-1] for terms in self.kinds.values())
