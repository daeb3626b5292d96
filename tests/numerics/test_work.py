"""Work that would take too long is refused, long work shows progress, and a fork never hangs."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import truncdist as td
from truncdist.simulation import Target, simulate

X = 1 + np.random.default_rng(0).pareto(2.0, 30_000)


@pytest.fixture(scope="module")
def path():
    return td.tail.truncated_pareto(X)


@pytest.mark.parametrize(
    "ask",
    [
        lambda path: path.goodness_of_fit(),
        lambda path: path.truncation_test(method="calibrated"),
        lambda path: path.xi.ci(method="bootstrap"),
        lambda path: (2 * path.isf(np.geomspace(1e-5, 1e-9, 120))).ci(method="robust"),
        lambda path: path.profile("xi", np.linspace(0.1, 1, 200)),
        lambda path: path.at(20_000).goodness_of_fit(n_resamples=10**7),
        lambda _: simulate(np.max, stats.norm(), {"m": Target(float, 0)}, n=10**7, n_samples=10**4),
    ],
)
def test_many_hours_of_work_are_refused(path, ask):
    with pytest.raises(ValueError, match=r"the limit is 5e\+10.*fewer"):
        ask(path)


def test_long_work_shows_progress_once(path, capsys, monkeypatch):
    fit = td.tail.truncated_pareto(X[:500], [100, 200])
    quiet = fit.goodness_of_fit(n_resamples=300).pvalue
    assert not capsys.readouterr().err
    monkeypatch.setattr("truncdist._numerics.progress._LONG_RUN_SECONDS", 0.0)
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with ThreadPoolExecutor(2) as pool:
        assert (fit.goodness_of_fit(n_resamples=300, executor=pool).pvalue == quiet).all()
    lines = capsys.readouterr().err.splitlines()
    assert all(line.startswith("The test of fit") for line in lines) and "600/600" in lines[-1]
    fit.xi.ci(method="bootstrap", n_resamples=300)
    assert "600/600" in capsys.readouterr().err
    td.tail.truncated_pareto([X] * 3, np.arange(100, 3000), axis=1)
    assert "8700/8700 fits" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="fork is safe to test on Linux only")
def test_a_forked_worker_names_spawn():
    code = """
import multiprocessing, jax.numpy as jnp, numpy as np, truncdist as td
jnp.ones(1).block_until_ready()
with multiprocessing.get_context("fork").Pool(1) as pool:
    pool.apply_async(td.tail.gpd, (1 / np.arange(1.0, 51), 20)).get(60)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "RuntimeError" in result.stderr and 'get_context("spawn")' in result.stderr
