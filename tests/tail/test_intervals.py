import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import truncdist as td
from tests.tail import oracles

X = oracles.draw(0.3, 0.05, 600, seed=1)
K, N = 200, 600


@pytest.fixture(scope="module")
def fit():
    return td.tail.truncated_gpd(X, K)


def test_profile_bounds_sit_at_the_chi_squared_quantile(fit):
    excess = oracles.excesses(X, K)
    for bound in fit.xi.ci(0.9):
        start = max(2.0, -1.1 * bound * excess[0])
        _, peak = oracles.nelder_mead(
            lambda sigma, xi=bound: oracles.truncated_loglik(excess, xi, sigma), [start]
        )
        assert_allclose(2 * (fit.loglik - peak), stats.chi2.ppf(0.9, 1), rtol=1e-4)
        assert_allclose(fit.profile("xi", bound), peak, atol=1e-7)
    assert_allclose(2 * (fit.loglik - fit.profile("sigma", fit.sigma.ci())), 3.84146, rtol=1e-4)
    assert_allclose(fit.derive(lambda p: 2 * p["xi"]).ci(), 2 * np.array(fit.xi.ci()), rtol=1e-9)


def test_a_quantile_interval_allows_for_the_threshold():
    fit = td.tail.hill(1 + X, K)
    hill, z = fit.xi.value, special.ndtri(0.975)

    def log_level(p, sign):
        share = stats.beta.ppf(special.ndtr(p[1]), K + 1, N - K)
        return -sign * (np.log(fit.threshold) + np.exp(p[0]) * np.log(share / 0.2))

    def spare(p):
        return z**2 - 2 * K * (hill / np.exp(p[0]) - 1 - np.log(hill) + p[0]) - p[1] ** 2

    constraint, options = {"type": "ineq", "fun": spare}, {"ftol": 1e-14}
    found = [
        -s
        * optimize.minimize(
            log_level, [np.log(hill), 0], (s,), constraints=constraint, options=options
        ).fun
        for s in (-1, 1)
    ]
    assert_allclose(fit.isf(0.2).ci(), np.exp(found), rtol=1e-5)


@pytest.mark.parametrize("method", ["wald", "profile", "bootstrap"])
def test_bounds_respect_the_range_and_the_side(fit, method):
    options = {"method": method, "rng": 0, "n_resamples": 255}
    low, high = fit.sf([fit.threshold, 4.0, X.max(), 1e3]).ci(**options)
    assert np.all((low >= 0) & (low <= high) & (high <= 1))
    low, high = fit.endpoint.ci(0.9, **options)
    assert X.max() <= low < fit.endpoint.value < high
    assert fit.endpoint.ci(alternative="less", **options) == (X.max(), pytest.approx(high))
    assert fit.endpoint.ci(alternative="greater", **options) == (pytest.approx(low), np.inf)


def test_the_bootstrap_agrees_with_the_exact_interval_for_hill():
    fit = td.tail.hill(1 + X, K)
    exact = fit.xi.value * stats.gamma.ppf([0.025, 0.975], K) / K
    assert_allclose(fit.xi.ci(method="bootstrap", rng=1, n_resamples=4000), exact, rtol=0.01)
    assert fit.xi.ci(method="bootstrap", rng=2) == fit.xi.ci(method="bootstrap", rng=2)


def test_a_bound_is_infinite_where_the_data_set_none():
    path = td.tail.truncated_gpd(oracles.draw(0.5, 0.3, (30, N), seed=2), 100, axis=1)
    flat = path.status == td.Status.NO_ESTIMATE
    low, high = path.xi.ci()
    assert flat.any()
    assert (np.isinf(low) | np.isinf(high))[flat].all()
    assert (path.odds.ci()[1][flat] == np.inf).all()
    assert np.isfinite(path.isf(0.01).ci()).all()


@pytest.mark.parametrize(("xi", "cut"), [(1.0, 0.025), (0.0, 0.0), (-0.2, 0.01)])
def test_default_intervals_keep_their_level(xi, cut):
    """A small version of the coverage study. The margin is three Monte Carlo errors."""
    fit = td.tail.truncated_gpd(oracles.draw(xi, cut, (256, 500), seed=3), 150, axis=1)
    truths = oracles.gpd_quantile(xi, np.array([cut + (1 - cut) / 500, 0.01, cut]))
    estimates = fit.xi, fit.isf(1 / 500), fit.parent.isf(0.01), fit.endpoint
    for estimate, truth in zip(estimates, [xi, *truths], strict=True):
        low, high = estimate.ci()
        assert abs(np.mean((low <= truth) & (truth <= high)) - 0.95) < 0.041, estimate.name


def test_wald_bounds_on_the_edge_of_a_range_stay_informative():
    bounded = td.tail.moment(1 + oracles.draw(-0.2, 0.0, N, seed=4), K)
    beyond = bounded.sf(1.01 * bounded.endpoint.value)
    assert beyond.value == beyond.ci()[0] == 0 < beyond.ci()[1] < 0.01
    heavy = td.tail.moment(1 + oracles.draw(1.5, 0.0, N, seed=4), K)
    assert heavy.expected_shortfall(0.01).ci() == (np.inf, np.inf)


def test_a_given_threshold_has_a_binomial_interval():
    level = np.sort(X)[-6] + 1
    fit = td.tail.hill(1 + X, threshold=level)
    assert_allclose(fit.sf(level).ci(), stats.beta.ppf([0.025, 0.975], 5.5, N - 4.5), rtol=2e-3)


def test_no_bound_of_the_top_quantile_is_below_the_maximum():
    x = oracles.draw(-0.6, 0.0, N, seed=5)
    assert td.tail.gpd(x, K).isf(0).ci(method="bootstrap", rng=0, n_resamples=99)[0] == x.max()


def test_a_wald_level_is_logarithmic_above_six_errors_of_the_threshold():
    fit = td.tail.gpd(X, K)
    xi, sigma, level = fit.xi.value, fit.sigma.value, fit.isf(1e-3)
    lowest = fit.threshold + sigma * special.boxcox(np.exp(-6 / np.sqrt(K)), xi)
    room = level.value - lowest
    expected = lowest + room * np.exp(stats.norm.ppf([0.025, 0.975]) * level.se / room)
    assert_allclose(level.ci(method="wald"), expected, rtol=1e-9)


@pytest.mark.filterwarnings("ignore::truncdist.FitWarning")
@pytest.mark.parametrize(("row", "k"), [(31, 200), (26, 1000)])
def test_the_profile_bound_holds_where_the_best_rate_nears_zero(row, k):
    """Under a deep cut the likelihood is nearly flat in the rate, and `xi` has a far bound."""
    x = stats.pareto(2).isf(0.3 + 0.7 * np.random.default_rng(5).random((40, 2000)))[row]
    top = np.sort(x)[::-1]
    u, shape = (top[1:k] - top[k]) / (top[0] - top[k]), np.linspace(-36, 10, 4000)
    mean = np.log1p(np.expm1(shape)[:, None] * u).mean(axis=1)

    def deviance(xi):
        rate = np.abs(shape / xi)
        density = np.log(np.expm1(shape) / shape * rate / -np.expm1(-rate)) - mean * (1 + 1 / xi)
        return -2 * (k - 1) * density[shape / xi > 0].max()

    fit = td.tail.truncated_gpd(x, k)
    high, cutoff = fit.xi.ci()[1], deviance(fit.xi.value) + stats.chi2.ppf(0.95, 1)
    if deviance(1e6) < cutoff:
        assert high == np.inf
    else:
        assert deviance(0.98 * high) < cutoff < deviance(1.02 * high)
