"""What a profile interval asks of a solver: the extremes of a quantity over regions."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from truncdist._input import Bools, Floats, Ints
from truncdist._results.questions import Question


class Sought(NamedTuple):
    """Some bounds. Each is over its row's laws and pivots whose deviance is at most radius**2."""

    side: Ints
    """0 for a lower bound, and 1 for an upper one."""
    row: Ints
    entry: Ints
    radius: Floats
    toward_no_cut: Bools
    """Whether a lighter cut moves it outwards, so that it may lie among the laws with none."""
    flattened: Bools
    """See `corrections.flatten`."""


Extremes: TypeAlias = Callable[[Question, Sought], tuple[Floats, Floats]]
"""Returns the bounds, and the part of the parent's tail that is lost to the cut at each."""


class Block(NamedTuple):
    """As many bounds as a solver takes at once."""

    rows: Ints
    asked: tuple[Ints, Ints, Ints]
    """The side, the position among `rows` and the entry of each."""
    extremes: Extremes
