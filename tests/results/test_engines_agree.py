"""One GPD likelihood, fitted by each engine, gives one answer to every question."""

import pickle
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import truncdist as td
from truncdist._numerics.kernels import take
from truncdist._results.fitted import Replicates

GPD, UNCUT = td.truncgenpareto, {"loc": 0, "endpoint": np.inf}
X = stats.genpareto.rvs(-0.2, size=250, random_state=0)
XI, _, SIGMA = stats.genpareto.fit(X, floc=0)


@pytest.fixture(scope="module")
def fits():
    return td.tail.gpd(X, threshold=0), td.mle(GPD, X, fixed=UNCUT)


@pytest.fixture(params=[0, 1], ids=["tail", "mle"])
def fit(request, fits):
    return fits[request.param]


@pytest.fixture
def compilations():
    """The durations of the compilations that JAX has made since the test began."""
    seen = []

    def listen(event, seconds, **_):
        if event.endswith("backend_compile_duration"):
            seen.append(seconds)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    # JAX 0.8 cannot remove one listener, which then only fills a list that nobody reads.
    if hasattr(jax.monitoring, "unregister_event_duration_listener"):
        jax.monitoring.unregister_event_duration_listener(listen)


def test_aic_cov_and_data(fit):
    assert fit.aic == pytest.approx(4 - 2 * stats.genpareto.logpdf(X, XI, 0, SIGMA).sum())
    point = dict(zip(("xi", "scale"), (fit[name].value for name in fit.names), strict=False))
    information = td.observed_information(GPD, X, point, wrt=("xi", "scale"))
    assert_allclose(fit.cov, np.linalg.inv(information), rtol=1e-6)
    fit.data[:] = 0
    assert_array_equal(fit.data, X)


def test_the_aic_of_a_cut_tail_counts_every_value():
    x = td.truncpareto.rvs(1.5, 6.0, size=200, random_state=0)
    span = np.log(x.max())
    alpha = td.tail.truncated_pareto(x, threshold=1).alpha.value
    pareto = stats.truncpareto.logpdf(x, alpha, np.exp(span) * (1 + 1e-15)).sum()
    for trim in (1, 3):
        fit = td.tail.truncated_pareto(x, threshold=[1], trim=trim)
        assert fit.aic == pytest.approx([4 - 2 * pareto])
    general = td.mle(GPD, x, fixed={"loc": 1})
    assert td.tail.truncated_gpd(x, threshold=1).aic == pytest.approx(general.aic)


def test_an_mle_fit_keeps_censored_and_missing_data():
    censored = stats.CensoredData.right_censored(X, X > 2)
    exponential = td.make_truncated("exponential", lambda x: -x, [], (0, np.inf))
    assert td.mle(exponential, censored, fixed=UNCUT).data.num_censored() == np.sum(X > 2)
    gaps = np.append(X, np.nan)
    assert_array_equal(td.mle(GPD, gaps, fixed=UNCUT, nan_policy="omit").data, gaps)


def test_the_bootstrap_is_bias_corrected(fits):
    tail, general = (each.xi.ci(0.8, method="bootstrap", rng=0, n_resamples=3999) for each in fits)
    assert_allclose(tail, general, atol=0.012)
    assert_allclose(tail, fits[0].xi.ci(0.8), atol=0.012)


def test_a_bias_that_is_small_beside_the_error_of_an_extreme_moves_no_bound(monkeypatch):
    fit, rng = td.tail.hill(1 + X, 100), np.random.default_rng(0)
    estimate = take(fit._fitted.point, np.zeros(9999, dtype=int))
    # Five in six refits lie above the estimate, but the extreme's error is far larger.
    refit = 1e-4 * rng.normal(1, 1, 9999)
    whole = refit + 0.1 * stats.norm.ppf(rng.permutation(9999) / 1e4 + 1e-4)
    points = (replace(estimate, span=estimate.span * np.exp(error)) for error in (whole, refit))
    drawn = Replicates(*points, np.ones(9999, dtype=bool), np.zeros(9999, dtype=bool))
    monkeypatch.setattr(fit._fitted, "replicates", lambda *_: drawn)
    expected = fit.xi.value * np.exp(0.1 * stats.norm.ppf([0.025, 0.975]))
    assert_allclose(fit.xi.ci(method="bootstrap"), expected, rtol=0.01)


def test_too_few_resamples_give_no_bounds_and_a_warning(fit):
    with pytest.warns(td.FitWarning, match=r"n_resamples=10 is too few.*at least 39") as caught:
        assert fit.xi.ci(method="bootstrap", n_resamples=10) == (-np.inf, np.inf)
    assert caught[0].filename == __file__


def test_rates_may_be_an_array(fit):
    rate = np.array([1, 5])
    level = fit.return_level(20, rate=rate).value
    assert_allclose(level, stats.genpareto.isf(1 / (20 * rate), XI, scale=SIGMA), rtol=1e-3)
    assert_allclose(fit.return_period(level, rate=rate).value, 20)


def test_a_period_that_is_too_short_is_refused_in_years(fit):
    with pytest.raises(ValueError, match=r"years=0.1 .* shortest period .* is 0.2 years"):
        fit.return_level([5, 0.1], rate=5)
    with pytest.raises(ValueError, match=r"years=1 .* shortest period .* is 4 years"):
        td.tail.gpd(X[:200], 10).return_level(1, rate=5)


def test_a_law_that_ends_of_itself(fit):
    assert fit.support_end.value == pytest.approx(-SIGMA / XI, rel=1e-3)
    assert_allclose(fit.support_end.ci(), fit.isf(0).ci(), rtol=1e-6)
    assert ("support_end" in str(fit)) == (fit.endpoint.value == np.inf)


def test_every_fit_has_an_end():
    cut = td.mle(GPD, X[X < 1.5], fixed={"loc": 0})
    assert cut.support_end.value == X[X < 1.5].max()
    assert td.tail.hill(X, 50).support_end.ci() == (np.inf, np.inf)
    for fit in (td.tail.gumbel_endpoint(X, 30), td.tail.moment(1 + X, 200)):
        assert_allclose(fit.support_end.ci(), fit.endpoint.ci())


def test_a_derived_vector(fit):
    scale = fit.names[1]
    derived = fit.derive(lambda p: jnp.array([[p["xi"], p[scale] / (1 - p["xi"])]]))
    slopes = np.array([[1, 0], [SIGMA / (1 - XI) ** 2, 1 / (1 - XI)]])
    assert_allclose(derived.value, [[XI, SIGMA / (1 - XI)]], rtol=1e-3)
    assert_allclose(derived.se[0], np.sqrt(np.diag(slopes @ fit.cov @ slopes.T)), rtol=1e-3)
    assert_allclose(np.array(derived.ci())[:, 0, 0], fit.xi.ci(), rtol=1e-5)


def test_derive_reads_a_variable_when_it_is_called(fit):
    factor, estimates = np.zeros(1), []

    def scaled(p):
        return factor * p["xi"]

    for factor[0] in (1, 2, 3):
        estimates.append(fit.derive(scaled))
    for times, estimate in enumerate(estimates, 1):
        assert_allclose(
            [estimate.value, estimate.se], [[times * fit.xi.value], [times * fit.xi.se]]
        )


def doubled(p):
    return 2 * p["xi"]


def test_a_derived_estimate_pickles(fit):
    assert pickle.loads(pickle.dumps(fit.derive(doubled) + 1)).se == pytest.approx(2 * fit.xi.se)


def test_new_functions_and_new_lengths_compile_nothing(fit, compilations):
    def ask(size):
        assert fit.derive(lambda p: jnp.exp(p["xi"] * (size + 0.5))).se > 0
        assert np.isfinite(fit.isf(np.linspace(0.01, 0.5, size)).se).all()

    ask(1), ask(5)
    compilations.clear()
    for size in range(2, 30):
        ask(size)
    assert not compilations
    assert jax.jit(lambda x: x + 1)(1) == 2 and compilations


def test_a_tail_has_a_profile_curve_at_each_k():
    path = td.tail.gpd(X, [100, 200])
    assert_allclose(path.profile("xi", [0, 0.1])[1], path.at(200).profile("xi", [0, 0.1]))
    exponential = -200 * (1 + np.log(np.mean(np.sort(X)[50:] - np.sort(X)[49])))
    assert path.profile("xi", 0)[1] == pytest.approx(exponential)


@pytest.mark.parametrize(
    "method", [lambda x: td.tail.gpd(x, threshold=0), lambda x: td.mle(GPD, x, fixed=UNCUT)]
)
def test_a_pile_at_a_cap_warns(method):
    with pytest.warns(td.FitWarning, match="pass censored="):
        method(np.minimum(X, np.sort(X)[-16]))


@pytest.mark.filterwarnings("ignore:.*ended with:truncdist.FitWarning")
@pytest.mark.parametrize("seed", range(3))
def test_both_correct_the_region_of_a_taper(seed):
    x = stats.pareto.rvs(1.0, size=150, random_state=seed)
    tail = td.tail.tapered_pareto(x, threshold=1)
    general = td.mle(td.taperedpareto, x, fixed={"loc": 0, "scale": 1})
    for ask in (lambda f: f.alpha, lambda f: f.corner, lambda f: f.isf(1e-3)):
        assert_allclose(ask(general).ci(), ask(tail).ci(), rtol=5e-3)


@pytest.mark.parametrize("seed", range(3))
def test_both_correct_the_region_of_a_cut_that_may_be_absent(seed):
    x = stats.pareto.rvs(1.5, size=400, random_state=seed)
    tail = td.tail.truncated_pareto(x, threshold=1)
    general = td.mle(td.truncpareto, x, fixed={"loc": 0, "scale": 1})
    assert_allclose(general.isf(1e-3).ci()[1], tail.isf(1e-3).ci()[1], rtol=5e-3)


def test_both_draw_censored_copies_from_the_fitted_law():
    paid, capped = np.minimum(X, 2), X > 2
    fits = (
        td.tail.gpd(paid, threshold=0, censored=capped),
        td.mle(GPD, paid, fixed=UNCUT, censored=capped),
    )
    tail, general = (each.xi.ci(method="bootstrap", rng=0, n_resamples=199) for each in fits)
    assert_allclose(tail, general, atol=0.1 * np.ptp(tail))


def test_profile_intervals_of_nothing_and_of_no_width(fit):
    assert np.shape(fit.sf([]).ci()) == (2, 0)
    cut = td.mle(GPD, X[X < 1.5], fixed={"loc": 0})
    for each in (fit, cut):
        assert each.xi.ci(0.5, alternative="less")[1] == pytest.approx(each.xi.value, abs=1e-2)


def test_a_tapered_batch_with_no_fit_has_no_bounds():
    batch = td.mle(td.taperedpareto, np.full((2, 20), 2.0), fixed={"loc": 0, "scale": 1}, axis=1)
    assert np.isnan(batch.alpha.ci()).all()
