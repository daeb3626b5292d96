import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import truncdist as td
from tests.mle.oracles import polish, scipy_loglik

GPD, CUTOFF = td.truncgenpareto, stats.chi2.isf(0.05, 1)


@pytest.fixture(scope="module")
def uncut(x):
    return td.mle(GPD, x, fixed={"loc": 0, "endpoint": np.inf})


def test_profile_of_xi_and_its_interval(x, fit):
    bounds = fit.xi.ci()
    heights = [polish(lambda s, xi=xi: scipy_loglik(x, xi, s, x.max()), [2.0])[1] for xi in bounds]
    np.testing.assert_allclose(fit.profile("xi", bounds), heights, atol=1e-7)
    np.testing.assert_allclose(2 * (fit.loglik - np.array(heights)), CUTOFF, atol=1e-4)


def test_profile_of_the_endpoint(x, fit):
    found = fit.profile("endpoint", [x.max() - 1, x.max(), 30, np.inf])
    free = [polish(lambda *p, t=t: scipy_loglik(x, *p, t), [0.1, 2.0])[1] for t in (30, np.inf)]
    np.testing.assert_allclose(found, [-np.inf, fit.loglik, *free], atol=1e-7)
    with pytest.raises(ValueError, match="one of 'xi', 'scale', 'endpoint'"):
        fit.profile("loc", 0)


def test_profile_has_no_bound_below_minus_one(uncut):
    assert uncut.profile("xi", [-1.5, -1000.0]).tolist() == [np.inf, np.inf]


@pytest.mark.parametrize(
    ("method", "argument", "scale_for"),
    [
        ("isf", 0.01, lambda xi, level: level / stats.genpareto.isf(0.01, xi)),
        ("sf", 25.0, lambda xi, p: 25 / stats.genpareto.isf(p, xi)),
        (
            "expected_shortfall",
            0.1,
            lambda xi, m: m * (1 - xi) / (1 + stats.genpareto.isf(0.1, xi)),
        ),
    ],
)
def test_profile_intervals_match_a_reparametrised_likelihood(x, uncut, method, argument, scale_for):
    for bound in getattr(uncut, method)(argument).ci():
        height = polish(lambda xi, b=bound: scipy_loglik(x, xi, scale_for(xi, b)), [0.2])[1]
        assert 2 * (uncut.loglik - height) == pytest.approx(CUTOFF, abs=1e-3)


def test_endpoint_interval_inverts_the_pivot_when_the_rest_is_known(x):
    fit = td.mle(GPD, x, fixed={"xi": 0.3, "loc": 0, "scale": 2})
    parent = stats.genpareto(0.3, scale=2)
    bound = parent.ppf(parent.cdf(x.max()) * 0.05 ** (-1 / len(x)))
    assert fit.endpoint.ci(alternative="less") == pytest.approx((x.max(), bound), rel=1e-6)
    assert fit.endpoint.methods == ("profile",)


def test_endpoint_interval_allows_for_the_other_parameters():
    x = GPD.rvs(0.3, 4.0, size=200, random_state=1)
    fit = td.mle(GPD, x, fixed={"loc": 0})

    def least_deviance(end):
        def height(*p):
            inner = scipy_loglik(x, *p, x.max())
            return inner - stats.norm.ppf(np.exp(scipy_loglik(x, *p, end) - inner)) ** 2 / 2

        return 2 * (fit.loglik - polish(height, [0.3, 1.0])[1])

    low, high = fit.endpoint.ci()
    assert low == x.max()
    assert least_deviance(high) == pytest.approx(CUTOFF, abs=1e-3)
    # A quantile next to the endpoint is as uncertain as the endpoint, and has no normal law.
    assert fit.isf(1e-7).ci() == pytest.approx((low, high), rel=1e-4)
    assert np.isnan(fit.isf(1e-7).se)
    beyond = fit.sf(low + 0.99 * (high - low))
    assert beyond.value == 0 < beyond.ci()[1]
    assert fit.sf(1.01 * high).ci() == (0, 0)


def test_no_upper_bound_without_evidence_of_truncation():
    x = stats.genpareto.ppf((np.arange(60) + 0.5) / 60, 0.8)
    fit = td.mle(GPD, x, fixed={"loc": 0})
    assert fit.endpoint.ci() == (x.max(), np.inf)
    assert fit.expected_shortfall(0.1).ci()[1] == np.inf
    assert np.isfinite(fit.isf(0.1).ci()).all()


def test_delta_method(fit):
    xi, scale = fit.xi.value, fit.scale.value
    gradient = np.array([[-scale / xi**2, 1 / xi], [0, 1 / scale]])
    derived = fit.derive(lambda p: jnp.array([p["scale"] / p["xi"], jnp.log(p["scale"])]))
    np.testing.assert_allclose(derived.value, [scale / xi, np.log(scale)], rtol=1e-12)
    variance = np.diag(gradient @ fit.cov[:2, :2] @ gradient.T)
    np.testing.assert_allclose(derived.se, np.sqrt(variance), rtol=1e-9)
    np.testing.assert_allclose(np.exp(np.array(derived.ci())[:, 1]), fit.scale.ci(), rtol=1e-5)
    assert np.isnan(fit.derive(lambda p: 2 * p["endpoint"]).se)


def test_risk_measures_and_their_errors(x):
    fit = td.mle(GPD, x, fixed={"loc": 0, "endpoint": 20})

    def layer(p):
        parent = stats.genpareto(p[0], scale=p[1])
        return integrate.quad(lambda c: 1 - parent.cdf(c) / parent.cdf(20), 4, 9)[0]

    p = np.array([fit.xi.value, fit.scale.value])
    gradient, loss = optimize.approx_fprime(p, layer, 1e-7), fit.layer_loss(4, 5)
    assert loss.value == pytest.approx(layer(p), rel=1e-9)
    assert loss.se == pytest.approx(np.sqrt(gradient @ fit.cov @ gradient), rel=1e-5)
    np.testing.assert_allclose(loss.ci(), loss.ci(method="wald"), rtol=0.03)
    shortfall = fit.dist.expect(lb=fit.dist.isf(0.05), conditional=True)
    assert fit.expected_shortfall(0.05).value == pytest.approx(shortfall, rel=1e-8)
    level = fit.return_level(10, rate=5)
    assert level.value == pytest.approx(fit.dist.isf(0.02), rel=1e-12)
    assert fit.return_period(level.ci()[1], rate=5).ci()[0] == pytest.approx(10, rel=1e-4)


def test_a_mean_that_does_not_exist_is_infinite():
    x = stats.genpareto.rvs(2.0, size=200, random_state=0)
    fit = td.mle(GPD, x, fixed={"loc": 0, "endpoint": np.inf})
    for estimate in (fit.expected_shortfall(0.1), fit.layer_loss(1, np.inf)):
        assert (estimate.value, *estimate.ci()) == (np.inf,) * 3


def test_a_mean_has_no_upper_bound_once_the_region_reaches_an_index_of_one():
    x = stats.genpareto.rvs(0.65, size=(40, 100), random_state=0)
    fit = td.mle(GPD, x, fixed={"loc": 0, "endpoint": np.inf}, axis=1)
    reaches = 2 * (fit.loglik - fit.profile("xi", 1.0)) < CUTOFF
    assert 0 < reaches.sum() < 40
    np.testing.assert_array_equal(np.isinf(fit.expected_shortfall(0.01).ci()[1]), reaches)


@pytest.mark.filterwarnings("ignore::truncdist.FitWarning")
def test_a_bound_on_a_side_of_the_region_need_not_be_the_end_of_its_range():
    def capped(xi, cap, **fixed):
        x = stats.genpareto.rvs(xi, size=250, random_state=7)
        return td.mle(GPD, np.minimum(x, cap), censored=x > cap, fixed={"loc": 0} | fixed)

    # The earliest cut goes with an index that runs off, and yet lies well above the cap.
    fit = capped(0.3, 2.0)
    deviance = 2 * (fit.loglik - fit.profile("endpoint", fit.endpoint.ci()[0]))
    assert deviance == pytest.approx(CUTOFF, abs=1e-3)
    # The greatest mean has no cut, and an index just below 1.
    free, uncut = capped(0.75, 8.0), capped(0.75, 8.0, endpoint=np.inf)
    assert free.endpoint.value == np.inf and 0.9 < uncut.xi.ci()[1] < 1
    means = (each.expected_shortfall(0.01).ci()[1] for each in (free, uncut))
    np.testing.assert_allclose(*means, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::truncdist.FitWarning")
def test_a_batch_has_the_intervals_of_its_samples_regular_or_not():
    x = GPD.rvs(0.5, 5.0, size=(6, 25), random_state=4)
    batch = td.mle(GPD, x, fixed={"loc": 0}, axis=1)
    assert 0 < batch.converged.sum() < 6
    alone = [td.mle(GPD, row, fixed={"loc": 0}).isf([0.1, 0.01]).ci() for row in x]
    np.testing.assert_allclose(batch.isf([0.1, 0.01]).ci(), np.swapaxes(alone, 0, 1), rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.isf(1.5), "probability"),
        (lambda fit: fit.sf(np.nan), "NaN"),
        (lambda fit: fit.expected_shortfall(0), "above 0"),
        (lambda fit: fit.layer_loss(1, -2), "width"),
        (lambda fit: fit.return_level(0.1, rate=2), "at least 1 / rate"),
        (lambda fit: fit.derive(lambda p: math.log(p["xi"])), "jax.numpy"),
        (lambda fit: fit.derive(lambda p: p["sigma"]), "unknown parameter 'sigma'"),
        (lambda fit: fit.endpoint.ci(method="wald"), "one of 'profile'"),
        (lambda fit: fit.xi.ci(method="bootstrap", n_resamples=10**9), "limit is"),
    ],
)
def test_bad_requests(fit, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(fit)


def test_bootstrap_approaches_the_exact_interval_of_the_pareto():
    x = stats.pareto.rvs(2.0, size=100, random_state=0)
    fit = td.mle(td.truncpareto, x, fixed={"loc": 0, "endpoint": np.inf})
    exact = stats.gamma.ppf([0.05, 0.95], 99) / np.log(x / x.min()).sum()
    np.testing.assert_allclose(fit.alpha.ci(0.9, method="bootstrap", rng=0), exact, rtol=0.03)
    # The lowest quantiles allow for the minimum, which lies above the true bound.
    low, high = fit.isf(1.0).ci(0.9, method="bootstrap", rng=0)
    expected = -np.log([0.05, 0.95]) / 100 / fit.alpha.value
    np.testing.assert_allclose(np.log(x.min() / np.array([low, high])), expected, rtol=0.3)


def test_bootstrap_is_the_same_on_any_executor(fit):
    distributed = pytest.importorskip("distributed")

    def interval(executor):
        fresh = pickle.loads(pickle.dumps(fit))
        return fresh.isf(1e-4).ci(method="bootstrap", rng=1, n_resamples=139, executor=executor)

    expected = interval(None)
    assert expected[1] > fit.endpoint.value
    with ThreadPoolExecutor(2) as pool:
        assert interval(pool) == expected
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, processes=False, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert interval(client.get_executor()) == expected


@pytest.mark.filterwarnings("ignore::truncdist.FitWarning")
def test_default_intervals_cover():
    law = GPD.with_endpoint(8.0, xi=0.3)
    x, known = law.rvs((2000, 150), random_state=0), {"loc": 0, "xi": 0.3}
    free, held = (td.mle(GPD, x, fixed=fixed, axis=1) for fixed in ({"loc": 0}, known))
    accepted = 2 * (free.loglik - held.loglik) <= stats.chi2.ppf(0.6, 1)
    # Three Monte Carlo errors. The interval holds the truth just when that test accepts it.
    assert abs(accepted.mean() - 0.6) < 0.033
    low, high = td.mle(GPD, x[:40], fixed={"loc": 0}, axis=1).xi.ci(0.6)
    np.testing.assert_array_equal((low <= 0.3) & (high >= 0.3), accepted[:40])
