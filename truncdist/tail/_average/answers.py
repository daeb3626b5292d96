"""A report's answers: the quantiles, over the draws, of what each draw would answer."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from truncdist._input import Floats
from truncdist._numerics.progress import tracked
from truncdist._numerics.resampling import Resampling, check_request
from truncdist._results.derived import Derived
from truncdist._results.estimate import Bounds, Quantity
from truncdist._results.fitted import Fitted
from truncdist._results.questions import OfLaw, Question
from truncdist.tail._average.average import Average
from truncdist.tail._average.laws import Laws

# The draws answer so many entries of a question at once.
_BLOCK = 16
_ONE_SIGMA = float(special.ndtr(-1))
_USUAL_MISS = (1 - 0.95) / 2


@dataclass(frozen=True)
class _OfDraws:
    """The model of which questions are asked. Its point is a `Laws`."""

    n: float

    def law(self, xp: Any, laws: Laws) -> Laws:
        return laws

    def parameter(self, xp: Any, laws: Laws, name: str) -> Any:
        return laws.odds if name == "odds" else getattr(laws.tail, name)

    def support_end(self, xp: Any, laws: Laws) -> Floats:
        return laws.tail.endpoint

    def unseen_count(self, xp: Any, laws: Laws, x: Floats) -> Floats:
        return np.asarray(self.n * laws.odds * laws.tail.lost_above(x))


def weighted_quantiles(values: Floats, weight: Floats, shares: Floats) -> Floats:
    """Return those of each row, as (shares, rows). A NaN counts against both ends."""
    order = np.argsort(values, axis=1)
    found = np.empty((len(shares), len(values)))
    for i, (row, ascending) in enumerate(zip(values, order, strict=True)):
        reached = np.cumsum(weight[ascending])
        missing = weight @ np.isnan(row)
        wanted = shares * reached[-1] - np.select([shares < 0.5, shares == 0.5], [missing, 0.0])
        at = np.minimum(np.searchsorted(reached, wanted), len(row) - 1)
        found[:, i] = np.where(wanted > 0, row[ascending[at]], np.nan)
    return found


class Averaged(Quantity):
    """The median of the draws' answers. The other methods of `limits` are those of one fit."""

    methods = ("robust", "profile", "wald", "bootstrap")

    def __init__(
        self, fitted: Fitted, average: Average, question: Question, of_fit: Callable[[], Quantity]
    ) -> None:
        size = len(average.ladders) * question.entries
        check_request(size, f"{question.name} at these fits and arguments", "Ask for fewer.")
        self._fitted, self._average, self._question = fitted, average, question
        self.name, self._of_fit = question.name, of_fit
        shares = 0.5, _ONE_SIGMA, 1 - _ONE_SIGMA, _USUAL_MISS, 1 - _USUAL_MISS
        self.value, *self._central = self._quantiles(np.array(shares))

    def _quantiles(self, shares: Floats) -> Floats:
        average, question = self._average, self._question
        found = np.full((len(shares), len(average.ladders), question.entries), np.nan)
        rows = np.flatnonzero(average.has_draws).tolist()
        for row in tracked(rows, self.name, len(rows), "sample"):
            laws = average.laws(row, of_parameters=not isinstance(question, OfLaw))
            if isinstance(question, Derived) or self.name == "sigma":
                middle = average.ladders[row].middle
                laws = laws.take(laws.tail.threshold <= middle)
                laws = replace(laws, tail=laws.tail.carried_to(middle))
            model: Any = _OfDraws(average.samples.sizes[row])
            for start in range(0, question.entries, _BLOCK):
                entry = np.arange(start, min(start + _BLOCK, question.entries))
                values = question.evaluate(model, laws, entry[:, None])
                values = np.broadcast_to(values, (len(entry), len(laws.weight)))
                found[:, row, entry] = weighted_quantiles(values, laws.weight, shares)
        found[:, ~self._fitted.covers(question)] = np.nan
        return found.reshape(len(shares), *average.samples.batch, *question.shape)

    @np.errstate(invalid="ignore")
    def standard_error(self) -> Floats:
        return np.asarray(self._central[1] / 2 - self._central[0] / 2)

    def range(self) -> Bounds:
        low, high = self._fitted.ranges(self._question).reshape(2, *self.value.shape)
        return low, high

    @cached_property
    def _from_fit(self) -> Quantity:
        return self._of_fit()

    def sure_side(self) -> Any:
        return self._from_fit.sure_side()

    def limits(self, method: str, miss: float, resampling: Resampling) -> Bounds:
        if method != "robust":
            return self._from_fit.limits(method, miss, resampling)
        usual = miss == _USUAL_MISS
        low, high = self._central[2:] if usual else self._quantiles(np.array([miss, 1 - miss]))
        return np.array(low), np.array(high)
