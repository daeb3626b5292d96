import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import truncdist as td
from tests.mle.oracles import highest_peak, polish, scipy_loglik
from truncdist._mle import batched_newton

GPD, AT_ZERO, UNCUT = td.truncgenpareto, {"loc": 0}, {"loc": 0, "endpoint": np.inf}
quiet = pytest.mark.filterwarnings("ignore::truncdist.FitWarning")


def test_the_fit_is_the_maximum_of_an_independent_likelihood(x, fit):
    point, height = polish(lambda *p: scipy_loglik(x, *p, x.max()), [0.1, 1.0])
    np.testing.assert_allclose([fit.xi.value, fit["scale"].value], point, rtol=1e-5)
    assert fit.loglik == pytest.approx(height, abs=1e-8)
    assert fit.aic == 6 - 2 * fit.loglik
    assert (fit.status, fit.converged, fit.n) == (td.Status.OK, True, 250)
    assert fit.endpoint.value == x.max()
    assert fit.dist.logpdf(x).sum() == pytest.approx(fit.loglik, rel=1e-12)


def test_covariance_inverts_the_observed_information(x, fit):
    information = td.observed_information(GPD, x, fit.params, wrt=("xi", "scale"))
    assert fit.names == ("xi", "scale", "endpoint")
    np.testing.assert_allclose(fit.cov[:2, :2], np.linalg.inv(information), rtol=1e-6)
    assert np.isnan(fit.cov[2]).all() and np.isnan(fit.endpoint.se)
    assert (fit.loc.value, fit.loc.se, fit.loc.ci()) == (0, 0, (0, 0))


@quiet
@pytest.mark.parametrize("truncated", [True, False])
@pytest.mark.parametrize("n", [6, 15, 100])
def test_finds_the_highest_peak_or_limit(n, truncated):
    rng = np.random.default_rng(n)
    for xi in np.repeat([-1.2, -0.6, 0.0, 0.5, 2.0], 4):
        x = stats.genpareto.isf(rng.uniform(rng.choice([0.3, 0.02, 0]), 1, n), xi)
        fit = td.mle(GPD, x, fixed=AT_ZERO if truncated else UNCUT)
        expected = highest_peak(x, truncated)
        if fit.status == td.Status.NO_ESTIMATE:
            expected = max(expected, highest_peak(x, truncated, greatest_rate=1e-6))
        assert fit.loglik == pytest.approx(expected, abs=1e-4)


def test_a_light_tail_stops_at_the_uniform_law():
    with pytest.warns(td.FitWarning, match="BOUNDARY"):
        fit = td.mle(GPD, [1, 2, 3, 4, 5], fixed=UNCUT)
    assert (fit.xi.value, fit.scale.value) == pytest.approx((-1, 5))
    assert not fit.converged and np.isnan([fit.xi.se, *fit.xi.ci(method="wald")]).all()


def test_a_ridge_has_no_parameters_but_has_a_law():
    # The density 1 / (1 + 20 x) is the limit of infinite xi; these data are flatter still.
    x = np.expm1(np.linspace(0.01, 1, 100) ** 0.97 * np.log(21)) / 20
    x[:30] /= 1.5
    with pytest.warns(td.FitWarning, match="NO_ESTIMATE"):
        fit = td.mle(GPD, x, fixed=AT_ZERO)
    assert np.isnan([fit.xi.value, fit.scale.value]).all()
    low, high = fit.xi.ci()
    assert high == np.inf
    assert 2 * (fit.loglik - fit.profile("xi", low)) == pytest.approx(3.8415, abs=1e-3)
    assert fit.isf(0.5).value == pytest.approx(np.median(x), rel=0.2)


def test_no_standard_error_where_the_information_is_infinite():
    fit = td.mle(GPD, stats.genpareto.ppf((np.arange(250) + 0.5) / 250, -0.7), fixed=UNCUT)
    assert fit.converged and fit.xi.value == pytest.approx(-0.7, abs=0.03)
    assert np.isnan(fit.xi.se)


@pytest.mark.parametrize(
    ("unit", "shift"), [(1e-290, 0), (1e-12, 0), (1e20, 0), (1e300, 0), (1, 1e4)]
)
def test_units_change_nothing(x, fit, unit, shift):
    moved = td.mle(GPD, shift + unit * x, fixed={"loc": shift})
    assert moved.xi.value == pytest.approx(fit.xi.value, rel=1e-8)
    assert moved.scale.se / unit == pytest.approx(fit.scale.se, rel=1e-7)
    found = (np.array(moved.isf(0.01).ci()) - shift) / unit
    np.testing.assert_allclose(found, fit.isf(0.01).ci(), rtol=1e-5)


def test_a_start_is_never_needed_and_never_harms(x, fit):
    started = td.mle(GPD, x, fixed=AT_ZERO, start={"xi": -30.0, "scale": 1e-3})
    assert started.loglik == pytest.approx(fit.loglik, abs=1e-9)


def test_pareto_has_its_closed_form():
    x = stats.pareto.rvs(1.5, scale=3, size=200, random_state=0)
    fit = td.mle(td.truncpareto, x, fixed=UNCUT)
    alpha = 1 / np.log(x / x.min()).mean()
    assert (fit.alpha.value, fit.alpha.se) == pytest.approx((alpha, alpha / 200**0.5), rel=1e-8)
    assert fit.scale.value == x.min() and np.isnan(fit.scale.se)
    # With alpha known, the bound would be min * 0.025 ** (1 / (n alpha)).
    low, high = fit.scale.ci()
    assert high == x.min()
    assert 1 < np.log(low / high) / (np.log(0.025) / 200 / alpha) < 1.03


@pytest.mark.parametrize(
    ("dist", "truth", "known"),
    [
        (td.epd, {"xi": 0.5, "delta": 0.8, "tau": -3.0, "loc": 0, "scale": 2}, ("loc", "tau")),
        (td.negfrechet, {"beta": 1.5, "loc": 3.0, "scale": 2.0}, ()),
        (td.truncburr, {"alpha": 3, "rho": -1.5, "loc": 1, "scale": 2, "endpoint": 12}, ("rho",)),
    ],
)
def test_other_laws_reach_a_maximum_near_the_truth(dist, truth, known):
    law = dist.with_endpoint(**truth) if "endpoint" in truth else dist(**truth)
    x = law.rvs(250, random_state=2)
    fit = td.mle(dist, x, fixed={name: truth[name] for name in known})
    free = [name for name in fit.names if "wald" in fit[name].methods]

    def loglik(*values):
        p = fit.params | dict(zip(free, values, strict=True))
        return (dist.with_endpoint(**p) if "endpoint" in p else dist(**p)).logpdf(x).sum()

    assert fit.converged
    assert polish(loglik, [truth[name] for name in free])[1] == pytest.approx(fit.loglik, abs=1e-6)
    for name in fit.names:
        low, high = fit[name].ci(0.999)
        assert low < truth[name] < high


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, np.nan, 3, 4, 5], {}, "missing value.*position 1"),
        ([1, np.inf, 3, 4, 5], {}, "infinite"),
        ([], {}, "empty"),
        ([2.0] * 9, {}, "constant"),
        ([1, 2, 3], {}, "too few points"),
        ([1, 2, -3, 4, 5], {"fixed": AT_ZERO}, r"-3.0 at position 2, outside the support \[0, inf"),
        ([1, 2, 3, 4, 9], {"fixed": {"endpoint": 8}}, "9.0 at position 4, outside the support"),
        ([1, 2, 3], {"fixed": {"xi": -0.5, "loc": 0, "scale": 1}}, r"support \[0, 2\]"),
        ([1, 2, 3], {"fixed": {"sigma": 1}}, "unknown parameter 'sigma'"),
        ([1, 2, 3], {"fixed": UNCUT | {"xi": 0, "scale": 1}}, "nothing to estimate"),
        ([1, 2, 3], {"fixed": AT_ZERO, "start": AT_ZERO}, "both fixed and start"),
        ([1, 2, 3], {"weights": [1, -1, 1]}, "-1 at position 1"),
        ([1, 2, 3], {"weights": [1, 1]}, "does not match"),
        ([1, 2, 3], {"weights": [0, 0, 0]}, "empty"),
        ([1, 2, 3], {"window": (1.5, None)}, "1.0 at position 0, outside its own window"),
        ([1, 2, 3], {"window": (5, 0)}, "low end"),
        ([1, 2.03, 3], {"resolution": 0.1}, "off the grid"),
        ([1.4, 2, 3, 4], {"resolution": 0.1, "fixed": {"loc": 1.45}}, "outside the support"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(ValueError, match=message):
        td.mle(GPD, data, **options)


@pytest.mark.parametrize(
    ("dist", "message"), [(stats.norm, "make_truncated"), (GPD(0, 1), "frozen")]
)
def test_foreign_distributions(x, dist, message):
    with pytest.raises(TypeError, match=message):
        td.mle(dist, x)


MAGNITUDES = st.sampled_from([1e-300, 1e-8, 1.0, 1e300])
AWKWARD = st.lists(
    st.integers(0, 3).map(float) | st.floats(0, 10) | MAGNITUDES, min_size=3, max_size=30
)


@given(AWKWARD, st.sampled_from([1e-300, 1.0, 1e7]), st.sampled_from([{}, AT_ZERO, UNCUT]))
def test_awkward_samples_give_an_estimate_a_status_or_a_clear_error(values, unit, fixed):
    x = [value * unit for value in values]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = td.mle(GPD, x, fixed=fixed)
        except ValueError as error:
            assert any(cause in str(error) for cause in ("constant", "too few", "magnitude"))
            return
        low, high = fit.xi.ci()
    assert [warning.category for warning in caught] in ([], [td.FitWarning])
    if fit.converged:
        assert np.isfinite([fit.xi.value, fit.scale.value, fit.loglik]).all()
        assert low <= fit.xi.value <= high
    else:
        assert fit.status.name in str(caught[0].message)


def test_a_batch_equals_its_single_fits_and_survives_bad_samples():
    rng = np.random.default_rng(0)
    data = GPD.rvs(0.2, np.inf, size=(150, 2, 35), random_state=rng)
    data[100:, 0, 0] = data[2:, 0, 1] = data[:, 0, 2] = np.nan
    data[5, 0, 3], data[5, 0, 4], data[:, 0, 5] = np.inf, -1, 2.0
    weights = rng.integers(1, 3, 150)
    options = {"fixed": UNCUT, "nan_policy": "omit"}
    weights[:2] = 1
    batch = td.mle(GPD, data, axis=0, weights=weights, **options)

    status = td.Status
    expected = [status.TOO_FEW_POINTS] * 2 + [status.OUTSIDE_MODEL] * 2 + [status.NO_ESTIMATE]
    assert batch.status[0, 1:6].tolist() == expected and batch.converged.sum() == 65
    assert np.isnan([batch.xi.value[0, 1:6], batch.xi.se[0, 1:6], batch.loglik[0, 1:6]]).all()
    assert batch.isf([0.1, 0.01, 0.001]).value.shape == (2, 35, 3)
    assert batch.cov.shape == (2, 35, 2, 2)
    bounds, frame = np.array(batch.xi.ci(method="wald")), batch.to_frame()
    for index in [(0, 0), (1, 34)]:
        single = td.mle(GPD, data[:, *index], weights=weights, **options)
        np.testing.assert_allclose(batch.cov[index], single.cov, rtol=1e-6)
        np.testing.assert_allclose(bounds[:, *index], single.xi.ci(method="wald"), rtol=1e-5)
        assert frame.set_index(["sample_0", "sample_1"]).xi[index] == pytest.approx(single.xi.value)
    assert "TOO_FEW_POINTS" in repr(batch)


def test_a_batch_of_nothing_but_bad_samples():
    batch = td.mle(GPD, [[1, 1, 1], [np.nan] * 3], fixed=UNCUT, axis=1, nan_policy="omit")
    assert batch.status.tolist() == [td.Status.NO_ESTIMATE, td.Status.TOO_FEW_POINTS]
    assert np.isnan([batch.xi.value, *batch.isf(0.1).ci()]).all()


def test_a_hundred_sizes_and_a_batch_take_one_compilation():
    x = stats.pareto.rvs(1.5, size=5000, random_state=0)
    # Python reaches the solver only while JAX traces it for a new compilation.
    solver = batched_newton.maximize
    with mock.patch.object(batched_newton, solver.__name__, wraps=solver) as traced:
        for n in np.linspace(100, 5000, 100).astype(int):
            assert td.mle(td.truncpareto, x[:n], fixed=AT_ZERO).converged
        assert td.mle(td.truncpareto, x.reshape(100, 50), fixed=AT_ZERO, axis=1).converged.all()
    assert traced.call_count <= 1


def test_pickles_and_threads(x, fit):
    copy, estimate = pickle.loads(pickle.dumps((fit, fit.isf(0.01))))
    assert copy.params == fit.params and estimate.ci() == fit.isf(0.01).ci()

    def work(n):
        return td.mle(GPD, x[:n], fixed=AT_ZERO).xi.ci(), fit.isf(1 / n).ci(1 - 1 / n)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(245, 251))) == list(map(work, range(245, 251)))


def test_a_callers_float32_jit_and_the_fit_leave_each_other_alone(x, fit):
    data, seen = np.array(x), []

    @jax.jit
    def program(y):
        inside = td.mle(GPD, data, fixed=AT_ZERO)
        seen.append((inside.params, inside.xi.se, inside.derive(lambda p: p["xi"]).ci()))
        return (y * data).sum() * inside.xi.value

    assert program(jnp.ones(())).dtype == jnp.float32 and not jax.config.jax_enable_x64
    assert seen[0][:2] == (fit.params, fit.xi.se)
    assert seen[0][2] == pytest.approx(fit.xi.ci(), rel=1e-5)
    assert td.mle(GPD, data, fixed=AT_ZERO).params == fit.params
    np.testing.assert_array_equal(data, x)


def test_tables(fit):
    row = fit.to_frame(level=0.9).iloc[0]
    assert (row.xi, row.xi_se, row.status) == (fit.xi.value, fit.xi.se, "OK")
    assert (row.endpoint_low, row.endpoint_high) == fit.endpoint.ci(0.9)
    lines = repr(fit).splitlines()
    assert lines[2].split()[:3] == ["xi", f"{fit.xi.value:.5g}", f"{fit.xi.se:.3g}"]
    assert "status OK" in lines[-1] and f"<td>{fit.xi.value:.5g}</td>" in fit._repr_html_()
    with pytest.raises(AttributeError, match="xi, loc, scale, endpoint"):
        _ = fit.sigma


def test_a_name_stays_text_in_html():
    dist = td.make_truncated("<b>law", lambda x: -x, [], (0, np.inf))
    page = td.mle(dist, [0.1, 0.5, 2.0], fixed={"loc": 0, "scale": 1})._repr_html_()
    assert "&lt;b&gt;law" in page and "<b>" not in page
