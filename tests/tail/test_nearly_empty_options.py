"""An option that says almost nothing must leave a fit almost as it is."""

from functools import partial

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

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
SAMPLES = {
    "law": st.sampled_from(list(LAWS)),
    "seed": st.integers(0, 1000),
    "k": st.sampled_from([15, 30, 150, 300]),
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


def assert_fits_alike(fit, plain):
    assert fit.status == plain.status
    for name in plain.names:
        assert_alike(fit[name], plain[name])
    assert_alike(fit.isf(0.001), plain.isf(0.001))


def assert_unchanged(method, law, seed, k, option):
    x = LAWS[law].rvs(size=600, random_state=seed)
    plain, fit = METHODS[method](x, k), METHODS[method](x, k, **OPTIONS[option](x))
    assert_fits_alike(fit, plain)
    assert_allclose(fit.loglik, plain.loglik, rtol=1e-6)
    return fit, plain


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=10)
@given(**SAMPLES, option=st.sampled_from(list(OPTIONS)))
@example(law="uniform", seed=76, k=150, option="upper window")
def test_the_status_errors_and_bounds_stay(method, law, seed, k, option):
    assert_unchanged(method, law, seed, k, option)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=8)
@given(**SAMPLES)
@example(law="heavy", seed=307, k=15)
@example(law="cut", seed=503, k=150)
@example(law="bounded", seed=257, k=150)
@example(law="beta", seed=306, k=15)
def test_so_they_do_with_a_resolution_that_ties_nothing(method, law, seed, k):
    x = LAWS[law].rvs(size=600, random_state=seed)
    step = 10.0 ** np.floor(np.log10(x.max()) - 8)
    # In a very heavy tail, a step that the maximum can tell is not small at the threshold.
    assume(step < 1e-3 * np.diff(np.sort(x)[[-k - 1, -k // 2]]).item() / k)
    x = np.rint(x / step) * step
    fit, plain = METHODS[method](x, k, resolution=step), METHODS[method](x, k)
    assert_fits_alike(fit, plain)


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
        ("gpd", "sigma", "uniform", 0, 150),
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


def with_idle_covariate(method, x, k, **options):
    """Fit with and without a covariate that is 0 but for two like pairs of values."""
    ordered = np.sort(x)
    x = np.r_[x, ordered[[-k // 4, -3 * k // 4] * 2]]
    z = np.r_[np.zeros(len(ordered)), 1, 1, -1, -1]
    options = {name: at(x) if callable(at) else at for name, at in options.items()}
    threshold = ordered[-k - 1] + options.get("resolution", 0) / 2
    fit = partial(METHODS[method], x, threshold=threshold, **options)
    linked = "sigma" if method.endswith("gpd") else "xi" if method == "epd" else "alpha"
    return fit(covariates={linked: {"z": z}}).given(z=0), fit()


@pytest.mark.parametrize(
    ("method", "law", "seed", "options"),
    [
        ("gpd", "beta", 857, {}),
        ("truncated_gpd", "cut", 0, {}),
        ("truncated_gpd", "light", 729, {}),
        ("truncated_pareto", "cut", 1, {"censored": lambda x: np.arange(len(x)) < 100}),
    ],
    ids=["xi below -1/2", "cut", "end near the maximum", "censored"],
)
def test_an_idle_covariate_leaves_errors_and_bounds(method, law, seed, options):
    x = LAWS[law].rvs(size=600, random_state=seed)
    fit, plain = with_idle_covariate(method, x, 150, **options)
    assert fit.status == plain.status
    assert_allclose(fit.loglik, plain.loglik, rtol=1e-6)
    assert_alike(fit.isf(0.001), plain.isf(0.001))
    assert_allclose(fit.endpoint.se, plain.endpoint.se, rtol=0.03)


def test_above_a_censored_maximum_a_cut_is_bounded_by_the_likelihood_ratio():
    x = LAWS["bounded"].rvs(size=600, random_state=948)
    options = {"censored": lambda x: x >= np.sort(x)[-3]}
    fit, plain = with_idle_covariate("truncated_pareto", x, 150, **options)
    known = {"endpoint": fit.endpoint.ci()[1]}
    censored = options["censored"](plain.data)
    held = td.tail.truncated_pareto(
        plain.data, threshold=plain.threshold, censored=censored, fixed=known
    )
    assert 2 * (plain.loglik - held.loglik) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=0.01)


def test_at_given_covariates_a_rounded_endpoint_has_a_lower_bound_in_the_top_bin():
    x = LAWS["cut"].rvs(size=600, random_state=0).round(1)
    fit, plain = with_idle_covariate("truncated_gpd", x, 150, resolution=0.1)
    assert_allclose(fit.endpoint.value, plain.endpoint.value, rtol=1e-6)
    assert fit.endpoint.ci()[0] == pytest.approx(x.max(), abs=0.06)


@pytest.mark.parametrize(("law", "seed", "status"), [("heavy", 4, "OK"), ("light", 7, "BOUNDARY")])
def test_an_epd_with_covariates_is_at_its_highest_peak(law, seed, status):
    x, z = LAWS[law].rvs(size=600, random_state=seed), np.random.default_rng(0).normal(size=600)
    fit = METHODS["epd"](x, 40, covariates={"delta": {"z": z}})
    y, z = x[x > fit.threshold] / fit.threshold, z[x > fit.threshold]
    tau = -1 / np.log(y).mean()

    def misfit(p):
        xi, delta = np.exp(p[0]), np.expm1(p[1] + p[2] * z)
        if np.any(delta * tau >= 1):
            return np.inf
        slope, base = 1 + delta * (1 - (1 + tau) * y**tau), y * (1 + delta - delta * y**tau)
        return -np.sum(np.log(slope / (xi * fit.threshold)) - (1 / xi + 1) * np.log(base))

    starts = [[-1.0, at, slope] for at, slope in ((0, 0.01), (-5, -2), (-5, 2))]
    starts = [start for start in starts if misfit(start) < np.inf]
    best = min(optimize.minimize(misfit, start, method="Nelder-Mead").fun for start in starts)
    found = [np.log(fit.xi.value), *(each.value for each in fit.coef["delta"].values())]
    assert fit.status.name == status
    assert -best - 0.01 < fit.loglik == pytest.approx(-misfit(found))


@pytest.mark.parametrize(
    ("method", "law", "seed", "k"),
    [
        ("truncated_gpd", "cut", 554, 15),
        ("truncated_gpd", "cut", 403, 15),
        ("truncated_gpd", "bounded", 257, 150),
        ("gpd", "uniform", 223, 30),
        ("gpd", "cut", 884, 30),
        ("tapered_pareto", "light", 377, 300),
        ("epd", "heavy", 25, 300),
        ("epd", "heavy", 771, 300),
        ("epd", "heavy", 146, 300),
    ],
    ids=[
        "no bound",
        "no estimate",
        "ends at the maximum",
        "uniform",
        "reaches the uniform",
        "no power law",
        "a far part",
        "a second peak",
        "a bound beside the first",
    ],
)
def test_it_leaves_them_at_the_limits_of_the_model_too(method, law, seed, k):
    fit, plain = with_idle_covariate(method, LAWS[law].rvs(size=600, random_state=seed), k)
    assert_fits_alike(fit, plain)


def test_with_no_estimate_the_bounds_still_hold_those_at_a_slope_of_zero():
    x = LAWS["uniform"].rvs(size=600, random_state=460)
    fit, plain = with_idle_covariate("truncated_gpd", x, 300)
    assert fit.status == plain.status == td.Status.NO_ESTIMATE
    # Here the covariate does add laws to the region, since it lets some of them end earlier.
    (low, high), (inner_low, inner_high) = fit.endpoint.ci(), plain.endpoint.ci()
    assert low <= inner_low + 1e-6
    assert inner_high <= high < inner_high + 0.2 * (inner_high - inner_low)
