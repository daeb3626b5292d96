import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import truncdist as td
from tests.tail import oracles
from truncdist import Status

X = oracles.draw(0.3, 0.02, 600, seed=1)
K, N = 200, 600


@pytest.fixture(scope="module")
def fit():
    return td.tail.truncated_gpd(X, K)


@pytest.mark.parametrize("name", ["secura", "norwegianfire", "soa"])
def test_reaches_the_reference_peaks(reference, name):
    rows = reference("reference/truncated-gpd.csv")
    rows = rows[rows["data"] == name]
    path = td.tail.truncated_gpd(reference(f"data/{name}.csv")["size"], rows["k"])
    assert_allclose(path.loglik, rows["loglik"], rtol=0, atol=1e-6)
    assert_allclose(path.xi.value, rows["xi"], atol=6e-6)
    assert_allclose(path.sigma.value, rows["sigma"], rtol=6e-6)
    flat = rows["kind"] == "flat"
    assert list(path.status) == [Status.NO_ESTIMATE if f else Status.OK for f in flat]


@pytest.mark.parametrize("xi", [2.0, 0.5, 0.0, -0.4])
@pytest.mark.parametrize("cut", [0.0, 0.05])
def test_finds_the_highest_peak(xi, cut):
    samples, k = oracles.draw(xi, cut, (12, 200), seed=2), [10, 13, 25, 60, 150]
    found = td.tail.truncated_gpd(samples, k, axis=1).loglik
    best = [[oracles.brute_force(oracles.excesses(x, j)) for j in k] for x in samples]
    assert_allclose(found, best, rtol=0, atol=1e-6)


def test_errors_are_those_of_the_observed_information(fit):
    excess = oracles.excesses(X, K)

    def loglik(xi, sigma):
        return oracles.truncated_loglik(excess, xi, sigma)

    point, peak = oracles.nelder_mead(loglik, [0.1, 1.0])
    cov = oracles.covariance(loglik, point)
    assert_allclose([fit.xi.value, fit.sigma.value, fit.loglik], [*point, peak], rtol=1e-6)
    assert_allclose([fit.xi.se, fit.sigma.se], np.sqrt(np.diag(cov)), rtol=1e-4)
    gradient = np.array([1 / point[1], -point[0] / point[1] ** 2])
    tau = fit.derive(lambda p: p["xi"] / p["sigma"])
    assert_allclose(tau.se, np.sqrt(gradient @ cov @ gradient), rtol=1e-4)


@pytest.mark.parametrize("target", [0.0, 1e-9, 1e-4, -5e-4])
def test_is_smooth_through_xi_zero(target):
    # Bending a sample moves its estimate continuously, so some bend gives any xi near 0.
    from scipy import optimize

    base = oracles.draw(0.0, 0.02, 600, seed=3)
    bend = optimize.brentq(
        lambda b: td.tail.truncated_gpd(base + b * base**2, K).xi.value - target, -0.08, 0.3
    )
    x = base + bend * base**2
    fit, excess = td.tail.truncated_gpd(x, K), oracles.excesses(x, K)
    assert abs(fit.xi.value - target) < 1e-10
    cov = oracles.covariance(
        lambda *p: oracles.truncated_loglik(excess, *p), [target, fit.sigma.value], step=1e-3
    )
    assert_allclose([fit.xi.se, fit.sigma.se], np.sqrt(np.diag(cov)), rtol=1e-4)


def test_follows_the_papers_formulas(fit):
    xi, sigma, threshold = fit.xi.value, fit.sigma.value, fit.threshold
    law = stats.genpareto(xi, loc=threshold, scale=sigma)
    last = law.sf(X.max())
    odds = K / N * (last - 1 / K) / (1 - last)
    assert odds > 0
    assert_allclose(fit.odds.value, odds, rtol=1e-10)
    assert_allclose(fit.endpoint.value, law.isf(odds / (odds + K / N)), rtol=1e-10)
    assert_allclose(fit.isf(0.01).value, law.isf((odds + 0.01) / (odds + K / N)), rtol=1e-10)
    assert_allclose(fit.isf(1 / N).value, X.max(), rtol=1e-12)
    assert_allclose(fit.sf(4.0).value, (odds + K / N) * law.sf(4.0) - odds, rtol=1e-10)
    assert_allclose(fit.parent.sf(40.0).value, (odds + K / N) * law.sf(40.0) / (1 + odds))
    assert_allclose(fit.parent.isf(1e-3).value, law.isf(1e-3 * (1 + odds) / (odds + K / N)))
    assert fit.sf(1e9).value == 0
    statistic, pvalue = fit.truncation_test(method="asymptotic")
    assert_allclose([statistic, pvalue], [K * last, np.exp(-K * last)], rtol=1e-10)
    assert_allclose(fit.conditional_dist.sf(4.0) * K / N, fit.sf(4.0).value, rtol=1e-10)
    assert_allclose(fit.unseen_count(threshold).value, N * odds, rtol=1e-10)
    assert_allclose(fit.unseen_count(40.0).value, N * (odds + K / N) * law.sf(40.0), rtol=1e-10)


def test_without_odds_the_endpoint_is_the_gpds_own():
    path = td.tail.truncated_gpd(oracles.draw(-0.05, 0.0, (60, 600), seed=4), K, axis=1)
    uncut = path.converged & (path.odds.value == 0)
    xi, own = path.xi.value, path.threshold - path.sigma.value / path.xi.value
    assert (xi[uncut] > 0).any()
    assert (xi[uncut] < 0).any()
    assert_allclose(path.endpoint.value[uncut], np.where(xi < 0, own, np.inf)[uncut], rtol=1e-10)


def test_the_limits_have_their_own_status():
    samples = oracles.draw(-0.5, 0.0, (100, 200), seed=5)
    path = td.tail.truncated_gpd(samples, 20, axis=1)
    assert set(path.status) == {Status.OK, Status.BOUNDARY, Status.NO_ESTIMATE}
    assert np.isfinite(path.xi.se[path.converged]).all()
    assert np.isnan(path.xi.se[~path.converged]).all()
    assert np.isnan(path.xi.value[path.status == Status.NO_ESTIMATE]).all()
    x = samples[np.argmax(path.status == Status.BOUNDARY)]
    with pytest.warns(td.FitWarning, match="BOUNDARY.*ends at the maximum"):
        limit = td.tail.truncated_gpd(x, 20)
    excess = oracles.excesses(x, 20)
    assert_allclose(limit.xi.value, np.log1p(-excess[1:] / excess[0]).mean(), rtol=1e-9)
    assert limit.endpoint.value == x.max()
    assert not limit.converged


def test_ties_at_either_end_give_the_interior_peak():
    x = np.sort(X)
    x[-2], x[-K - 1 : -K + 1] = x[-1], x[-K - 1]
    excess = oracles.excesses(x, K)
    point, _ = oracles.nelder_mead(lambda *p: oracles.truncated_loglik(excess, *p), [0.3, 1.5])
    fit = td.tail.truncated_gpd(x, K)
    assert_allclose([fit.xi.value, fit.sigma.value], point, rtol=1e-6)


@pytest.mark.parametrize(
    ("scale", "shift"), [(1e-12, 0), (1e20, 0), (1, -1e4), (1e-299, 0), (1e299, 0)]
)
def test_units_do_not_matter(fit, scale, shift):
    moved = td.tail.truncated_gpd(X * scale + shift, K)
    assert_allclose([moved.xi.value, moved.xi.se], [fit.xi.value, fit.xi.se], rtol=1e-8)
    assert_allclose(moved.endpoint.se / scale, fit.endpoint.se, rtol=1e-7)
    assert_allclose(moved.sf(4 * scale + shift).se, fit.sf(4.0).se, rtol=1e-7)
    assert_allclose((np.array(moved.endpoint.ci()) - shift) / scale, fit.endpoint.ci(), rtol=1e-6)


def test_no_estimate_gives_no_asymptotic_verdict():
    path = td.tail.truncated_gpd(oracles.draw(0.0, 0.0, (100, 200), seed=6), [20], axis=1)
    flat = path.status == Status.NO_ESTIMATE
    assert flat.any()
    assert (np.isnan(path.truncation_test().pvalue) == flat).all()


def test_a_tail_of_one_value_has_no_estimate_and_no_interval():
    with pytest.warns(td.FitWarning, match="NO_ESTIMATE"):
        fit = td.tail.truncated_gpd(np.repeat([3.0, 1.0], 30), 30)
    assert np.isnan([fit.loglik, *fit.xi.ci(), *fit.endpoint.ci()]).all()


@pytest.mark.parametrize(("cut", "is_doubted"), [(80.0, True), (8.0, False)])
def test_a_summary_says_if_the_data_do_not_establish_its_cut(cut, is_doubted):
    fit = td.tail.truncated_gpd(td.truncpareto.rvs(1.5, cut, size=1000, random_state=0), 500)
    assert fit.odds.value > 0
    assert ("do not establish" in str(fit)) == is_doubted
