"""The likelihood region: what a profile interval asks of a solver, and must know of a fit.

The region holds the laws and pivots whose deviance, plus the squared normal scores of the pivots,
is at most ``radius**2``. A solver finds the extremes of a quantity over it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from truncdist._input import Bools, Floats, Ints


class Sought(NamedTuple):
    """Some bounds."""

    side: Ints
    """0 for a lower bound, and 1 for an upper one."""
    row: Ints
    entry: Ints
    radius: Floats
    toward_no_cut: Bools
    """Whether a lighter cut moves it outwards, so that it may lie among the laws with none."""
    flattened: Bools
    """See `corrections.flatten`."""

    def regions(self) -> tuple[Ints, Floats, Ints]:
        """Return the row and the radius of each distinct region, and the region of each bound."""
        (rows, radii), which = np.unique([self.row, self.radius], axis=1, return_inverse=True)
        return rows.astype(np.int64), radii, which.ravel()


class Block(NamedTuple):
    """As many bounds as a solver takes at once."""

    rows: Ints
    asked: tuple[Ints, Ints, Ints]
    """The side, the position among `rows` and the entry of each."""
    extremes: Callable[[Sought], tuple[Floats, Floats]]
    """Returns the bounds, and the part of the parent that is lost to the cut at each."""


Probes: TypeAlias = Callable[[Ints], Any]
"""From some rows to four points for each, as (rows, 4). They are a heavy tail with a cut or a
taper, the same tail without it, another heavy one without, and the lightest one without."""


class Cut(NamedTuple):
    """An estimated cut. Its arrays have an entry for each row."""

    probes: Probes
    has_pivot: Bools
    """False above a censored maximum, where a cut is a regular parameter."""
    at_risk: Floats
    """The number of values that could have been seen above the maximum."""
    across_bin: Floats
    """The parent's hazard across the bin of the maximum, or 0 if that is exact."""
    may_end_uncut: bool = True
    """Whether it is left to the data if the parent ends of itself."""
    is_trimmed: bool = False


class Taper(NamedTuple):
    """An estimated exponential taper of a power law. Its arrays have an entry for each row."""

    probes: Probes
    corner: str
    """The name of its scale."""
    span: Floats
    """From the start of the law to the maximum, in the units of the corner."""
    xi: Floats
    """That of the Pareto law that has the fit's level at a hazard of 1."""
