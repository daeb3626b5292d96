"""`truncdist.jax.loglik` against SciPy, and against the library's own likelihood in NumPy."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import truncdist as td
from tests.distributions.oracle import WEIBULL
from tests.families.compiling import quick_jit
from truncdist.jax import loglik

GPD = td.truncgenpareto
PARAMS = {"xi": 0.3, "scale": 2.0, "endpoint": 20.0}
X = GPD.with_endpoint(**PARAMS).rvs(40, random_state=0).round(1)
OPTIONS = {
    "censored": np.arange(40) % 5 == 0,
    "weights": np.arange(40) % 3 * 0.5,
    "window": (X / 2 - 0.2, 18.0),
}


@pytest.fixture(autouse=True)
def in_float64():
    with jax.enable_x64(True):
        yield


def by_scipy(xi, scale, censored, weights, window, resolution):
    law = stats.genpareto(xi, scale=scale)
    low, high = window
    seen = law.pdf(X)
    if resolution:
        seen = law.cdf(X + resolution / 2) - law.cdf(np.maximum(X - resolution / 2, low))
    seen = np.where(censored, law.cdf(high) - law.cdf(X), seen)
    return weights @ np.log(seen / (law.cdf(high) - law.cdf(low)))


@pytest.mark.parametrize(
    ("traced", "resolution"),
    [((), 0.1), (("data",), 0.1), (("censored", "weights"), 0.1), (("data", *OPTIONS), None)],
)
def test_collected_data_whether_traced_or_not(traced, resolution):
    arrays = OPTIONS | {"data": X}

    def total(theta, given):
        params = {"xi": theta[0], "scale": theta[1]}
        return loglik(GPD, params=params, resolution=resolution, **arrays | given)

    def expected(theta):
        return by_scipy(*theta, resolution=resolution, **OPTIONS)

    theta = np.array([0.2, 1.7])
    value, slope = quick_jit(jax.value_and_grad(total))(theta, {k: arrays[k] for k in traced})
    assert value == pytest.approx(expected(theta), rel=1e-11)
    assert_allclose(slope, optimize.approx_fprime(theta, expected, 1e-7), rtol=1e-4)


@pytest.mark.parametrize(
    ("law", "params"), [(GPD, {"xi": 0.0}), (WEIBULL, {"c": 0.8, "scale": 2.0, "endpoint": 9.0})]
)
def test_derivatives_are_the_score_and_the_information(law, params):
    data = stats.CensoredData([1.5, 2.5, 7.0], left=[1.2], right=[3.0], interval=[[2.0, 2.001]])
    wrt = [name for name in params if name != "endpoint"]
    options = {"window": (1.1, None), "weights": [1, 2, 1, 0.5, 1, 3]}

    def total(theta):
        return loglik(law, data, params | dict(zip(wrt, theta, strict=True)), **options)

    theta = jnp.array([params[name] for name in wrt])
    hessian, slope = quick_jit(jax.jacfwd(lambda t: (jax.grad(total)(t),) * 2, has_aux=True))(theta)
    assert_allclose(slope, td.score(law, data, params, wrt=wrt, **options), rtol=1e-9)
    information = td.observed_information(law, data, params, wrt=wrt, **options)
    assert_allclose(-hessian, information, rtol=1e-8)


def test_it_is_minus_infinity_with_no_slope_where_the_data_are_impossible():
    rows = [[0.3, 2, 20], [0.3, -2, 20], [0.3, 0, 20], [-1, 2, 20], [0.3, 2, 5], [np.nan, 2, 20]]
    each = jax.vmap(jax.value_and_grad(partial(loglik, td.jax.truncgenpareto, X)))
    value, slope = quick_jit(each)(dict(zip(PARAMS, jnp.array(rows).T, strict=True)))
    assert_allclose(value, [td.loglik(GPD, X, PARAMS)] + [-np.inf] * 5)
    assert not np.array(list(slope.values()))[:, 1:].any()


@pytest.mark.parametrize("x64", [False, True])
def test_float32_stays_float32_and_the_extremes_stay_in_the_support(x64):
    samples = td.truncpareto.rvs(1.5, 30, scale=0.37, size=(200, 20), random_state=0)
    samples = samples.astype(np.float32)

    def total(x):
        return loglik(td.truncpareto, x, {"alpha": 1.5, "scale": x.min(), "endpoint": x.max()})

    with jax.enable_x64(x64):
        found = quick_jit(jax.vmap(total))(samples)
    low, high = samples.min(axis=1, keepdims=True), samples.max(axis=1, keepdims=True)
    x, low, high = (array.astype(float) for array in (samples, low, high))
    expected = stats.truncpareto.logpdf(x / low, 1.5, high / low) - np.log(low)
    assert found.dtype == np.float32
    assert_allclose(found, expected.sum(axis=1), atol=1e-4)


def test_bad_data_raise_if_concrete_and_are_impossible_if_traced():
    def total(x, weights, low, nan_policy="raise", xi=0.3):
        options = {"weights": weights, "window": (low, None), "nan_policy": nan_policy}
        return loglik(GPD, x, {"xi": xi}, **options)

    ones, gap = np.ones(2), np.array([1.0, np.nan])
    for arguments, words in [
        ((gap, ones, 0.0), "missing value"),
        ((ones, -ones, 0.0), "not negative"),
        ((ones, ones, 2.0), "outside its own window"),
    ]:
        with pytest.raises(ValueError, match=words):
            jax.grad(partial(total, *arguments, "raise"))(0.3)
        assert quick_jit(total)(*arguments) == -np.inf
    slope = quick_jit(lambda x: jax.grad(partial(total, x, ones, 0.5, "omit"))(0.3))(gap)
    assert slope == pytest.approx(td.score(GPD, [1], {"xi": 0.3}, wrt="xi", window=(0.5, None))[0])


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({}, "lacks xi"),
        ({"xi": 0.1, "upper": 3}, "endpoint"),
        ({"xi": np.ones(40)}, "vmap"),
        ({"xi": "0.1"}, "real number"),
    ],
)
def test_bad_params(params, words):
    with pytest.raises((TypeError, ValueError), match=words):
        loglik(GPD, X, params)


def test_an_unconstrained_optimiser_finds_the_estimate():
    def loss(theta):
        return -loglik(GPD, X, {"xi": theta[0], "scale": theta[1]})

    xi, _, scale = stats.genpareto.fit(X, floc=0)
    both = quick_jit(jax.value_and_grad(loss))
    tried = []
    for start in ([0.1, 1.0], [2.0, 0.3], [0.5, 3.0]):
        found = optimize.minimize(lambda t: tried.append(both(t)) or tried[-1], start, jac=True)
        assert_allclose(found.x, [xi, scale], atol=1e-3)
    assert any(value == np.inf for value, _ in tried)


def test_the_numpy_likelihood_points_here():
    with pytest.raises(TypeError, match=r"truncdist\.jax\.loglik"):
        jax.grad(lambda xi: td.loglik(GPD, [1.0, 2.0], {"xi": xi}))(0.4)
    for params in ({"xi": 0.4, "scale": -1}, {"xi": 0.4, "endpoint": -1}):
        with pytest.raises(ValueError, match=r"truncdist\.jax\.loglik"):
            td.loglik(GPD, [1.0, 2.0], params)
