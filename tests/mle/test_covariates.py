"""`mle` with covariates and with a censoring flag, against likelihoods written with SciPy."""

import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import truncdist as td
from tests.mle.oracles import polish

UNCUT = {"loc": 0.0, "endpoint": np.inf}
RNG = np.random.default_rng(4)
YEAR, DEPTH = RNG.uniform(1950, 2020, 250), RNG.normal(size=250)
X = stats.genpareto.rvs(0.2 + 0.05 * DEPTH, scale=np.exp((YEAR - 2000) / 50), random_state=RNG)
CAPPED, PAID = X > 4, np.minimum(X, 4)


def regress(x=PAID, year=YEAR, depth=DEPTH, **options):
    covariates = {"scale": {"year": year, "depth": depth}, "xi": {"depth": depth}}
    options = {"censored": CAPPED, "fixed": UNCUT, "covariates": covariates} | options
    return td.mle(td.truncgenpareto, x, **options)


def loglik(b):
    """In the order of the fit's names, with years counted from 2000."""
    xi, scale = b[0] + b[1] * DEPTH, np.exp(b[2] + b[3] * (YEAR - 2000) + b[4] * DEPTH)
    law, arguments = stats.genpareto, (PAID, xi, 0, scale)
    return np.where(CAPPED, law.logsf(*arguments), law.logpdf(*arguments)).sum()


@pytest.fixture(scope="module")
def fit():
    return regress()


@pytest.fixture(scope="module")
def peak():
    options = {"xatol": 1e-8, "fatol": 1e-11, "maxfev": 5000}
    start = [0.2, 0.05, 0.1, 0.02, 0.1]
    return optimize.minimize(lambda b: -loglik(b), start, method="Nelder-Mead", options=options).x


def test_the_coefficients_maximise_scipys_likelihood(fit, peak):
    assert fit.names == ("xi.intercept", "xi.depth", "scale.intercept", "scale.year", "scale.depth")
    found = [each.value for coef in (fit.coef["xi"], fit.coef["scale"]) for each in coef.values()]
    assert_allclose(found, peak - 2000 * peak[3] * np.eye(5)[2], atol=1e-4)
    assert_allclose([fit.loglik, fit.aic], [loglik(peak), 10 - 2 * loglik(peak)], rtol=1e-10)


def test_the_errors_invert_scipys_curvature(fit, peak):
    steps = np.diag([1e-4, 1e-4, 1e-4, 1e-5, 1e-4])

    def curvature(a, b):
        corners = (i * j * loglik(peak + i * a + j * b) for i in (-1, 1) for j in (-1, 1))
        return -sum(corners) / (4 * a.sum() * b.sum())

    cov = np.linalg.inv([[curvature(a, b) for a in steps] for b in steps])
    to_year_0 = np.eye(5) - 2000 * np.outer(np.eye(5)[2], np.eye(5)[3])
    assert_allclose(fit.cov, to_year_0 @ cov @ to_year_0.T, rtol=2e-3, atol=1e-9)


def test_given_is_the_law_at_those_covariates(fit, peak):
    at = pickle.loads(pickle.dumps(fit.given(year=2030, depth=-1)))
    law = stats.genpareto(peak[0] - peak[1], 0, np.exp(peak[2] + 30 * peak[3] - peak[4]))
    assert_allclose([at.isf(0.01).value, at.dist.isf(0.01)], law.isf(0.01), rtol=1e-4)
    assert at.coef["scale"]["year"].value == fit.coef["scale"]["year"].value
    assert at.aic == fit.aic


def test_a_profile_bound_at_given_covariates_has_the_right_deviance(fit, peak):
    def deviance(level):
        def loss(b):
            scale = level / stats.genpareto.isf(0.01, b[0])
            return -loglik([b[0], b[1], np.log(scale) - 30 * b[2], b[2], b[3]])

        best = optimize.minimize(loss, np.delete(peak, 2), method="Nelder-Mead", tol=1e-7)
        return 2 * (loglik(peak) + best.fun)

    bounds = fit.given(year=2030, depth=0).isf(0.01).ci()
    assert_allclose([deviance(bound) for bound in bounds], stats.chi2.ppf(0.95, 1), rtol=1e-3)


def test_the_profile_of_a_coefficient(fit, peak):
    for name, value in (("scale.year", 0.0), ("xi.depth", 0.3)):
        at, start = fit.names.index(name), np.r_[0.8, peak[1:]]
        held = polish(lambda *b, at=at, v=value: loglik(np.insert(b, at, v)), np.delete(start, at))
        assert_allclose(fit.profile(name, value), held[1], atol=1e-6)
    # The intercept is the logarithm of the scale in the year 0.
    for name in ("scale.intercept", "xi.intercept"):
        deviance = 2 * (fit.loglik - fit.profile(name, fit[name].ci(method="profile")))
        assert_allclose(deviance, stats.chi2.ppf(0.95, 1), rtol=1e-5)


@settings(max_examples=8)
@given(st.floats(-1e6, 1e6), st.floats(-8, 8), st.floats(-8, 8))
def test_units_and_origins_change_nothing(fit, origin, power, data_power):
    factor, unit = 10.0**power, 10.0**data_power
    other = regress(PAID * unit, (YEAR - origin) * factor)
    slopes = other.coef["scale"]["year"].value * factor, fit.coef["scale"]["year"].value
    assert_allclose(*slopes, rtol=1e-7)
    level = other.given(year=(2030 - origin) * factor, depth=1).isf(0.01).value
    assert_allclose(level / unit, fit.given(year=2030, depth=1).isf(0.01).value, rtol=1e-7)


def test_a_frame_a_batch_and_missing_values(fit):
    frame = pd.DataFrame({"year": YEAR, "depth": DEPTH})
    assert regress(covariates={"scale": frame, "xi": frame[["depth"]]}).params == fit.params
    depth = np.where(np.arange(250) < 10, np.nan, DEPTH)
    years = np.stack([YEAR, np.ones(250)])
    batch = regress(np.stack([PAID, PAID]), years, depth, axis=1, nan_policy="omit")
    rest = regress(PAID[10:], YEAR[10:], DEPTH[10:], censored=CAPPED[10:])
    assert batch.status.tolist() == [td.Status.OK, td.Status.NO_ESTIMATE]
    assert_allclose(batch["xi.depth"].value, [rest["xi.depth"].value, np.nan], rtol=1e-7)


def test_a_question_that_needs_covariates_says_so(fit):
    for ask in (lambda: fit.isf(0.1), lambda: fit.scale, lambda: fit.dist, lambda: fit.support_end):
        with pytest.raises(ValueError, match=r"fit\.given\(year=\.\.\., depth=\.\.\.\)"):
            ask()
    with pytest.raises(TypeError, match=r"and no others: year, depth\. It got year"):
        fit.given(year=2000)
    with pytest.raises(ValueError, match=r"cannot hold scale fixed.*coefficients"):
        fit.given(year=2000, depth=0).profile("scale", [1.0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"year": np.full(250, 2000)}, "'year' is constant"),
        ({"year": 2000 + 3 * DEPTH}, "'depth' is collinear with 'year'"),
        ({"year": np.r_[np.nan, YEAR[1:]]}, "'year' has a missing value"),
        ({"year": np.r_[np.inf, YEAR[1:]]}, "'year' has an infinite value"),
        ({"year": YEAR.astype(str)}, "'year' must hold real numbers"),
        ({"year": YEAR[1:]}, "'year' has shape"),
        ({"covariates": {"scale": YEAR}}, "named columns"),
        ({"covariates": {"scale": {"intercept": YEAR}}}, 'a column "intercept"'),
        ({"covariates": {"sigma": {"t": YEAR}}}, "unknown parameter 'sigma'"),
        ({"covariates": {"xi": {"t": YEAR}, "scale": {"t": DEPTH}}}, "different values"),
        ({"covariates": {"loc": {"t": YEAR}}, "fixed": None}, "loc cannot have covariates"),
        ({"covariates": {"endpoint": {"t": YEAR}}, "fixed": None}, "endpoint cannot have"),
        ({"fixed": {"xi": 0}}, "xi is in both fixed and covariates"),
        ({"censored": np.full(250, 2)}, "censored has 2"),
        ({"window": (None, 4)}, "censored at the top of its window"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        regress(**options)


def test_a_pareto_laws_lower_bound_takes_no_covariates():
    with pytest.raises(ValueError, match="scale cannot have covariates"):
        td.mle(td.truncpareto, 1 + X, covariates={"scale": {"t": YEAR}})


def test_a_flag_is_censored_data_in_the_datas_own_order():
    weights, regrouped = 1 + np.arange(250) % 3, np.argsort(CAPPED, kind="stable")
    flagged = regress(weights=weights)
    data = stats.CensoredData.right_censored(PAID, CAPPED)
    same = regress(
        data, YEAR[regrouped], DEPTH[regrouped], censored=None, weights=weights[regrouped]
    )
    assert flagged.params == same.params
    with pytest.raises(ValueError, match="Leave censored= out"):
        regress(data)


def test_the_qq_plot_shows_residuals_at_their_product_limit_positions(fit, peak):
    from matplotlib.figure import Figure

    scale = np.exp(peak[2] + peak[3] * (YEAR - 2000) + peak[4] * DEPTH)
    residuals = -stats.genpareto.logsf(PAID, peak[0] + peak[1] * DEPTH, 0, scale)
    law = stats.ecdf(stats.CensoredData.right_censored(residuals, CAPPED)).sf
    exact = np.sort(residuals[~CAPPED])[::-1]
    expected, drawn = td.plot.qq(fit, ax=Figure().subplots()).lines[0].get_xydata().T
    assert_allclose(drawn, exact, rtol=1e-4)
    assert_allclose(expected, -np.log(law.evaluate(exact - 1e-12)), atol=1e-10)


def regress_on(engine, columns):
    if engine == "mle":
        return td.mle(td.truncgenpareto, X, fixed=UNCUT, covariates={"scale": columns})
    return td.tail.gpd(X, threshold=0.05, covariates={"sigma": columns})


@pytest.mark.parametrize("engine", ["mle", "tail"])
def test_a_new_name_compiles_nothing(engine, caplog):
    def errors(name):
        fit = regress_on(engine, {name: DEPTH})
        at = fit.given(**{name: 1.0})
        tested = fit.goodness_of_fit().pvalue if engine == "tail" else 0
        return [*np.diag(fit.cov), at.isf(0.01).se, at.xi.se, at.support_end.se, tested]

    first = errors("depth")
    with jax.log_compiles():
        assert_allclose(errors("another"), first, rtol=1e-12)
    assert not [record for record in caplog.records if "Compiling" in record.message]


def test_sixty_covariates_match_exponential_regression():
    rng = np.random.default_rng(0)
    design = np.c_[np.ones(1500), rng.normal(3, 2, (1500, 60)).cumsum(axis=1)]
    x = rng.exponential(np.exp(design[:, 1] / 10))
    columns = {f"v{i}": column for i, column in enumerate(design.T[1:])}
    fit = td.mle(td.truncgenpareto, x, fixed=UNCUT | {"xi": 0}, covariates={"scale": columns})
    found = np.array([each.value for each in fit.coef["scale"].values()])
    ratio = x * np.exp(-design @ found)
    cov = np.linalg.inv(design.T * ratio @ design)
    assert_allclose(cov @ design.T @ (ratio - 1), 0, atol=1e-9)
    assert_allclose(fit.cov, cov, rtol=1e-6, atol=1e-12)
    level = fit.given(**{name: column[0] for name, column in columns.items()}).isf(0.01)
    assert_allclose(level.value, np.log(100) * np.exp(design[0] @ found))
    assert_allclose(level.se, level.value * np.sqrt(design[0] @ cov @ design[0]), rtol=1e-6)


GROUP = np.arange(150) % 2 * 1.0
OTHER_RNG = np.random.default_rng(5)
TREND, UNIFORM = OTHER_RNG.normal(size=150), OTHER_RNG.random((7, 150))
STANDARD = {"loc": 0, "scale": 1}


@pytest.mark.filterwarnings("ignore:.*ended with:truncdist.FitWarning")
def test_one_group_keeps_its_taper_where_the_other_has_none():
    x = td.taperedpareto.ppf(UNIFORM[0], 1.0, np.where(GROUP > 0, 5, 1e4))
    fit = td.mle(td.taperedpareto, x, fixed=STANDARD, covariates={"corner": {"g": GROUP}})

    def height(alpha, corner):
        rate = GROUP / corner
        return np.sum(np.log(alpha / x + rate) - alpha * np.log(x) - (x - 1) * rate)

    (alpha, corner), best = polish(height, [1.0, 5.0])
    assert fit.status == td.Status.NO_ESTIMATE and fit.loglik == pytest.approx(best, abs=1e-3)
    level = fit.given(g=1).isf(0.01)
    assert level.value == pytest.approx(td.taperedpareto.isf(0.01, alpha, corner), rel=1e-3)
    assert level.ci()[0] < level.value < level.ci()[1]
    assert fit["corner.g"].ci(method="profile")[0] == -np.inf


@pytest.mark.filterwarnings("ignore:.*ended with:truncdist.FitWarning")
@pytest.mark.parametrize("sample", [2, 4, 6])
def test_a_slopes_profile_bounds_at_a_boundary_have_the_right_deviance(sample):
    law = td.truncgenpareto.with_endpoint(20.0, xi=0.1, scale=5 * np.exp(0.3 * TREND))
    fit = td.tail.truncated_gpd(law.ppf(UNIFORM[sample]), 60, covariates={"sigma": {"t": TREND}})
    deviance = 2 * (fit.loglik - fit.profile("sigma.t", fit["sigma.t"].ci(method="profile")))
    assert fit.status == td.Status.BOUNDARY
    assert_allclose(deviance, stats.chi2.ppf(0.95, 1), rtol=0.03)
