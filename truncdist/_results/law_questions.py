"""The public questions about a fitted law: probabilities, levels and risk measures."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Batch, Floats, Ints, as_checked, as_known, as_probabilities
from truncdist._per_sample import PerSample
from truncdist._results.by_group import ByGroup
from truncdist._results.estimate import Estimate, Quantity, reciprocal
from truncdist._results.model import Functional
from truncdist._results.questions import AtLevel, AtProbability, LawMethod, Question
from truncdist._results.work import Costs, Limited


def _as_rate(rate: ArrayLike) -> Floats:
    return as_checked(rate, "rate", lambda x: (x > 0) & (x < np.inf), "a finite number above 0")


class ReturnLevels(ABC):
    """The questions that either tail of a law can answer."""

    _of_parent = False

    @abstractmethod
    def _answer(self, question: Question, rate: Floats | None = None) -> Quantity: ...

    @abstractmethod
    def _layout(self) -> tuple[Batch, tuple[int, ...]]:
        """Return the batch, and the shape of the fit, which starts with the batch's."""

    @abstractmethod
    def _of_samples(self, samples: Ints) -> Self:
        """Return the fits of some samples, as a batch with one axis, to ask questions of."""

    @abstractmethod
    def _costs(self) -> Costs: ...

    def _own_rates(self) -> Floats | None:
        """Return each sample's observations a year, if the fit knows them."""
        return None

    def _in_years(self) -> Self:
        """Return the fit that answers a question in years when no rate is given."""
        return self

    def _check_rate(self, rate: Floats) -> None:
        """Warn of a caller's rates that cannot be right. They broadcast to (samples, rates)."""
        return None

    def _unit(self) -> str:
        """Return the words that follow a probability's name, if it is not per observation."""
        return ""

    def _name(self, name: str, *arguments: Floats) -> str:
        shown = "" if arguments[0].ndim else f"({', '.join(f'{a:g}' for a in arguments)})"
        per_observation = name in ("sf", "isf", "expected_shortfall", "layer_loss")
        prefix, unit = "parent." if self._of_parent else "", self._unit() if per_observation else ""
        return prefix + name + shown + unit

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

    def _rates(self, rate: ArrayLike | PerSample | None) -> tuple[Floats, bool]:
        """Return the observations a year, and whether there is one rate for each sample."""
        if rate is None:
            if (rates := self._own_rates()) is None:
                raise TypeError(
                    "Give rate=, the number of observations in a year: all of them, not only those "
                    "above a threshold, and with any that windows hid. A tail fit with no upper "
                    "window takes duration= in its place, or a DatetimeIndex."
                )
        elif isinstance(rate, PerSample):
            rates = rate.positive(self._layout()[0], "rate")
            self._check_rate(rates[:, None])
        else:
            rates = _as_rate(rate)
            self._check_rate(rates.reshape(1, -1))
            return rates, False
        if np.isnan(rates).all():
            raise ValueError("No sample has both values and a rate or a duration.")
        return (np.asarray(rates[0]), False) if (rates == rates[0]).all() else (rates, True)

    def _level_at(self, years: Floats, rate: ArrayLike, show_rate: bool = False) -> Quantity:
        years, rate = np.broadcast_arrays(years, rate)
        question = self._at_probability("isf", "isf", np.asarray(1 / (years * rate)))
        name = self._name("return_level", *([years, rate] if show_rate else [years]))
        return self._answer(replace(question, name=name), rate.ravel())

    def return_level(
        self, years: ArrayLike, *, rate: ArrayLike | PerSample | None = None
    ) -> Estimate:
        """The level passed once in `years` on average.

        `rate` is the number of observations in a year: all of them, not only the exceedances. It
        may be a `truncdist.per_sample`. A tail fit that knows its `duration` needs none.
        """
        years = as_checked(years, "years", lambda x: x > 0, "above 0")
        fit = self._in_years() if rate is None else self
        rates, each = fit._rates(rate)
        if not each:
            return Estimate(fit._level_at(years, rates, rate is not None))
        groups = [(np.flatnonzero(rates == own), own) for own in np.unique(rates[rates > 0])]
        parts = ((group, fit._of_samples(group)._level_at(years, own)) for group, own in groups)
        whole = ByGroup(self._name("return_level", years), self._layout()[0].shape, parts)
        return Estimate(Limited(whole, years.size, self._costs()))

    def return_period(self, c: ArrayLike, *, rate: ArrayLike | PerSample | None = None) -> Estimate:
        """The mean years between values beyond `c`. See `return_level` for `rate`."""
        fit = self._in_years() if rate is None else self
        c, (rates, each) = as_known(c, "the level"), fit._rates(rate)
        if each:
            (batch, shape), name = self._layout(), self._name("return_period", c)
            rates = rates.reshape(batch.shape + (1,) * (len(shape) - len(batch.shape) + c.ndim))
        else:
            c, rates = np.broadcast_arrays(c, rates)
            name = self._name("return_period", *([c] if rate is None else [c, rates]))
        return reciprocal(name, fit._at_level("sf", "sf", 1.0, c), 1 / rates)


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
