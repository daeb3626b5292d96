"""The distributions under `fit`, `mle` and SciPy's goodness-of-fit test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import truncdist as td
from tests.distributions.oracle import TYPICAL, WEIBULL, inf


def test_fit_and_goodness_of_fit_match_scipy():
    sample = td.truncpareto.rvs(1.5, 50.0, size=200, random_state=0)
    fixed = {"f1": 50.0, "floc": 0, "fscale": 1}
    assert_allclose(
        td.truncpareto.fit(sample, **fixed), stats.truncpareto.fit(sample, **fixed), 1e-4
    )
    ours, theirs = (
        stats.goodness_of_fit(
            dist, sample, known_params={upper: 50.0, "loc": 0, "scale": 1}, n_mc_samples=19, rng=1
        )
        for dist, upper in [(td.truncpareto, "upper"), (stats.truncpareto, "c")]
    )
    assert_allclose(ours.null_distribution, theirs.null_distribution, rtol=1e-3)
    assert ours.pvalue == theirs.pvalue


def test_mle_of_a_custom_law_matches_scipy():
    sample = WEIBULL.with_endpoint(3.0, c=1.5, scale=2.0).rvs(500, random_state=2)
    fit = td.mle(WEIBULL, sample, fixed={"loc": 0.0, "endpoint": 3.0})

    def loss(theta):
        return -stats.truncweibull_min.logpdf(sample, theta[0], 0, 3 / theta[1], 0, theta[1]).sum()

    best = optimize.minimize(loss, [1.5, 2.0], method="Nelder-Mead", tol=1e-9)
    assert fit.converged
    assert_allclose([fit["c"].value, fit["scale"].value, -fit.loglik], [*best.x, best.fun], 1e-6)
    low, high = fit["c"].ci(method="profile")
    assert low < 1.5 < high
    for c in (low, high):
        profile = optimize.minimize_scalar(lambda s, c=c: loss([c, s]), bounds=(1, 5))
        assert_allclose(2 * (profile.fun - best.fun), stats.chi2.ppf(0.95, 1), rtol=1e-4)


def test_fisher_information_of_a_custom_law():
    c, scale, gap = 1.5, 2.0, special.digamma(2)
    parameters = {"c": c, "scale": scale, "loc": 0.0, "endpoint": inf}
    expected = [[(np.pi**2 / 6 + gap**2) / c**2, -gap / scale], [-gap / scale, (c / scale) ** 2]]
    assert_allclose(td.fisher_information(WEIBULL, parameters, wrt=("c", "scale")), expected, 1e-6)


GPD = td.truncgenpareto
X = GPD.with_endpoint(11.0, xi=0.3, loc=1, scale=2).rvs(200, random_state=0)
# Each law compiles its own search. The GPD has its own tests, and two are `epd` shifted, and cut.
COVERED = ("truncgenpareto", "egpd", "truncepd")
LAWS = [(getattr(td, name), TYPICAL[name]) for name in TYPICAL if name not in COVERED]
LAWS += [(WEIBULL, (1.5, 2.0))]


@pytest.mark.parametrize(("dist", "shapes"), LAWS, ids=[dist.name for dist, _ in LAWS])
def test_scipys_own_routes_for_each_kind_of_law(dist, shapes):
    x = dist.rvs(*shapes, loc=1, scale=2, size=200, random_state=0)
    fixed = {"floc": 1, "fscale": 2}
    found = dist.fit(x, **fixed, optimizer=optimize.fmin)
    best = optimize.fmin(lambda s: dist.nnlf((*s, 1, 2), x), shapes, disp=0, full_output=True)[1]
    assert dist.nnlf(found, x) <= best + 1e-6
    law, orders = dist(*dist.fit(x, **fixed, method="MM")), range(1, len(shapes) + 1)
    moments = [law.expect(lambda v, n=n: v**n) for n in orders]
    assert_allclose(moments, [np.mean(x**n) for n in orders], rtol=1e-5)


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning:scipy.optimize")
@pytest.mark.parametrize("unit", [1e-6, 1e8])
def test_scipys_own_routes_in_any_units(unit):
    x = X * unit
    for optimizer in (optimize.fmin, "powell"):
        found = GPD.fit(x, floc=unit, optimizer=optimizer)
        assert GPD.nnlf(found, x) == pytest.approx(GPD.nnlf(GPD.fit(x, floc=unit), x), abs=1e-6)
    law = GPD(*GPD.fit(x, floc=unit, method="mm"))
    assert_allclose(law.stats("mvs"), [x.mean(), x.var(), stats.skew(x)], rtol=1e-5)


def test_moments_of_the_gpd_give_the_closed_form():
    # Hosking and Wallis (1987). The fixed `loc` leaves out some data, so no likelihood is finite.
    ratio = (X.mean() - 1.2) ** 2 / X.var()
    expected = (1 - ratio) / 2, inf, 1.2, (X.mean() - 1.2) * (1 + ratio) / 2
    assert_allclose(GPD.fit(X, floc=1.2, fupper=inf, method="MM"), expected, rtol=1e-5)


def test_moments_start_from_a_law_that_has_them():
    # The likelihood peaks at an alpha below 1, where there is no mean.
    x = stats.pareto.rvs(0.8, size=200, random_state=0)
    alpha, *_ = td.truncpareto.fit(x, fupper=inf, floc=0, fscale=1, method="MM")
    assert_allclose(alpha, x.mean() / (x.mean() - 1), rtol=1e-6)


def test_moments_that_no_law_has_give_a_warning():
    with pytest.warns(td.FitWarning, match="No truncgenpareto law .* first 1 moments"):
        GPD.fit(X, fupper=0.5, floc=1, fscale=2, method="MM")


def test_the_callers_guesses_reach_the_optimizer():
    found = GPD.fit(X, 0.25, floc=1, scale=2.5, optimizer=lambda f, start, args, disp: start)
    assert found == (0.25, GPD.fit(X, floc=1)[1], 1, 2.5)


def test_an_optimizer_on_censored_data_with_no_cut():
    data = stats.CensoredData.right_censored(np.minimum(X, 4), X > 4)
    xi, _, _, scale = GPD.fit(data, floc=1, fupper=inf, optimizer=optimize.fmin)
    assert_allclose([xi, 1, scale], stats.genpareto.fit(data, floc=1), atol=1e-3)
    with pytest.raises(ValueError, match="no sample moments"):
        GPD.fit(data, method="MM")


@pytest.mark.parametrize("route", [{}, {"method": "MM"}, {"optimizer": optimize.fmin}])
def test_fit_honours_nan_policy(route):
    for gappy in (np.r_[np.nan, X], np.ma.masked_greater(np.r_[99, X], 50)):
        with pytest.raises(ValueError, match='nan_policy="omit"'):
            GPD.fit(gappy, floc=1, **route)
        assert GPD.fit(gappy, floc=1, nan_policy="omit", **route) == GPD.fit(X, floc=1, **route)
    with pytest.raises(ValueError, match="nan_policy"):
        GPD.fit(X, nan_policy="propagate", **route)
    with pytest.raises(ValueError, match="empty"):
        GPD.fit([np.nan], nan_policy="omit", **route)


def test_an_error_counts_positions_with_the_missing_values():
    with pytest.raises(ValueError, match=r"0.5 at \w+ 2, outside the support"):
        GPD.fit(np.r_[np.nan, 2, 0.5, X], floc=1, nan_policy="omit")
