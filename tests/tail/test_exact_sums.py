import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

import truncdist as td
from truncdist.tail._likelihood import shared_search
from truncdist.tail._likelihood.data import Terms
from truncdist.tail._likelihood.exact import Exact
from truncdist.tail._likelihood.hazard_shapes import GPDShape


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize("scale", [1.0, 1e-12])
@pytest.mark.parametrize("rows", [1, 100])
def test_mean_logs_keep_their_digits_at_every_shape(equal, scale, rows):
    rng = np.random.default_rng(0)
    u, weight = scale * rng.random(45), np.ones(45) if equal else rng.random(45)
    u[:20], weight[-3:] = scale * np.linspace(1 - 1e-3, 1 - 1e-4, 20), 0
    weight /= weight.sum()
    shapes = np.array([-36.0, -2.0, -1e-9, 1e-4, 0.01, 0.5, 30.0, 100.0, 340.0])
    us, weights, each = (np.tile(row, (rows, 1)) for row in (u, weight, shapes))
    exact = Exact(GPDShape(), Terms(us, None, weights, np.zeros(rows)))
    assert (exact._products[0] is not None) == (equal and rows > 1)
    with mpmath.workdps(40):
        right = [
            mpmath.fdot(weight, [mpmath.log1p(mpmath.expm1(s) * x) for x in u]) for s in shapes
        ]
    assert_allclose(exact.mean_logs(each)[0, -1], np.array(right, dtype=float), rtol=1e-12)


@pytest.mark.parametrize("corner", [3.0, 100.0, 1e9])
def test_a_tapered_path_finds_the_peaks_of_separate_fits(monkeypatch, corner):
    x, k = td.taperedpareto.rvs(1.0, corner, size=2000, random_state=1), np.arange(512, 2000)
    shared = td.tail.tapered_pareto(x, k)
    assert len(shared_search._runs(shared._fitted.tails)[0]) > shared_search._LEAST_FOLLOWERS
    monkeypatch.setattr(shared_search, "_LEAST_FOLLOWERS", np.inf)
    separate = td.tail.tapered_pareto(x, k)
    assert (shared.status == separate.status).all()
    assert_allclose(shared.alpha.value, separate.alpha.value, rtol=1e-9, atol=1e-9)
    assert_allclose(shared.corner.value, separate.corner.value, rtol=1e-8)
