"""The public questions about a fitted law: probabilities, levels and risk measures."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Floats, as_checked, as_known, as_probabilities
from truncdist._results.estimate import Estimate, Quantity, reciprocal
from truncdist._results.model import Functional
from truncdist._results.questions import AtLevel, AtProbability, LawMethod, Question


def _as_rate(rate: ArrayLike) -> Floats:
    return as_checked(rate, "rate", lambda x: (x > 0) & (x < np.inf), "a finite number above 0")


class ReturnLevels(ABC):
    """The questions that either tail of a law can answer."""

    _of_parent = False

    @abstractmethod
    def _answer(self, question: Question, rate: Floats | None = None) -> Quantity: ...

    def _name(self, name: str, *arguments: Floats) -> str:
        shown = "" if arguments[0].ndim else f"({', '.join(f'{a:g}' for a in arguments)})"
        return "parent." * self._of_parent + name + shown

    def _fields(
        self, name: str, method: str | Functional, *arguments: Floats
    ) -> tuple[str, Functional, Floats, tuple[int, ...]]:
        """Return the fields of a `Question`, for arguments of one shape."""
        functional = LawMethod(method, self._of_parent) if isinstance(method, str) else method
        table = np.array([argument.ravel() for argument in arguments])
        return self._name(name, *arguments), functional, table, arguments[0].shape

    def _at_level(
        self, name: str, method: str | Functional, greatest: Any, c: ArrayLike, *rest: Floats
    ) -> Quantity:
        fields = self._fields(name, method, as_known(c, "the level"), *rest)
        return self._answer(AtLevel(*fields, greatest, of_parent=self._of_parent))

    def _at_probability(self, name: str, method: str, p: Floats) -> AtProbability:
        return AtProbability(*self._fields(name, method, p), of_parent=self._of_parent)

    def return_level(self, years: ArrayLike, *, rate: ArrayLike) -> Estimate:
        """The level passed once in `years` on average, with `rate` observations a year."""
        years = as_checked(years, "years", lambda x: x > 0, "above 0")
        years, rate = np.broadcast_arrays(years, _as_rate(rate))
        question = self._at_probability("isf", "isf", np.asarray(1 / (years * rate)))
        named = replace(question, name=self._name("return_level", years, rate))
        return Estimate(self._answer(named, rate.ravel()))

    def return_period(self, c: ArrayLike, *, rate: ArrayLike) -> Estimate:
        """The mean years between values beyond `c`, with `rate` observations a year."""
        c, rate = np.broadcast_arrays(as_known(c, "the level"), _as_rate(rate))
        name = self._name("return_period", c, rate)
        return reciprocal(name, self._at_level("sf", "sf", 1.0, c), 1 / rate)


class LawQuestions(ReturnLevels):
    """Probabilities, levels and risk measures of an upper tail.

    Each returns an `Estimate` whose shape is the fit's, then the argument's. A level below the
    threshold of a tail fit, or a probability above its k/n, is outside the fit. That is an error
    for one fit, and NaN in a path or a batch.
    """

    def sf(self, c: ArrayLike) -> Estimate:
        """The probability that an observation exceeds `c`."""
        return Estimate(self._at_level("sf", "sf", 1.0, c))

    def isf(self, p: ArrayLike) -> Estimate:
        """The level that an observation exceeds with probability `p`."""
        return Estimate(self._answer(self._at_probability("isf", "isf", as_probabilities(p))))

    def expected_shortfall(self, p: ArrayLike) -> Estimate:
        """The mean of the values above ``isf(p)``. It is infinite if no mean exists."""
        name, p = "expected_shortfall", as_probabilities(p, zero=False)
        return Estimate(self._answer(self._at_probability(name, name, p)))

    def layer_loss(self, retention: ArrayLike, limit: ArrayLike) -> Estimate:
        """The mean of ``min(max(X - retention, 0), limit)`` over all observations.

        `limit` is the width of the layer, and may be infinite.
        """
        start, width = np.broadcast_arrays(
            as_checked(retention, "retention", np.isfinite, "finite"),
            as_checked(limit, "limit", lambda width: width > 0, "the layer's width, above 0"),
        )
        return Estimate(self._at_level("layer_loss", "layer_loss", width.ravel(), start, width))
