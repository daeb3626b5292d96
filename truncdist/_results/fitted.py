"""`Fitted`, which is all that a fit hands over, and the `Answer` that it gives a question.

A row is one sample at one threshold. Arrays here are (rows, entries), or broadcast to that.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.resampling import Resampling, check_request
from truncdist._results.delta_method import Linearization
from truncdist._results.estimate import Bounds, Quantity
from truncdist._results.model import Model
from truncdist._results.questions import AtLevel, AtProbability, Parameter, Question
from truncdist._results.region import Block, Cut, Taper
from truncdist._status import Status

IntervalMethod: TypeAlias = Callable[["Answer", float, Resampling], Bounds]
"""Returns a lower and an upper bound, each of which misses with the given probability."""


class Replicates(NamedTuple):
    """The bootstrap fits of one row. Each array has an entry for each replicate."""

    point: Any
    """With the extremes of the sample, which a refit cannot move, drawn from their own laws."""
    centred: Any
    """The same point with those extremes at their estimates. It measures the bias."""
    found: Bools
    """Where the refit has a law."""
    diverged: Bools
    """Where that law stands for a limit at which the parameters have no finite values."""


class Fitted(ABC):
    """Rows of fits, from either solver."""

    model: Model
    point: Any
    """The estimates."""
    shape: tuple[int, ...]
    """The shape in which the caller gets the rows."""
    batch: tuple[int, ...]
    """Its first axes, which number the samples."""
    n: Any
    status: Ints
    advice: Mapping[Status, str]
    """What each irregular status means, and what to try."""
    names: tuple[str, ...]
    """The parameters that are estimated."""
    free: tuple[str, ...]
    """Those of them over which a likelihood was maximised."""
    covariates: Mapping[str, tuple[str, ...]] = {}
    """Those of each parameter that has any, until they are given values."""
    law_parameters: tuple[str, ...] = ()
    """The parameters that the fit has once they are."""

    def given(self, values: Mapping[str, object]) -> "Fitted":
        """Return the fits at one value of each covariate. Asked only where there are some."""
        raise NotImplementedError

    @abstractmethod
    def values(self, question: Question) -> Floats:
        """Return the estimates, with NaN where there is none."""

    @abstractmethod
    def covers(self, question: Question) -> Bools:
        """Return where the question lies within the fit."""

    def refuse_outside(self, question: Question, rate: Floats | None) -> None:
        """Raise if it does not, and NaN will not do. With a `rate`, it was asked in years."""
        if isinstance(question, AtProbability) and (question.arguments[0] > 1).any():
            raise ValueError(f"{question.too_frequent(1.0, rate)}, of at least 1 / rate.")

    def is_fixed(self, question: Question) -> bool:
        """Return whether it asks for a parameter that is known, and so has no error."""
        return isinstance(question, Parameter) and question.name not in self.names

    def range(self, question: Question) -> tuple[Any, Any]:
        """Return the least and the greatest value that the answer can take."""
        return (0.0, question.greatest) if isinstance(question, AtLevel) else (-np.inf, np.inf)

    def ranges(self, question: Question) -> Floats:
        """Return the same as (sides, rows, entries)."""
        shape = len(self.status), question.entries
        return np.array([np.broadcast_to(end, shape) for end in self.range(question)])

    @abstractmethod
    def linearize(self, rows: Ints) -> Linearization: ...

    def errors(self, question: Question, wanted: Bools) -> Floats:
        """Return the change for each independent error, with NaN where none is valid."""
        return question.errors(self.model, self.point, self.linearize, wanted)

    @abstractmethod
    def interval_methods(self, question: Question) -> Mapping[str, IntervalMethod]:
        """Return the methods that apply, the default first."""

    def has_sure_lower_bound(self, question: Question) -> Bools | bool:
        """Return where the best lower bound is the end of the `range`, which cannot miss."""
        return False

    # The rest is asked only of a fit that maximises a likelihood.

    def loglik(self) -> Floats:
        raise NotImplementedError

    def whole_loglik(self) -> Floats:
        """Return the greatest log-likelihood of all the values, or NaN where there is none."""
        return self.loglik()

    def parameter_count(self) -> Ints:
        """Return each row's number of estimated parameters, of which a cut is one."""
        return np.full(len(self.status), len(self.free))

    def aic(self) -> Floats:
        return 2 * self.parameter_count() - 2 * self.whole_loglik()

    def profile_curve(self, name: str, values: Floats) -> Floats:
        """Return the profile log-likelihood of a parameter, as (rows, values)."""
        raise NotImplementedError

    def searches(self, question: Question, wanted: Bools) -> Iterator[Block]:
        """Yield the solver's searches for the bounds `wanted`, which is (sides, rows, entries)."""
        raise NotImplementedError

    @property
    def estimated_cut(self) -> Cut | None:
        return None

    @property
    def estimated_taper(self) -> Taper | None:
        return None

    def replicates(self, row: int, resampling: Resampling) -> Replicates | None:
        """Return None if the row has no law to draw from."""
        raise NotImplementedError


class Answer(Quantity):
    """A question, asked of a fit. `table`, `least` and `greatest` are (rows, entries)."""

    def __init__(self, fitted: Fitted, question: Question) -> None:
        size = len(fitted.status) * question.entries
        check_request(size, f"{question.name} at these fits and arguments", "Ask for fewer.")
        self.fitted, self.question, self.table = fitted, question, fitted.values(question)
        self.least, self.greatest = fitted.range(question)
        self.name, self.value = question.name, self._shaped(self.table)
        self.methods = tuple(fitted.interval_methods(question))

    def _shaped(self, table: Any) -> Floats:
        if np.shape(table) != self.table.shape:
            table = np.broadcast_to(table, self.table.shape)
        return np.reshape(table, self.fitted.shape + self.question.shape)

    def errors(self) -> Floats:
        if self.fitted.is_fixed(self.question):
            return np.zeros((*self.table.shape, 1))
        # The delta method says nothing about an estimate on the edge of its range.
        inside = (self.table > self.least) & (self.table < self.greatest)
        return self.fitted.errors(self.question, inside)

    @np.errstate(all="ignore")
    def standard_error(self) -> Floats:
        # A sum of squares would overflow for data near 1e300.
        return self._shaped(np.hypot.reduce(self.errors(), axis=-1, initial=0))

    def range(self) -> Bounds:
        return self._shaped(self.least), self._shaped(self.greatest)

    def sure_side(self) -> Floats:
        return self._shaped(np.where(self.fitted.has_sure_lower_bound(self.question), -1, 0))

    def limits(self, method: str, miss: float, resampling: Resampling) -> Bounds:
        if self.fitted.is_fixed(self.question):
            return self.value, self.value
        with np.errstate(all="ignore"):
            low, high = self.fitted.interval_methods(self.question)[method](self, miss, resampling)
        return self._shaped(low), self._shaped(high)
