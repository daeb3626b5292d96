"""Every pair of options gives the maximum of the likelihood that SciPy's laws spell out."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import truncdist as td

OPTIONS = ["censored", "lower", "upper", "weights", "resolution", "fixed", "covariates"]
THRESHOLD, STEP, N = 1.05, 0.1, 400


def collected(pair):
    """Return the values and options of a tail fit, and each value's interval, window and weight."""
    rng = np.random.default_rng(3)
    x, z = 1 + stats.genpareto.rvs(0.2, size=N, random_state=rng), rng.normal(size=N)
    first = rng.choice([0.95, 1.45], N) if "lower" in pair else np.full(N, -np.inf)
    last = rng.choice([4.05, 8.05, 30.05], N) if "upper" in pair else np.full(N, np.inf)
    cap = rng.choice([3.0, 6.0, 50.0], N) if "censored" in pair else np.full(N, np.inf)
    weight = rng.uniform(0.5, 1.5, N) if "weights" in pair else np.ones(N)
    x, z, first, last, cap, weight = np.array([x, z, first, last, cap, weight])[
        :, (first < x) & (x < last)
    ]
    half = STEP / 2 if "resolution" in pair else 0.0
    recorded = np.where(x > cap, cap, np.round(x, 1) if half else x)
    low, high = np.where(x > cap, cap, recorded - half), np.where(x > cap, last, recorded + half)
    options = {"window": (first, last), "censored": x > cap, "weights": weight}
    options |= {"resolution": STEP} if half else {}
    options |= {"fixed": {"xi": 0.2}} if "fixed" in pair else {}
    options |= {"covariates": {"sigma": {"z": z}}} if "covariates" in pair else {}
    return recorded, options, np.array([low, high, first, last, weight, z])[:, recorded > THRESHOLD]


@pytest.mark.parametrize("pair", list(itertools.combinations(OPTIONS, 2)), ids=" and ".join)
def test_the_gpd_maximises_scipys_likelihood(pair):
    x, options, (low, high, first, last, weight, z) = collected(pair)

    @np.errstate(all="ignore")
    def misfit(p):
        xi, slope = 0.2 if "fixed" in pair else p[0], p[2] * ("covariates" in pair)
        law = xi, THRESHOLD, np.exp(p[1] + slope * z)
        sf = stats.genpareto.sf([low, high, first, last], *law)
        seen = np.where(low == high, stats.genpareto.pdf(low, *law), sf[0] - sf[1])
        return -weight @ np.log(seen / (sf[2] - sf[3])) / N

    best = optimize.minimize(misfit, [0.2, 0.0, 0.0], jac="3-point", tol=1e-8)
    fit = td.tail.gpd(x, threshold=THRESHOLD, **options)
    assert fit.status == td.Status.OK
    assert_allclose(fit.loglik, -N * best.fun, atol=1e-6)
    sigma = (fit.given(z=0) if "covariates" in pair else fit).sigma
    assert_allclose(sigma.value, np.exp(best.x[1]), rtol=1e-4)


PAIRS_WITH_A_PEAK = [
    p for p in itertools.combinations(OPTIONS, 2) if p != ("censored", "covariates")
]
REFUSED = {
    ("censored", "upper"): "barely identify the chance of exceeding",
    ("lower", "upper"): "barely identify the chance of exceeding",
    ("upper", "covariates"): "exceeding the threshold has no estimate",
}


@pytest.mark.parametrize("pair", PAIRS_WITH_A_PEAK, ids=" and ".join)
def test_a_cut_is_fitted_too_and_only_the_unidentified_is_refused(pair):
    x, options, _ = collected(pair)
    plain, fit = (
        m(x, threshold=THRESHOLD, **options) for m in (td.tail.gpd, td.tail.truncated_gpd)
    )
    if "covariates" in pair:
        plain, fit = plain.given(z=0), fit.given(z=0)
    # The law has no cut, so allowing one changes little, and cannot lower the likelihood.
    assert abs(fit.sigma.value - plain.sigma.value) < 2 * fit.sigma.se
    assert fit.aic - 2 <= plain.aic + 1e-6
    if pair in REFUSED:
        with pytest.raises(ValueError, match=REFUSED[pair]):
            fit.isf(0.01)
        assert np.isnan(fit.odds.ci()).all()
    else:
        low, high = fit.isf(0.01).ci(0.999)
        assert low < 1 + stats.genpareto.isf(0.01, 0.2) < high


def test_with_censoring_and_covariates_these_data_show_no_cut():
    x, options, _ = collected(("censored", "covariates"))
    plain = td.tail.gpd(x, threshold=THRESHOLD, **options).given(z=0)
    with pytest.warns(td.FitWarning, match="BOUNDARY.*such as no cut"):
        fit = td.tail.truncated_gpd(x, threshold=THRESHOLD, **options).given(z=0)
    assert_allclose(fit.sigma.value, plain.sigma.value, rtol=1e-4)
    assert fit.aic - 2 <= plain.aic + 1e-6
    low, high = fit.isf(0.01).ci(0.999)
    assert low < 1 + stats.genpareto.isf(0.01, 0.2) < high
