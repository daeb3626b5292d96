import multiprocessing
import pickle
import runpy
import sys
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import truncdist as td
from truncdist.simulation import PairedSampler, Target, Test, TruncatedSampler, simulate

PARETO = stats.pareto(2.0)
MEAN = {"mean": Target(np.asarray, 0.0)}
inf, nan = np.inf, np.nan


def assert_near(measure, expected):
    assert np.all(np.abs(measure.value - expected) < 4 * measure.se)


def scripted(values, truth, low=None, high=None, status=None, **options):
    """Simulate an estimator whose results are given, one for each sample."""
    estimate = SimpleNamespace(value=values, ci=lambda level, **options: (low, high))
    target = Target("theta", truth, level=None if low is None else 0.95, **options)
    fit = SimpleNamespace(theta=estimate, status=status)
    return simulate(lambda x, axis: fit, PARETO, {"theta": target}, n=1, n_samples=len(values))


def hill_study(**options):
    targets = {
        "xi": Target("xi", 0.5, level=0.9, method="wald"),
        "isf": Target("isf", PARETO.isf([0.01, 0.001]), args=[0.01, 0.001], scale="log"),
    }
    design = {"n": 200, "k": [10, 20, 50], "n_samples": 300, "rng": 1, "progress": False}
    return simulate(td.tail.hill, PARETO, targets, **design | options)


def hill_bootstrap(executor=None):
    fit = td.tail.hill(PARETO.rvs(200, random_state=1), k=50)
    return fit.xi.ci(method="bootstrap", rng=2, n_resamples=600, executor=executor)


class TestFigures:
    def test_hill_has_its_exact_gamma_law(self):
        found, k = hill_study(n_samples=3000)["xi"], np.array([10, 20, 50])
        law = stats.gamma(k, scale=0.5 / k)
        assert_near(found.bias, 0)
        assert_near(found.rmse, law.std())
        assert_near(found.sd, law.std())
        assert_near(found.median_error, law.median() - 0.5)
        # The Wald interval is symmetric in log xi.
        factor = np.exp(stats.norm.ppf(0.95) / np.sqrt(k))
        assert_near(found.too_low, law.cdf(0.5 / factor))
        assert_near(found.too_high, law.sf(0.5 * factor))
        assert_near(found.coverage, law.cdf(0.5 * factor) - law.cdf(0.5 / factor))
        assert_near(found.median_width, law.median() * (factor - 1 / factor))

    def test_monte_carlo_errors_match_the_spread_of_repeated_runs(self):
        def columns(x, axis):
            return SimpleNamespace(value=x, ci=lambda level, **options: (x - 1, x + np.abs(x)))

        # Each of the 2,000 columns is an independent run of 400 samples.
        targets = {"x": Target(lambda fit: fit, 0.3, level=0.9)}
        found = simulate(columns, stats.norm(), targets, n=2000, n_samples=400, rng=1)["x"]
        names = "bias sd rmse median_error median_absolute_error coverage too_low median_width"
        for name in names.split():
            value, se = getattr(found, name)
            assert se.mean() == pytest.approx(value.std(), rel=0.07), name

    def test_rejection_rate_is_the_power_of_a_z_test(self):
        def z_test(mean, rng):
            assert isinstance(rng, int)
            return SimpleNamespace(pvalue=stats.norm.sf(2 * mean))

        tests = {"z": Test(z_test, level=0.1), "none": Test(lambda mean: mean * nan)}
        result = simulate(np.mean, stats.Normal(mu=0.5, sigma=1), tests, n=4, rng=1)
        assert_near(result["z"].rejection_rate, stats.norm.sf(stats.norm.isf(0.1) - 1))
        assert (result["none"].rejection_rate.value, result["none"].missing) == (0, 1000)

    def test_every_sample_counts(self):
        status = [td.Status.OK] * 3 + [td.Status.BOUNDARY, td.Status.NO_ESTIMATE]
        low, high = [0, 3, -1, 1, nan], [2, 4, 0, inf, 5]
        result = scripted([1, 3, 0, 4, nan], 1.0, low, high, status)
        found = result["theta"]
        assert (found.count, found.missing) == (5, 1)
        assert (found.bias.value, found.median_error.value) == (1, 1)
        assert found.rmse.value == pytest.approx(np.sqrt(14 / 4))
        assert (found.median_absolute_error.value, found.median_width.value) == (2, 2)
        shares = found.coverage, found.too_low, found.too_high, found.no_interval
        assert [share.value for share in shares] == [0.4, 0.2, 0.2, 0.2]
        assert found.finite_upper.value == 0.6
        assert list(result.status_counts.values()) == [3, 1, 1, 0, 0, 0]
        assert_array_equal(result.status, status)
        assert "3 OK, 1 BOUNDARY, 1 NO_ESTIMATE" in repr(result)
        regular = result.only(td.Status.OK)["theta"]
        assert (regular.count, regular.missing, regular.coverage.value) == (3, 0, 1 / 3)
        assert np.isnan(result.only(td.Status.NOT_CONVERGED)["theta"].median_error.value)

    def test_foreign_status_codes_are_not_read_as_ours(self):
        with pytest.raises(AttributeError, match="no status"):
            scripted([1, 2], 1.0, status=[0, 1]).only(td.Status.OK)

    def test_an_infinite_truth(self):
        found = scripted([inf, inf, 5], inf, [1, inf, 1], [inf, inf, 9])["theta"]
        assert found.errors.tolist() == [0, 0, -inf]
        assert (found.median_error.value, found.bias.value, found.rmse.value) == (0, -inf, inf)
        assert (found.coverage.value, found.too_low.value) == (2 / 3, 1 / 3)
        assert found.median_width.value == 8

    @pytest.mark.parametrize("unit", [1e-300, 1e300])
    def test_extreme_units(self, unit):
        found = scripted(np.array([3.0, -3.0]) * unit, 0.0)["theta"]
        assert_allclose([found.rmse.value, found.bias.se], 3 * unit)

    def test_scales(self):
        assert scripted([4, -1], 2, scale="relative")["theta"].errors.tolist() == [1, -1.5]
        assert scripted([4, -1], 2, scale="log")["theta"].errors.tolist() == [np.log(2), -inf]

    def test_a_truth_for_each_sample(self):
        targets = {"twice": Target(lambda mean: 2 * mean, np.asarray, scale="relative")}
        assert simulate(np.mean, PARETO, targets, n=3)["twice"].bias == (1, 0)

    def test_frame(self):
        result = hill_study()
        frame = result.to_frame()
        assert frame["target"].tolist() == ["xi"] * 3 + ["isf"] * 6
        assert frame["k"].tolist() == [10, 20, 50, 10, 10, 20, 20, 50, 50]
        assert frame["point"].tolist()[3:] == [0, 1] * 3
        assert_array_equal(frame["rmse_se"][3:], result["isf"].rmse.se.ravel())
        assert_array_equal(frame["coverage"], [*result["xi"].coverage.value, *[nan] * 6])
        assert (frame["OK"] == 300).all()
        assert pickle.loads(pickle.dumps(result)).to_frame().equals(frame)
        assert result.only(td.Status.OK).to_frame().equals(frame)


class TestRuns:
    def test_a_seed_gives_every_estimator_the_same_samples(self):
        path, single = hill_study()["xi"].estimates, hill_study(k=20)["xi"].estimates
        assert_allclose(path[:, 1], single, rtol=1e-12)
        assert len(np.unique(single)) == 300
        assert not np.isin(hill_study(k=20, rng=2)["xi"].estimates, single).any()

    def test_an_estimator_of_one_sample(self):
        looped = simulate(lambda x: x.mean(), PARETO, MEAN, n=5, rng=1, vectorized=False)
        batched = simulate(np.mean, PARETO, MEAN, n=5, rng=1)
        assert_allclose(looped["mean"].estimates, batched["mean"].estimates)

    def test_maximum_likelihood(self):
        fit = partial(td.mle, td.truncpareto, fixed={"loc": 0, "scale": 1, "endpoint": inf})
        result = simulate(fit, PARETO, {"alpha": Target("alpha", 2.0)}, n=30, n_samples=100, rng=1)
        assert result.status_counts[td.Status.OK] == 100
        assert_near(result["alpha"].bias, 2 / 29)

    def test_each_sample_is_fitted_once_in_bounded_memory(self):
        fitted = []

        def estimator(x, axis):
            fitted.append(len(x))
            return x.mean(axis)

        targets = MEAN | {"square": Target(np.square, 0.25)}
        tracemalloc.start()
        simulate(estimator, lambda size, rng: rng.random(size), targets, n=10**5, n_samples=300)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert sum(fitted) == 300
        assert peak < 8 * 300 * 10**5 / 10

    def test_a_request_too_large_is_refused_before_any_draw(self):
        def sampler(size, rng):
            raise AssertionError("drawn")

        with pytest.raises(ValueError, match="limit is 100,000,000"):
            simulate(td.tail.hill, sampler, MEAN, n=10**4, k=range(1, 10**4), n_samples=10**5)

    def test_a_result_of_unknown_size_is_refused_after_one_batch(self):
        with pytest.raises(ValueError, match="limit is 100,000,000"):
            simulate(np.sort, PARETO, MEAN, n=10**4, n_samples=10**5)

    @pytest.mark.parametrize("with_tqdm", [True, False])
    def test_progress(self, with_tqdm, capsys, monkeypatch):
        if not with_tqdm:
            monkeypatch.setitem(sys.modules, "tqdm", None)
        run = partial(simulate, np.mean, PARETO, MEAN, n=2, n_samples=3000)
        run(progress=True)
        shown = capsys.readouterr()
        assert "3000/3000" in shown.err
        assert ("[##########]" in shown.err) != with_tqdm
        assert not shown.out
        run()
        assert not capsys.readouterr().err
        monkeypatch.setattr("truncdist._numerics.progress._LONG_RUN_SECONDS", 0.0)
        run(progress=False)
        assert not capsys.readouterr().err
        run()
        assert "3000/3000" in capsys.readouterr().err

    @pytest.mark.parametrize(
        ("change", "error", "message"),
        [
            ({"estimator": "hill"}, TypeError, "estimator must be a function"),
            ({"sampler": td.truncpareto}, TypeError, "Freeze it"),
            ({"sampler": [1.0, 2.0]}, TypeError, "sampler must be"),
            ({"sampler": lambda size, rng: rng.random(3)}, ValueError, "size it is given"),
            ({"targets": {"xi": 0.5}}, TypeError, "targets must map"),
            ({"targets": {"m": Target(np.asarray, [1, 2])}}, ValueError, "truth of m has shape"),
            ({"targets": {"m": Target(np.sum, 1)}}, ValueError, "must be the first axis"),
            ({"targets": {"m": Target("T", 1, args=3)}}, TypeError, "takes no args"),
            ({"targets": {"m": Target("T", 1, level=0.9)}}, TypeError, "needs an Estimate"),
            ({"targets": {"m": Test("T")}}, ValueError, "p-values from 0 to 1"),
            ({"estimator": lambda x, axis: x[:, : len(x)], "n": 200}, ValueError, "one grid"),
            ({"n": 0}, ValueError, "n must be at least 1"),
            ({"k": 0.1}, ValueError, "k must be a whole number"),
            ({"n_samples": 1}, ValueError, "n_samples must be at least 2"),
            ({"executor": 4}, TypeError, "concurrent.futures.Executor"),
        ],
    )
    def test_bad_arguments(self, change, error, message):
        good = {"estimator": np.mean, "sampler": PARETO, "targets": MEAN, "n": 5, "n_samples": 200}
        with pytest.raises(error, match=message):
            simulate(**good | change)

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"truth": nan}, "truth is NaN"),
            ({"truth": inf, "scale": "log"}, "no error for the true value inf"),
            ({"truth": 0, "scale": "relative"}, "no error for the true value 0"),
            ({"truth": 1, "level": 95}, "level must lie"),
            ({"truth": 1, "method": "wald"}, "Give its level"),
        ],
    )
    def test_bad_targets(self, options, message):
        with pytest.raises(ValueError, match=message):
            Target("xi", **options)


class TestSamplers:
    def test_a_truncated_parent(self):
        law, same = TruncatedSampler(PARETO, 3.0), td.truncpareto(2.0, 3.0)
        assert stats.kstest(law((4, 1000), np.random.default_rng(1)).ravel(), same.cdf)[1] > 0.01
        assert_allclose(law.isf([0, 0.01, 1]), same.isf([0, 0.01, 1]))
        assert_allclose(law.sf([0, 2, 4]), same.sf([0, 2, 4]))
        assert law.odds == pytest.approx(1 / 8)
        assert TruncatedSampler(stats.genpareto(-0.2), inf).endpoint == 5
        with pytest.raises(ValueError, match="no mass below"):
            TruncatedSampler(PARETO, 0.5)

    @pytest.mark.parametrize("count", ["seen", "drawn"])
    @pytest.mark.parametrize("side", ["right", "left"])
    def test_pairs(self, side, count):
        laws = (PARETO, stats.pareto(0.5))[:: 1 if side == "right" else -1]
        y, t = PairedSampler(*laws, side=side, count=count)((5, 1000), np.random.default_rng(1))
        seen = ~np.isnan(y)
        assert_array_equal(np.isnan(t), ~seen)
        assert seen.mean() == (1 if count == "seen" else pytest.approx(0.8, abs=0.02))
        # The lesser of two Pareto values, and their ratio, are Pareto again.
        low, high = (y[seen], t[seen])[:: 1 if side == "right" else -1]
        assert stats.kstest(low, stats.pareto(2.5).cdf).pvalue > 0.001
        assert stats.kstest(high / low, stats.pareto(0.5).cdf).pvalue > 0.001

    def test_pairs_that_are_never_seen(self):
        with pytest.raises(ValueError, match="Only 0 of"):
            PairedSampler(stats.uniform(2), stats.uniform())((2, 5), np.random.default_rng(1))


class TestExecutors:
    @pytest.mark.parametrize("workers", [1, 3])
    def test_threads(self, workers):
        frame, interval = hill_study().to_frame(), hill_bootstrap()
        filters, state = list(warnings.filters), pickle.dumps(np.random.get_state())  # noqa: NPY002
        with ThreadPoolExecutor(workers) as pool:
            assert hill_study(executor=pool).to_frame().equals(frame)
            assert hill_bootstrap(pool) == interval
        assert warnings.filters == filters
        assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002

    def test_processes(self):
        run = partial(simulate, np.mean, TruncatedSampler(PARETO, 5), n=5, rng=1)
        with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
            assert run(MEAN, executor=pool).to_frame().equals(run(MEAN).to_frame())
            with pytest.raises(TypeError, match="Replace lambdas"):
                run({"mean": Target(lambda fit: fit, 0)}, executor=pool)

    def test_a_dask_cluster(self):
        distributed = pytest.importorskip("dask.distributed")
        frame, interval = hill_study().to_frame(), hill_bootstrap()
        run = partial(simulate, np.mean, PARETO, {"m": Target(lambda fit: fit, 2)}, n=5, rng=1)
        cluster = distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        )
        with cluster, distributed.Client(cluster, set_as_default=False) as client:
            executor = client.get_executor()
            assert hill_study(executor=executor).to_frame().equals(frame)
            assert hill_bootstrap(executor) == interval
            # The same seed twice in a row asks Dask for the same tasks twice.
            for _ in range(2):
                assert run(executor=executor).to_frame().equals(run().to_frame())
            with pytest.raises(TypeError, match="get_executor"):
                run(executor=client)


def test_the_grid_example_agrees_with_single_fits():
    pytest.importorskip("dask.array")
    pytest.importorskip("xarray")
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "dask_grid.py"))
    grid = example["simulated_grid"](rows=3, columns=4, days=2000, chunk=2)["rain"]
    fits = example["fit_grid"](grid, k=1000).compute(scheduler="threads")
    whole = td.tail.truncated_gpd(grid.to_numpy(), k=1000, axis=-1, nan_policy="omit")
    assert_allclose(fits["xi"], whole.xi.value, atol=1e-8)
    assert_array_equal(fits["status"], whole.status.astype(int))
    assert fits["status"][0, 0] == td.Status.TOO_FEW_POINTS
    assert (fits["status"] == td.Status.OK).sum() > 6
