import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import truncdist as td
from tests.plot.drawn import Oracle, band, legend, line
from truncdist import plot

TITLE = "Truncated Pareto tail"
CORRECTED = "data, corrected for truncation"
P = np.arange(1, 61) / 60


@pytest.fixture(scope="module")
def oracle(sample):
    found = Oracle(sample, 50)
    assert found.odds > 0
    return found


def reverse_hazard(y, t, at):
    """The sum of Gardes and Stupfler (2015), over the values above each level."""
    terms = np.array([1 / np.sum((y <= value) & (value <= t)) for value in y])
    return np.array([terms[y > level].sum() for level in at])


@pytest.mark.parametrize(
    ("draw", "scale"), [(plot.exponential_qq, np.array), (plot.pareto_qq, np.log)]
)
def test_quantile_plots(fit, oracle, ax, draw, scale):
    draw(fit, ax=ax)
    assert_allclose(line(ax, "data"), [stats.expon.isf(P), scale(oracle.top)], atol=1e-14)
    x, y = line(ax, TITLE)
    assert_allclose(y, scale(oracle.isf(np.exp(-x))), rtol=1e-7)
    assert_allclose(y[0], scale(oracle.threshold))


def test_pareto_qq_counts_the_values_that_it_cannot_show(ax):
    plot.pareto_qq([4.0, -1.0, None, 2.0, 0.0], nan_policy="omit", ax=ax)
    assert legend(ax) == ["data: the 2 positive values of 4"]
    assert_allclose(line(ax, legend(ax)[0]), np.log([[4, 2], [4, 2]]))


def test_truncated_pareto_qq_has_slope_xi(fit, oracle, ax):
    plot.truncated_pareto_qq(fit, ax=ax)
    assert_allclose(line(ax, "data"), [-np.log(oracle.odds + P), np.log(oracle.top)], rtol=1e-6)
    run, rise = np.diff(line(ax, TITLE))
    assert_allclose(rise / run, 1 / oracle.alpha, rtol=1e-7)


def test_qq(fit, oracle, ax):
    plot.qq(fit, ax=ax)
    assert_allclose(line(ax, "data"), [oracle.isf(P[:50]), oracle.top[:50]], rtol=1e-7)
    assert_array_equal(*line(ax, TITLE))


@pytest.mark.parametrize("unit", [1.0, 1e200])
def test_mean_excess_of_tied_data(sample, ax, unit):
    data = np.round(sample, 1)
    plot.mean_excess(data * unit, ax=ax)
    excesses = [data[data > u] - u for u in np.unique(data)[-2::-1]]
    assert_allclose(line(ax, "data")[1] / unit, [each.mean() for each in excesses])
    expected = [stats.norm.interval(0.95, e.mean(), stats.sem(e)) for e in excesses if len(e) >= 10]
    assert_allclose(band(ax)[1:].T / unit, expected)


def test_fitted_mean_excess(sample, fit, oracle, ax):
    plot.mean_excess(fit, ax=ax)
    u, drawn = line(ax, TITLE)[:, ::100]
    expected = [integrate.quad(oracle.sf, each, oracle.isf(0))[0] / oracle.sf(each) for each in u]
    assert_allclose(drawn, expected, rtol=1e-6)
    heavy = td.tail.hill(sample**3, 50)
    assert f"{heavy.title}: no finite mean" in legend(plot.mean_excess(heavy))


def test_return_levels(fit, oracle, ax):
    plot.return_levels(fit, rate=4, longest=200, parent=True, ax=ax)
    assert_allclose(line(ax, "data"), [15 / np.arange(1, 51), oracle.top[:50]])
    years, levels = line(ax, TITLE)
    assert_allclose(levels, oracle.isf(1 / (4 * years)), rtol=1e-7)
    assert_allclose(years[[0, -1]], [0.3, 200])
    assert_allclose(oracle.parent_sf(line(ax, "before truncation")[1]), 1 / (4 * years), rtol=1e-6)
    years, low, high = band(ax)[:, 20]
    assert_allclose([low, high], fit.return_level(years, rate=4).ci(), rtol=1e-6)
    assert ax.get_xlabel() == "return period (years)"


def test_survival_draws_the_fit_beside_its_parent(fit, oracle, ax):
    plot.survival(fit, farthest=100, ax=ax)
    assert_allclose(line(ax, "data"), [oracle.top[:50], P[:50]])
    x, p = line(ax, TITLE)
    assert_allclose(p, oracle.sf(x), atol=1e-8)
    assert (x[-1], p[-1]) == (100, 0)
    assert_allclose(line(ax, "before truncation")[1], oracle.parent_sf(x), rtol=1e-6)
    for index, law in enumerate([fit, fit.parent]):
        x, low, high = band(ax, index)[:, 10]
        assert_allclose([low, high], law.sf(x).ci(), rtol=1e-6)


def test_profile_crosses_the_cut_off_at_the_interval(fit, oracle, ax):
    plot.profile(fit, "alpha", level=0.9, ax=ax)
    alpha, height = line(ax, TITLE)
    inside = alpha > 0
    expected = oracle.loglik(alpha[inside]) - oracle.loglik(oracle.alpha)
    assert_allclose(height[inside], expected, atol=1e-7)
    cut = line(ax, "chi-square cut-off")[1, 0]
    assert_allclose(cut, -stats.chi2.ppf(0.9, 1) / 2)
    (span,) = ax.patches
    ends = span.get_x() + np.array([0, span.get_width()])
    assert_allclose(oracle.loglik(ends) - oracle.loglik(oracle.alpha), cut, rtol=1e-3)


def test_an_mle_fit_is_drawn_with_its_data(sample, ax):
    known = {"loc": 0, "scale": 1, "endpoint": np.inf}
    fit = td.mle(td.truncpareto, sample, fixed=known)
    alpha = 1 / np.log(sample).mean()
    plot.survival(fit, level=None, ax=ax)
    x, p = line(ax, "Maximum likelihood")
    assert_allclose(p, x**-alpha, rtol=1e-6)
    assert_allclose(line(ax, "data")[1], P)
    weighted = td.mle(td.truncpareto, sample, fixed=known, weights=np.arange(len(sample)))
    assert_allclose(line(plot.qq(weighted, data=sample[:9]), "data")[1], -np.sort(-sample[:9]))
    with pytest.raises(TypeError, match="not an mle fit"):
        plot.path(fit)


def test_a_duration_puts_return_periods_in_years(ax):
    x = 1 + np.random.default_rng(0).pareto(2.0, 200)
    plot.return_levels(td.tail.hill(x, 50, duration=40), level=None, ax=ax)
    assert ax.get_xlabel() == "return period (years)"
    assert min(np.min(line.get_xdata()) for line in ax.lines) == pytest.approx(40 / 50)


def test_randomly_truncated_data_are_drawn_at_corrected_probabilities(pairs, ax):
    fit = td.tail.random_truncation(*pairs, k=40)
    plot.survival(fit, level=None, ax=ax)
    x, p = line(ax, CORRECTED)
    assert_allclose(p, 1 - np.exp(-reverse_hazard(*pairs, x * (1 - 1e-12))))
    assert "before truncation" not in legend(ax)
    other = plot.empirical(fit)
    x, cdf = line(other, "corrected for truncation")
    assert_allclose(cdf, np.exp(-reverse_hazard(*pairs, x)))
    assert_allclose(line(other, "as observed")[1], stats.ecdf(pairs[0]).cdf.evaluate(x))


def test_a_lower_tail_runs_downward(pairs, ax):
    y, t = pairs
    fit = td.tail.random_truncation(1 / y, 1 / t, k=40, side="left")
    plot.survival(fit, level=None, ax=ax)
    x, p = line(ax, CORRECTED)
    assert_array_equal(x, np.sort(1 / y)[:40])
    assert_allclose(p, 1 - np.exp(-reverse_hazard(y, t, (1 - 1e-12) / x)))
    x, p = line(ax, fit.title)
    assert_allclose(p / p[0], ((x - fit.origin) / (x[0] - fit.origin)) ** (1 / fit.xi.value))


def test_overview(sample, fit, oracle):
    panels = plot.overview(fit, rate=2)
    assert panels.shape == (2, 2)
    assert [panel.get_xlabel() for panel in panels.flat] == [
        "value",
        "return period (years)",
        "fitted quantile",
        "xi",
    ]
    assert_allclose(line(panels[0, 1], "data")[0, 0], 30)
    short = td.tail.truncated_pareto(sample, [49, 50])
    mine = panels[0, 0].figure.subplots(1, 4)
    assert list(plot.overview(fit, path=short, ax=mine)) == list(mine)
    assert line(mine[3], "k = 50")[0, 0] == 50
    assert_allclose(line(mine[3], TITLE)[1, 1], 1 / oracle.alpha, rtol=1e-7)
