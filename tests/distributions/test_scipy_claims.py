"""What the manual says about SciPy and ReIns, where no other test runs it."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose
from scipy import stats

import truncdist as td
from truncdist.simulation import TruncatedSampler

inf = np.inf
GPD = td.truncgenpareto
X = GPD.with_endpoint(11.0, xi=0.3, loc=1, scale=2).rvs(200, random_state=0)
PAGE = (Path(__file__).parents[2] / "docs/comparison.md").read_text(encoding="utf-8")
VERSION, TABLE = re.search(
    r"\| quantity \| truncdist \| SciPy (\S+) \|\n.*\n((?:\|.*\n)+)", PAGE
).groups()
DIFFERENCES = re.findall(r"\| `(.*)` \| (\S+) \| (\S+) \|", TABLE)


def test_every_row_of_the_table_is_read():
    assert len(DIFFERENCES) == len(TABLE.splitlines())


@pytest.mark.filterwarnings(
    "ignore::RuntimeWarning:scipy", "ignore::scipy.integrate.IntegrationWarning"
)
@pytest.mark.parametrize("library", ["truncdist", "scipy"])
@pytest.mark.parametrize(("code", "ours", "theirs"), DIFFERENCES)
def test_the_table_of_differences(code, ours, theirs, library):
    laws = {"genpareto": lambda xi: GPD(xi, inf), "truncpareto": td.truncpareto}
    if library == "scipy":
        if scipy.__version__ != VERSION:
            pytest.skip(f"the manual quotes SciPy {VERSION}")
        laws, ours = {name: getattr(stats, name) for name in laws}, theirs
    digits = len(re.sub(r"e.*|\D", "", ours).lstrip("0")) or 1
    assert_allclose(float(f"{eval(code, laws | {'inf': inf}):.{digits}g}"), float(ours), rtol=1e-15)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (GPD(0.3, inf), stats.genpareto(0.3)),
        (GPD(0, 3.0), stats.truncexpon(3.0)),
        (td.truncpareto(2.5, 6.0), stats.truncpareto(2.5, 6.0)),
        (td.truncpareto(2.5, inf), stats.pareto(2.5)),
        (td.truncpareto(0, 6.0), stats.loguniform(1, 6)),
        (td.truncpareto(-1, 6.0), stats.uniform(1, 5)),
        (td.truncburr(3.0, -0.7, inf), stats.burr12(0.7 * 3.0, 1 / 0.7)),
        (td.truncburr(2.0 * 3.0, -1 / 3.0, inf), stats.burr12(2.0, 3.0)),
    ],
)
def test_the_same_laws(ours, theirs):
    x = theirs.ppf([0.1, 0.5, 0.99])
    assert_allclose([ours.cdf(x), ours.pdf(x)], [theirs.cdf(x), theirs.pdf(x)], rtol=1e-12)


def test_the_negative_frechet_law_mirrors_invweibull():
    x = np.array([0.5, 1.0, 4.0])
    assert_allclose(td.negfrechet.sf(-x, 2.5), stats.invweibull.cdf(x, 2.5), rtol=1e-13)


def test_scipy_lacks_these_laws():
    assert not {"truncgenpareto", "truncburr", "truncburr12", "epd", "taperedpareto"} & set(
        dir(stats)
    )


@pytest.mark.parametrize("law", [td.truncpareto(2.0, 0.5), stats.truncpareto(2.0, 0.5)])
def test_invalid_parameters_behave_as_in_scipy(law):
    assert np.isnan([law.cdf(2.0), law.ppf(0.5), law.mean(), *law.support()]).all()
    with pytest.raises(ValueError, match="Domain error"):
        law.rvs()


def test_a_skewness_that_does_not_exist_is_nan_as_in_scipy():
    assert np.isnan(
        [td.truncpareto.stats(2.5, inf, moments="s"), stats.pareto(2.5).stats("s")]
    ).all()


def test_scipy_stats_fit_needs_finite_bounds():
    with pytest.raises(ValueError, match="finite bounds"):
        stats.fit(GPD, X, {"xi": (-1, 1), "upper": (inf, inf)})


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")
@pytest.mark.parametrize("known", [{"loc": 1}, {"upper": inf}])
def test_an_estimated_bound_makes_the_default_statistic_infinite(known):
    result = stats.goodness_of_fit(GPD, X, known_params=known, n_mc_samples=3, rng=0)
    assert result.statistic == inf


@pytest.mark.filterwarnings("ignore::truncdist.FitWarning")
def test_cvm_keeps_a_true_law_and_rejects_a_false_one():
    def pvalue(data):
        options = {"statistic": "cvm", "n_mc_samples": 39, "rng": 0}
        return stats.goodness_of_fit(GPD, data, known_params={"loc": 1}, **options).pvalue

    assert pvalue(X) > 0.1
    assert pvalue(1 + stats.lognorm.rvs(0.4, size=200, random_state=0)) == 1 / 40


def test_genpareto_fit_and_the_tail_fit():
    x = stats.genpareto.rvs(0.2, size=500, random_state=0)
    xi, _, sigma = stats.genpareto.fit(x[x > 1] - 1, floc=0)
    fit = td.tail.gpd(x, threshold=1)
    assert_allclose([fit.xi.value, fit.sigma.value], [xi, sigma], atol=1e-3)
    assert stats.genpareto.fit([1, 2, 3, 4, 5], floc=0)[0] < -1


def test_the_sampler_cuts_frozen_laws_only():
    sampler = TruncatedSampler(stats.gamma(3), endpoint=4.0)
    assert_allclose(sampler.sf(2.0), 1 - stats.gamma.cdf(2, 3) / stats.gamma.cdf(4, 3))
    with pytest.raises(TypeError, match="frozen continuous law"):
        TruncatedSampler(stats.Normal(), endpoint=1.0)


def test_the_gap_to_trprob(reference):
    x, k = np.sort(reference("data/secura.csv")["size"]), 150
    fit, threshold = td.tail.truncated_pareto(x, k), x[-k - 1]
    claim, largest = (np.array([7.5e6, x[-1]]) / threshold) ** (-1 / fit.xi.value)
    ending_at_the_maximum = (claim - largest) / (1 - largest)
    # ReIns 1.0.15 gives 0.00165.
    assert round((k + 1) / (x.size + 1) * ending_at_the_maximum, 5) == 0.00165
    assert round(k / x.size * ending_at_the_maximum, 5) == 0.00164
    assert round(fit.sf(7.5e6).value, 5) == 0.00431
    assert round(fit.sf(x[-1]).value * x.size, 1) == 1
