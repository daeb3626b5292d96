"""The tapered Pareto tail, against its likelihood written out, and published values."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

import truncdist as td

X = 1000 * td.taperedpareto.rvs(0.7, 30.0, size=400, random_state=1)
TOP = np.sort(X)[::-1][:201]


def loglik(alpha, corner, x=TOP[:-1], u=TOP[-1]):
    return np.sum(np.log(alpha / x + 1 / corner) - alpha * np.log(x / u) - (x - u) / corner)


@pytest.fixture(scope="module")
def fit():
    return td.tail.tapered_pareto(X, 200)


def test_the_peak_and_the_corners_interval(fit):
    best = optimize.minimize(lambda p: -loglik(*np.exp(p)), [0, 10], method="Nelder-Mead", tol=1e-9)
    assert_allclose([fit.alpha.value, fit.corner.value], np.exp(best.x), rtol=1e-6)
    assert_allclose([fit.loglik, fit.aic], [-best.fun, 4 + 2 * best.fun], rtol=1e-11)
    deviances = []
    for bound in fit.corner.ci():
        held = optimize.minimize_scalar(lambda a, c=bound: -loglik(a, c), bounds=(0, 3))
        assert_allclose(fit.profile("corner", bound), -held.fun, rtol=1e-9)
        deviances.append(2 * (held.fun - best.fun))
    assert_allclose(deviances[0], stats.chi2.ppf(0.95, 1), rtol=1e-4)
    # Only the upper bound allows for a taper that shows by chance.
    assert deviances[1] > deviances[0] + 0.1
    for bound in fit.alpha.ci():
        held = optimize.minimize_scalar(lambda c, a=bound: -loglik(a, np.exp(c)), bounds=(8, 14))
        assert_allclose(2 * (held.fun - best.fun), stats.chi2.ppf(0.95, 1), rtol=1e-4)
        assert_allclose(fit.profile("alpha", bound), -held.fun, rtol=1e-9)


def test_the_standard_errors_are_those_of_the_observed_information(fit):
    alpha, corner = fit.alpha.value, fit.corner.value
    slopes = np.array([1 / TOP[:-1], np.ones(200)]) / (alpha / TOP[:-1] + 1 / corner)
    errors = np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T)))
    assert_allclose([fit.alpha.se, fit.corner.se], errors * [1, corner**2], rtol=1e-6)


def test_every_fit_meets_the_conditions_for_the_maximum():
    """The likelihood is concave in alpha and 1 / corner, so those of Kuhn and Tucker suffice."""
    rng = np.random.default_rng(2)
    alpha, corner = np.exp(rng.uniform([-3, -4], [3, 12], (500, 2))).T[..., None]
    x = td.taperedpareto.rvs(alpha, corner, size=(500, 200), random_state=rng)
    fits = td.tail.tapered_pareto(x, threshold=1.0, axis=1)
    estimates = np.array([fits.alpha.value, 1 / fits.corner.value])
    hazard = estimates[0, :, None] / x + estimates[1, :, None]
    scores = np.sum([1 / (x * hazard), 1 / hazard], 2) / np.sum([np.log(x), x - 1], 2) - 1
    assert np.all(np.where(estimates > 0, np.abs(scores), scores) < 1e-8)
    assert np.all((estimates == 0).sum(axis=1) > 20)
    assert_array_equal(fits.status, (estimates == 0).any(axis=0) * td.Status.BOUNDARY)


def test_rounded_values_stand_for_their_bins():
    x = np.rint(X / 500) * 500
    fit, top = td.tail.tapered_pareto(x, threshold=5250, resolution=500), x[x > 5250]

    def misfit(p):
        alpha, corner = np.exp(p)
        low, high = (
            (5250 / v) ** alpha * np.exp((5250 - v) / corner) for v in (top - 250, top + 250)
        )
        return -np.log(low - high).sum()

    best = optimize.minimize(misfit, [0, 10], method="Nelder-Mead", tol=1e-10)
    found = [fit.alpha.value, fit.corner.value, fit.loglik]
    assert_allclose(found, [*np.exp(best.x), -best.fun], rtol=1e-6)


def test_with_no_taper_the_upper_bounds_seldom_miss():
    """Without the corrections, the corner's misses 11% of these, and the quantile's 20%."""
    x = np.random.default_rng(4).random((500, 201)) ** -2.5
    fits = td.tail.tapered_pareto(x, 200, axis=1)
    assert 0.01 < np.mean(fits.corner.ci()[1] < np.inf) < 0.05
    assert 0.02 < np.mean(fits.isf(1e-4).ci()[1] < 1e10) < 0.07


def test_censored_values_take_the_same_law_and_correction():
    x = (np.arange(1, 202) / 202) ** -2.0
    x[:2] = 0.9 * x[2], 0.95 * x[2]
    # A censored value at the threshold adds nothing to the likelihood, but changes the engine.
    plain = td.tail.tapered_pareto(x, threshold=1.0)
    flags = np.arange(202) == 201
    general = td.tail.tapered_pareto(np.r_[x, 1 + 1e-12], threshold=1.0, censored=flags)
    for read in (lambda f: f.corner, lambda f: f.isf(1e-3)):
        one, other = ([read(f).value, *read(f).ci()] for f in (general, plain))
        assert_allclose(one, other, rtol=1e-3)


def test_the_law_and_its_risk_measures(fit):
    law = td.taperedpareto(fit.alpha.value, fit.corner.value / TOP[-1], scale=TOP[-1])
    level = law.isf(0.02)
    assert_allclose([fit.isf(0.01).value, fit.conditional_dist.isf(0.02)], level, rtol=1e-12)
    mean = law.expect(lb=level, conditional=True)
    assert_allclose(fit.expected_shortfall(0.01).value, mean, rtol=1e-7)
    assert fit.support_end.value == np.inf
    drawn = td.plot.qq(fit, ax=Figure().subplots()).lines[0].get_xydata().T
    assert_allclose(drawn, [law.isf(np.arange(1, 201) / 200), TOP[:-1]], rtol=1e-9)


def test_the_robust_interval_lets_alpha_drift():
    x = (np.arange(1, 65) / 65) ** -0.25
    fit = td.tail.tapered_pareto(x, "auto")
    assert 1 / fit.alpha.ci()[1] < 1 / fit.alpha.ci(method="profile")[1] - 0.09


def test_no_taper_is_a_boundary():
    x = (np.arange(1, 202) / 202) ** -0.5
    x[0] *= 3
    with pytest.warns(td.FitWarning, match="has no taper"):
        fit = td.tail.tapered_pareto(x, 200)
    assert fit.status == td.Status.BOUNDARY and fit.corner.value == fit.corner.ci()[1] == np.inf
    assert_allclose(fit.isf(1e-3).value, td.tail.hill(x, 200).isf(1e-3).value, rtol=1e-7)


@pytest.mark.filterwarnings("ignore::truncdist.FitWarning")
@pytest.mark.parametrize(
    ("name", "where", "alpha", "corner", "ratio"),
    [
        ("norwegianfire", {"k": 4920}, 1.250318, 170_327, 5.316),
        ("secura", {"k": 147}, 2.299157, 3_047_351, 1.311),
        ("secura", {"threshold": 1.2e6}, 0, 1_030_667, 67.37),
    ],
)
def test_reference_claims(reference, name, where, alpha, corner, ratio):
    claims = reference(f"data/{name}.csv")["size"]
    fit = td.tail.tapered_pareto(claims, **where)
    assert fit.status == (td.Status.OK if alpha else td.Status.BOUNDARY)
    assert_allclose([fit.alpha.value, fit.corner.value], [alpha, corner], rtol=3e-6)
    assert float(f"{2 * (fit.loglik - td.tail.hill(claims, **where).loglik):.4g}") == ratio
    assert (fit.alpha.ci()[0] == 0) == (alpha == 0)


def test_groningen(reference):
    """The reference is a fit to bins. Their centres give the same to within a tenth of a bin."""
    moments = 10 ** (1.5 * reference("data/groningen.csv")["magnitude"] + 9.1)
    with pytest.warns(td.FitWarning):
        fit = td.tail.tapered_pareto(moments, threshold=10 ** (1.5 * 1.45 + 9.1))
    assert_allclose(fit.alpha.value, 0.61176, rtol=0.01)
    assert_allclose((np.log10(fit.corner.value) - 9.1) / 1.5, 3.4012, atol=0.01)
