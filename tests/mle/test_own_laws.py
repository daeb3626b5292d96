"""Laws from `make_truncated`, fitted and compared with SciPy and with closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaincc, log_ndtr
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import truncdist as td
from tests.distributions.oracle import WEIBULL

POSITIVE, UNCUT = (0, np.inf), {"loc": 0, "endpoint": np.inf}
LAWS = {
    name: td.make_truncated(name, logsf, {"s": POSITIVE}, POSITIVE)
    for name, logsf in {
        "lognorm": lambda x, s: log_ndtr(-jnp.log(x) / s),
        "fisk": lambda x, s: -jnp.log1p(x**s),
        "gamma": lambda x, s: jnp.log(gammaincc(s, x)),
    }.items()
} | {"weibull_min": WEIBULL}


def best_by_scipy(name, x, start, low=0.0, high=np.inf):
    """The shape, the scale and the log-likelihood of a SciPy law cut to an interval."""
    law = getattr(stats, name)

    def loss(logs):
        shape, scale = np.exp(logs)
        mass = -np.diff(law.sf([low, high], shape, scale=scale))[0]
        return len(x) * np.log(mass) - law.logpdf(x, shape, scale=scale).sum()

    options = {"xatol": 1e-7, "fatol": 1e-9, "maxiter": 2000}
    found = optimize.minimize(loss, np.log(start), method="Nelder-Mead", options=options)
    return (*np.exp(found.x), -found.fun)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("lognorm", 3.0), ("weibull_min", 6.0), ("fisk", 0.7), ("gamma", 0.3), ("gamma", 40.0)],
)
@pytest.mark.parametrize(("kept", "known"), [(1.0, True), (0.3, True), (0.9, False)])
def test_the_usual_laws_agree_with_scipy(name, shape, kept, known):
    law = getattr(stats, name)(shape, scale=5e4)
    x = law.ppf(kept * np.random.default_rng(1).random(300))
    end = law.ppf(kept) if known else x.max()
    fit = td.mle(LAWS[name], x, fixed={"loc": 0} | ({"endpoint": end} if known else {}))
    assert fit.converged
    expected = best_by_scipy(name, x, (shape, 5e4), high=end)
    assert_allclose((fit[fit.names[0]].value, fit.scale.value, fit.loglik), expected, rtol=1e-4)


def test_the_lognormal_has_its_closed_forms():
    dist = LAWS["lognorm"]
    x = stats.lognorm.rvs(0.8, scale=1e5, size=200, random_state=0)
    fit = td.mle(dist, x, fixed=UNCUT)
    s = np.log(x).std()
    assert (fit.s.value, fit.s.se) == pytest.approx((s, s / 20), rel=1e-7)
    assert fit.scale.value == pytest.approx(stats.gmean(x), rel=1e-8)
    ratio = (s / np.array(fit.s.ci())) ** 2
    np.testing.assert_allclose(
        200 * (ratio - 1 - np.log(ratio)), stats.chi2.isf(0.05, 1), rtol=1e-4
    )
    assert td.mle(dist, x[x < 2e5], fixed={"loc": 0}).s.value == pytest.approx(0.8, abs=0.15)


def test_a_start_that_puts_the_cut_where_the_formula_has_no_digits():
    x = stats.gamma.ppf(0.1 * np.random.default_rng(3).random(300), 40)
    fit = td.mle(LAWS["gamma"], x, fixed={"loc": 0})
    assert fit.converged
    assert fit.loglik == pytest.approx(best_by_scipy("gamma", x, (40, 1), high=x.max())[2])


def test_the_gammas_information_though_jax_lacks_its_derivatives():
    found = td.fisher_information(LAWS["gamma"], {"s": 2.5, "scale": 2.0}, wrt=("s", "scale"))
    assert_allclose(found, [[special.polygamma(1, 2.5), 1 / 2], [1 / 2, 2.5 / 4]], rtol=1e-6)


def test_a_function_with_no_derivative_in_x_is_refused_by_name():
    with pytest.raises(TypeError, match=r"igamma_grad_a.*custom_jvp"):
        td.make_truncated("odd", lambda x: jax.lax.igamma_grad_a(2.0, x), (), POSITIVE)


def like_a_power_law(seed):
    law = stats.lognorm(4.6, scale=np.exp(-25))
    return law.isf(law.sf(11.5) * np.random.default_rng(seed).random(600))


@pytest.mark.parametrize("seed", [6, 12, 13, 15])
def test_a_peak_far_out_along_a_ridge(seed):
    x = like_a_power_law(seed)
    fit = td.mle(LAWS["lognorm"], x, fixed=UNCUT, window=(11.5, None))
    shape, scale, loglik = best_by_scipy("lognorm", x, (4.6, np.exp(-25)), low=11.5)
    assert fit.converged
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    assert_allclose((fit.s.value, np.log(fit.scale.value)), (shape, np.log(scale)), rtol=1e-3)


def test_a_ridge_that_ends_in_the_pareto_law_has_no_peak():
    # A peak exists only if the log-excesses vary less than exponential ones do.
    x = like_a_power_law(0)
    assert stats.variation(np.log(x / 11.5)) > 1
    with pytest.warns(td.FitWarning, match="NO_ESTIMATE"):
        td.mle(LAWS["lognorm"], x, fixed=UNCUT, window=(11.5, None))
