"""The corrections of the profile interval, against searches of the region written out in SciPy."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import truncdist as td
from tests.tail import oracles
from truncdist._results import corrections

K, N = 200, 600
Z = special.ndtri(0.975)


@pytest.fixture(scope="module")
def x():
    return oracles.draw(0.3, 0.02, N, seed=1)


def chi_bar_miss(radius, corner):
    """The chance that the positive parts of two normal errors leave the circle."""
    both = integrate.quad(lambda r: r * np.exp(-(r**2) / 2) / 4, radius, np.inf)[0]
    return both + (2 if corner else 1) * stats.norm.sf(radius) / 2


def pareto_quantile_extreme(x, p, radius, sign):
    """Return a quantile's extreme over the flattened region, and the part of the tail lost."""
    top = np.sort(x)[::-1]
    logs = np.log(top[:K] / top[K])

    def loglik(alpha):
        return K * np.log(alpha / -np.expm1(-alpha * logs[0])) - alpha * logs.sum()

    best = optimize.minimize_scalar(lambda a: -loglik(a), (0.5, 2), tol=1e-12).x
    ends = [
        optimize.brentq(lambda a: 2 * (loglik(best) - loglik(a)) - radius**2, *bracket)
        for bracket in ((1e-6, best), (best, 10))
    ]
    alpha = (np.mean(ends) + np.ptp(ends) / 2 * np.sin(np.linspace(-1.57, 1.57, 301)))[:, None]
    spare = np.sqrt(radius**2 - 2 * (loglik(best) - loglik(alpha)))
    turn = np.linspace(0, 2 * np.pi, 601)
    score = spare * np.sin(turn)
    # The superellipse |score|^1.5 + |rest|^1.5 = radius^1.5, where the score is negative.
    rest = np.sqrt(radius**2 - score**2)
    score = np.where(score < 0, -((radius**1.5 - rest**1.5) ** (2 / 3)), score)
    exceeds = stats.beta.ppf(special.ndtr(spare * np.cos(turn)), K + 1, N - K)
    above = -np.expm1(special.log_ndtr(-score) / K)
    lost = np.maximum((np.exp(-alpha * logs[0]) - above) / (1 - above), 0)
    level = top[K] * (lost + (1 - lost) * p / exceeds) ** (-1 / alpha)
    at = np.nanargmax(sign * level)
    return level.flat[at], lost.flat[at]


@pytest.mark.parametrize(("cut", "seed"), [(0.05, 1), (0.01, 1), (0.0, 2)])
def test_a_quantile_has_the_flattened_region_and_the_weighted_boundary_radius(cut, seed):
    x = 1 + oracles.draw(1.0, cut, N, seed)
    wide_radius = optimize.brentq(lambda r: chi_bar_miss(r, corner=False) - 0.025, 1, 4)
    (low, _), (high, _), (wide, lost) = (
        pareto_quantile_extreme(x, 1 / N, *side) for side in ((Z, -1), (Z, 1), (wide_radius, 1))
    )
    weight = (1 - lost) ** K
    found = td.tail.truncated_pareto(x, K).isf(1 / N).ci()
    assert_allclose(found, [low, (1 - weight) * high + weight * wide], rtol=2e-3)


def test_the_endpoint_loses_its_bound_at_the_corner_radius(x):
    fit, excess = td.tail.truncated_gpd(x, K), oracles.excesses(x, K)

    def endless(root_xi, sigma):
        """Minus the deviance of a heavy tail with no cut."""
        pivot = stats.beta.cdf(stats.genpareto.sf(excess[0], root_xi**2, scale=sigma), 1, K)
        drop = fit.loglik - oracles.truncated_loglik(excess, root_xi**2, sigma)
        return -2 * drop - max(special.ndtri(pivot), 0) ** 2

    miss = 1.7 * chi_bar_miss(np.sqrt(-oracles.nelder_mead(endless, [0.1, 1.5])[1]), corner=True)
    assert fit.endpoint.ci(1 - 0.95 * miss, alternative="less")[1] == np.inf
    assert fit.endpoint.ci(1 - 1.05 * miss, alternative="less")[1] < np.inf


@pytest.mark.parametrize("size", [0.03, 0.2, 1.0, 5.0])
def test_the_flattened_region_is_calibrated_for_any_mix_of_errors(size):
    radius, exponent = special.ndtri(0.975), corrections.EXPONENT
    normal = np.linspace(0, radius, 2000)
    exponential = -special.log_ndtr(radius * (1 - (normal / radius) ** exponent) ** (1 / exponent))
    missed = stats.exponnorm.cdf(np.min(exponential - size * normal), 1 / size, scale=size)
    assert_allclose(missed, 0.025, rtol=0.15)


@pytest.mark.parametrize("method", [td.tail.truncated_gpd, td.tail.truncated_pareto])
def test_a_correction_does_not_depend_on_the_name(method):
    fit = method(1 + oracles.draw(0.3, 0.04, N, seed=1), K)
    expected = np.array(fit.endpoint.ci())
    assert np.isfinite(expected).all()
    for same in (fit.derive(lambda p: p["endpoint"]), fit.isf(0), fit.support_end):
        assert_allclose(same.ci(), expected, rtol=1e-9)
    both = fit.derive(lambda p: jnp.array([-p["endpoint"], p["xi"], p["odds"]])).ci()
    assert_allclose(np.transpose(both), [-expected[::-1], fit.xi.ci(), fit.odds.ci()], rtol=1e-9)


def test_what_the_cut_leaves_alone_is_not_corrected(x, monkeypatch):
    fit = td.tail.truncated_gpd(x, K)
    estimates = fit.xi, fit.odds, fit.parent.isf(0.01), fit.parent.sf(9.0), fit.unseen_count(9.0)
    expected, moved = [each.ci() for each in estimates], fit.isf(1 / N).ci()
    monkeypatch.setattr(corrections, "EXPONENT", 2.0)
    monkeypatch.setattr("truncdist._results.profile.boundary_radius", lambda *_: Z)
    assert [each.ci() for each in estimates] == expected
    assert not np.isclose(fit.isf(1 / N).ci(), moved, rtol=1e-4).any()
