import mpmath
import numpy as np
import pytest
from scipy import stats

import truncdist as td
from tests.mle.oracles import gpd_loglik, polish

GPD, AT_ZERO = td.truncgenpareto, {"loc": 0}


def magnitudes(rng, shape):
    return np.round(
        GPD.with_endpoint(3.95, xi=0, loc=1.45, scale=1 / np.log(10)).rvs(shape, rng), 1
    )


def assert_is_the_maximum(fit, rows):
    start = np.array([fit.xi.value, fit.scale.value, fit.endpoint.value])
    assert float(gpd_loglik(*start, rows)) == pytest.approx(fit.loglik, rel=1e-9)
    assert polish(lambda *p: gpd_loglik(*p, rows, mpmath.fp), start * 1.01)[1] < fit.loglik + 1e-6


def test_weights_are_repeats(x):
    weights = np.arange(100) % 3
    weighted = td.mle(GPD, x[:100], fixed=AT_ZERO, weights=weights)
    repeated = td.mle(GPD, np.repeat(x[:100], weights), fixed=AT_ZERO)
    assert weighted.params == pytest.approx(repeated.params, rel=1e-9)
    assert weighted.xi.se == pytest.approx(repeated.xi.se, rel=1e-8)


def test_rounded_data_reach_the_maximum_of_the_bin_likelihood(x):
    values, counts = np.unique(np.round(x / 2) * 2, return_counts=True)
    fit = td.mle(GPD, np.round(x / 2) * 2, fixed=AT_ZERO, resolution=2)
    rows = [(v - 1, v + 1, n, -np.inf, np.inf) for v, n in zip(values, counts, strict=True)]
    assert fit.converged
    assert_is_the_maximum(fit, rows)
    low, high = fit.endpoint.ci()
    assert values[-1] - 1 < low < fit.endpoint.value < high
    found = fit.xi.ci(method="bootstrap", rng=0, n_resamples=99)
    assert found[0] < fit.xi.value < found[1]
    assert found[0] == pytest.approx(fit.xi.ci()[0], abs=fit.xi.se)


def test_bins_survive_noise_and_float32():
    x = magnitudes(np.random.default_rng(0), 500)
    fits = [
        td.mle(GPD, data, fixed={"loc": 1.45}, resolution=0.1).params
        for data in (x, x.astype(np.float32), np.rint(x * 10) * 0.1)
    ]
    assert fits[0] == fits[1] == fits[2]


def test_rounded_magnitudes_give_an_unbiased_index():
    x = magnitudes(np.random.default_rng(1), (20, 2000))
    fits = td.mle(GPD, x, fixed={"loc": 1.45}, resolution=0.1, axis=1)
    assert fits.converged.all() and abs(fits.xi.value.mean()) < 0.02
    low, high = fits.endpoint.ci()
    covered = int(((low <= 3.95) & (high >= 3.95)).sum())
    assert stats.binomtest(covered, 20, 0.95, alternative="less").pvalue > 0.05


def test_heavy_ties_warn_once_and_light_ones_do_not(x):
    with pytest.warns(td.FitWarning, match="resolution=") as caught:
        td.mle(GPD, magnitudes(np.random.default_rng(0), 200), fixed={"loc": 1.45})
    assert len(caught) == 1 and caught[0].filename == __file__
    assert td.mle(GPD, np.round(x, 2), fixed=AT_ZERO).converged


def test_censoring_weights_and_windows_together(x):
    data = stats.CensoredData(x[:20], left=[1, 2], right=[3, 6], interval=[[1, 4], [5, 30]])
    ends = [*zip(x[:20], x[:20], strict=True), (-np.inf, 1), (-np.inf, 2)]
    ends += [(3, np.inf), (6, np.inf), (1, 4), (5, 30)]
    weights, high = 1 + np.arange(26) % 2 / 2, np.r_[np.full(24, np.inf), 3.5, 25]
    low = np.r_[x[:20] * np.tile([0, 0.2], 10), 0.5, 0, 1, 0, 2, 0]
    fit = td.mle(GPD, data, fixed=AT_ZERO, weights=weights, window=(low, high))
    assert fit.converged
    assert_is_the_maximum(fit, [(*e, *r) for e, *r in zip(ends, weights, low, high, strict=True)])


def test_deductibles_and_policy_limits_recover_the_law():
    rng = np.random.default_rng(0)
    loss, deductible = GPD.rvs(0.3, 30, scale=2, size=230, random_state=rng), rng.uniform(0, 2, 230)
    loss, deductible = loss[loss > deductible], deductible[loss > deductible]
    limit = rng.choice([8, 100], loss.size)
    data = stats.CensoredData.right_censored(np.minimum(loss, limit), loss > limit)
    window = deductible[np.argsort(loss > limit, kind="stable")], None
    fit = td.mle(GPD, data, fixed=AT_ZERO, window=window)
    for name, truth in {"xi": 0.3, "scale": 2, "endpoint": 60}.items():
        low, high = fit[name].ci()
        assert low < truth < high
    low, high = fit.scale.ci(method="bootstrap", rng=0, n_resamples=79)
    np.testing.assert_allclose((low, high), fit.scale.ci(), atol=1.5 * fit.scale.se)


def test_a_cap_can_hide_any_endpoint():
    x = stats.genpareto.ppf((np.arange(100) + 0.5) / 100, 0.3)
    data = stats.CensoredData(x[:70], right=np.full(45, x[70]))
    with pytest.warns(td.FitWarning, match="BOUNDARY"):
        fit = td.mle(GPD, data, fixed=AT_ZERO)
    xi, _, scale = stats.genpareto.fit(data, floc=0)
    assert fit.endpoint.value == fit.endpoint.ci()[1] == np.inf
    assert (fit.xi.value, fit.scale.value) == pytest.approx((xi, scale), rel=1e-3)
    with pytest.warns(td.FitWarning):
        assert GPD.fit(data, floc=0) == (fit.xi.value, np.inf, 0, fit.scale.value)


def test_omitting_keeps_weights_and_windows_aligned(x):
    data, weights, low = np.round(x[:120] * 2) / 2, 1.0 + np.arange(120) % 4, x[:120] / 50
    holes = [array.copy() for array in (data, weights, low)]
    for position, array in enumerate(holes):
        array[position] = np.nan
    options = {"fixed": AT_ZERO, "resolution": 0.5, "weights": holes[1], "window": (holes[2], None)}
    omitted = td.mle(GPD, holes[0], nan_policy="omit", **options)
    kept = td.mle(GPD, data[3:], **options | {"weights": weights[3:], "window": (low[3:], None)})
    assert omitted.params == kept.params and omitted.n == weights[3:].sum()
    with pytest.raises(ValueError, match=r"weights has a missing value.*position 1"):
        td.mle(GPD, data, **options)
    low, high = kept.scale.ci(method="bootstrap", rng=0, n_resamples=79)
    np.testing.assert_allclose((low, high), kept.scale.ci(), atol=1.5 * kept.scale.se)


def test_a_window_whose_best_power_law_needs_a_cut_has_no_estimate():
    # The density is level, so the likelihood rises towards alpha = -1, and uncut laws end at 0.
    x = 1 + 3 * np.random.default_rng(0).random((60, 100))
    uncut = {"loc": 0, "scale": 1, "endpoint": np.inf}
    fit = td.mle(td.truncpareto, x, fixed=uncut, window=(None, 4), axis=1)
    assert (fit.status == td.Status.NO_ESTIMATE).all() and np.isnan(fit.alpha.value).all()
