"""The tapered Pareto tail, against its likelihood written out, and published values."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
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
    for bound in fit.corner.ci():
        held = optimize.minimize_scalar(lambda a, c=bound: -loglik(a, c), bounds=(0, 3))
        assert_allclose(2 * (held.fun - best.fun), stats.chi2.ppf(0.95, 1), rtol=1e-4)
        assert_allclose(fit.profile("corner", bound), -held.fun, rtol=1e-9)


def test_the_law_and_its_risk_measures(fit):
    law = td.taperedpareto(fit.alpha.value, fit.corner.value / TOP[-1], scale=TOP[-1])
    level = law.isf(0.02)
    assert_allclose([fit.isf(0.01).value, fit.conditional_dist.isf(0.02)], level, rtol=1e-12)
    mean = law.expect(lb=level, conditional=True)
    assert_allclose(fit.expected_shortfall(0.01).value, mean, rtol=1e-7)
    assert fit.support_end.value == np.inf
    drawn = td.plot.qq(fit, ax=Figure().subplots()).lines[0].get_xydata().T
    assert_allclose(drawn, [law.isf(np.arange(1, 201) / 200), TOP[:-1]], rtol=1e-9)


def test_the_automatic_k_has_a_robust_interval():
    fit = td.tail.tapered_pareto(X[:250], "auto")
    (low, high), (least, most) = fit.corner.ci(), fit.corner.ci(method="profile")
    assert low < least < 30_000 < most < high


def test_no_taper_is_a_boundary():
    x = (np.arange(1, 202) / 202) ** -0.5
    x[0] *= 3
    with pytest.warns(td.FitWarning, match="has no taper"):
        fit = td.tail.tapered_pareto(x, 200)
    assert fit.status == td.Status.BOUNDARY and fit.corner.value == fit.corner.ci()[1] == np.inf
    assert_allclose(fit.isf(1e-3).value, td.tail.hill(x, 200).isf(1e-3).value, rtol=1e-7)


def test_secura(reference):
    claims = reference("data/secura.csv")["size"]
    fit = td.tail.tapered_pareto(claims, 147)
    assert_allclose([fit.alpha.value, fit.corner.value], [2.299157, 3_047_351], rtol=1e-6)
    assert_allclose(2 * (fit.loglik - td.tail.hill(claims, 147).loglik), 1.311, atol=5e-4)
