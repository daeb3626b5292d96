"""`compare` and `lr_test`, against likelihoods written out and null laws that are known."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import truncdist as td
from truncdist._comparison.likelihoods import fitted_of
from truncdist._comparison.nesting import _stated, hypothesis_of, is_nested
from truncdist._comparison.same_data import have_same_covariates
from truncdist._data.links import Link
from truncdist.tail import gpd, hill, tapered_pareto, truncated_gpd, truncated_pareto

pytestmark = pytest.mark.filterwarnings("ignore::truncdist.FitWarning")

X = td.taperedpareto.rvs(0.7, 200.0, size=400, random_state=1)
TOP = np.sort(X)[::-1][:201]
Y, U = TOP[:-1], TOP[-1]
GROUP = np.arange(60) % 2
LOGS = np.random.default_rng(5).exponential(1 + 0.5 * GROUP)


def endings(x, k=200, **options):
    methods = {"plain": hill, "cut": truncated_pareto, "tapered": tapered_pareto}
    return {name: method(x, k, **options) for name, method in methods.items()}


def both(a, b):
    return td.compare({"a": a, "b": b})


def greatest(logpdf, start):
    found = optimize.minimize(lambda p: -logpdf(*p).sum(), start, method="Nelder-Mead", tol=1e-10)
    return -found.fun


def test_the_likelihoods_are_of_all_k_values_in_any_units():
    def cut_gpd(xi, sigma):
        law = stats.genpareto(xi, U, sigma)
        return law.logpdf(Y) - law.logcdf(Y[0])

    expected = {
        "plain": greatest(lambda a: stats.pareto.logpdf(Y / U, a) - np.log(U), [1]),
        "cut": greatest(lambda a: stats.truncpareto.logpdf(Y / U, a, Y[0] / U) - np.log(U), [1]),
        "tapered": greatest(
            lambda a, c: np.log(a / Y + 1 / c) - a * np.log(Y / U) - (Y - U) / c, [1, 100]
        ),
        "cut GPD": greatest(cut_gpd, [1, 3]),
    }
    for unit in (1, 1000):
        table = td.compare(endings(unit * X) | {"cut GPD": truncated_gpd(unit * X, 200)})
        loglik = np.array([*expected.values()]) - 200 * np.log(unit)
        assert list(table.loglik) == list(table.aic) == list(expected)
        assert_allclose([*table.loglik.values()], loglik, rtol=1e-10)
        assert_allclose([*table.aic.values()], aic := [2, 4, 4, 6] - 2 * loglik, rtol=1e-10)
    frame = pickle.loads(pickle.dumps(table)).to_frame()
    assert_allclose(frame["delta_aic"], aic - aic.min(), atol=1e-6)
    assert table.best == frame["aic"].idxmin() == list(expected)[np.argmin(aic)]
    assert f"{aic[1]:.2f}" in str(table) and "lr_test" in table._repr_html_()


def test_paths_and_batches_hold_their_single_comparisons():
    batch = np.array([X, X[::-1] ** 2, np.full(400, 2.0)])
    fits = endings(batch, [100, 200], axis=1)
    table, alone = td.compare(fits), td.compare(endings(batch[1]))
    assert_allclose([aic[1, 1] for aic in table.aic.values()], [*alone.aic.values()], rtol=1e-10)
    assert table.best[1, 1] == alone.best and table.best[2, 1] is None
    row = table.to_frame().query("sample == 1 and k == 200").loc["cut"]
    assert_allclose(row["aic"], alone.aic["cut"], rtol=1e-10)
    assert "no maximum" in str(table)
    statistic, pvalue = td.lr_test(fits["plain"], fits["cut"], n_resamples=19)
    assert_allclose(statistic[1, 1], 2 * (alone.loglik["cut"] - alone.loglik["plain"]))
    assert_array_equal(np.isnan(pvalue), [[False] * 2, [False] * 2, [True] * 2])


def test_the_order_of_the_data_and_counts_for_ties_change_nothing():
    values, counts = np.unique(np.r_[X, X[:50]], return_counts=True)
    fits = {"counts": hill(values, 200, weights=counts), "ties": hill(np.r_[X[:50], X], 200)}
    assert_allclose(*td.compare(fits).aic.values())


def test_the_test_of_a_cut_has_the_null_law_of_a_simulation_written_out():
    def ratio(logs):
        top, mean = logs.max(axis=-1), logs.mean(axis=-1)
        alpha = np.linspace(0.5, 1.05, 200)[:, None] / mean
        cut = np.max(np.log(alpha / -np.expm1(-alpha * top)) - alpha * mean, axis=0)
        return 400 * (cut + np.log(mean) + 1)

    x = np.random.default_rng(2).random(400) ** -1.0
    logs = np.log(np.sort(x)[-200:] / np.sort(x)[-201])
    null = ratio(np.random.default_rng(0).exponential(size=(10_000, 200)))
    statistic, pvalue = td.lr_test(hill(x, 200), truncated_pareto(x, 200))
    assert_allclose(statistic, ratio(logs)[0], atol=1e-3)
    assert 0.05 < pvalue < 0.95
    assert_allclose(pvalue, np.mean(null >= statistic), atol=0.035)


def test_the_test_of_a_taper_holds_its_level_where_chi_squared_does_not():
    x = np.random.default_rng(3).random((400, 201)) ** -2.0
    fits = hill(x, 200, axis=1), tapered_pareto(x, 200, axis=1)
    # Only the samples with a large statistic can reject, so the others need no simulation.
    large = x[2 * (fits[1].loglik - fits[0].loglik) > stats.chi2.isf(0.1, 1)]
    test = td.lr_test(hill(large, 200, axis=1), tapered_pareto(large, 200, axis=1), n_resamples=199)
    assert len(large) / 400 > 0.1 and 0.025 < np.sum(test.pvalue <= 0.05) / 400 < 0.075


def test_a_fit_on_the_boundary_gains_nothing():
    x = (np.arange(1, 202) / 202) ** -0.5 * np.r_[3, np.ones(200)]
    assert tuple(td.lr_test(hill(x, 200), tapered_pareto(x, 200))) == (0, 1)


def test_the_seed_decides_the_pvalue_and_workers_do_not():
    fits = hill(X, 100), tapered_pareto(X, 100)
    with ThreadPoolExecutor(2) as pool:
        shared = td.lr_test(*fits, n_resamples=600, executor=pool)
    assert shared == td.lr_test(*fits, n_resamples=600)


def pareto_mle(x, group=None, **options):
    fixed = {"loc": 0, "scale": 1, "corner": np.inf}
    linked = None if group is None else {"alpha": {"group": group}}
    return td.mle(td.taperedpareto, x, fixed=fixed, covariates=linked, **options)


def by_mle(x):
    return pareto_mle(x, axis=1), pareto_mle(x, GROUP, axis=1).given(group=1)


def by_both_engines(x):
    linked = {"fixed": {"corner": np.inf}, "covariates": {"alpha": {"group": GROUP}}}
    return hill(x, threshold=1, axis=1), tapered_pareto(x, threshold=1, axis=1, **linked)


@pytest.mark.parametrize("fits", [by_mle, by_both_engines])
def test_two_pareto_groups_give_the_f_test(fits):
    # Each copy has its own simulation. A larger one would compile a wider batch.
    null, full = fits(np.tile(np.exp(LOGS), (4, 1)))
    first, second = LOGS[::2].mean(), LOGS[1::2].mean()
    statistic, pvalue = td.lr_test(null, full, n_resamples=63)
    assert_allclose(statistic, 60 * np.log(LOGS.mean() ** 2 / (first * second)), rtol=1e-7)
    assert_allclose(np.subtract(*both(null, full).aic.values()), statistic - 2)
    exact = 2 * stats.f.sf(max(first / second, second / first), 60, 60)
    assert 0.05 < exact < 0.95 and len(set(pvalue)) > 1
    assert stats.binomtest(round(np.sum(64 * pvalue - 1)), 4 * 63, exact).pvalue > 0.01


def test_which_tail_methods_are_nested():
    # Nesting does not depend on the data, and a constant sample needs no search.
    x = np.ones((1, 400))
    fits = endings(x, axis=1) | {
        "GPD": gpd(x, 200, axis=1),
        "cut GPD": truncated_gpd(x, 200, axis=1),
    }
    models = {name: hypothesis_of(fitted_of(fit, name)) for name, fit in fits.items()}
    nested = {(a, b) for a in fits for b in fits if a != b and is_nested(models[a], models[b])}
    expected = {("plain", name) for name in fits if name != "plain"}
    assert nested == expected | {("cut", "cut GPD"), ("GPD", "cut GPD")}


def model(law, *links, **fixed):
    return _stated(law.family, fixed, tuple(Link(name, columns) for name, *columns in links))


PLACED, UNCUT = {"loc": 0.0, "scale": 2.0}, {"endpoint": np.inf}
PARETO, TAPERED = model(td.truncpareto, **PLACED, **UNCUT), model(td.taperedpareto, **PLACED)
GPD = td.truncgenpareto


@pytest.mark.parametrize(
    ("null", "full", "expected"),
    [
        (PARETO, TAPERED, True),
        (PARETO, model(td.taperedpareto, **PLACED, corner=5.0), False),
        (PARETO, model(td.taperedpareto, loc=0.0, scale=1.0), False),
        (PARETO, model(td.epd, **PLACED), True),
        (PARETO, model(GPD, loc=2.0), True),
        (PARETO, model(GPD, loc=0.0), False),
        (PARETO, model(GPD, loc=2.0, xi=0.0), False),
        (model(td.truncpareto, **PLACED), TAPERED, False),
        (model(td.taperedpareto, **PLACED, corner=np.inf), model(td.truncpareto, **PLACED), True),
        (model(GPD, xi=0.0, loc=2.0, **UNCUT), TAPERED, True),
        (model(GPD, loc=2.0, **UNCUT), TAPERED, False),
        (model(td.epd, **PLACED), model(td.truncepd, **PLACED), True),
        (model(GPD, ("xi", "a")), model(GPD, ("xi", "a", "b"), ("scale", "a")), True),
        (model(GPD, ("xi", "a")), model(GPD, ("xi", "b"), ("scale", "a")), False),
        # One alpha has the identity for its link, and the other the logarithm.
        (
            model(td.truncpareto, ("alpha", "a"), **PLACED, **UNCUT),
            model(td.taperedpareto, ("alpha", "a"), **PLACED),
            False,
        ),
    ],
)
def test_which_laws_are_nested(null, full, expected):
    assert is_nested(null, full) is expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: td.compare([hill(X, 200)] * 2), "mapping of fits by name"),
        (lambda: td.compare({"a": hill(X, 200)}), "at least two"),
        (lambda: both(hill(X, 200), X), "'b' must be a fit"),
        (lambda: both(hill(X, 200), td.tail.moment(X, 200)), "'b' has no likelihood"),
        (lambda: both(hill(X, 200), truncated_pareto(X, 200, trim=2)), "trimmed"),
        (lambda: both(hill(X, 200), hill(X, 199)), r"different thresholds.*k = 200.*k = 199"),
        (lambda: both(hill(X, 200), hill(X, threshold=U * (1 + 1e-9))), "different thresholds"),
        (lambda: both(hill(X, 200), hill(X, [200])), "shapes"),
        (lambda: both(hill(X, 200), hill(np.where(Y[0] == X, 1e4, X), 200)), "different data"),
        (lambda: both(hill(X, 200), hill(X[None], 200, axis=1)), "batches"),
        (
            lambda: both(hill(X.round(), 50), tapered_pareto(X.round(), 50, resolution=1)),
            "resolution",
        ),
        (lambda: td.lr_test(hill(X, 200), tapered_pareto(2 * X, 200)), "different data"),
        (lambda: td.lr_test(truncated_pareto(X, 200), tapered_pareto(X, 200)), "not nested"),
        (lambda: td.lr_test(tapered_pareto(X, 200), hill(X, 200)), "Swap"),
        (lambda: td.lr_test(hill(X, 200), hill(X, 200)), "same model"),
        (
            lambda: td.lr_test(hill(X, 200), tapered_pareto(X, 200), n_resamples=10**9),
            "the limit is",
        ),
    ],
)
def test_refusals_name_their_cause(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_refusals_of_mle_fits():
    x = np.tile(np.exp(LOGS), (4, 1))
    null, full = by_mle(x)
    with pytest.raises(ValueError, match="above a threshold"):
        both(null, hill(x, 30, axis=1))
    with pytest.raises(ValueError, match="different data"):
        both(null, pareto_mle(x, weights=1 + GROUP, axis=1))
    # A covariate is the same one if each value has the same one, in whatever order.
    linked = fitted_of(full, "full")
    for group, same in ((GROUP[::-1], True), (GROUP, False)):
        other = fitted_of(pareto_mle(x[:, ::-1], group, axis=1), "other")
        assert have_same_covariates(linked, other) is same
