"""Options that would mislead get a warning, whose advice works when followed."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import truncdist as td

GPD, UNCUT = td.truncgenpareto, {"loc": 0, "endpoint": np.inf}
FRAME = pd.DataFrame({"t": np.random.default_rng(0).random(2000)})
FRAME["x"] = np.random.default_rng(1).pareto(4, 2000) * 10 * np.exp(FRAME.t)
MAGNITUDES = (2.95 + np.random.default_rng(0).exponential(1 / np.log(10), 5000)).round(1)


def advised(pattern, call):
    """Return what the group of a pattern matches in the warning of a call."""
    with pytest.warns(td.FitWarning, match=pattern) as caught:
        call()
    return re.search(pattern, str(caught[0].message)).group(1)


class TestBoundsInsideABin:
    @pytest.mark.parametrize("threshold", [2.95, 3.45])
    def test_a_lower_window_at_or_below_the_threshold(self, threshold):
        def fit(start):
            options = {"resolution": 0.1, "window": (start, None), "fixed": {"xi": 0}}
            return td.tail.gpd(MAGNITUDES, threshold=threshold, **options)

        mended = fit(float(advised(r"3 is inside a full bin.* edge (\S+) ", lambda: fit(3.0))))
        assert_allclose(mended.sigma.value, 1 / np.log(10), atol=2 * mended.sigma.se)
        assert_allclose(mended.sf(3.45).value, np.mean(MAGNITUDES > 3.45), rtol=0.03)

    def test_a_known_cut(self):
        x, options = MAGNITUDES[MAGNITUDES < 3.55], {"threshold": 2.95, "resolution": 0.1}
        with pytest.warns(td.FitWarning, match="upper bound 3.5 is inside a full bin.* 3.55 "):
            td.tail.truncated_gpd(x, fixed={"xi": 0, "endpoint": 3.5}, **options)

    def test_a_true_bound_inside_a_bin_is_quiet_and_starts_the_law(self):
        x = (3 + np.random.default_rng(0).exponential(1 / np.log(10), 5000)).round(1)
        fit = td.tail.gpd(x, threshold=3.45, resolution=0.1, window=(3.0, None))
        assert_allclose(fit.sf(3.45).value, np.mean(x > 3.45), rtol=1e-9)


class TestLabelsInAnotherOrder:
    X = FRAME.x.sort_values()

    def test_covariates(self):
        def fit(table):
            return td.tail.gpd(self.X, threshold=5, covariates={"sigma": table})

        call = advised(r"covariates\['sigma'\] has.* by (\S+)\. ", lambda: fit(FRAME[["t"]]))
        mended = fit(eval(f"table{call}", {"table": FRAME[["t"]], "x": self.X}))
        assert mended.coef["sigma"]["t"].value == pytest.approx(0.67, abs=0.005)

    @pytest.mark.parametrize(
        "options",
        [{"censored": FRAME.t > 0.99}, {"weights": 1 + FRAME.t}, {"window": (-FRAME.t, None)}],
        ids=lambda options: next(iter(options)),
    )
    def test_the_other_options(self, options):
        with pytest.warns(td.FitWarning, match=f"{next(iter(options))}.* in another order"):
            td.tail.hill(self.X, 100, **options)

    @pytest.mark.parametrize("options", [{"censored": FRAME.t > 1}, {"weights": 1 + FRAME.t}])
    def test_mle(self, options):
        with pytest.warns(td.FitWarning, match="in another order"):
            td.mle(GPD, self.X, fixed=UNCUT | {"xi": 0.25}, **options)

    def test_the_limits_of_random_truncation(self):
        limits = pd.Series(1e3 * (1 + np.random.default_rng(2).pareto(0.5, 2000)))
        with pytest.warns(td.FitWarning, match="t has the labels of the data in another order"):
            td.tail.random_truncation(self.X, limits, k=100)

    @pytest.mark.parametrize("change", ["columns", "coordinates", "dimensions"])
    def test_batches(self, change):
        x = pd.DataFrame(np.random.default_rng(0).pareto(2, (60, 60)) + 1).add_prefix("s")
        if change != "columns":
            x = pytest.importorskip("xarray").DataArray(x, dims=["time", "site"])
        right = 1 + (x > 2) / 2
        wrong = right.T if change == "dimensions" else right.reindex(**self.reversed(x))

        def fit(weights):
            return td.tail.hill(x, threshold=1.2, weights=weights, axis=0)

        call = advised(r"align it by (.+)\. If", lambda: fit(wrong))
        assert_allclose(fit(eval(f"w{call}", {"w": wrong, "x": x})).xi.value, fit(right).xi.value)

    @staticmethod
    def reversed(x):
        if isinstance(x, pd.DataFrame):
            return {"columns": x.columns[::-1]}
        return {"site": x.indexes["site"][::-1]}

    def test_labels_that_agree_repeat_or_differ_are_quiet(self):
        for index in (self.X.index, np.arange(2000) // 2, np.arange(2000) + 1):
            fit = td.tail.hill(self.X, 100, weights=pd.Series(1.0, index))
            assert fit.xi.value == td.tail.hill(self.X, 100).xi.value

    def test_thresholds_labelled_like_the_columns(self):
        levels = FRAME.quantile(0.9)
        with pytest.warns(td.FitWarning, match=r"threshold=truncdist.per_sample\(threshold\)"):
            td.tail.hill(FRAME, threshold=levels, axis=0)
        assert list(td.tail.hill(FRAME, threshold=td.per_sample(levels), axis=0).k) == [200, 200]


class TestWeightsThatAreNoCounts:
    def test_annual_frequencies(self):
        w = np.full(2000, 1 / 4000)
        pattern = r"too wide\. Pass weights=(.+)\. If .* rate=0\.5,"
        scaled = advised(pattern, lambda: td.tail.gpd(FRAME.x, threshold=5, weights=w))
        fit, plain = (td.tail.gpd(FRAME.x, threshold=5, weights=v) for v in (eval(scaled), None))
        assert fit.k == plain.k
        assert_allclose(fit.xi.ci(), plain.xi.ci(), rtol=1e-4)

    def test_too_large_to_be_counts(self):
        with pytest.raises(ValueError, match="too large for a count"):
            td.tail.gpd(FRAME.x, threshold=5, weights=1e17)
        with pytest.warns(td.FitWarning, match="effective size is 2000, so .* too narrow"):
            td.mle(GPD, FRAME.x, fixed=UNCUT | {"xi": 0.25}, weights=1e17)


def test_counts_show_a_cap_where_other_values_are_censored():
    x = np.r_[FRAME.x[FRAME.x < 30], 30]
    with pytest.warns(td.FitWarning, match="the 40 largest values all equal 30"):
        td.tail.gpd(x, threshold=5, weights=np.where(x == 30, 40, 1), censored=x < 0.1)


@pytest.mark.parametrize("options", [{}, {"fixed": {"xi": 0.2}}])
def test_one_weight_of_two_leaves_the_warning_about_clusters(options):
    z = np.random.default_rng(0).pareto(5, 5011)
    storms = np.lib.stride_tricks.sliding_window_view(z, 12).max(axis=1) + z[:5000] / 100
    series, weights = (
        pd.Series(storms, pd.date_range("2000", periods=5000)),
        np.r_[2, np.ones(4999)],
    )
    with pytest.warns(td.FitWarning, match="come in clusters"):
        td.tail.gpd(series, 300, weights=weights, **options)


class TestEntriesThatTieWithValues:
    RNG = np.random.default_rng(0)
    TRUE, ENTRY = RNG.exponential(5, 10000), RNG.integers(0, 4, 10000).astype(float)
    X = np.where(TRUE < 6, np.ceil(TRUE), TRUE)

    def test_an_entrant_that_was_not_yet_at_risk(self):
        x, low = self.X[self.X > self.ENTRY], self.ENTRY[self.X > self.ENTRY]
        pattern = r"is 0.296, not 0.364: pass window=(.+)\.$"
        window = advised(pattern, lambda: td.tail.gpd(x, threshold=6, window=(low, None)))
        expected = np.prod([1 - np.sum(x == t) / np.sum((low < t) & (t <= x)) for t in range(1, 7)])
        assert_allclose(td.tail.gpd(x, threshold=6, window=eval(window)).sf(6.0).value, expected)

    def test_values_at_their_own_entry_show_that_windows_include_it(self):
        x, low = self.X[self.X >= self.ENTRY], self.ENTRY[self.X >= self.ENTRY]
        at_threshold = td.tail.gpd(x, threshold=6, window=(low, None)).sf(6.0)
        assert_allclose(at_threshold.value, stats.expon.sf(6, scale=5), atol=2 * at_threshold.se)


@pytest.mark.parametrize(
    "fit",
    [
        lambda grid: td.tail.gpd(grid, 100, axis=1, nan_policy="omit"),
        lambda grid: td.tail.moment(grid, "auto", axis=1, nan_policy="omit"),
        lambda grid: td.mle(GPD, grid, fixed=UNCUT | {"xi": 0.25}, axis=1, nan_policy="omit"),
    ],
)
@pytest.mark.filterwarnings("ignore:Ties:truncdist.FitWarning")
def test_empty_and_constant_cells_of_a_grid_get_no_advice_that_cannot_help(fit):
    message = fit(np.array([FRAME.x, np.full(2000, np.nan), np.ones(2000)])).message
    assert "TOO_FEW_POINTS: a sample is empty" in message
    assert "NO_ESTIMATE: a sample is constant" in message
    assert "Try" not in message and "Fix" not in message
