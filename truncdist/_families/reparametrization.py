"""What a law may tell the general solver about the best way to search its likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from truncdist._families.namespace import Array
from truncdist._status import Status

FAR = 14.0
"""How far a logarithmic coordinate is followed, to about 1e6, before it counts as at its limit."""
BOUNDED_BELOW = (Status.BOUNDARY, Status.NO_ESTIMATE)
"""The `ends` of an axis that has a law at its lower limit and none at its upper."""


class Axis(NamedTuple):
    """One coordinate: its box, where to look for a start, and what reaching each end means."""

    name: str
    box: tuple[float, float]
    starts: tuple[float, float]
    ends: tuple[Status, Status] = (Status.NO_ESTIMATE, Status.NO_ESTIMATE)
    edge: bool = False
    """Whether it is the distance from the sample's extreme to a bound where the density jumps."""
    last_start: Callable[[Array], Array] | None = None
    """From the maximum, in units of the median, to a better upper end of `starts`."""
    closed: tuple[bool, bool] = (False, False)
    """Whether each end of the box is itself a law, and not a stop on the way to a limit."""


class Restart(NamedTuple):
    """A search from the lower end of an axis, which Newton's method seldom reaches by itself."""

    axis: str
    """It stays there until the other coordinates are at their best."""
    others: tuple[tuple[str, float], ...] = ()
    """Where some of them start. Slopes start at 0, and the rest at the best point so far."""
    always: bool = True
    """Whether to try it even if there is a peak already."""


@dataclass(frozen=True)
class Reparametrization:
    """Coordinates that suit a law better than one for each parameter, and its known limits."""

    axes: tuple[tuple[str, Axis], ...] = ()
    """Each parameter whose own axis is replaced, with the replacement."""
    parameters: Callable[..., dict[str, Array]] | None = None
    """``(xp, coordinates, other parameters, largest excess) -> the replaced parameters``."""
    restarts: tuple[Restart, ...] = ()
    limit: tuple[tuple[str, float], ...] = ()
    """The coordinates of a law on the boundary, with which every peak must be compared."""
    least: tuple[str, Callable[..., Array]] | None = None
    """An axis, and ``(xp, coordinates) -> its value`` below which the likelihood has no bound."""
