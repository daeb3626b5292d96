import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import truncdist as td

X = 1 - np.random.default_rng(1).exponential(size=1000) ** -1.0
TOP = np.sort(X)[::-1]


def test_follows_equation_1_3_at_every_k():
    path = td.tail.gumbel_endpoint(X)
    assert list(path.k) == list(range(1, 501))
    direct = [
        TOP[0] + np.log2(1 + 1 / np.arange(k, 2 * k)) @ (TOP[k] - TOP[k : 2 * k]) for k in path.k
    ]
    assert_allclose(path.endpoint.value, direct, rtol=1e-11)


def test_the_interval_is_that_of_theorem_3():
    fit = td.tail.gumbel_endpoint(X, "paper")
    assert fit.k == 48
    scale = np.mean(TOP[:48] - TOP[48])
    error = stats.gumbel_r(loc=-scale * np.log(2) / 2, scale=scale)
    low, high = fit.endpoint.value - error.ppf([0.975, 0.025])
    assert_allclose(fit.endpoint.ci(method="asymptotic"), [max(low, TOP[0]), high], rtol=1e-11)
    assert_allclose(fit.endpoint.se, error.std(), rtol=1e-11)
    assert_allclose(
        fit.endpoint.ci(0.2, method="asymptotic")[0],
        fit.endpoint.value - error.ppf(0.6),
        rtol=1e-11,
    )


@pytest.mark.parametrize("method", ["robust", "asymptotic"])
def test_a_derived_quantity_maps_the_interval(method):
    fit = td.tail.gumbel_endpoint(X, 20)
    negated = fit.derive(lambda p: -p["endpoint"]).ci(method=method)
    assert_allclose(negated[::-1], -np.array(fit.endpoint.ci(method=method)))


def test_the_default_interval_covers_where_the_papers_does_not():
    x = td.negfrechet(1.0, loc=1).rvs((200, 1000), random_state=2)
    endpoint = td.tail.gumbel_endpoint(x, 10, axis=1).endpoint
    assert np.mean(endpoint.ci(method="asymptotic")[1] >= 1) < 0.1
    assert_allclose(endpoint.ci(), [x.max(axis=1), np.full(200, np.inf)])


def test_auto_does_not_overshoot_as_the_papers_rule_does():
    x = td.negfrechet(0.4, loc=1).rvs((200, 300), random_state=3)
    auto, paper = (td.tail.gumbel_endpoint(x, k, axis=1).endpoint.value for k in ("auto", "paper"))
    assert np.mean((auto - 1) ** 2) < np.mean((paper - 1) ** 2) / 10
