"""The points that plots draw for an `mle` fit of censored, windowed or weighted data."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import truncdist as td

RNG = np.random.default_rng(2)
X, LIMIT = 1 + RNG.pareto(1.5, 120), 1 + 3 * RNG.pareto(1.0, 120)


def drawn(data, **options):
    fit = td.mle(td.truncpareto, data, fixed={"loc": 0, "scale": 1, "endpoint": np.inf}, **options)
    points = td.plot.survival(fit, level=None, ax=Figure().subplots()).lines[0]
    return fit.dist, *points.get_xydata().T


def test_weights_are_shares():
    weights = RNG.uniform(0.5, 2, 120)
    _, values, p = drawn(X, weights=weights)
    assert_allclose(p, [weights[value <= X].sum() / weights.sum() for value in values])


def test_right_censoring_gives_kaplan_and_meiers_estimate_at_ties_too():
    x, flags = np.r_[np.minimum(X, LIMIT), 2, 2], np.r_[X > LIMIT, True, False]
    data = stats.CensoredData.right_censored(x, flags)
    _, values, p = drawn(data)
    assert_allclose(values, np.sort(x[~flags])[::-1])
    assert_allclose(p, stats.ecdf(data).sf.evaluate(values - 1e-9))


def test_left_censoring_gives_its_mirror_image():
    x, flags = np.r_[np.maximum(X, LIMIT), 9, 9], np.r_[X < LIMIT, True, False]
    _, values, p = drawn(stats.CensoredData.left_censored(x, flags))
    mirror = stats.ecdf(stats.CensoredData.right_censored(-x, flags))
    assert_allclose(p, mirror.cdf.evaluate(-values + 1e-9))


def test_the_fitted_law_supplies_what_a_common_window_hides():
    x = X[(X > 1.2) & (X < 6)]
    law, _, p = drawn(x, window=(1.2, 6))
    assert_allclose((p - law.sf(6)) / (law.sf(1.2) - law.sf(6)), (np.arange(len(x)) + 1) / len(x))


def test_windows_that_differ_on_both_sides_are_allowed_for_by_the_residuals():
    low, high = X / (1 + RNG.random(120)), X * LIMIT
    law, values, p = drawn(X, window=(low, high))
    within = (law.sf(X) - law.sf(high)) / (law.sf(low) - law.sf(high))
    assert_allclose(values, law.isf(np.sort(within)))
    assert p[0] == pytest.approx(1 / 120)
