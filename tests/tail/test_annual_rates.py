"""Return periods whose rate is itself a model: of covariates, or of what lower windows hid."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import truncdist as td
from truncdist.tail import decluster, gpd, hill, truncated_gpd

YEAR = np.linspace(1950, 2020, 25000)
X = np.random.default_rng(0).gumbel(size=YEAR.size) + 0.03 * (YEAR - 1985)
U, BY_YEAR = np.quantile(X, 0.95), {"year": YEAR}
DAYS = pd.date_range("1950", periods=len(X))
TRUE_PERIODS = 1 / 357 / stats.gumbel_r.sf(7, loc=[-1.05, 1.05])
Z = stats.norm.isf(0.025)


def trend(*linked, x=X, method=gpd, **options):
    covariates = dict.fromkeys(linked, BY_YEAR)
    return method(x, **{"threshold": U, "covariates": covariates} | options)


def test_a_trend_in_the_chance_gives_the_true_periods():
    with pytest.warns(td.FitWarning, match='depends on year.*Add "exceedance"'):
        ignored = trend("sigma").given(year=1950).return_period(7, rate=357)
    assert ignored.value == pytest.approx(2.7, abs=0.05)
    periods = trend("sigma", "exceedance").given(year=[1950, 2020]).return_period(7, rate=357)
    assert_allclose(periods.value, TRUE_PERIODS, rtol=0.1)
    low, high = periods.ci()
    assert np.all((low < TRUE_PERIODS) & (high > TRUE_PERIODS))


def test_covariates_that_the_counts_ignore_stay_quiet():
    noise = {"noise": np.random.default_rng(1).normal(size=len(X))}
    fit = gpd(X, threshold=U, covariates={"sigma": noise})
    assert fit.given(noise=0).sf(U).value == pytest.approx(0.05)
    wrong = gpd(X, threshold=U, covariates={"sigma": BY_YEAR, "exceedance": noise})
    with pytest.warns(td.FitWarning, match="depends on year, but"):
        wrong.given(noise=0, year=2000).sf(7)


def test_clusters_are_no_trend():
    x = np.random.default_rng(0).exponential(size=(20, 2500)).repeat(10, axis=1)
    fit = trend("sigma", x=x, threshold=3, axis=1)
    assert_allclose(fit.given(year=2000).sf(3).value, np.mean(x > 3, axis=1))


def test_two_groups_have_the_chances_of_their_table():
    late = YEAR > 1985
    fit = gpd(X, threshold=U, covariates={"exceedance": {"late": late}})
    table = pd.crosstab(late, X > U).to_numpy()
    slope, plain = fit.coef["exceedance"]["late"], gpd(X, threshold=U)
    assert slope.value == pytest.approx(
        np.log(stats.contingency.odds_ratio(table, kind="sample").statistic)
    )
    assert slope.se**2 == pytest.approx(np.sum(1 / table)) == fit.cov[-1, -1]
    assert fit.derive(lambda p: 2 * p["exceedance.late"]).se == pytest.approx(2 * slope.se)
    assert fit.xi.ci() == pytest.approx(plain.xi.ci())

    chance = fit.given(late=False).sf(U)
    logit, se = np.log(table[0, 1] / table[0, 0]), np.sum(1 / table[0]) ** 0.5
    assert chance.value == pytest.approx(special.expit(logit))
    for method in chance.methods:
        bounds = chance.ci(method=method, rng=0)
        assert_allclose(bounds, special.expit([logit - Z * se, logit + Z * se]), rtol=0.01)

    ratio = stats.chi2_contingency(table, False, "log-likelihood").statistic
    assert td.lr_test(plain, fit).statistic == pytest.approx(ratio)
    aic = td.compare({"plain": plain, "trend": fit}).aic
    assert aic["plain"] - aic["trend"] == pytest.approx(ratio - 2) == plain.aic - fit.aic


def test_the_profile_of_a_chance_in_a_small_group():
    rare = np.arange(len(X)) % 1000 == 0
    fit = gpd(X, threshold=U, covariates={"exceedance": {"rare": rare}})
    size, count = np.bincount(rare), np.bincount(rare, X > U)

    def loglik(intercept, slope):
        return stats.binom.logpmf(count, size, special.expit([intercept, intercept + slope])).sum()

    best = loglik(*np.diff(special.logit(count / size), prepend=0))
    held = {"intercept": loglik, "rare": lambda slope, intercept: loglik(intercept, slope)}
    for name, function in held.items():
        bounds = fit.coef["exceedance"][name].ci()
        assert bounds[0] < fit.coef["exceedance"][name].value < bounds[1]
        for bound in bounds:
            found = optimize.minimize_scalar(lambda b, f=function, at=bound: -f(at, b), (-3, 0))
            assert best + found.fun == pytest.approx(Z**2 / 2, rel=1e-4)
        assert_allclose(fit.loglik - fit.profile(f"exceedance.{name}", bounds), Z**2 / 2, 1e-4)


def test_the_test_of_a_chance_that_is_constant():
    noise = {"noise": np.random.default_rng(2).normal(size=len(X))}
    plain, full = gpd(X, threshold=U), gpd(X, threshold=U, covariates={"exceedance": noise})
    statistic, pvalue = td.lr_test(plain, full)
    assert pvalue == pytest.approx(stats.chi2.sf(statistic, 1), abs=0.03)
    with pytest.raises(ValueError, match="Swap them"):
        td.lr_test(full, plain)
    with pytest.raises(ValueError, match="not nested"):
        td.lr_test(full, trend("exceedance"))


@pytest.mark.parametrize("method", [hill, truncated_gpd])
def test_paths_batches_and_counts_agree_with_one_fit(method):
    def level(fit):
        return fit.given(year=2020).return_level(50).value

    options = {"method": method, "threshold": None, "duration": 70}
    one = trend("exceedance", k=500, **options)
    path = trend("exceedance", k=[300, 500], **options)
    assert level(path)[1] == pytest.approx(level(one)) == level(path.at(500))
    options["duration"] = td.per_sample([7, 70])
    batch = trend("exceedance", x=[X[::-1], X], k=500, axis=1, **options)
    assert level(pickle.loads(pickle.dumps(batch)))[1] == pytest.approx(level(one))
    twice = trend("exceedance", method=method, weights=np.full(len(X), 2))
    slope, doubled = (f.coef["exceedance"]["year"] for f in (trend("exceedance"), twice))
    assert (doubled.value, doubled.se) == pytest.approx((slope.value, slope.se / 2**0.5))


def test_a_trend_is_no_cluster_once_it_is_modelled():
    steep = pd.Series(X + 0.03 * (YEAR - 1985), DAYS)
    with pytest.warns(td.FitWarning, match="come in clusters"):
        gpd(steep, threshold=4)
    assert trend("exceedance", x=steep, threshold=4).converged
    with pytest.warns(td.FitWarning, match="come in clusters"):
        trend("exceedance", x=steep.rolling(3, min_periods=1).max(), threshold=4)


def test_the_chance_of_a_peak_comes_from_the_whole_series():
    # Each value lasts two steps, so there are as many events as before, in twice the rows.
    peaks, by_year = decluster(X.repeat(2), U, run=1, duration=70), {"year": YEAR.repeat(2)}
    fit = gpd(peaks, threshold=U, covariates={"exceedance": by_year}).given(year=[1950, 2020])
    assert_allclose(fit.return_period(7).value, TRUE_PERIODS, rtol=0.15)
    assert_allclose(fit.return_period(7, rate=50000 / 70).value, fit.return_period(7).value)
    assert "per value" in fit.sf(7).name
    with pytest.warns(td.FitWarning, match="that of the peaks"):
        fit.return_period(7, rate=len(peaks) / 70)
    of_peaks = {"year": by_year["year"][peaks.index]}
    for columns in (by_year, of_peaks):
        with pytest.warns(td.FitWarning, match='depends on year.*"exceedance"'):
            gpd(peaks, threshold=U, covariates={"sigma": columns}).given(year=1950).return_level(9)
    with pytest.raises(ValueError, match="each of its 50,000 rows"):
        gpd(peaks, threshold=U, covariates={"exceedance": of_peaks})


def test_a_trend_that_hides_in_the_values_not_stored_is_named():
    stored = X > 2
    covariates = {"exceedance": {"year": YEAR[stored]}}
    fit = gpd(pd.Series(X, DAYS)[stored], threshold=U, covariates=covariates, duration=70)
    with pytest.warns(td.FitWarning, match="number of values in a year clearly depends on year"):
        fit.given(year=1950).return_period(7)
    filled = pd.Series(X, DAYS)[stored].reindex(DAYS, fill_value=0)
    followed = trend("exceedance", x=filled, duration=70).given(year=[1950, 2020])
    assert_allclose(followed.return_period(7).value, TRUE_PERIODS, rtol=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": (np.minimum(X, 1), None)}, "no window hides"),
        ({"censored": X < 0}, "censored below the threshold"),
        ({"threshold": None, "k": "auto"}, "cannot choose its own k"),
        ({"covariates": {"exceedance": {"one": np.ones(len(X))}}}, "'one' is constant"),
    ],
)
def test_a_chance_that_the_data_do_not_show_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        trend("exceedance", **options)


def test_a_chance_with_no_estimate_has_a_status():
    with pytest.warns(td.FitWarning, match="every value exceeds it"):
        fit = trend("exceedance", x=np.exp(X), threshold=0)
    assert fit.status == td.Status.NO_ESTIMATE
    chance = fit.given(year=2000).sf(9)
    assert np.isnan([chance.value, *chance.ci(), *fit.coef["exceedance"]["year"].ci()]).all()


def catalogue():
    r = np.random.default_rng(0)
    m, year = (2.95 + r.exponential(1 / np.log(10), 10000)).round(1), r.uniform(1920, 2020, 10000)
    edge = np.select([year < 1960, year < 1990], [4.95, 3.95], 2.95)
    dates = pd.Timestamp("1920") + pd.to_timedelta((year - 1920) * 365.25, "D")
    return pd.Series(m, dates)[m > edge], edge[m > edge]


M, EDGE = catalogue()
MAGNITUDES = {"resolution": 0.1, "window": (EDGE, None), "fixed": {"xi": 0}}


@pytest.mark.parametrize("threshold", [2.95, 3.45, 4.95])
def test_a_catalogue_with_completeness_periods_has_its_annual_rate(threshold):
    fit = gpd(M.to_numpy(), threshold=threshold, duration=100, **MAGNITUDES)
    period, sigma = fit.return_period(5.95), fit.sigma
    start = np.maximum(EDGE[threshold < M], threshold)

    def log_rate(sigma):
        return np.log(np.exp((start - 5.95) / sigma).sum() / 100)

    assert period.value == pytest.approx(np.exp(-log_rate(sigma.value)))
    assert fit.return_level(period.value).value == pytest.approx(5.95)
    # The count is Poisson, and each value stands for a number that moves with sigma.
    each = np.exp(start / sigma.value)
    slope = optimize.approx_fprime([sigma.value], lambda s: log_rate(s[0]))[0]
    relative = np.hypot(slope * sigma.se, np.linalg.norm(each) / each.sum())
    assert period.se / period.value == pytest.approx(relative, rel=1e-3)
    for method in ("profile", "wald", "bootstrap"):
        low, high = period.ci(method=method, rng=0)
        assert np.log(high / low) == pytest.approx(2 * Z * relative, rel=0.07)
        assert low < 10 < high
    low, high = period.ci(method="robust")
    assert low <= period.ci()[0] < period.ci()[1] <= high < 30


def test_a_catalogue_takes_its_years_from_its_dates():
    fit = gpd(M, threshold=2.95, **MAGNITUDES)
    assert fit.duration == pytest.approx(100, rel=0.02)
    assert "With those that windows hid, 10,423 values" in repr(fit)
    with pytest.warns(td.FitWarning, match="that the windows let through. Leave rate out"):
        assert fit.return_period(5.95, rate=len(M) / 100).value == pytest.approx(33, abs=0.5)
    with pytest.warns(td.FitWarning, match="that the windows let through. Pass .* duration="):
        gpd(M.to_numpy(), threshold=2.95, **MAGNITUDES).return_period(5.95, rate=len(M) / 100)
    assert fit.return_period(5.95).value == pytest.approx(10, rel=0.1)
    assert fit.return_period(5.95, rate=100).value == pytest.approx(10, rel=0.15)


@pytest.mark.parametrize("years", [[1800], [1750, 1820, 1890]])
def test_a_few_historical_floods_do_not_show_when_the_record_began(years):
    r = np.random.default_rng(0)
    dates = pd.Timestamp("1970") + pd.to_timedelta(r.uniform(0, 50 * 365, 150), "D")
    old = pd.Series(6 + r.random(len(years)), pd.to_datetime(list(map(str, years))))
    floods = pd.concat([old, pd.Series(r.exponential(size=150), dates)])
    options = {"threshold": 0, "window": (6.0 * (floods.index.year < 1970), None)}
    with pytest.warns(td.FitWarning, match="from the start of the first period"):
        gpd(floods, fixed={"xi": 0}, **options).return_level(100)
    low, high = gpd(floods, fixed={"xi": 0}, duration=320, **options).return_level(100).ci()
    assert low < np.log(300) < high


def claims():
    """Of 40,000 in ten years, those above their deductible. Some are censored at a limit."""
    r = np.random.default_rng(0)
    x, deductible = r.pareto(3, 40000) * 3, r.exponential(3, 40000)
    limit = deductible + r.exponential(5, 40000)
    return (each[x > deductible] for each in (np.minimum(x, limit), deductible, x > limit))


@pytest.mark.parametrize("method", [gpd, truncated_gpd])
def test_claims_with_their_own_deductibles_and_limits(method):
    x, deductible, capped = claims()
    options = {"censored": capped, "duration": 10}
    fits = method(x, threshold=[2, 4], window=(deductible, None), **options)
    periods = fits.return_period([4, 12]).value
    assert_allclose(periods, np.tile(1 / 4000 / stats.lomax.sf([4, 12], 3, scale=3), (2, 1)), 0.1)


def test_fits_that_count_other_hidden_values_share_a_plot():
    fits = [method(M, threshold=2.95, **MAGNITUDES) for method in (gpd, truncated_gpd)]
    lines = {line.get_label(): line for line in td.plot.return_levels(fits, level=None).lines}
    for fit in fits:
        years, levels = lines[fit.title].get_data()
        assert_allclose(levels, fit.return_level(years).value)


def test_covariates_need_a_threshold_above_the_windows():
    options = {**MAGNITUDES, "covariates": {"sigma": {"year": M.index.year}}, "duration": 100}
    with pytest.raises(ValueError, match=r"Raise the threshold to 4\.95"):
        gpd(M, threshold=2.95, **options).given(year=2000).return_period(5.95)
    followed = gpd(M, threshold=4.95, **options).given(year=2000)
    assert followed.return_period(4.95).value == pytest.approx(100 / np.sum(M > 4.95))
