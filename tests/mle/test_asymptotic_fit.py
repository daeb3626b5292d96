"""`asymptotic_fit` against closed forms, simulation and fits to data."""

import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import truncdist as td

GPD, BOTH = td.truncgenpareto, ("xi", "scale")
CUT = {"xi": 0.4, "scale": 2.0, "endpoint": 15.0}


@pytest.fixture(scope="module")
def plan():
    return td.asymptotic_fit(GPD, CUT, n=1000, wrt=BOTH)


def test_a_known_endpoint_stays_put_as_simulation_shows(plan):
    samples = GPD.with_endpoint(**CUT).rvs((400, 1000), random_state=0)
    fits = td.mle(GPD, samples, fixed={"loc": 0, "endpoint": 15.0}, axis=1)
    assert plan.isf(0.01).se == pytest.approx(0.274, abs=5e-4)
    for ask in (
        lambda fit: fit.isf(0.01),
        lambda fit: fit.return_period(8.0, rate=3),
        lambda fit: fit.expected_shortfall(0.05),
        lambda fit: fit.layer_loss(5.0, 4.0),
    ):
        # The standard deviation of 400 values has a relative error of 3.5%.
        assert ask(plan).se == pytest.approx(ask(fits).value.std(), rel=0.1)
        assert ask(plan).value == pytest.approx(ask(fits).value.mean(), rel=0.02)


@pytest.mark.parametrize(("xi", "unit"), [(-0.3, 1.0), (0.5, 1e-200), (2.0, 1e200)])
def test_the_gpds_quantile_and_end_have_smiths_variance(xi, unit):
    plan = td.asymptotic_fit(GPD, {"xi": xi, "scale": unit, "loc": 3 * unit}, n=50, wrt=BOTH)
    cov = (1 + xi) * np.array([[1 + xi, -1], [-1, 2]]) / 50
    growth = 0.001**-xi
    slope = np.array([-growth * np.log(0.001) / xi - (growth - 1) / xi**2, (growth - 1) / xi])
    assert plan.isf(0.001).se / unit == pytest.approx(np.sqrt(slope @ cov @ slope), rel=1e-6)
    if xi < 0:
        slope = np.array([1 / xi**2, -1 / xi])
        assert plan.support_end.value == pytest.approx(3 - 1 / xi)
        assert plan.support_end.se == pytest.approx(np.sqrt(slope @ cov @ slope), rel=1e-6)


def test_the_epds_probability_has_the_variance_of_beirlant_joossens_and_segers():
    # The variance under their eq. 5.5, less the 1 that is due to the threshold.
    xi, rho, q = 0.5, -1.0, 0.01
    params = {"xi": xi, "delta": 0.0, "tau": rho / xi}
    found = td.asymptotic_fit(td.epd, params, wrt=("xi", "delta")).sf(q**-xi)
    bend, tilt = (1 - q**-rho) / rho, (1 - 2 * rho) * (1 - rho) / rho**2
    variance = (
        (1 - rho) ** 2 / rho**2 * np.log(q) ** 2
        + tilt * (1 - rho) * bend**2
        - 2 * tilt * bend * np.log(q)
    )
    assert (found.se / found.value) ** 2 == pytest.approx(variance, rel=1e-6)


def test_a_users_law_with_a_free_location():
    law = td.make_truncated("logistic", lambda x: -jnp.logaddexp(0, x), (), (-np.inf, np.inf))
    plan = td.asymptotic_fit(law, {"loc": 5.0, "scale": 2.0}, n=10, wrt=("loc", "scale"))
    variance = 4 * (3 + np.log(99) ** 2 * 9 / (3 + np.pi**2)) / 10
    assert plan.isf(0.01).value == pytest.approx(stats.logistic.isf(0.01, 5, 2))
    assert plan.isf(0.01).se ** 2 == pytest.approx(variance, rel=1e-6)


def test_parameters_cov_derive_and_intervals_agree(plan):
    cov = td.asymptotic_cov(GPD, CUT, n=1000, wrt=BOTH)
    assert_allclose(plan.cov, cov, rtol=1e-12)
    assert (plan.names, plan.params, plan.n) == (BOTH, CUT | {"loc": 0.0}, 1000)
    assert_allclose(plan.xi.ci(), stats.norm.interval(0.95, 0.4, np.sqrt(cov[0, 0])))
    total = plan.derive(lambda p: p["xi"] + p["scale"] + p["endpoint"])
    assert (total.value, total.se) == pytest.approx((17.4, np.sqrt(cov.sum())))
    assert (plan.endpoint.se, plan.endpoint.ci()) == (0, (15, 15))
    assert plan.isf(0.001).ci(1 - 1e-12)[1] < 15
    assert "known: loc = 0, endpoint = 15" in repr(pickle.loads(pickle.dumps(plan)))
    with pytest.raises(ValueError, match="'wald'"):
        plan.xi.ci(method="profile")


def test_an_array_of_sizes_comes_first(plan):
    n = np.array([[10, 100, 1000], [20, 200, 2000]])
    plans = td.asymptotic_fit(GPD, CUT, n=n, wrt=BOTH)
    assert_allclose(
        plans.isf([0.1, 0.01]).se, plan.isf([0.1, 0.01]).se * (1e3 / n[..., None]) ** 0.5
    )
    assert_allclose(plans.cov[0, 2], plan.cov)
    assert plans.to_frame().n.tolist() == n.ravel().tolist()
    each = plans.return_level(10, rate=td.per_sample(n / 100 + 1))
    assert each.se[0, 2] == pytest.approx(plan.isf(1 / 110).se)


@pytest.mark.parametrize(
    ("params", "options"),
    [
        (CUT, {"wrt": ("xi", "endpoint")}),
        (CUT, {"wrt": ("loc",)}),
        (CUT, {"wrt": ("upper",)}),
        ({"xi": -0.6}, {"wrt": BOTH}),
        ({"xi": 0.1, "endpoint": 1e-7}, {"wrt": BOTH}),
        (CUT, {"wrt": BOTH, "n": 0}),
    ],
)
def test_it_refuses_as_asymptotic_cov_does(params, options):
    messages = []
    for function in (td.asymptotic_cov, td.asymptotic_fit):
        with pytest.raises(ValueError, match=r"\w") as caught:
            function(GPD, params, **options)
        messages.append(str(caught.value))
    assert messages[0] == messages[1]
