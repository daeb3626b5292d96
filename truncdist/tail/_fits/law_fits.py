"""Tail fits that define a law, with their tests, and the law before truncation."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Batch, Floats, Ints, choice
from truncdist._numerics.resampling import Resampling, Seed
from truncdist._results.estimate import Estimate, Quantity, TestResult
from truncdist._results.fit import Features, LikelihoodFit
from truncdist._results.law_questions import LawQuestions
from truncdist._results.questions import Question
from truncdist._results.work import Costs
from truncdist.tail._checks.goodness_of_fit import goodness_of_fit
from truncdist.tail._checks.truncation_test import asymptotic_test, calibrated_test
from truncdist.tail._fits.tail_fit import ParameterAttribute, TailFit
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._model.model import TailModel
from truncdist.tail._splice.body_data import BodyData


def unseen_count(xp: Any, model: TailModel, point: Any, x: Any) -> Any:
    """The functional behind the method of that name."""
    return model.unseen_count(xp, point, x)


class ParentLaw(LawQuestions):
    """The fitted tail as it was before truncation; ``fit.parent``."""

    _of_parent = True

    def __init__(self, fit: TailFit) -> None:
        self._fit = fit

    def _answer(self, question: Question, rate: Floats | None = None) -> Quantity:
        return self._fit._answer(question, rate)

    def _layout(self) -> tuple[Batch, tuple[int, ...]]:
        return self._fit._layout()

    def _costs(self) -> Costs:
        return self._fit._costs()

    def _own_rates(self) -> Floats | None:
        return self._fit._own_rates()

    def _check_rate(self, rate: Floats) -> None:
        self._fit._check_rate(rate)

    def _unit(self) -> str:
        return self._fit._unit()

    def _in_years(self) -> Self:
        return type(self)(self._fit._in_years())

    def _of_samples(self, samples: Ints) -> Self:
        return type(self)(self._fit._of_samples(samples))

    def __repr__(self) -> str:
        return f"<{self._fit.title}, before truncation>"


class TailLawFit(TailFit, LawQuestions):
    """A tail fit with probabilities, levels and a test of fit."""

    def _features(self) -> Features:
        return replace(super()._features(), side="upper", tests=("goodness_of_fit",))

    @property
    def conditional_dist(self) -> Any:
        """The frozen SciPy law of X, given that it exceeds the threshold."""
        self._refuse_without_covariates("conditional_dist")
        lawless = self._fitted.estimates.lawless
        unknown = np.isnan(self[self._fitted.model.parameters[0]].value)
        if not self.shape and (unknown or (lawless is not None and lawless[0])):
            raise ValueError(f"This fit defines no distribution. {self.message}")
        # Imported here, so that a program which only fits never loads scipy.stats.
        from truncdist._distributions import laws

        def arguments(fitted: ThresholdFitted) -> Floats:
            _, shapes, loc, scale = fitted.model.conditional(fitted.point)
            return np.transpose(np.broadcast_arrays(*shapes, loc, scale))

        with np.errstate(all="ignore"):
            law = getattr(laws, self._fitted.model.conditional(self._fitted.point)[0])
            table = np.where(np.ravel(unknown), np.nan, self._fitted.in_use(arguments).T)
        *shapes, loc, scale = map(self._shaped, table)
        return law(*shapes, loc=loc, scale=scale)

    def splice(self, body: Any = None, *, fixed: Mapping[str, float] | None = None) -> Any:
        """Return a frozen SciPy law for the whole range: a body, and this tail above it.

        The tail keeps its fitted probability, so above the threshold the law has the fit's `sf`
        and `isf`. It is the law at the estimates, and carries none of their uncertainty.

        Parameters
        ----------
        body : scipy.stats.rv_continuous or frozen distribution, optional
            The law below the threshold, which is cut there and rescaled. A family, such as
            ``scipy.stats.lognorm``, is first fitted by maximum likelihood. The default is the
            data's own distribution, interpolated so that it has a density. Both allow for
            censoring, rounding, weights and windows.
        fixed : mapping, optional
            Known parameters of the family, such as ``{"loc": 0}``. The others are estimated.

        Returns
        -------
        frozen distribution
            Its ``dist.body`` is the frozen body, before it was cut. If the tail has all the
            probability, the result is `conditional_dist`.

        Examples
        --------
        >>> import numpy as np, truncdist as td
        >>> x = np.random.default_rng(1).lognormal(size=1000)
        >>> fit = td.tail.gpd(x, k=100)
        >>> law = fit.splice()
        >>> bool(np.isclose(law.isf(0.001), fit.isf(0.001).value)), float(law.cdf(np.median(x)))
        (True, 0.5)
        """
        self._refuse_without_covariates("splice")
        if self.shape:
            raise ValueError(
                f"splice needs one fit, and this has the shape {self.shape}. Use fit.at(k) on a "
                "path, and fit the samples of a batch one at a time."
            )
        tail = self.conditional_dist
        # This raises if the data do not give the chance of exceeding the threshold.
        self._answer(replace(self._at_probability("isf", "isf", np.zeros(())), name="splice"))
        prob = self._fitted.model.law(np, self._fitted.point).exceedance_prob
        from truncdist.tail._splice.splice import splice

        return splice(body, fixed, self._body_data(), tail, float(prob[0]))

    def _body_data(self) -> BodyData:
        return BodyData.of(self._fitted.request)

    def _test_result(self, statistic: Floats, pvalue: Floats, method: str) -> TestResult:
        return TestResult(self._shaped(statistic), self._shaped(pvalue), method)

    def goodness_of_fit(
        self, *, rng: Seed = 0, n_resamples: int = 999, executor: Executor | None = None
    ) -> TestResult:
        """Test whether the values above the threshold follow the fitted law.

        The statistic is that of Cramér and von Mises. Its p-value comes from refitting samples
        of the fitted law, so it allows for the estimated parameters and for rounding. The law is
        fitted by maximum likelihood, even where the estimates are not: the test is of the family.
        Under random truncation it tests that the observed values have a Pareto tail.

        Parameters
        ----------
        rng : int or numpy.random.Generator
            The seed. The default makes the same call give the same answer.
        n_resamples : int
            The number of simulated samples for each fit.
        executor : concurrent.futures.Executor, optional
            Workers, which do not change the result.
        """
        resampling = Resampling.of(n_resamples, rng, executor)
        found = self._fitted.in_use(
            lambda f: np.transpose(goodness_of_fit(f.estimates, resampling))
        )
        return self._test_result(found[:, 0], found[:, 1], "Cramér-von Mises, parametric bootstrap")


class LawFit(TailLawFit):
    """One whose law has an extreme value index among its parameters."""

    xi = ParameterAttribute()
    """The extreme value index."""


class TruncatedFit(LawFit, LikelihoodFit):
    """A fit of a tail that may be cut off at an unknown endpoint."""

    odds = ParameterAttribute()
    """The odds that a value of the parent law is lost to truncation; the papers' D_T."""
    endpoint = ParameterAttribute()
    """Where the law ends. It is never below the maximum, and may be infinite."""

    _test_methods: tuple[str, ...] = ("calibrated", "asymptotic")

    def _features(self) -> Features:
        tests = "goodness_of_fit", "truncation_test"
        return replace(super()._features(), has_parent=True, tests=tests)

    @property
    def parent(self) -> ParentLaw:
        """The tail before truncation, with `sf`, `isf` and the risk measures."""
        return ParentLaw(self)

    def unseen_count(self, c: ArrayLike) -> Estimate:
        """The expected number of values above `c` that truncation kept out of this sample."""
        return Estimate(self._at_level("unseen_count", unseen_count, np.inf, c))

    def truncation_test(
        self,
        *,
        method: str | None = None,
        rng: Seed = 0,
        n_resamples: int = 1999,
        executor: Executor | None = None,
    ) -> TestResult:
        """Test the hypothesis of no truncation. A small p-value is evidence of a cut.

        The statistic is the number of values that the fitted parent expects above the maximum.

        Parameters
        ----------
        method : {"calibrated", "asymptotic"}, optional
            ``"calibrated"`` simulates the fitted untruncated law, and is the default at one k.
            ``"asymptotic"`` is the papers' exponential limit, and the default on a path. For
            the truncated GPD it rejects too often. A truncated Pareto fit also has ``"mean"``.
        rng, n_resamples, executor
            As in `goodness_of_fit`.
        """
        if method is None:
            method = "asymptotic" if self._fitted.request.is_path else "calibrated"
        choice(method, "method", self._test_methods)
        resampling = Resampling.of(n_resamples, rng, executor)
        return self._test_result(*self._run_test(method, resampling), method)

    def _run_test(self, method: str, resampling: Resampling) -> tuple[Floats, Floats]:
        if method == "asymptotic":
            return asymptotic_test(self._fitted.estimates)
        return calibrated_test(self._fitted.estimates, resampling)
