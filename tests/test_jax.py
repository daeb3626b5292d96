import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import truncdist as td
import truncdist.jax as tdj
from tests.distributions.oracle import HARD, TYPICAL, inf
from tests.families.compiling import quick_jit

METHODS = ("logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf")


def test_exports():
    assert {name for name in vars(tdj) if name[0] != "_"} == set(tdj.__all__)
    assert set(tdj.__all__) == {*TYPICAL, "loglik"}


@pytest.mark.parametrize("name", TYPICAL)
def test_matches_scipy_twin(name):
    dist, twin = getattr(td, name), getattr(tdj, name)
    shapes = np.array([TYPICAL[name], *HARD[name]])
    columns = shapes.T[:, :, None]
    p = np.array([-1, 0, 1e-30, 0.01, 0.5, 0.9, 1, np.nan])
    x = dist.ppf([0.01, 0.5, 0.9], *columns, scale=2)
    x = np.hstack([x, np.broadcast_to([-inf, inf, np.nan], x.shape)])

    # These three call every formula of a parent; the rest is shared, and slow to compile.
    methods = METHODS if name == "truncpareto" else ("logpdf", "sf", "isf")
    methods += ("cdf", "logsf") * (name == "negfrechet")

    def evaluate(law, x, shapes):
        return [getattr(law, m)(p if m in ("ppf", "isf") else x, *shapes, scale=2) for m in methods]

    with jax.enable_x64(True):
        computed = quick_jit(jax.vmap(lambda x, shapes: evaluate(twin, x, shapes)))(x, shapes)
    for method, got, expected in zip(methods, computed, evaluate(dist, x, columns), strict=True):
        assert got.dtype == np.float64
        # An absolute error in the log-density is a relative error in the density.
        atol = 1e-12 if method == "logpdf" else 0
        assert_allclose(got, expected, rtol=1e-12, atol=atol, err_msg=method)


@pytest.mark.parametrize("name", ["truncepd", "negfrechet"])
def test_samples_in_single_precision(name):
    twin, shapes = getattr(tdj, name), TYPICAL[name]

    @quick_jit
    def draw(key):
        sample = twin.sample(key, *shapes, loc=1, scale=2, shape=1000)
        return sample, twin.pdf(sample, *shapes, 1, 2)

    sample, pdf = draw(jax.random.key(0))
    law = getattr(td, name)(*shapes, 1, 2)
    assert sample.dtype == pdf.dtype == np.float32
    assert stats.kstest(np.asarray(sample, float), law.cdf).pvalue > 0.01
    assert_allclose(pdf, law.pdf(sample), rtol=1e-4)


def test_single_precision_stays_single_when_double_is_enabled():
    with jax.enable_x64(True):
        x = jnp.array([1.5], dtype=jnp.float32)
        for name, shapes in TYPICAL.items():
            for function in (getattr(tdj, name).logpdf, getattr(tdj, name).ppf):
                assert jax.eval_shape(function, x, *shapes).dtype == np.float32


def test_derivatives_at_xi_zero():
    def logpdf(xi):
        return tdj.truncgenpareto.logpdf(3, xi=xi, upper=inf)

    with jax.enable_x64(True):
        assert_allclose(quick_jit(jax.value_and_grad(jax.grad(logpdf)))(0.0), [1.5, -9], rtol=1e-14)


def test_infinite_points_do_not_spoil_gradients():
    def total(scale):
        x = jnp.array([-inf, 1.0, inf])
        law = tdj.truncgenpareto
        return sum(f(x, 0.0, inf, scale=scale).sum() for f in (law.cdf, law.pdf))

    assert_allclose(quick_jit(jax.grad(total))(2.0), -3 * np.exp(-0.5) / 8, rtol=1e-5)


def test_draws_are_differentiable():
    def draw(xi):
        # With delta = 0 a draw is u ** -xi.
        return tdj.epd.sample(jax.random.key(1), xi, 0.0, -1.0)

    x, slope = quick_jit(jax.value_and_grad(draw))(0.5)
    assert_allclose(slope, x * np.log(x) / 0.5, rtol=1e-5)


def test_bounds_survive_rounding():
    for scale in np.linspace(0.1, 9, 60, dtype=np.float32):
        logpdf = tdj.truncpareto.logpdf(np.array([scale, 4 * scale]), 1.0, 4.0, scale=scale)
        assert_allclose(np.exp(logpdf) * scale, [4 / 3, 1 / 12], rtol=1e-5)


def test_bad_parameters():
    logpdf = tdj.truncpareto.logpdf(2.0, [1, -1, 1], [4, inf, 4], scale=[1, 1, -1])
    assert_array_equal(np.isnan(logpdf), [False, True, True])
    with pytest.raises(TypeError, match=r"takes \(alpha, upper.*missing.*upper"):
        tdj.truncpareto.cdf(2.0, 1.0)
    with pytest.raises(ValueError, match="do not broadcast"):
        tdj.negfrechet.sample(jax.random.key(0), np.ones((2, 3)), shape=3)
