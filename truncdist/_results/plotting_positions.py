"""What a plot draws of data whose ranks are not their probabilities."""

from typing import NamedTuple

from truncdist._input import Floats


class Positions(NamedTuple):
    """The values that were observed, largest first, and the probability of reaching each."""

    values: Floats
    p: Floats
    label: str
    complete: bool
    """Whether they hold all of the probability, with none left above the largest."""
