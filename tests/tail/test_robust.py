"""The automatic k and the robust interval, on tails that only tend to the model."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import truncdist as td
from truncdist.tail._model.drift import Drift
from truncdist.tail._threshold import robust

N = 500


def covered(bounds, truth):
    return np.mean((bounds[0] <= truth) & (truth <= bounds[1]), axis=0)


@pytest.fixture(scope="module")
def normal():
    return np.random.default_rng(1).standard_normal((256, N))


@pytest.mark.parametrize("method", [td.tail.truncated_gpd, td.tail.gpd])
def test_it_covers_a_normal_tail_where_the_profile_interval_fails(method, normal):
    p = np.array([0.01 / N, 0])
    level, truth = method(normal, "auto", axis=1).isf(p), stats.norm.isf(p)
    assert np.all(covered(level.ci(), truth) > 0.91)
    assert covered(level.ci(method="profile"), truth)[1] < 0.7


def test_without_reversion_a_normal_tail_seems_to_end(normal, monkeypatch):
    monkeypatch.setattr(robust, "_REVERSION", 0.0)
    assert np.mean(td.tail.gpd(normal, "auto", axis=1).endpoint.ci()[1] == np.inf) < 0.88


def test_it_mends_the_interval_at_a_given_k_that_is_too_large():
    fit = td.tail.hill(stats.fisk(2).rvs((200, N), random_state=2), 200, axis=1)
    assert fit.xi.methods[0] == "profile"
    assert covered(fit.xi.ci(), 0.5) < 0.05
    assert covered(fit.xi.ci(method="robust"), 0.5) > 0.95


@pytest.mark.parametrize(
    "law", [stats.lognorm(1), stats.fisk(2), stats.pareto(1)], ids=["lognormal", "Burr", "Pareto"]
)
def test_hills_automatic_k_is_near_the_best_fixed_one(law):
    x = law.rvs((600, N), random_state=3)

    def error(k):
        ratio = td.tail.hill(x, k, axis=1).isf(0.01).value / law.isf(0.01)
        return np.median(np.abs(np.log(ratio)), axis=0)

    assert error("auto") < 1.25 * error([25, 50, 100, 200, 499]).min()


def test_auto_does_not_count_dry_days_as_exceedances():
    wet = stats.genpareto.rvs(0.1, scale=6, size=900, random_state=0)
    fit = td.tail.gpd(np.r_[wet, np.zeros(9100)], "auto")
    assert (fit.k, fit.threshold) == (900, 0)


def drifted(fit, change, threshold):
    fitted = fit._fitted
    return fitted.model, replace(fitted.point, drift=Drift(change, 0.0, threshold))


def test_a_drifted_law_continues_as_a_gpd_with_the_other_index(normal):
    fit = td.tail.gpd(np.exp(normal[0]), 200)
    xi, sigma, top = fit.xi.value, fit.sigma.value, fit.data.max()
    beyond = stats.genpareto(xi + 0.2, top, sigma + xi * (top - fit.threshold))
    model, point = drifted(fit, 0.2, fit.threshold)
    law, x = model.law(np, point), top * np.array([0.5, 1.5, 30])
    expected = np.where(x < top, fit.sf(x).value, fit.sf(top).value * beyond.sf(x))
    assert_allclose(law.sf(x), expected, rtol=1e-10)
    assert_allclose(law.isf(expected), x, rtol=1e-10)


def test_parameters_are_converted_to_the_threshold_of_the_fit(normal):
    x = np.exp(normal[0])
    for fit, name in (td.tail.gpd(x, 200), "sigma"), (td.tail.epd(x, 200, method="mle"), "delta"):
        level = 1.5 * fit.threshold
        model, point = drifted(fit, 0.0, level)
        params = fit.params | {name: model.parameter(np, point, name)[0]}
        if name == "sigma":
            above = stats.genpareto(params["xi"], level, params["sigma"])
        else:
            above = td.epd(params["xi"], params["delta"], params["tau"], scale=level)
        assert_allclose(above.sf(3 * level), fit.sf(3 * level).value / fit.sf(level).value)


def test_the_scale_of_an_exact_gpd_is_covered_at_its_own_threshold():
    fit = td.tail.gpd(stats.genpareto.rvs(0.5, size=(100, N), random_state=4), 400, axis=1)
    low, high = fit.sigma.ci(method="robust")
    # At the smaller k the scale is up to three times this.
    assert covered((low, high), 1 + 0.5 * fit.threshold) > 0.95
    assert np.median((low + high) / 2 / fit.sigma.value) < 1.6


def test_a_k_that_does_not_reach_the_probability_is_passed_over():
    fit = td.tail.gpd(stats.genpareto.rvs(0.2, size=N, random_state=5), "auto")
    p = 0.9 * fit.k / N
    wider = 2 * stats.norm.cdf(1.3 * stats.norm.ppf(0.975)) - 1
    assert_allclose(fit.isf(p).ci(), fit.isf(p).ci(wider, method="profile"), rtol=1e-6)


def test_it_is_the_default_of_summaries_and_frames_under_auto(normal):
    fit = td.tail.gpd(normal[0], "auto")
    high = fit.xi.ci(method="robust")[1]
    assert high > fit.xi.ci(method="profile")[1]
    assert f"{high:.5g}" in str(fit)
    assert fit.to_frame(level=0.95)["xi_high"][0] == high


def test_each_side_drifts_the_way_that_widens_it(normal):
    fit = td.tail.hill(np.exp(normal[0]), "auto")
    assert_allclose(fit.alpha.ci()[::-1], 1 / np.array(fit.xi.ci()), rtol=1e-6)
    plain = td.tail.gpd(normal[1], "auto")
    negated = plain.derive(lambda p: -p["endpoint"]).ci()
    assert_allclose(negated[::-1], -np.array(plain.endpoint.ci()), rtol=1e-6)
    assert fit.xi.ci(0.99)[0] < fit.xi.ci(0.9)[0] < fit.xi.ci(0.9)[1] < fit.xi.ci(0.99)[1]


def test_the_endpoint_keeps_its_boundary_correction_under_drift():
    x = stats.truncexpon.rvs(np.log(100), size=(20, N), random_state=0)
    fit = td.tail.truncated_gpd(x, "auto", axis=1)
    bound = fit.endpoint.ci()[1] * (1 + 1e-3)
    assert np.all(bound >= fit.endpoint.ci(method="profile")[1])
    assert np.all(bound >= fit.isf(1e-5).ci()[1])


@pytest.mark.parametrize("size", [30, 300])
def test_auto_does_not_depend_on_the_other_samples_of_a_batch(size):
    x = np.abs(np.random.default_rng(1).standard_t(3, 1000))
    batch = [np.r_[x[:size], np.full(1000 - size, np.nan)], x]
    assert (
        td.tail.hill(batch, "auto", axis=1, nan_policy="omit").k[0]
        == td.tail.hill(x[:size], "auto").k
    )


def test_the_interval_scales_with_huge_units():
    x = np.random.default_rng(1).standard_t(4, 1000)
    bounds = [td.tail.truncated_gpd(x * unit, "auto").isf(1e-3).ci() for unit in (1, 1e300)]
    assert_allclose(np.divide(bounds[1], 1e300), bounds[0], rtol=1e-4)
