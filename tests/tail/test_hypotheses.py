import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import truncdist as td
from tests.tail import oracles
from truncdist.tail._checks.goodness_of_fit import cramer_von_mises, limiting_pvalue


@pytest.mark.parametrize("method", ["truncated_gpd", "truncated_pareto"])
def test_the_default_test_keeps_its_level_and_has_power(method):
    def rejected(cut):
        samples = 2 + oracles.draw(0.5, cut, (800, 500), seed=1)
        return np.mean(
            getattr(td.tail, method)(samples, 150, axis=1).truncation_test().pvalue <= 0.05
        )

    assert abs(rejected(0.0) - 0.05) < 0.023
    assert rejected(0.025) > 0.7


def test_the_default_depends_on_whether_it_is_a_path():
    x = oracles.draw(0.3, 0.005, 600, seed=2)
    path = td.tail.truncated_gpd(x, [150, 200])
    assert path.truncation_test().method == "asymptotic"
    single = td.tail.truncated_gpd(x, 150).truncation_test()
    assert single.method == "calibrated"
    taken = path.at(150).truncation_test()
    assert (taken.method, taken.pvalue) == (single.method, single.pvalue)
    assert taken.statistic == pytest.approx(single.statistic, rel=1e-12)
    assert path.truncation_test(method="calibrated").pvalue[0] == single.pvalue


def test_goodness_of_fit_matches_scipy():
    x = 1 + oracles.draw(0.3, 0.0, 600, seed=3)
    fit = td.tail.hill(x, 100)
    logs = np.log(x[x > fit.threshold] / fit.threshold)
    expected = stats.goodness_of_fit(
        stats.expon, logs, known_params={"loc": 0}, statistic="cvm", n_mc_samples=4000, rng=0
    )
    found = fit.goodness_of_fit(n_resamples=4000)
    assert_allclose(found.statistic, expected.statistic, rtol=1e-10)
    assert_allclose(found.pvalue, expected.pvalue, atol=0.035)


def test_goodness_of_fit_rejects_a_wrong_law():
    x = np.random.default_rng(4).lognormal(0, 0.4, size=201)
    fit = td.tail.truncated_gpd(x, [200]).at(200)
    assert fit.goodness_of_fit(n_resamples=255).pvalue < 0.01


@pytest.mark.parametrize("method", ["truncated_gpd", "gpd", "hill"])
def test_the_limiting_pvalue_is_uniform_under_the_model(method):
    fit = getattr(td.tail, method)(2 + oracles.draw(0.5, 0.0, (1000, 500), seed=5), 250, axis=1)
    found = fit._fitted.estimates
    statistic = cramer_von_mises(found)
    pvalue = limiting_pvalue(found, statistic)
    assert abs(np.mean(pvalue < 0.1) - 0.1) < 0.03


@pytest.mark.parametrize("method", ["truncated_gpd", "gpd", "hill", "moment", "epd"])
def test_auto_stops_where_the_tail_ends(method):
    rng = np.random.default_rng(6)
    samples = np.hstack([10 * rng.random((20, 120)) ** -0.5, 10 - rng.beta(3, 1, (20, 130)) * 9])
    fit = getattr(td.tail, method)(
        samples, "auto", axis=1, **({"rho": -1} if method == "epd" else {})
    )
    assert 90 < np.median(fit.k) < 135
    accepted = fit.selection.criterion > fit.selection.least
    assert np.all(fit.k <= [fit.selection.k[row][-1] for row in accepted])


def test_auto_says_when_no_threshold_fits():
    with pytest.warns(td.FitWarning, match="no threshold at which the model fits"):
        td.tail.hill(np.linspace(1, 2, 500), "auto")
