"""An option that says almost nothing must leave a fit almost as it is."""

from functools import partial

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import truncdist as td

pytestmark = pytest.mark.filterwarnings("ignore:.*ended with:truncdist.FitWarning")

LAWS = {
    "light": stats.expon(1),
    "pareto": stats.pareto(1.5),
    "heavy": stats.genpareto(1.5, loc=1),
    "bounded": stats.genpareto(-0.2, loc=1),
    "beta": stats.beta(2, 2, loc=1),
    "uniform": stats.uniform(1),
    "cut": td.truncpareto(1.5, 15),
}
METHODS = {
    "truncated_gpd": td.tail.truncated_gpd,
    "gpd": td.tail.gpd,
    "truncated_pareto": td.tail.truncated_pareto,
    "hill": td.tail.hill,
    "tapered_pareto": td.tail.tapered_pareto,
    "epd": partial(td.tail.epd, method="mle", rho=-1),
}
OPTIONS = {
    "censored": lambda x: {"censored": x == x.min()},
    "upper window": lambda x: {"window": (None, 1e30)},
    "lower window": lambda x: {"window": (np.where(x == x.max(), np.sort(x)[1], 0), None)},
    "weights": lambda x: {"weights": np.full(len(x), 1 + 1e-9)},
}


def assert_alike(found, plain, method=None):
    """Each estimate and bound is within 2% of the interval's width, or of what is finite."""
    expected = np.array([plain.value, *plain.ci(method=method)])
    finite = expected[np.isfinite(expected)]
    room = 0.02 * (np.ptp(finite) if finite.size > 1 else abs(finite).sum())
    assert_allclose([found.value, *found.ci(method=method)], expected, rtol=1e-7, atol=room)
    assert_allclose(found.se, plain.se, rtol=0.03)


def assert_unchanged(method, law, seed, k, option):
    x = LAWS[law].rvs(size=600, random_state=seed)
    plain, fit = METHODS[method](x, k), METHODS[method](x, k, **OPTIONS[option](x))
    assert fit.status == plain.status
    assert_allclose(fit.loglik, plain.loglik, rtol=1e-6)
    for name in plain.names:
        assert_alike(fit[name], plain[name])
    assert_alike(fit.isf(0.001), plain.isf(0.001))
    return fit, plain


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=10)
@given(
    law=st.sampled_from(list(LAWS)),
    seed=st.integers(0, 1000),
    k=st.sampled_from([15, 30, 150, 300]),
    option=st.sampled_from(list(OPTIONS)),
)
@example(law="uniform", seed=76, k=150, option="upper window")
def test_the_status_errors_and_bounds_stay(method, law, seed, k, option):
    assert_unchanged(method, law, seed, k, option)


@pytest.mark.parametrize(
    ("method", "law", "seed", "k", "option", "read", "expected"),
    [
        ("truncated_gpd", "pareto", 4, 30, "weights", lambda f: f.isf(0.001).ci()[1], 55.6),
        ("truncated_gpd", "beta", 3, 100, "censored", lambda f: f.xi.value, -0.56),
        ("truncated_gpd", "uniform", 2, 300, "censored", lambda f: f.isf(0.001).ci()[0], 1.996),
        ("truncated_gpd", "cut", 0, 150, "upper window", lambda f: f.endpoint.se, 2.49),
        ("truncated_gpd", "heavy", 1, 150, "upper window", lambda f: f.isf(0.001).ci()[0], 2393),
        ("epd", "heavy", 1, 150, "upper window", lambda f: f.loglik, -682.64),
        ("epd", "heavy", 2, 40, "upper window", lambda f: f.xi.ci()[0], 0.250),
    ],
)
def test_fits_that_are_easily_upset(method, law, seed, k, option, read, expected):
    fit, _ = assert_unchanged(method, law, seed, k, option)
    assert read(fit) == pytest.approx(expected, rel=0.01)


def test_risk_measures_wald_bounds_and_derived_quantities():
    fit, plain = assert_unchanged("truncated_gpd", "cut", 0, 150, "censored")
    assert_alike(fit.expected_shortfall(0.01), plain.expected_shortfall(0.01))
    assert_alike(fit.sf(20), plain.sf(20), "wald")
    assert fit.sf(20).ci(method="wald")[0] == 0 < fit.sf(20).ci(method="wald")[1]

    x = td.truncgenpareto.with_endpoint(np.inf, xi=-0.2).rvs(600, random_state=2)
    fit = td.tail.truncated_gpd(x, 200, censored=x == x.min())
    assert_allclose(fit.derive(lambda p: p["endpoint"]).ci()[1], 32.6, rtol=0.01)


def test_censoring_in_one_sample_of_a_batch_leaves_the_others_alone():
    x = LAWS["beta"].rvs(size=(20, 600), random_state=3)
    flags = np.zeros(x.shape, bool)
    flags[0] = x[0] > 1.9
    batch, plain = (td.tail.truncated_gpd(x, 100, axis=1, censored=c) for c in (flags, None))
    assert list(batch.status[1:]) == list(plain.status[1:])
    assert_allclose(batch.xi.value[1:], plain.xi.value[1:], rtol=1e-7)


def test_with_no_cut_the_endpoint_of_a_bounded_law_is_still_estimated():
    x = LAWS["cut"].rvs(size=600, random_state=0)
    fit = td.tail.truncated_gpd(x, 150, fixed={"endpoint": np.inf})
    assert_alike(fit.endpoint, td.tail.gpd(x, 150).endpoint)
    assert fit.endpoint.ci() == (pytest.approx(18.15, abs=0.01), np.inf)


@pytest.mark.parametrize("linked", ["alpha", "corner"])
def test_a_covariate_of_pure_noise_leaves_the_bound_of_no_taper_finite(linked):
    x = td.truncpareto(1.5, np.inf).rvs(600, random_state=0)
    noise = {linked: {"z": np.random.default_rng(0).normal(size=600)}}
    fit = td.tail.tapered_pareto(x, 150, covariates=noise).given(z=0)
    assert_allclose(fit.isf(1e-4).ci(), td.tail.tapered_pareto(x, 150).isf(1e-4).ci(), rtol=0.15)
    assert fit.corner.ci()[1] == np.inf


@pytest.mark.parametrize(
    ("method", "linked", "law", "seed", "k"),
    [
        ("truncated_gpd", "sigma", "pareto", 4, 30),
        ("truncated_gpd", "sigma", "beta", 3, 100),
        ("epd", "xi", "heavy", 1, 150),
    ],
)
def test_such_a_covariate_loses_neither_the_estimate_nor_its_peak(method, linked, law, seed, k):
    x = LAWS[law].rvs(size=600, random_state=seed)
    noise = {linked: {"z": np.random.default_rng(0).normal(size=600)}}
    plain, fit = METHODS[method](x, k), METHODS[method](x, k, covariates=noise)
    assert fit.status == plain.status and plain.loglik < fit.loglik < plain.loglik + 2
    low, high = fit.given(z=0).isf(0.001).ci()
    assert fit.threshold < low < plain.isf(0.001).value < high < np.inf
