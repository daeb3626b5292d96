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


@dataclass(frozen=True)
class Reparametrization:
    """Coordinates that suit a law better than one for each parameter, and its known limits."""

    axes: tuple[tuple[str, Axis], ...] = ()
    """Each parameter whose own axis is replaced, with the replacement."""
    parameters: Callable[..., dict[str, Array]] | None = None
    """``(xp, coordinates, other parameters, largest excess) -> the replaced parameters``."""
    ridge: tuple[str, str] | None = None
    """Two axes. Truncated, the likelihood may be highest along the first, where the second is at
    its lower end. Newton's method can miss that."""
    limit: tuple[tuple[str, float], ...] = ()
    """The coordinates of a law on the boundary, with which every peak must be compared."""
    unbounded_below: tuple[str, float] | None = None
    """An axis, and the coordinate below which the likelihood of exact data has no bound."""
