"""What intervals cost, so that too many are refused at once and a long run shows progress."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from truncdist._input import Floats, Ints
from truncdist._numerics.resampling import Resampling, check_work, refit_work
from truncdist._results.estimate import Bounds, Quantity

FEWER = "Ask for fewer at a time: a coarser array of k, fit.at(k), or fewer samples or arguments."


@dataclass(frozen=True)
class Costs:
    """The work on all the rows of a fit, in the units of `check_work`."""

    rows: int
    refit: float
    """Of fitting each row again."""
    profile: float
    """Of one profile interval for each row."""
    curve: float
    """Of one point of each row's profile likelihood."""

    @classmethod
    def of_each_value(cls, n: Floats) -> "Costs":
        # Counts may be far more than the distinct values, which are what the solver sees.
        refit = 2 * refit_work(np.minimum(n, 1e7))
        return cls(len(n), refit, 30_000 * len(n) + 25 * refit, 3 * refit)

    @classmethod
    def of_compressed_sums(cls, k: Ints) -> "Costs":
        # Its sums are compressed, so only a refit to new data grows with k.
        return cls(len(k), refit_work(k), 5_000 * len(k), 13_000 * len(k))


class Limited(Quantity):
    """A quantity whose intervals keep to the limit on work. It remembers the last one."""

    def __init__(self, inner: Quantity, entries: int, costs: Costs) -> None:
        self._inner, self._entries, self._costs = inner, entries, costs
        self.name, self.value, self.methods = inner.name, inner.value, inner.methods
        self._last: tuple[tuple[str, float] | None, Any] = None, None

    def standard_error(self) -> Floats:
        return self._inner.standard_error()

    def range(self) -> Bounds:
        return self._inner.range()

    def sure_side(self) -> Any:
        return self._inner.sure_side()

    def limits(self, method: str, miss: float, resampling: Resampling) -> Bounds:
        costs = self._costs
        if method == "bootstrap":
            with resampling.limited("The bootstrap", costs.rows, costs.refit) as shown:
                return self._inner.limits(method, miss, shown)
        # A robust interval spans the profile intervals at three k.
        profiles = {"profile": 1, "robust": 3}.get(method, 0) * self._entries
        what = f"Finding {costs.rows * self._entries:,} {method} intervals"
        check_work(profiles * costs.profile, what, FEWER)
        # A summary and its notes ask for the same interval.
        asked, bounds = self._last
        if asked != (method, miss):
            bounds = self._inner.limits(method, miss, resampling)
            self._last = (method, miss), bounds
        return np.array(bounds[0]), np.array(bounds[1])
