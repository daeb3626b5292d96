"""The tapered Pareto law under `mle` and the information functions."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import truncdist as td

inf = np.inf
LAW = td.taperedpareto
STANDARD = {"loc": 0.0, "scale": 1.0}
TAPERED = LAW.rvs(0.8, 30.0, size=300, random_state=0)
PARETO = stats.pareto.rvs(1.5, size=300, random_state=12)
EXPONENTIAL = stats.expon.rvs(1, 3, size=300, random_state=2)


def loglik(x, alpha, taper):
    """The textbook formula. It is concave in alpha and ``taper = 1 / corner``."""
    return np.sum(np.log(alpha / x + taper) - alpha * np.log(x) - taper * (x - 1))


def highest(function, most):
    """The maximum of a concave function on [0, most]."""
    inner = optimize.minimize_scalar(
        lambda v: -function(v), bounds=(0, most), options={"xatol": 1e-13}
    )
    with np.errstate(divide="ignore"):
        return max(-inner.fun, function(0.0))


def profile(x, name, value):
    if name == "alpha":
        return highest(lambda taper: loglik(x, value, taper), 1 / np.mean(x - 1))
    return highest(lambda alpha: loglik(x, alpha, 1 / value), 1 / np.mean(np.log(x)))


def quiet_mle(*args, **options):
    with warnings.catch_warnings(action="ignore", category=td.FitWarning):
        return td.mle(LAW, *args, **options)


def test_an_interior_peak():
    fit, x = td.mle(LAW, TAPERED, fixed=STANDARD), TAPERED
    alpha, corner = fit.alpha.value, fit.corner.value
    hazard = alpha / x + 1 / corner
    assert_allclose([np.sum(1 / x / hazard), np.sum(1 / hazard)], [np.log(x).sum(), np.sum(x - 1)])
    scores = np.array([1 / x, np.full(x.size, -1 / corner**2)]) / hazard
    errors = np.sqrt(np.diag(np.linalg.inv(scores @ scores.T)))
    assert_allclose([fit.alpha.se, fit.corner.se], errors, rtol=1e-6)
    assert LAW.fit(x, floc=0, fscale=1) == (alpha, corner, 0, 1)


@pytest.mark.parametrize(
    ("x", "expected", "fixed"),
    [
        (PARETO, (1 / np.log(PARETO).mean(), inf), {"corner": inf}),
        (EXPONENTIAL, (0, EXPONENTIAL.mean() - 1), {"alpha": 0}),
    ],
)
def test_the_boundaries(x, expected, fixed):
    with pytest.warns(td.FitWarning, match="BOUNDARY"):
        fit = td.mle(LAW, x, fixed=STANDARD)
    held = td.mle(LAW, x, fixed=STANDARD | fixed)
    assert (fit.status, held.status) == (td.Status.BOUNDARY, td.Status.OK)
    for found in (fit, held):
        assert_allclose([found.alpha.value, found.corner.value], expected, rtol=1e-8)
        assert_allclose(found.loglik, loglik(x, expected[0], 1 / expected[1]), rtol=1e-12)
        assert_allclose(found.isf(0.01).value, LAW.isf(0.01, *expected), rtol=1e-7)
    assert np.isnan([fit.alpha.se, fit.corner.se]).all()


@pytest.mark.parametrize("x", [TAPERED, PARETO, EXPONENTIAL], ids=["tapered", "pareto", "expon"])
@pytest.mark.parametrize(("name", "limit"), [("alpha", 0), ("corner", inf)])
def test_profile_intervals(x, name, limit):
    fit, cutoff = quiet_mle(x, fixed=STANDARD), stats.chi2.ppf(0.95, 1)
    low, high = fit[name].ci(method="profile")
    # The upper bound of the corner has a correction, which the next test checks.
    for end in (low, high) if name == "alpha" else (low,):
        deviance = 2 * (fit.loglik - profile(x, name, end))
        assert deviance < cutoff if end == limit else deviance == pytest.approx(cutoff, rel=1e-4)


@pytest.mark.parametrize("x", [TAPERED, PARETO, EXPONENTIAL], ids=["tapered", "pareto", "expon"])
def test_the_upper_bound_of_the_corner_allows_for_a_taper_by_chance(x):
    fit, z = quiet_mle(x, fixed=STANDARD), stats.norm.ppf(0.975)

    def bound(radius):
        def excess(inverse):
            return 2 * (fit.loglik - profile(x, "corner", 1 / inverse)) - radius**2

        return (
            inf if excess(1e-12) < 0 else 1 / optimize.brentq(excess, 1e-12, 1 / fit.corner.value)
        )

    plain, wide = bound(z), bound(z + 0.3 * np.log1p(2 * np.log(fit.dist.isf(np.exp(-1)))))
    weight = np.exp(-(x.max() - 1) / wide)
    expected = inf if wide == inf else plain + weight * (wide - plain)
    assert fit.corner.ci()[1] == pytest.approx(expected, rel=1e-4)


def test_an_exponential_sample_does_not_identify_loc_and_scale():
    # In each unit the level direction has another rounding error for its curvature.
    samples = np.linspace(1, 9, 20)[:, None] * EXPONENTIAL
    assert (td.mle(LAW, samples, axis=1).status == td.Status.NO_ESTIMATE).all()


def test_a_batch_has_the_highest_peak_and_its_status():
    laws = [(0.1, 1e20), (0.1, inf), (0.7, 1e3), (1.2, inf), (3, 5), (0, 1e-3), (0, 1e4), (30, inf)]
    rng = np.random.default_rng(0)
    x = np.vstack([LAW.rvs(*shapes, size=(4, 300), random_state=rng) for shapes in laws])
    fit = td.mle(LAW, x, fixed=STANDARD, axis=1)
    # By concavity, a boundary is the maximum exactly if the slope away from it is negative.
    pareto = x.mean(1) * np.log(x).mean(1) < (x - 1).mean(1)
    exponential = (1 / x).mean(1) * (x - 1).mean(1) < np.log(x).mean(1)
    assert pareto.any() and exponential.any()
    assert ((fit.corner.value == inf) == pareto).all()
    assert ((fit.alpha.value == 0) == exponential).all()
    assert (fit.status == np.where(pareto | exponential, td.Status.BOUNDARY, td.Status.OK)).all()


def test_information_matches_the_closed_forms():
    alpha, corner = 0.8, 30.0
    params, wrt, x = {"alpha": alpha, "corner": corner}, ("alpha", "corner"), TAPERED

    def entry(power):
        def integrand(x):
            return x**-power / (alpha / x + 1 / corner) * x**-alpha * np.exp((1 - x) / corner)

        return integrate.quad(integrand, 1, inf, epsabs=0, epsrel=1e-11)[0]

    slope = -1 / corner**2
    expected = [[entry(2), slope * entry(1)], [slope * entry(1), slope**2 * entry(0)]]
    assert_allclose(td.fisher_information(LAW, params, wrt=wrt), expected, rtol=1e-8)
    assert_allclose(td.asymptotic_cov(LAW, params, wrt=wrt), np.linalg.inv(expected), rtol=1e-8)
    hazard = alpha / x + 1 / corner
    score = np.sum(1 / x / hazard - np.log(x)), slope * np.sum(1 / hazard - (x - 1))
    assert_allclose(td.score(LAW, x, params, wrt=wrt), score, rtol=1e-10)
    observed = td.observed_information(LAW, x, params, wrt=wrt)
    assert_allclose(observed[0], [np.sum((x * hazard) ** -2), slope * np.sum(hazard**-2 / x)])
    assert_allclose(td.loglik(LAW, x, params), loglik(x, alpha, 1 / corner), rtol=1e-13)


def test_information_at_and_near_the_boundaries():
    wrt, pareto = ("alpha", "corner"), {"alpha": 2.0, "corner": inf}
    assert_allclose(td.fisher_information(LAW, pareto, wrt=wrt), [[1 / 4, 0], [0, 0]], rtol=1e-9)
    with pytest.raises(ValueError, match="singular"):
        td.asymptotic_cov(LAW, pareto, wrt=wrt)
    assert_allclose(td.fisher_information(LAW, {"alpha": 0, "corner": 3}, wrt=wrt)[1, 1], 1 / 9)
    distant = td.asymptotic_cov(LAW, {"alpha": 0.5, "corner": 1e14}, wrt=wrt)
    assert_allclose(distant[0, 0], 0.5**2, rtol=1e-5)
    with pytest.raises(ValueError, match="define no taperedpareto law"):
        td.loglik(LAW, TAPERED, {"alpha": 0, "corner": inf})
    with pytest.raises(ValueError, match="between 0 and inf, or be 0,"):
        td.mle(LAW, TAPERED, fixed={"alpha": -1})


@pytest.mark.parametrize(
    ("name", "k", "alpha", "corner", "ratio"),
    [
        ("norwegianfire", 4920, 1.250318, 170_327, 5.316),
        ("secura", 147, 2.299157, 3_047_351, 1.311),
        ("secura", None, 0, 1_030_667, 67.37),
    ],
)
def test_reference_claims(reference, name, k, alpha, corner, ratio):
    x = np.sort(reference(f"data/{name}.csv")["size"]).astype(float)
    threshold, x = (x[-k - 1], x[-k:]) if k else (1.2e6, x)
    fixed = {"loc": 0, "scale": threshold}
    fit, pareto = quiet_mle(x, fixed=fixed), quiet_mle(x, fixed=fixed | {"corner": inf})
    assert fit.status == (td.Status.OK if alpha else td.Status.BOUNDARY)
    assert_allclose([fit.alpha.value, threshold * fit.corner.value], [alpha, corner], rtol=3e-6)
    assert float(f"{2 * (fit.loglik - pareto.loglik):.4g}") == ratio


def test_reference_earthquakes(reference):
    def moment(magnitude):
        return 10 ** (1.5 * magnitude + 9.1)

    m = reference("data/groningen.csv")["magnitude"]
    m = m[m > 1.45]
    bins = stats.CensoredData.interval_censored(moment(m - 0.05), moment(m + 0.05))
    fit = td.mle(LAW, bins, fixed={"loc": 0, "scale": moment(1.45)})
    magnitude = 1.45 + np.log10(fit.corner.value) / 1.5
    assert (round(fit.alpha.value, 5), round(magnitude, 4)) == (0.61176, 3.4012)
    assert round(fit.loglik, 3) == -947.424
