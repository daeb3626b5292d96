import numpy as np
import pytest
from numpy.testing import assert_allclose

import truncdist as td
from tests.tail import oracles
from truncdist.tail._intervals import shared_extreme
from truncdist.tail._likelihood import shared_search
from truncdist.tail._likelihood.sums import LONG, Sums

SAMPLES = {
    "heavy": oracles.draw(2.0, 0.0, 4000, seed=1),
    "bounded": oracles.draw(-0.7, 0.0, 4000, seed=2),
    "cut": oracles.draw(0.3, 0.1, 4000, seed=3),
    "tied": np.round(oracles.draw(0.3, 0.001, 4000, seed=4), 3),
    "shifted": 1e6 + oracles.draw(0.2, 0.0, 4000, seed=5),
    "outlier": np.append(oracles.draw(0.5, 0.0, 3999, seed=6), 1e12),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_nodes_reproduce_the_sum(name):
    top, k = np.sort(SAMPLES[name])[::-1], np.arange(257, 4000, 53)
    sums = Sums(top[None, 1:], None, 0 * k, k - 1, top[k])
    for rows, excess, weight in sums.chunks():
        assert excess.shape[1] <= 1024
        for j, nodes, weights in zip(k[rows], excess, weight, strict=True):
            tau = np.array([[-0.9999], [-0.5], [1e-3], [30.0], [1e7]]) / (top[0] - top[j])
            direct = np.log1p(tau * (top[1:j] - top[j])).sum(axis=1)
            assert_allclose(np.log1p(tau * nodes) @ weights, direct, rtol=1e-10)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("truncated_gpd", {}),
        ("gpd", {}),
        ("epd", {"rho": -1}),
        ("epd", {"rho": -0.7, "method": "mle"}),
    ],
)
def test_paths_agree_with_the_direct_sum(monkeypatch, method, options):
    samples = np.array(list(SAMPLES.values()))[:, :1000] + 1e-3

    def path():
        return getattr(td.tail, method)(samples, np.arange(258, 1000, 11), axis=1, **options)

    compressed = path()
    monkeypatch.setattr("truncdist.tail._likelihood.sums.SHORT", LONG)
    direct = path()
    assert (compressed.status == direct.status).all()
    regular = direct.converged
    assert regular.sum() > 100
    assert_allclose(compressed.xi.value[regular], direct.xi.value[regular], rtol=0, atol=1e-8)
    assert_allclose(compressed.xi.se[regular], direct.xi.se[regular], rtol=1e-6)


@pytest.mark.filterwarnings("ignore:Ties")
def test_shared_searches_find_the_peaks_of_separate_ones(monkeypatch):
    heavy, cut = SAMPLES["heavy"], SAMPLES["cut"]
    clustered = np.round(cut, 1) + 1e-9 * SAMPLES["bounded"]
    mixed = np.append(1e-6 * heavy[:2000], 1 + cut[:2000])
    samples = np.array([*SAMPLES.values(), np.round(cut, 1), clustered, mixed])[:, ::2]
    shared = td.tail.truncated_gpd(samples, np.arange(512, 2000), axis=1)
    assert len(shared_search._runs(shared._fitted.tails)[0]) > 10 * shared_search._LEAST_FOLLOWERS
    monkeypatch.setattr(shared_search, "_LEAST_FOLLOWERS", np.inf)
    separate = td.tail.truncated_gpd(samples, np.arange(512, 2000), axis=1)
    assert (shared.status == separate.status).all()
    assert_allclose(shared.xi.value, separate.xi.value, rtol=1e-9, atol=1e-9)
    assert_allclose(shared.xi.se, separate.xi.se, rtol=1e-6)


@pytest.mark.parametrize("name", ["heavy", "cut"])
def test_shared_searches_find_the_bounds_of_separate_ones(monkeypatch, name):
    path, counts = td.tail.truncated_gpd(SAMPLES[name], np.arange(2000, 2150)), []
    greatest = shared_extreme.greatest

    def counting(searches, start=None):
        counts.append(0 if start is None else len(start))
        return greatest(searches, start)

    monkeypatch.setattr(shared_extreme, "greatest", counting)
    level = path.isf(1e-4)
    shared = np.array(level.ci())
    assert sum(counts) > 250
    monkeypatch.setattr(shared_extreme, "_LEAST_FOLLOWERS", np.inf)
    separate = np.array(path.isf(1e-4).ci())
    assert_allclose(shared - level.value, separate - level.value, rtol=1e-3)
