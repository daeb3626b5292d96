"""What must hold for every method."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import truncdist as td
from truncdist import Status


def paired(x, *args, **options):
    x = np.asarray(x, dtype=float)
    with np.errstate(over="ignore", invalid="ignore"):
        t = np.where(np.isinf(x), x, np.minimum(x + np.abs(x) * np.arange(x.shape[-1]) ** 2, 1e308))
    return td.tail.random_truncation(x, t, *args, **options)


METHODS = {
    "truncated_gpd": td.tail.truncated_gpd,
    "gpd": td.tail.gpd,
    "truncated_pareto": td.tail.truncated_pareto,
    "trimmed": partial(td.tail.truncated_pareto, trim=3),
    "hill": td.tail.hill,
    "tapered_pareto": td.tail.tapered_pareto,
    "moment": td.tail.moment,
    "epd": td.tail.epd,
    "epd_mle": partial(td.tail.epd, method="mle"),
    "random_truncation": paired,
    "gumbel_endpoint": td.tail.gumbel_endpoint,
}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
pytestmark = pytest.mark.filterwarnings("ignore::truncdist.FitWarning")


def sample(seed, xi=0.5, cut=0.02, size=64):
    return (cut + (1 - cut) * np.random.default_rng(seed).random(size)) ** -xi


samples = st.builds(sample, st.integers(0, 999), st.floats(0.1, 2), st.sampled_from([0, 0.02, 0.2]))


@every_method
@given(x=samples, k=st.integers(10, 32), scale=st.sampled_from([1e-12, 3.0, 1e20]))
def test_a_fit_is_coherent(method, x, k, scale):
    fit, path, scaled = method(x, k), method(x), method(x * scale, k)
    assert fit.status is path.at(k).status is scaled.status
    for name in fit.names:
        unit = scale if name in ("sigma", "endpoint", "corner") else 1
        assert_allclose(path.at(k)[name].value, fit[name].value, rtol=1e-7, atol=1e-12)
        assert_allclose(scaled[name].value / unit, fit[name].value, rtol=1e-6, atol=1e-12)
    if "endpoint" in fit.names:
        assert not (path.endpoint.value < x.max()).any()
    if fit.converged and hasattr(fit, "sf"):
        p = k / len(x) * np.array([0.99, 0.3, 0.01])
        assert_allclose(fit.sf(fit.isf(p).value).value, p, rtol=1e-7)
        probability = fit.sf(fit.threshold * np.array([1, 1.5, 10, 1e300 / x.max(), np.inf])).value
        assert np.all((probability >= 0) & (probability <= 1))
        assert np.all(np.diff(probability) <= 0)


awkward = st.one_of(
    st.builds(lambda x, step: np.ceil(x / step) * step, samples, st.sampled_from([0.5, 3.0])),
    st.builds(
        lambda x, wild: np.append(x[1:], wild), samples, st.sampled_from([1e9, 1e100, 1e300])
    ),
    st.builds(lambda x, unit: x / x.max() * unit, samples, st.sampled_from([1e-298, 1e300])),
    st.builds(lambda x, n: x[:n], samples, st.integers(1, 7)),
    st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=20).map(np.array),
    st.lists(st.sampled_from([0, 1e-300, 1, 1 + 2e-16, 2, 1e300]), min_size=2, max_size=20),
)


@every_method
@given(x=awkward)
def test_awkward_data_give_an_estimate_a_status_or_an_error(method, x):
    try:
        path = method(x)
    except ValueError as error:
        assert any(cause in str(error) for cause in ("Too few", "constant"))
        return
    first = path[path.names[0]]
    assert np.isfinite(first.value[path.converged]).all()
    assert np.isfinite(first.se[path.converged]).all()
    for name in path.names:
        assert not np.isnan(path[name].value[path.converged]).any()
    if hasattr(path, "isf"):
        assert not np.isnan(path.isf(0.5 / len(x)).value[path.converged]).any()


@every_method
def test_a_batch_equals_its_samples_and_survives_bad_ones(method):
    batch = np.array([sample(seed) for seed in range(6)])
    batch[1, 25:], batch[2], batch[3], batch[4, 0] = np.nan, np.nan, 7.0, np.inf
    fit = method(batch.reshape(2, 3, -1), [12, 30], axis=-1, nan_policy="omit")
    first, status = fit[fit.names[0]], fit.status.reshape(6, 2)
    assert fit.shape == first.value.shape == first.se.shape == fit.k.shape == (2, 3, 2)
    assert list(status[1:5, 1]) == [Status.TOO_FEW_POINTS] * 2 + [Status.NO_ESTIMATE] * 2
    for i, j, k in [(0, 1, 30), (1, 0, 12), (5, 0, 12)]:
        alone = method(batch[i], k, nan_policy="omit")
        assert alone.status is status[i, j]
        assert_allclose(first.value.reshape(6, 2)[i, j], alone[first.name].value, rtol=1e-7)
    auto = method(batch, "auto", axis=1, nan_policy="omit")
    assert auto.k.shape == (6,)
    assert auto.k[0] == method(batch[0], "auto").k


@every_method
def test_a_batch_with_no_usable_sample_has_statuses(method):
    fit = method(np.full((2, 40), 7.0), 12, axis=1)
    assert list(fit.status) == [Status.NO_ESTIMATE] * 2
    assert np.isnan(fit[fit.names[0]].value).all()


@every_method
def test_every_estimate_has_a_robust_interval(method):
    batch = np.array([sample(1), sample(2), np.full(64, 7.0)])
    fit, auto = (
        pickle.loads(pickle.dumps(method(batch, [25, 30], axis=1))),
        method(batch[1], "auto"),
    )
    for name in fit.names:
        assert auto[name].methods[0] == "robust"
        (low, high), (own_low, own_high) = fit[name].ci(method="robust"), fit[name].ci()
        known = fit.converged & ~np.isnan(own_low)
        assert np.isnan([low[2], high[2]]).all()
        assert np.all((low <= own_low + 1e-6) & (high >= own_high * (1 - 1e-6)), where=known)
        alone = method(batch[1], 30)[name].ci(method="robust")
        assert_allclose([low[1, 1], high[1, 1]], alone, rtol=1e-4)


@every_method
def test_values_below_the_threshold_may_be_negative(method):
    x = np.sort(sample(1))
    options = {"rho": -1} if "rho" in method(x, 20).names else {}
    spoiled = np.where(x == x[0], -x, x)
    name = method(x, 20).names[0]
    assert_allclose(method(spoiled, 20, **options)[name], method(x, 20, **options)[name])


@every_method
def test_fits_pickle_print_and_tabulate(method):
    x = pd.Series(sample(2), name="<b>flow</b>")
    fit, path = method(x, 30), pickle.loads(pickle.dumps(method(x, [20, 30])))
    estimate = pickle.loads(pickle.dumps(fit[fit.names[0]]))
    frame = path.to_frame()
    assert list(frame["k"]) == [20, 30]
    assert frame["status"][1] == fit.status.name
    assert_allclose(
        frame.loc[1, [estimate.name, f"{estimate.name}_se"]].astype(float),
        [estimate.value, estimate.se],
    )
    assert "k from 20 to 30" in str(path)
    assert "<b>" not in path._repr_html_()


@pytest.mark.parametrize("name", ["hill", "truncated_pareto"])
def test_auto_serves_a_short_sample_beside_a_long_one(name):
    batch = np.array([sample(1), sample(2, cut=0)])
    batch[1, 10:] = np.nan
    fit = METHODS[name](batch, "auto", axis=1, nan_policy="omit")
    assert list(fit.status) == [Status.OK] * 2
    assert fit.k[0] == METHODS[name](batch[0], "auto").k


def test_a_constant_sample_has_a_status_at_a_given_threshold_too():
    fit = td.tail.hill([sample(1), np.full(64, 2.0)], threshold=1.5, axis=1)
    assert list(fit.status) == [Status.OK, Status.NO_ESTIMATE]


def test_a_single_fit_prints_its_intervals():
    fit = td.tail.hill(pd.Series(sample(2), name="<b>flow</b>"), 30)
    assert f"{fit.xi.ci()[1]:.5g}" in str(fit)
    assert "status: OK" in str(fit)
    assert "&lt;b&gt;flow&lt;/b&gt;" in fit._repr_html_()


def test_shapes_are_batch_then_k_then_argument():
    batch = np.array([sample(seed) for seed in range(3)])
    path = td.tail.hill(batch.T, [5, 20, 40], axis=0)
    level = path.isf([0.01, 0.2, 0.5])
    assert level.value.shape == level.se.shape == level.ci()[0].shape == (3, 3, 3)
    assert_array_equal(np.isnan(level.value[0]), np.triu(np.ones((3, 3), bool), 1))
    single = td.tail.hill(batch[1], 20).isf(0.2)
    assert_allclose([level.value[1, 1, 1], level.ci()[1][1, 1, 1]], [single.value, single.ci()[1]])
    assert_array_equal(path.at(20).xi.value, path.xi.value[:, 1])


def test_every_container_gives_the_same_fit():
    x = np.rint(1e4 * sample(3))
    frozen = np.repeat(x, 2)[::2]
    frozen.flags.writeable = False
    forms = [
        list(x), tuple(x), x.astype(int), x.astype(np.float32), frozen, jax.numpy.asarray(x),
        pd.Series(x, index=x[::-1], dtype="Int64"), pd.Series(x, dtype=object), pd.DataFrame(x),
        pl.Series(x), xr.DataArray(x),
    ]  # fmt: skip
    expected = td.tail.hill(x, 30).params
    assert all(td.tail.hill(form, 30.0).params == expected for form in forms)
    masked = np.ma.masked_greater(np.append(x, 1e9), 1e8)
    assert td.tail.hill(masked, 30, nan_policy="omit").params == expected


def test_results_are_the_callers_to_change():
    x = sample(4)
    before, path = x.copy(), td.tail.hill(x)
    assert_array_equal(x, before)
    expected = path.isf(0.01).value.copy()
    x[:], path.threshold[:], path.k[:], path.xi.value[:], path.data[:] = 1, 1, 1, 1, 1
    assert_array_equal(path.isf(0.01).value, expected)


def test_threads_and_the_callers_float32_jax_change_nothing():
    x = sample(5)

    def result(_=None):
        fit = td.tail.truncated_gpd(x, 60)
        return fit.xi.value, fit.xi.se

    expected, inside = result(), []

    @jax.jit
    def program(weight):
        total = (weight * x).sum()
        inside.append(result())
        return total

    assert program(1.0).dtype == np.float32
    with ThreadPoolExecutor(4) as pool:
        assert [*pool.map(result, range(8)), *inside, result()] == [expected] * 10


X = sample(6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: td.tail.gpd([], 5), "empty"),
        (lambda: td.tail.gpd([*X, np.nan], 5), "position 64.*omit"),
        (lambda: td.tail.gpd([*X, np.inf], 5), "infinite"),
        (lambda: td.tail.gpd([2.0] * 9, 5), "constant"),
        (lambda: td.tail.gpd([1.0, 2.0]), "Too few points.*at least 4"),
        (lambda: td.tail.gpd([1.0, 2.0], 1), "Too few points"),
        (lambda: td.tail.gpd([1.0, "two"]), "'two' at position 1"),
        (lambda: td.tail.gpd(X.reshape(8, 8), 5), "one column.*axis="),
        (lambda: td.tail.gpd(X, 64), "out of range.*from 3 to 63"),
        (lambda: td.tail.gpd(X, [10, 2]), "k=2 is out of range"),
        (lambda: td.tail.gpd(X, 0.1), "whole number"),
        (lambda: td.tail.gpd(X, True), "True"),
        (lambda: td.tail.gpd(X, "best"), "auto"),
        (lambda: td.tail.gpd(X, 5, threshold=2), "not both"),
        (lambda: td.tail.gpd(X, threshold=1e3), "0 of 64 values exceed.*Lower the threshold"),
        (lambda: td.tail.gumbel_endpoint(X, 33), "from 1 to 32"),
        (lambda: td.tail.hill(X - np.median(X), 40), "not positive.*up to 31"),
        (lambda: td.tail.truncated_pareto(X, 20, trim=0), "trim must be at least 1"),
        (lambda: td.tail.epd(X, 20, rho=0.5), "below 0"),
        (lambda: td.tail.epd(X, 20, resolution=0.1), 'method="mle"'),
        (lambda: td.tail.hill(X, 20).sf(1.0), "outside the fit"),
        (lambda: td.tail.hill(X, 20).isf(0.5), "outside the fit"),
        (lambda: td.tail.hill(X).isf(-0.1), "probability"),
        (lambda: td.tail.hill(X).return_level(100, rate=0), "rate"),
        (lambda: td.tail.hill(X, [10, 20]).at(14), "nearest is k=10"),
        (lambda: td.tail.hill(X, 20).derive(lambda p: np.log(p["xi"])), "jax.numpy"),
        (lambda: td.tail.hill(X, 20)["gamma"], "no parameter 'gamma'.*xi, alpha"),
        (lambda: td.tail.hill(np.tile(X, (2000, 100)), axis=1), "the limit is"),
        (lambda: td.tail.hill(X).xi.ci(method="bootstrap", n_resamples=10**7), "the limit is"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError, KeyError), match=message):
        call()
