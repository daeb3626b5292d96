import importlib
import re
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose
from numpyro.infer import MCMC
from scipy import special, stats

import truncdist as td
import truncdist.numpyro as tdn
from tests.distributions.oracle import TYPICAL, inf
from tests.families.compiling import quick_jit

CLASSES = {
    "truncgenpareto": tdn.TruncatedGeneralizedPareto,
    "truncpareto": tdn.TruncatedPareto,
    "truncburr": tdn.TruncatedBurr,
    "epd": tdn.ExtendedPareto,
    "egpd": tdn.ExtendedGeneralizedPareto,
    "truncepd": tdn.TruncatedExtendedPareto,
    "taperedpareto": tdn.TaperedPareto,
    "negfrechet": tdn.NegativeFrechet,
}


def test_exports():
    assert {name for name in vars(tdn) if name[0] != "_"} == set(tdn.__all__)
    assert set(tdn.__all__) == {cls.__name__ for cls in CLASSES.values()}


def twins(name):
    """A batch of two laws in NumPyro, and the same in SciPy."""
    dist, scale = getattr(td, name), np.array([1.0, 1.7])
    options = dict(zip(dist.family.shapes, TYPICAL[name], strict=True), loc=1.0, scale=scale)
    expected = dist(**options)
    if "upper" in options:
        options["endpoint"] = 1 + scale * options.pop("upper")
    return CLASSES[name](**options, validate_args=False), expected


@pytest.mark.parametrize("name", CLASSES)
def test_log_prob(name):
    law, expected = twins(name)
    x = expected.ppf([[0.1], [0.9]])
    log_prob = quick_jit(type(law).log_prob)(law, x)
    assert_allclose(log_prob, expected.logpdf(x), atol=1e-4)


@pytest.mark.parametrize("name", ["truncburr", "taperedpareto", "negfrechet"])
def test_sampling_and_quantiles(name):
    law, expected = twins(name)

    @quick_jit
    def evaluate(law, key):
        x = law.sample(key, (300,))
        latent = nd.biject_to(law.support)(jnp.array([[-3.0], [3.0]]))
        return x, law.log_prob(x), law.cdf(x), law.icdf(0.3), law.support(x), law.log_prob(latent)

    with jax.enable_x64(True):
        x, log_prob, cdf, quantile, inside, latent = jax.device_get(
            evaluate(law, jax.random.key(0))
        )
    assert (law.batch_shape, law.event_shape, x.shape) == ((2,), (), (300, 2))
    assert inside.all()
    assert np.isfinite(latent).all()
    assert stats.kstest(expected.cdf(x).ravel(), "uniform").pvalue > 0.01
    assert_allclose([log_prob, cdf], [expected.logpdf(x), expected.cdf(x)], atol=1e-12)
    assert_allclose(quantile, expected.ppf(0.3))


def test_support_and_its_transform():
    @quick_jit
    def evaluate(xi, endpoint, x):
        law = tdn.TruncatedGeneralizedPareto(xi, endpoint, loc=1.0, scale=3.0)
        transform = nd.biject_to(law.support)
        y, slope = jax.jvp(transform, (x,), (jnp.ones(3),))
        high = law.support.upper_bound
        return high, transform.inv(y), transform.log_abs_det_jacobian(x, y), jnp.log(slope)

    x = np.array([0.5, -1.0, 2.0])
    high, back, jacobian, expected = evaluate(np.array([0.2, 0.2, -0.5]), np.array([5, inf, 9]), x)
    assert_allclose(high, [5, inf, 7])
    assert_allclose([back, jacobian], [x, expected], rtol=1e-5)


def test_the_endpoint_is_in_the_support_at_any_scale():
    @jax.jit
    @jax.vmap
    def log_prob(scale):
        law = tdn.TruncatedPareto(1.0, 7.3, scale=scale)
        return law.log_prob(jnp.array([scale, 7.3, 7.3001]))

    values = np.asarray(log_prob(np.linspace(0.1, 7, 200)))
    assert np.isfinite(values[:, :2]).all()
    assert (values[:, 2] == -inf).all()


def test_validation():
    with pytest.raises(ValueError, match="invalid tau"):
        tdn.ExtendedPareto(0.5, 0.0, 1.0, validate_args=True)
    with pytest.raises(ValueError, match="define no law"):
        tdn.ExtendedPareto(0.5, -0.9, -2.0, validate_args=True)
    with pytest.raises(ValueError, match="above the lower bound"):
        tdn.TruncatedPareto(1.0, endpoint=2.0, scale=3.0, validate_args=True)


def test_missing_numpyro_says_what_to_install(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("truncdist.numpyro")]:
        monkeypatch.delitem(sys.modules, name)
    for name in [name for name in sys.modules if name.partition(".")[0] == "numpyro"]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=r'pip install "\.\[numpyro\]"'):
        importlib.import_module("truncdist.numpyro")


@pytest.mark.parametrize("name", CLASSES)
def test_constraints_are_the_ranges_of_the_twin(name):
    for domain in getattr(td, name).family.parent.domains:
        points = np.array([-1e3, -1.001, -1, -0.999, -1e-3, 0, 1e-3, 1e3])
        allowed = CLASSES[name].arg_constraints[domain.name](points)
        assert allowed.tolist() == domain.contains(points).tolist()
    assert CLASSES[name].reparametrized_params == list(CLASSES[name].arg_constraints)


@pytest.mark.parametrize("name", CLASSES)
def test_moments_and_entropy(name):
    law, expected = twins(name)
    computed = quick_jit(lambda law: (law.mean, law.variance, law.entropy()))(law)
    assert_allclose(computed, [*expected.stats(), expected.entropy()], rtol=1e-5)


def test_the_mean_and_its_gradient_match_the_closed_form():
    def mean(xi, endpoint, scale):
        return tdn.TruncatedGeneralizedPareto(xi, endpoint, scale=scale).mean

    evaluate = quick_jit(jax.vmap(jax.value_and_grad(mean, (0, 1, 2)), (0, 0, None)))
    xi = np.array([-0.5, 0.0, 0.95])
    with jax.enable_x64(True):
        value, slopes = jax.device_get(evaluate(np.r_[xi, 0, 1], np.r_[[inf] * 3, 2, inf], 2.0))
    assert_allclose(value, [*(2 / (1 - xi)), 2 - 2 / np.expm1(1), inf], rtol=1e-12)
    assert_allclose(np.array(slopes)[:, :3], [2 / (1 - xi) ** 2, [0] * 3, 1 / (1 - xi)], rtol=1e-6)
    assert_allclose(slopes[1][3], 1 / np.expm1(1) ** 2, rtol=1e-6)


def test_supports_compare_by_value():
    law, same, other = (tdn.TruncatedGeneralizedPareto(0.3, end) for end in (5.0, 5.0, inf))
    assert law.support == law.support == same.support != other.support
    assert nd.biject_to(law.support) == nd.biject_to(same.support) != nd.biject_to(other.support)
    assert law.expand((2,)).to_event().support == same.expand((2,)).to_event().support
    assert jax.jit(lambda law: law.support == law.support)(law)
    assert repr(law.support) == "Span(lower_bound=0.0, upper_bound=5.0)"


@pytest.mark.parametrize(("endpoint", "expected"), [(1.0, [-200, -200]), (inf, [-200, 200])])
def test_the_jacobian_does_not_overflow(endpoint, expected):
    transform = nd.biject_to(tdn.TruncatedGeneralizedPareto(0.3, endpoint).support)
    assert_allclose(transform.log_abs_det_jacobian(jnp.array([-200.0, 200.0]), None), expected)


def test_a_subclass_with_parameters_of_its_own():
    class Magnitudes(tdn.TruncatedGeneralizedPareto):
        arg_constraints = {"b": nd.constraints.positive}  # noqa: RUF012

        def __init__(self, b, endpoint):
            self.b = b
            super().__init__(0.0, endpoint, scale=1 / (b * np.log(10)))

    law, expected = Magnitudes(1.0, 3.0), stats.truncexpon(3 * np.log(10), scale=1 / np.log(10))
    computed = quick_jit(lambda law: (law.log_prob(1.0), law.mean, law.b))(law)
    assert_allclose(computed, [expected.logpdf(1), expected.mean(), 1], rtol=1e-5)
    assert law.has_rsample


@pytest.fixture(scope="module")
def posterior():
    """Run the manual's own model and sampler, compiled once for samples of 300."""
    page = (Path(__file__).parents[1] / "docs/extending.md").read_text(encoding="utf-8")
    manual = {}
    exec(re.search(r"```python\n(import numpyro.*?)```", page, re.DOTALL)[1], manual)
    lengths = {name: getattr(manual["mcmc"], name) for name in ("num_warmup", "num_samples")}

    @jax.jit
    def run(key, excess):
        mcmc = MCMC(manual["kernel"], **lengths, progress_bar=False)
        mcmc.run(key, excess)
        return mcmc.get_samples(), mcmc.get_extra_fields()["diverging"]

    return lambda seed, excess: jax.device_get(run(jax.random.key(seed), excess))


@pytest.mark.parametrize(
    ("xi", "endpoint", "scale"),
    [(0, 4, 1), (0.3, 10, 1), (-0.2, 4, 1), (0.5, 20, 2), (-0.3, inf, 1), (0.2, inf, 1)],
)
def test_the_manuals_model_does_not_diverge(posterior, xi, endpoint, scale):
    law = td.truncgenpareto.with_endpoint(endpoint, xi, scale=scale)
    for seed in range(4):
        assert not posterior(seed, law.rvs(300, random_state=seed))[1].any()


def test_the_manuals_model_has_the_posterior_of_its_priors(posterior):
    excess = stats.truncexpon.rvs(4, size=300, random_state=0)
    draws, _ = posterior(0, excess)
    # The same posterior on a grid, from SciPy's laws, with xi unrestricted.
    xi, log_scale, log_gap = np.ix_(*map(np.linspace, (-0.6, -0.8, -9), (1.2, 0.8, 7), [41] * 3))
    parent, endpoint = stats.genpareto(xi, scale=np.exp(log_scale)), excess.max() + np.exp(log_gap)
    log_density = parent.logpdf(excess[:, None, None, None]).sum(0) - 300 * parent.logcdf(endpoint)
    log_density += stats.norm.logpdf(xi, 0, 0.5) + stats.norm.logpdf(log_scale, 0, 2)
    log_density += stats.pareto.logpdf(endpoint, 2, scale=excess.max()) + log_gap
    weight = special.softmax(log_density)
    sampled = draws["xi"], np.log(draws["scale"]), np.log(draws["endpoint"] - excess.max())
    for grid, values in zip((xi, log_scale, log_gap), sampled, strict=True):
        mean = np.sum(weight * grid)
        spread = np.sqrt(np.sum(weight * (grid - mean) ** 2))
        # Three Monte Carlo errors, at an effective sample size of 400.
        assert_allclose([values.mean(), values.std()], [mean, spread], atol=0.15 * spread)
