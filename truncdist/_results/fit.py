"""`Fit`: what the result of every tail method and of `mle` has."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Floats, as_known, choice, exported
from truncdist._numerics.progress import tracked
from truncdist._numerics.resampling import check_request, check_work
from truncdist._optional import require
from truncdist._results.derived import Derived
from truncdist._results.estimate import Estimate, Quantity
from truncdist._results.fitted import Answer, Fitted
from truncdist._results.given_each import GivenEach, broadcast_covariates
from truncdist._results.plotting_positions import Positions
from truncdist._results.questions import (
    INTERCEPT,
    SUPPORT_END,
    OfLaw,
    Parameter,
    Question,
    UnknownParameter,
    coefficient_name,
)
from truncdist._results.summary import Summary, estimate_table, status_table
from truncdist._results.work import FEWER, Costs, Limited
from truncdist._status import STATUSES, Status, explain

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Features:
    """What a result is and can do. Plots ask this, and never its class."""

    title: str
    heading: str
    """The title, with the size of the fit."""
    label: str | None
    """The data's own name."""
    batch: tuple[int, ...]
    path: bool = False
    """Whether it holds several thresholds for each sample."""
    has_threshold: bool = False
    """Whether it fits only the `k` values beyond a `threshold`."""
    side: Literal["upper", "lower"] | None = None
    """The tail of which it has a law: by `sf` and `isf`, or by `cdf` and `ppf`."""
    has_likelihood: bool = False
    has_parent: bool = False
    """Whether `parent` is a law apart from the fit's own."""
    has_empirical: bool = False
    has_qq: bool = False
    positions: Callable[[], Positions] | None = None
    """The product-limit estimate, where plots draw it in place of the ranks."""
    residuals: Callable[[], Positions] | None = None
    """The standardised residuals, which plots draw if there are no `positions`."""
    exceedance_prob: float = 1.0
    """With either of those: the probability of the values that were fitted, or NaN."""
    needs_covariates: bool = False
    profiled: tuple[str, ...] = ()
    """The estimated parameters that `profile` takes."""
    tests: tuple[str, ...] = ()
    selection: Any = None
    is_average: bool = False
    """Whether it averages over the thresholds of its `selection`."""


def sample_columns(shape: tuple[int, ...], batch: tuple[int, ...]) -> dict[str, Any]:
    """Return the columns of a frame that give each row's place in its batch."""
    samples = np.indices(shape)[: len(batch)]
    return {f"sample_{i}" if len(batch) > 1 else "sample": at for i, at in enumerate(samples)}


class Fit(ABC):
    """A result. A parameter is an `Estimate`, as ``fit["xi"]`` or ``fit.xi``."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted
        self._parameters: dict[str, Estimate] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_parameters": {}}

    @abstractmethod
    def _features(self) -> Features: ...

    def _shaped(self, rows: ArrayLike) -> Any:
        return exported(np.reshape(rows, self._fitted.shape + np.shape(rows)[1:]))

    def _answer(self, question: Question, rate: Floats | None = None) -> Quantity:
        """Every estimate of the fit comes from here."""
        if isinstance(question, OfLaw):
            self._refuse_without_covariates(question.name)
        self._fitted.refuse_outside(question, rate)
        return Limited(Answer(self._fitted, question), question.entries, self._costs())

    def _costs(self) -> Costs:
        return Costs.of_each_value(self._fitted.n)

    def _refuse_without_covariates(self, what: str) -> None:
        if covariates := self._fitted.covariates:
            names = dict.fromkeys(name for columns in covariates.values() for name in columns)
            raise ValueError(
                f"{what} depends on the covariates. Ask it of "
                f"fit.given({', '.join(f'{name}=...' for name in names)}), or see fit.coef."
            )

    def __getitem__(self, name: str) -> Estimate:
        if name not in (known := self._fitted.model.parameters):
            if name in self._fitted.law_parameters:
                self._refuse_without_covariates(name)
            raise UnknownParameter(f"The fit has no parameter {name!r}. It has {', '.join(known)}.")
        if name not in self._parameters:
            self._parameters[name] = Estimate(self._answer(Parameter(name)))
        return self._parameters[name]

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the estimated parameters."""
        return self._fitted.names

    @property
    def params(self) -> dict[str, Any]:
        """The value of each parameter, fixed ones included. NaN where there is no estimate."""
        return {name: self[name].value for name in self._fitted.model.parameters}

    @property
    def n(self) -> Any:
        """The size of the sample, without its missing values; with weights, their sum."""
        return self._shaped(self._fitted.n)

    @property
    def status(self) -> Any:
        """How the fit ended: a `Status`, or an array of them."""
        return self._shaped(STATUSES[self._fitted.status])

    @property
    def converged(self) -> Any:
        """Whether the status is ``OK``."""
        return self._shaped(self._fitted.status == 0)

    @property
    def message(self) -> str:
        """What each irregular status of this fit means, and what to try. Empty if all is OK."""
        return explain(self._fitted.status, self._fitted.advice)

    @property
    def support_end(self) -> Estimate:
        """Where the fitted law ends, by a cut or of itself. It may be infinite."""
        return Estimate(self._answer(SUPPORT_END))

    def derive(self, function: Callable[[dict[str, Any]], Any]) -> Estimate:
        """Estimate any function of the parameters.

        Parameters
        ----------
        function : callable
            From a dict like `params`, of scalars, to a number or an array. JAX differentiates
            it for the delta method, so write it with arithmetic and ``jax.numpy``. Any other
            variable that it reads counts at its value when `derive` is called.

        Examples
        --------
        >>> import truncdist as td
        >>> x = td.truncgenpareto.rvs(0.3, float("inf"), size=500, random_state=1)
        >>> fit = td.mle(td.truncgenpareto, x, fixed={"loc": 0, "endpoint": float("inf")})
        >>> low, high = fit.derive(lambda p: p["scale"] / (1 - p["xi"])).ci()
        >>> low < 1 / 0.7 < high
        True
        """
        return Estimate(self._answer(Derived(function, self._fitted.model.parameters)))

    def _columns(self) -> dict[str, Any]:
        """Return the columns of `to_frame` that describe each row's data."""
        return {"n": self.n}

    def to_frame(self, *, level: float | None = None, method: str | None = None) -> pd.DataFrame:
        """Return a pandas DataFrame with one row a fit. This is the way to store results.

        Each parameter has a column. An estimated one also has its standard error, as ``_se``.

        Parameters
        ----------
        level : float, optional
            Adds the columns ``_low`` and ``_high`` of intervals at this level.
        method : str, optional
            Their method, as in `Estimate.ci`. A parameter that lacks it keeps its own.
        """
        pandas, fitted = require("pandas", "pandas", "to_frame()"), self._fitted
        if method is not None:
            choice(method, "method", list(fitted.interval_methods(SUPPORT_END)))
        columns = sample_columns(fitted.shape, fitted.batch) | self._columns()
        if self._features().has_likelihood:
            columns["loglik"] = fitted.loglik()
        columns["status"] = np.array([each.name for each in Status])[fitted.status]
        columns["converged"] = self.converged
        for name in fitted.model.parameters:
            estimate = self[name]
            columns[name] = estimate.value
            if name in self.names:
                columns[f"{name}_se"] = estimate.se
            if name in self.names and level is not None:
                # A fixed seed, so that a stored table can be made again.
                own = method if method in estimate.methods else None
                ends = estimate.ci(level, method=own, rng=0)
                columns[f"{name}_low"], columns[f"{name}_high"] = ends
        return pandas.DataFrame({name: np.ravel(column) for name, column in columns.items()})

    def _printed(self) -> list[Estimate]:
        return [self[name] for name in self.names]

    def _notes(self) -> list[str]:
        return self.message.splitlines() or ([] if self._fitted.shape else ["status: OK"])

    def _summary(self) -> Summary:
        fitted = self._fitted
        table = status_table(fitted.status) if fitted.shape else estimate_table(self._printed())
        return Summary(self._features().heading, table, self._notes())

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


class LikelihoodFit(Fit):
    """A result that maximises a likelihood."""

    _regression: Self | None = None
    """The fit with covariates from which `given` made this one."""

    @property
    def coef(self) -> dict[str, dict[str, Estimate]]:
        """For each parameter with covariates: its ``"intercept"``, and the slope of each.

        They are on the scale of the link, which is the logarithm for a positive parameter and
        the identity for a real one. In `names`, `params` and `derive` they are ``"xi.time"``.
        """
        fit = self._regression or self
        return {
            parameter: {
                name: fit[coefficient_name(parameter, name)] for name in (INTERCEPT, *columns)
            }
            for parameter, columns in fit._fitted.covariates.items()
        }

    def given(self, /, **covariates: ArrayLike) -> Self:
        """Return the fit at a value of each covariate. It answers every question.

        Arrays broadcast together, and their shape comes first in every answer.

        Examples
        --------
        >>> import numpy as np, truncdist as td
        >>> year = np.arange(1901, 2101)
        >>> x = np.random.default_rng(1).exponential(np.exp((year - 2000) / 100))
        >>> known = {"loc": 0, "endpoint": np.inf}
        >>> fit = td.mle(td.truncgenpareto, x, fixed=known, covariates={"scale": {"year": year}})
        >>> low, high = fit.given(year=2000).scale.ci()
        >>> low < 1 < high
        True
        """
        regression = self._regression or self
        if not regression._fitted.covariates:
            raise ValueError("This fit has no covariates. Pass covariates= to the call that fits.")
        if any(map(np.ndim, covariates.values())):
            arrays = broadcast_covariates(covariates)
            places = zip(*(at.flat for at in arrays.values()), strict=True)
            fits = [regression.given(**dict(zip(arrays, at, strict=True))) for at in places]
            return cast(Self, GivenEach(fits, arrays))
        fit = copy(regression)
        fit._fitted, fit._regression = regression._fitted.given(covariates), regression
        return fit

    def _with_likelihood(self) -> Fitted:
        if not (features := self._features()).has_likelihood:
            raise AttributeError(f'{features.title} has no likelihood. Fit with method="mle".')
        return self._fitted

    @property
    def loglik(self) -> Any:
        """The log-likelihood at the estimate, or its finite limit where there is no peak."""
        return self._shaped(self._with_likelihood().loglik())

    @property
    def aic(self) -> Any:
        """Akaike's criterion. In a tail fit it counts all k values, and a cut as one parameter."""
        return self._shaped(self._with_likelihood().aic())

    @property
    def cov(self) -> Any:
        """The covariance of the likelihood's free parameters, in the order of `names`.

        It is NaN for a parameter that is estimated by an extreme of the sample, and everywhere
        unless the fit is a regular one. A tail fit leaves out what follows from the others:
        ``alpha``, ``odds`` and ``endpoint``, and the EPD's ``tau`` and ``rho``.
        """
        fitted = self._with_likelihood()
        each = np.broadcast_arrays(*(Answer(fitted, Parameter(p)).errors() for p in fitted.free))
        errors = np.concatenate(each, axis=1)
        with np.errstate(over="ignore", invalid="ignore"):
            return self._shaped(errors @ errors.swapaxes(1, 2))

    def profile(self, name: str, values: ArrayLike) -> Any:
        """Return the log-likelihood with one parameter held at each of `values`, the rest refitted.

        Parameters
        ----------
        name : str
            A parameter of the likelihood. A tail fit has ``"xi"``, and ``"sigma"``, ``"alpha"``
            or ``"delta"``. One with covariates gives way to its coefficients, as ``"xi.time"``.
        values : array_like
            Where to hold it.

        Returns
        -------
        float or ndarray
            ``-inf`` where the value cannot have produced the data, ``inf`` where the likelihood
            has no peak and no bound, and NaN where the solver found neither.
        """
        fitted, at = self._with_likelihood(), as_known(values, "values")
        check_request(at.size * len(fitted.status), "profile", "Ask for fewer values.")
        work = at.size * self._costs().curve
        check_work(work, f"A profile at {at.size:,} values", FEWER)
        # Blocks of a few seconds each.
        blocks = np.array_split(at.ravel(), max(min(at.size, int(work / 2e7)), 1))
        shown = tracked(blocks, "profile", at.size, "value", len)
        table = np.hstack([fitted.profile_curve(name, block) for block in shown])
        return self._shaped(table.reshape(len(table), *at.shape))
