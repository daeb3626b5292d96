"""Several fits on one plot of the survival function, or of return levels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import truncdist as td
from tests.plot.drawn import Oracle, legend, line


@pytest.fixture(scope="module")
def fits(sample, fit):
    return {"plain": td.tail.hill(sample, 30), "cut": fit}


def weissman(sample):
    top = np.sort(sample)[::-1]
    return top[30], np.log(top[:30] / top[30]).mean()


def test_each_survival_curve_starts_at_its_own_threshold(sample, fits, ax):
    td.plot.survival(fits, ax=ax)
    assert legend(ax) == ["data", "plain", "cut", "cut, before truncation", "95% profile band"]
    (threshold, xi), oracle = weissman(sample), Oracle(sample, 50)
    (x, p), (cut_x, cut_p) = line(ax, "plain"), line(ax, "cut")
    assert_allclose([x[0], cut_x[0], x[-1]], [threshold, oracle.threshold, cut_x[-1]])
    assert_allclose(p, 0.5 * (x / threshold) ** (-1 / xi))
    assert_allclose(cut_p, oracle.sf(cut_x), atol=1e-10)
    assert len(line(ax, "data")[0]) == 50 and len(ax.collections) == 3
    plain, cut, parent = (each.get_color() for each in ax.lines[1:])
    assert plain != cut == parent


def test_return_levels_share_their_periods(sample, fits, ax):
    td.plot.return_levels(fits, rate=2, longest=500, parent=True, level=None, ax=ax)
    assert legend(ax) == ["data", "plain", "cut", "cut, before truncation"]
    (threshold, xi), (years, levels) = weissman(sample), line(ax, "plain")
    assert_allclose(levels, threshold * years**xi)
    years, levels = line(ax, "cut")
    assert_allclose([years[-1], *levels], [500, *Oracle(sample, 50).isf(0.5 / years)])


def test_fits_that_share_no_axes_are_refused(sample, fit, ax):
    with pytest.raises(ValueError, match="not of the same data"):
        td.plot.survival([fit, td.tail.hill(2 * sample, 30)], ax=ax)
    with pytest.raises(ValueError, match="different durations"):
        td.plot.return_levels([fit, td.tail.hill(sample, 30, duration=10)], ax=ax)
    assert not ax.lines


DRAW = [td.plot.survival, td.plot.return_levels, td.plot.exponential_qq, td.plot.pareto_qq]


def draw(plot, fits, ax):
    plot(fits, ax=ax, **({} if plot in DRAW[2:] else {"level": None}))


@pytest.mark.parametrize("plot", DRAW)
def test_windowed_fits_of_one_sample_share_a_plot(plot, ax):
    x, known = 2 + np.random.default_rng(0).pareto(5, 200), {"loc": 0, "endpoint": np.inf}

    def fit(x, **fixed):
        return td.mle(td.truncgenpareto, x, fixed=known | fixed, window=(2, None))

    fits = {"a": fit(x, xi=0), "b": fit(x[::-1], xi=0.05)}
    draw(plot, fits, ax)
    if plot is td.plot.survival:
        for name, each in fits.items():
            values, p = line(ax, f"{name}: data, product-limit estimate")
            assert_allclose(values, np.sort(x)[::-1])
            assert_allclose(p, each.dist.sf(2) * np.arange(1, 201) / 200)
    with pytest.raises(ValueError, match="not of the same data"):
        draw(plot, [fits["a"], fit(2 * x, xi=0)], ax)


@pytest.mark.parametrize("plot", [*DRAW, td.plot.mean_excess])
def test_each_given_has_the_data_carried_to_its_own_covariates(plot, ax):
    t = np.linspace(0, 1, 200)
    x = np.random.default_rng(0).exponential(np.exp(t))
    options = {"threshold": 0.0, "fixed": {"xi": 0}}
    fit = td.tail.gpd(x, covariates={"sigma": {"t": t}}, **options)
    draw(plot, {"0": fit.given(t=0), "1": fit.given(t=1), "flat": td.tail.gpd(x, **options)}, ax)
    assert sum("data" in label for label in legend(ax)) == 3
    if plot is td.plot.survival:
        for at in (0, 1):
            carried = x * np.exp(fit.coef["sigma"]["t"].value * (at - t))
            values, _ = line(ax, f"{at}: data, carried to these covariates")
            assert_allclose(values, np.sort(carried)[::-1])


def test_a_value_censored_at_its_own_entry_is_left_out_of_the_points(ax):
    x = 2 + np.random.default_rng(0).exponential(size=60)
    entry, censored = np.r_[np.full(60, 2.0), 3.0], np.arange(61) == 60
    fit = td.tail.gpd(np.r_[x, 3.0], threshold=2, censored=censored, window=(entry, None))
    td.plot.survival(fit, level=None, ax=ax)
    values, p = line(ax, "data, product-limit estimate")
    assert_allclose(values, np.sort(x)[::-1])
    assert_allclose(p, np.arange(1, 61) / 60)


@pytest.mark.parametrize("order", [("plain", "windowed"), ("windowed", "plain")])
def test_each_fit_puts_its_own_points_in_years_by_its_own_rate(order, ax):
    x, entry = 2 + np.random.default_rng(0).exponential(size=600), np.tile([2.0, 3.0], 300)
    x, entry = x[x > entry], entry[x > entry]
    windows = {"plain": None, "windowed": (entry, None)}
    fits = {name: td.tail.gpd(x, threshold=3, window=windows[name], duration=10) for name in order}
    td.plot.return_levels(fits, level=None, ax=ax)
    # No window hid a value above 3, so the j-th largest was reached j times in the ten years.
    counted = 10 / np.arange(1, np.sum(x > 3) + 1)
    assert_allclose(line(ax, "plain: data")[0], counted)
    assert_allclose(line(ax, "windowed: data, product-limit estimate")[0], counted)
    assert_allclose([line(ax, name)[0, -1] for name in order], 100)
