import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import truncdist as td
from tests.plot.drawn import Oracle, band, legend, line
from truncdist import plot

TITLE = "Truncated Pareto tail"


def test_overlaid_paths_draw_each_estimator(sample, path, ax):
    plot.path({"cut": path, "Hill": td.tail.hill(sample)}, level=None, ax=ax)
    logs = np.log(np.sort(sample)[::-1])
    k, hill = line(ax, "Hill")
    assert_allclose(hill, [logs[:j].mean() - logs[j] for j in k.astype(int)])
    k, xi = line(ax, "cut")
    assert_allclose(xi[k >= 40], [1 / Oracle(sample, j).alpha for j in range(40, 60)], rtol=1e-7)
    assert not ax.collections
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_a_wald_band_is_drawn_at_every_k(sample, ax):
    hill = td.tail.hill(sample, [40, 20, 30])
    plot.path(hill, method="wald", level=0.9, points=2, ax=ax)
    k, low, high = band(ax)
    xi = line(ax, hill.title)[1]
    assert_allclose(k, [20, 30, 40])
    assert_allclose([low, high], xi * np.exp(np.outer([-1, 1], 1.6448536 / np.sqrt(k))), rtol=1e-6)
    assert "90% Wald band" in legend(ax)


def test_a_thinned_band_joins_the_intervals_of_single_fits(sample, ax):
    short = td.tail.truncated_pareto(sample, np.arange(50, 55))
    plot.path(short, lambda fit: fit.isf(0.1), points=2, ax=ax)
    ends = [short.at(k).isf(0.1).ci() for k in (50, 54)]
    assert_allclose(band(ax)[1:].T, np.linspace(*ends, 5))
    assert "95% profile band, at 2 values of k" in legend(ax)
    assert ax.get_ylabel() == "isf(0.1)"


def test_thresholds_that_share_a_k_keep_their_own_band(sample, ax):
    top = np.sort(sample)[::-1]
    thresholds = [top[50], (top[50] + top[49]) / 2, top[40]]
    hill = td.tail.hill(sample, threshold=thresholds)
    plot.path(hill, against="threshold", ax=ax)
    x, low, high = band(ax)
    assert_allclose(x, thresholds)
    assert_allclose([low[::2], high[::2]], np.array(hill.xi.ci())[:, ::2], rtol=1e-6)


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_an_infinite_bound_reaches_the_edge_after_any_zoom(sample, ax, scale):
    short = td.tail.truncated_pareto(sample, [50, 51])
    low, high = short.endpoint.ci(0.999)
    assert np.isinf(high).all()
    plot.path(short, "endpoint", level=0.999, ax=ax)
    ax.set(yscale=scale, ylim=(1, 1e3))
    assert_allclose(band(ax)[1], low)
    assert (band(ax)[2] > 1e3).all()


def test_irregular_missing_and_infinite_estimates_are_marked(sample, ax):
    trimmed = td.tail.truncated_pareto(np.append(sample, 1e3), trim=3)
    values = trimmed.endpoint.value
    plot.path(trimmed, "endpoint", level=None, ax=ax)
    for label, where in {
        "irregular fit": np.isfinite(values) & ~trimmed.converged,
        "no estimate": np.isnan(values),
    }.items():
        assert_array_equal(line(ax, label)[0], trimmed.k[where])
    endless = td.tail.truncated_pareto(np.append(sample, 1e6), [40, 50])
    assert_array_equal(line(plot.path(endless, "endpoint", level=None), "infinite")[0], [40, 50])


def test_the_band_stops_where_the_question_is_outside_the_fit(sample, ax):
    plot.path(td.tail.hill(sample), lambda fit: fit.isf(0.5), points=2, ax=ax)
    assert_allclose(band(ax)[0], np.arange(30, 60))
    assert line(ax, "no estimate")[0].max() == 29


def test_wild_estimates_stay_in_the_line_but_not_in_the_view(path, ax):
    plot.path(path, lambda fit: fit.derive(lambda p: p["xi"] ** 6), level=None, ax=ax)
    values = line(ax, TITLE)[1]
    assert_allclose(values, path.xi.value**6)
    assert np.nanmedian(values) < ax.get_ylim()[1] < np.nanmax(values)


def test_asymptotic_pvalues(sample, path, ax):
    plot.pvalues(path, significance=0.1, ax=ax)
    k, pvalue = line(ax, f"{TITLE}, asymptotic test")
    expected = [np.exp(-j * Oracle(sample, j).power) for j in range(40, 60)]
    assert_allclose(pvalue[k >= 40], expected, rtol=1e-6)
    assert_array_equal(line(ax, "10% level")[1], [0.1, 0.1])


def test_simulated_pvalues_are_thinned(sample, ax):
    short = td.tail.truncated_pareto(sample, np.arange(50, 55))
    plot.pvalues(short, method="calibrated", points=2, ax=ax)
    expected = [short.at(k).truncation_test().pvalue for k in (50, 54)]
    assert_array_equal(line(ax, f"{TITLE}, calibrated test"), [[50, 54], expected])
    plot.pvalues(short, test="goodness_of_fit", points=2, ax=ax)
    assert line(ax, f"{TITLE}, bootstrap test")[1, 0] == short.at(50).goodness_of_fit().pvalue


def test_selection_shows_the_correlation_and_its_peak(sample, ax):
    fit = td.tail.truncated_pareto(sample, "paper")
    plot.selection(fit, ax=ax)
    k, criterion = line(ax, TITLE)
    oracle = Oracle(sample, 50)
    expected = np.corrcoef(oracle.logs, -np.log(oracle.odds + np.arange(1, 51) / 60))[0, 1]
    assert_allclose(criterion[k == 50], expected)
    assert line(ax, f"chosen k = {fit.k}")[0, 0] == k[np.nanargmax(criterion)]
    assert ax.get_title().split() == fit.selection.rule.split()
