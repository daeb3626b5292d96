"""Questions: what is to be estimated, apart from the fit of which it is asked."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.kernels import take
from truncdist._results.delta_method import Linearize, propagate
from truncdist._results.model import Functional, Model

# Values computed at once. A risk measure takes a hundred times the memory, for its quadrature.
_BLOCK = 16384
INTERCEPT = "intercept"


def coefficient_name(parameter: str, covariate: str) -> str:
    """Return the name under which a coefficient is one of a model's parameters."""
    return f"{parameter}.{covariate}"


def is_coefficient(name: str) -> bool:
    return "." in name


class UnknownParameter(KeyError, ValueError):
    """A name that the model lacks. Either base class catches it."""

    def __str__(self) -> str:
        return str(self.args[0])


@dataclass(frozen=True, eq=False)
class Question:
    """A functional with its arguments. It has one entry for each of their values."""

    name: str
    functional: Functional
    arguments: Floats
    """Of shape (arguments, entries)."""
    shape: tuple[int, ...]
    """The shape in which the caller gets the entries."""

    @property
    def entries(self) -> int:
        return math.prod(self.shape)

    def evaluate(self, model: Model, point: Any, entry: Any) -> Floats:
        """Return the values at a point, for entries that broadcast against it."""
        with np.errstate(all="ignore"):
            return np.asarray(self.functional(np, model, point, *self.arguments[:, entry]))

    def tabulate(self, model: Model, point: Any, wanted: Bools) -> Floats:
        """Return every entry at each row of a point, with NaN in the rows not `wanted`."""
        table, rows = np.full((len(wanted), self.entries), np.nan), np.flatnonzero(wanted)
        height = max(_BLOCK // max(self.entries, 1), 1)
        for block in (rows[start : start + height, None] for start in range(0, len(rows), height)):
            for start in range(0, self.entries, _BLOCK):
                entry: Ints = np.arange(start, min(start + _BLOCK, self.entries))
                table[block, entry] = self.evaluate(model, take(point, block), entry)
        return table

    def errors(self, model: Model, point: Any, linearize: Linearize, wanted: Bools) -> Floats:
        """Apply the delta method at the estimates `point`. See `propagate`."""
        return propagate(self.functional, self.arguments, model, linearize, wanted)


@dataclass(frozen=True, eq=False)
class OfLaw(Question):
    """A question about the fitted law, which may have an answer where the parameters have none."""

    of_parent: bool = field(default=False, kw_only=True)


@dataclass(frozen=True, eq=False)
class AtLevel(OfLaw):
    """Its first argument is a level. The answer lies from 0 to `greatest`."""

    greatest: Any


@dataclass(frozen=True, eq=False)
class AtProbability(OfLaw):
    """Its first argument is a probability of exceedance. The answer is a level."""

    @np.errstate(divide="ignore")
    def too_frequent(self, greatest: float, rate: Floats | None) -> str:
        """Say that a probability is above `greatest`; in years, if it was asked with a `rate`."""
        p = self.arguments[0]
        if rate is None:
            return (
                f"The probability {p.max():g} is outside the fit, which covers probabilities up "
                f"to {greatest:.4g}. Use a smaller one"
            )
        years, per_year = 1 / (p.max() * rate[p.argmax()]), rate[p.argmax()]
        return (
            f"years={years:g} is outside the fit: the shortest period that it covers is "
            f"{1 / (greatest * per_year):.4g} years. Use a longer one"
        )


def _parameter_by_index(xp: Any, model: Model, point: Any, index: Any) -> Any:
    """Select a parameter by its position, so that one compilation serves them all."""
    chosen = 0.0
    for i, name in enumerate(model.parameters):
        chosen = xp.where(index == i, model.parameter(xp, point, name), chosen)
    return chosen


class Parameter(Question):
    """One of the model's parameters."""

    def __init__(self, name: str) -> None:
        super().__init__(name, _parameter_by_index, np.zeros((0, 1)), ())

    def evaluate(self, model: Model, point: Any, entry: Any) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(model.parameter(np, point, self.name))

    def tabulate(self, model: Model, point: Any, wanted: Bools) -> Floats:
        return np.where(wanted, self.evaluate(model, point, 0), np.nan)[:, None]

    def errors(self, model: Model, point: Any, linearize: Linearize, wanted: Bools) -> Floats:
        if is_coefficient(self.name):
            changes = linearize(np.arange(len(wanted))).of_coefficient(self.name)
            return np.where(wanted[..., None], changes.T[:, None], np.nan)
        index = np.full((1, 1), float(model.without_slopes().parameters.index(self.name)))
        return propagate(self.functional, index, model, linearize, wanted)


@dataclass(frozen=True)
class LawMethod:
    """The functional that calls a method of the fitted law, or of its parent."""

    method: str
    of_parent: bool = False

    def __call__(self, xp: Any, model: Any, point: Any, *arguments: Any) -> Any:
        law = model.law(xp, point)
        return getattr(law.parent() if self.of_parent else law, self.method)(*arguments)


def _support_end(xp: Any, model: Model, point: Any, p: Any) -> Any:
    return model.support_end(xp, point)


SUPPORT_END = AtProbability("support_end", _support_end, np.zeros((1, 1)), ())


def is_end(question: Question) -> bool:
    """Return whether it asks only where the law ends."""
    if isinstance(question, AtProbability) and not question.of_parent:
        return bool(question.entries and not question.arguments[0].any())
    return isinstance(question, Parameter) and question.name == "endpoint"
