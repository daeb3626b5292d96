"""`asymptotic_fit`: a fit's questions, answered from the expected information with no data."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from truncdist._families import Family
from truncdist._input import Batch, Bools, Floats, Ints, as_checked
from truncdist._mle.information import LawAt, shifted, standardized
from truncdist._mle.model import ScaledLaw
from truncdist._mle.parameters import LENGTHS, known_support, ranges
from truncdist._numerics.kernels import take
from truncdist._results import intervals
from truncdist._results.delta_method import Linearization
from truncdist._results.estimate import Estimate
from truncdist._results.fit import Features, Fit
from truncdist._results.fitted import Fitted, IntervalMethod
from truncdist._results.law_questions import LawQuestions
from truncdist._results.questions import AtProbability, Parameter, Question


class _Point(NamedTuple):
    """The parameters as they were given, and a step in some of them, in standard units."""

    given: dict[str, Any]
    step: dict[str, Any]


@dataclass(frozen=True)
class _Model:
    """A family in its named parameters, so that a step in some leaves the others as given."""

    family: Family

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(ranges(self.family))

    def parameter(self, xp: Any, point: _Point, name: str) -> Any:
        unit = point.given["scale"] if name in LENGTHS else 1.0
        return point.given[name] + unit * point.step.get(name, 0.0)

    def without_slopes(self) -> Self:
        return self

    def moved(self, origin: _Point, step: dict[str, Any]) -> _Point:
        return _Point(origin.given, step)

    def law(self, xp: Any, point: _Point) -> ScaledLaw:
        given, step = point
        moved = shifted(self.family, standardized(given), list(step), list(step.values()))
        return ScaledLaw(xp, self.family, moved, given["loc"], given["scale"])

    def support_end(self, xp: Any, point: _Point) -> Any:
        return self.law(xp, point).isf(0.0)


class _Expected(Fitted):
    """One row for each size of sample."""

    model: _Model

    def __init__(self, law: LawAt, covariance: Floats, n: Floats) -> None:
        self.law, self.covariance = law, covariance
        self.model, self.n = _Model(law.family), n.ravel()
        self.shape = self.batch = n.shape
        self.names = self.free = law.wrt
        self.fixed = {name: at for name, at in law.given.items() if name not in law.wrt}
        self.status, self.advice = np.zeros(n.size, dtype=np.int64), {}
        self.point = _Point({name: np.full(n.size, at) for name, at in law.given.items()}, {})

    def values(self, question: Question) -> Floats:
        return question.tabulate(self.model, self.point, self.covers(question)[:, 0])

    def covers(self, question: Question) -> Bools:
        return np.ones((len(self.n), 1), dtype=bool)

    def range(self, question: Question) -> tuple[Any, Any]:
        if isinstance(question, AtProbability):
            return known_support(self.law.family, self.fixed)
        if isinstance(question, Parameter):
            domain = ranges(self.law.family)[question.name]
            return domain.low, domain.high
        return super().range(question)

    def linearize(self, rows: Ints) -> Linearization:
        steps = np.linalg.cholesky(self.covariance)[..., None] / np.sqrt(self.n[rows])
        return Linearization(take(self.point, rows), dict(zip(self.names, steps, strict=True)))

    def interval_methods(self, question: Question) -> Mapping[str, IntervalMethod]:
        return {"wald": intervals.wald}


class AsymptoticFit(Fit, LawQuestions):
    """What `asymptotic_fit` returns. Every result has the shape of `n`, then the argument's."""

    _fitted: _Expected

    def __getattr__(self, name: str) -> Estimate:
        if name.startswith("_") or name not in self._fitted.model.parameters:
            raise AttributeError(f"An asymptotic fit has no attribute {name!r}.")
        return self[name]

    @property
    def cov(self) -> Any:
        """The covariance of the estimates, in the order of `names`, as from `asymptotic_cov`."""
        fitted, units = self._fitted, self._fitted.law.units
        return self._shaped(fitted.covariance * units * units[:, None] / fitted.n[:, None, None])

    def _layout(self) -> tuple[Batch, tuple[int, ...]]:
        return Batch(self._fitted.shape), self._fitted.shape

    def _of_samples(self, samples: Ints) -> Self:
        fit, fitted = copy(self), self._fitted
        fit._fitted = _Expected(fitted.law, fitted.covariance, fitted.n[samples])
        return fit

    def _features(self) -> Features:
        batch, law = self._fitted.batch, self._fitted.law.family.name
        size = f"sizes of shape {batch}" if batch else f"n = {self.n:g}"
        heading = f"{law}, as expected of a fit ({size})"
        return Features("result of asymptotic_fit", heading, None, batch)

    def _notes(self) -> list[str]:
        known = ", ".join(f"{name} = {at:g}" for name, at in self._fitted.fixed.items())
        return [f"known: {known}"] if known else []


def asymptotic_fit(
    dist: Any, params: Mapping[str, float], *, n: ArrayLike = 1, wrt: Sequence[str]
) -> AsymptoticFit:
    """Say how precise a maximum-likelihood fit to a large sample will be. It needs no data.

    Parameters
    ----------
    dist, params
        The true law, as in `loglik`.
    n : array_like
        The size of the sample. The shape of an array comes first in every answer.
    wrt : sequence of str
        The parameters that are estimated. The others are known, and held as they were given: an
        ``endpoint`` stays where it is in the units of the data.

    Returns
    -------
    fit
        It has these members of an `MLEFit`: `sf`, `isf`, `return_level`, `return_period`,
        `expected_shortfall`, `layer_loss`, `support_end`, `derive`, each parameter, `params`,
        `names`, `n`, `cov` and `to_frame`. An `Estimate` has the value at `params`, a standard
        error by the delta method from the expected information, and Wald intervals.

    Raises
    ------
    ValueError
        Where `asymptotic_cov` does.

    Examples
    --------
    >>> import truncdist as td
    >>> params = {"xi": 0.4, "scale": 2.0, "endpoint": 15.0}
    >>> plan = td.asymptotic_fit(td.truncgenpareto, params, n=[1000, 4000], wrt=("xi", "scale"))
    >>> plan.isf(0.01).se.round(3)
    array([0.274, 0.137])
    """
    sizes = as_checked(n, "n", lambda n: (n > 0) & (n < np.inf), "a finite number above 0")
    if not sizes.size:
        raise ValueError("n is empty. Give at least one size of sample.")
    law = LawAt(dist, params, wrt)
    return AsymptoticFit(_Expected(law, law.covariance(), sizes))
