"""Profile bounds where the region is far from an ellipse, against dense grids of the likelihood."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import truncdist as td

pytestmark = pytest.mark.filterwarnings("ignore:.*ended with:truncdist.FitWarning")

DROP = stats.chi2.ppf(0.95, 1) / 2


def gpd_region(x, z, slopes):
    """Return xi and sigma at z = 0, at the points of a grid that lie in the region."""
    xi = np.r_[-1 + 1e-6, np.linspace(-0.99, 0.6, 54) + 1e-4][:, None, None]
    y = x * np.exp(-slopes[:, None] * z)
    spare = np.exp(np.r_[np.linspace(-14, -5, 10), np.linspace(-4.9, 0.5, 160)]) * x.max()
    sigma = np.maximum(-xi, 0) * y.max(axis=1)[:, None] + spare
    logs = np.array(
        [
            np.log1p(a * y[:, None] / s[..., None]).sum(-1)
            for a, s in zip(xi.flat, sigma, strict=True)
        ]
    )
    loglik = -len(x) * np.log(sigma) - slopes[:, None] * z.sum() - (1 + 1 / xi) * logs
    inside = loglik > loglik.max() - DROP
    return np.broadcast_to(xi, inside.shape)[inside], sigma[inside]


def assert_spans(bounds, values):
    assert_allclose(bounds, [values.min(), values.max()], atol=0.03 * np.ptp(values))


@pytest.mark.parametrize("seed", [0, 4, 5])
def test_the_bound_of_sigma_where_the_region_reaches_the_uniform_law(seed):
    x = stats.genpareto.rvs(-0.4, size=15, random_state=seed)
    fit = td.tail.gpd(x, threshold=0)
    assert fit.xi.ci()[0] == -1
    # A uniform law on (0, sigma) has the log-likelihood -k log(sigma).
    assert fit.sigma.ci()[1] >= np.exp((DROP - fit.loglik) / 15) * (1 - 1e-4)
    assert_spans(fit.sigma.ci(), gpd_region(x, 0 * x, np.zeros(1))[1])


@pytest.mark.parametrize("sample", [0, 8, 14, 22])
def test_a_bounded_tail_with_a_trend(sample):
    rng = np.random.default_rng(1)
    z = rng.uniform(-1, 1, (200, 30))
    x = (np.exp(0.3 * z) * stats.genpareto.ppf(rng.random(z.shape), -0.5))[sample]
    fit = td.tail.gpd(x, threshold=0, covariates={"sigma": {"z": z[sample]}}).given(z=0)
    xi, sigma = gpd_region(x, z[sample], np.linspace(-0.3, 0.9, 301))
    assert_spans(fit.sigma.ci(), sigma)
    assert_allclose(fit.xi.ci(), [xi.min(), xi.max()], atol=0.04)
    assert fit.converged or "too short at a small k" in fit.message


def test_a_second_peak_of_the_epd_has_its_own_part_of_the_region():
    x = stats.genpareto.rvs(1.5, loc=1, size=600, random_state=504)
    fit = td.tail.epd(x, 150, method="mle", rho=-1)
    y = x[x > fit.threshold] / fit.threshold
    tau, xi = -1 / np.log(y).mean(), np.linspace(0.2, 2.5, 461)[:, None]
    delta = np.expm1(np.linspace(-9, 1.5, 526))[:, None]
    slope, base = 1 + delta * (1 - (1 + tau) * y**tau), y * (1 + delta - delta * y**tau)
    loglik = np.log(slope).sum(1) - 150 * np.log(xi) - (1 / xi + 1) * np.log(base).sum(1)
    inside = xi[(loglik > loglik.max() - DROP).any(axis=1)]
    assert np.diff(inside.ravel()).max() > 0.1
    assert_spans(fit.xi.ci(), inside)


def test_a_cut_tail_with_a_trend_whose_likelihood_has_no_bound_stops_at_the_uniform_law():
    rng = np.random.default_rng(1)
    z = rng.uniform(-1, 1, (200, 40))
    scale = np.exp(0.3 * z)
    x = scale * stats.expon.ppf(rng.random(z.shape) * stats.expon.cdf(3 / scale))
    fit = td.tail.truncated_gpd(x[117], threshold=0, covariates={"sigma": {"z": z[117]}})
    assert fit.status == td.Status.BOUNDARY
    assert fit.xi.value == pytest.approx(-1, abs=1e-3)
    ends = np.minimum(fit.given(z=z[117]).sigma.value, x[117].max())[x[117] < x[117].max()]
    assert fit.loglik == pytest.approx(-np.log(ends).sum(), abs=0.02)
