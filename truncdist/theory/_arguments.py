"""The range in which each theorem's arguments must lie."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Bools, Floats, as_checked


class Range(NamedTuple):
    """A check that returns its argument as floats."""

    holds: Callable[[Floats], Bools]
    meaning: str

    def __call__(self, values: ArrayLike, name: str) -> Floats:
        return as_checked(values, name, self.holds, self.meaning)


finite = Range(np.isfinite, "finite")
positive = Range(lambda x: np.isfinite(x) & (x > 0), "a finite number above 0")
negative = Range(lambda x: np.isfinite(x) & (x < 0), "a finite number below 0")
not_positive = Range(lambda x: np.isfinite(x) & (x <= 0), "finite and at most 0")
regular = Range(lambda x: np.isfinite(x) & (x > -0.5), "finite and above -1/2 for this theorem")
count = Range(lambda x: x >= 1, "a number of values, at least 1")
fraction = Range(lambda x: (x >= 0) & (x < 1), "a share, at least 0 and below 1")
ratio = Range(lambda x: (x > 0) & (x <= 1), "n p / k, above 0 and at most 1")
