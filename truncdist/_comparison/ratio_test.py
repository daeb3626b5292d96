"""`lr_test`: the likelihood-ratio test of a model against a larger one."""

from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from truncdist._comparison.likelihoods import Compared, fitted_of
from truncdist._comparison.nesting import hypothesis_of, is_nested
from truncdist._comparison.same_data import have_same_covariates, refuse_different_data
from truncdist._comparison.simulated_null import ratio_and_null
from truncdist._numerics.resampling import Resampling, Seed, monte_carlo_pvalue
from truncdist._results.estimate import TestResult
from truncdist._results.fit import LikelihoodFit
from truncdist._status import warn
from truncdist.tail import TailReport


def _refuse_unless_nested(null: Compared, full: Compared) -> None:
    smaller, larger = hypothesis_of(null), hypothesis_of(full)
    fewer, more = (set(getattr(fitted.model, "exceedance", ())) for fitted in (null, full))
    forwards = is_nested(smaller, larger) and fewer <= more
    backwards = is_nested(larger, smaller) and more <= fewer
    if forwards and backwards:
        raise ValueError("null and full are the same model, so there is nothing to test.")
    if backwards:
        raise ValueError("null is not nested in full, but full is in null. Swap them.")
    if not forwards:
        raise ValueError(
            "null is not nested in full: it must be full with some parameters fixed or covariates "
            "left out, or a Pareto or exponential case of it. Use compare for other pairs."
        )
    if not have_same_covariates(null, full):
        raise ValueError(
            "null is not nested in full: a covariate has the same name in both, but other values. "
            "Give both the same columns."
        )


def lr_test(
    null: LikelihoodFit,
    full: LikelihoodFit,
    *,
    rng: Seed = 0,
    n_resamples: int = 1999,
    executor: Executor | None = None,
) -> TestResult:
    """Test a model against a larger one that contains it. A small p-value favours the larger.

    The statistic is twice the gain in the log-likelihood of `compare`. Its p-value comes from
    fitting both models to samples of the fitted `null`, collected as the data were. So it holds
    where a chi-squared law does not: with no cut, no taper, or any other boundary. It tests
    the whole of `null`: a threshold too low for that model rejects it too.

    Parameters
    ----------
    null, full : TailFit or MLEFit
        Fits to the same data, as in `compare`. `null` is `full` with some parameters fixed, some
        covariates left out, or no cut. Or it is the Pareto case of a GPD, an EPD or a tapered
        law, or the exponential case of a tapered law.
    rng : int or numpy.random.Generator
        The seed. The default makes the same call give the same answer.
    n_resamples : int
        The number of simulated samples for each row of a path or a batch. Those in which a model
        has no maximum are not counted, since the data themselves give both one.
    executor : concurrent.futures.Executor, optional
        Workers, which do not change the result.

    Returns
    -------
    TestResult
        It is NaN where either fit has no maximum, and a single test then warns.

    Raises
    ------
    ValueError
        If the data or the thresholds differ, or the models are not nested. A cut and a taper are
        not nested in each other.

    Examples
    --------
    >>> import truncdist as td
    >>> x = td.taperedpareto.rvs(0.7, 30.0, size=400, random_state=1)
    >>> td.lr_test(td.tail.hill(x, 200), td.tail.tapered_pareto(x, 200), n_resamples=199).pvalue
    0.005
    """
    if isinstance(null, TailReport) or isinstance(full, TailReport):
        raise TypeError(
            "tail.analyze chooses its model from the data, so it is no hypothesis to test. Fit "
            "tail.gpd and tail.truncated_gpd at its threshold."
        )
    resampling = Resampling.of(n_resamples, rng, executor)
    fits = {"null": fitted_of(null, "null"), "full": fitted_of(full, "full")}
    refuse_different_data(fits)
    _refuse_unless_nested(*fits.values())
    resampling.check_size(len(fits["null"].status))
    statistic, simulate = ratio_and_null(*fits.values())
    # No sample has a statistic below 0.
    pvalue, rows = np.where(statistic == 0, 1.0, np.nan), np.flatnonzero(statistic > 0)
    work = null._costs().refit + full._costs().refit
    with resampling.limited("The likelihood-ratio test", len(rows), work) as shown:
        for row in rows.tolist():
            simulated = simulate(row, replace(shown, entropy=shown.entropy + row))
            if not np.isnan(simulated).all():
                pvalue[row] = monte_carlo_pvalue(simulated, statistic[row])
    if not fits["null"].shape and np.isnan(pvalue[0]):
        warn(
            "The test has no p-value: a likelihood has no maximum, in the data or in every "
            "simulated sample, or that of full is below that of null. See each fit's status, "
            "and try more data or fewer parameters."
        )
    method = "likelihood ratio, parametric bootstrap"
    return TestResult(null._shaped(statistic), null._shaped(pvalue), method)
