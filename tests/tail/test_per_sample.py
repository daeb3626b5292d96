"""`per_sample` gives each sample of a batch the fit that it has alone."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import truncdist as td
from truncdist import per_sample

GRID = (1 + np.random.default_rng(1).pareto(2.0, (2, 2, 200))) * [[[1], [3]], [[9], [27]]]
K = np.array([[60, 80], [100, 120]])
LEVELS = np.quantile(GRID, 0.5, axis=-1)
RATES = np.array([[10.0, 20.0], [10.0, 40.0]])


def paired(x, **options):
    return td.tail.random_truncation(x, x * x[..., ::-1] ** 3, **options)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (td.tail.hill, {"threshold": LEVELS}),
        (paired, {"k": K}),
        (td.tail.analyze, {}),
        (partial(td.mle, td.truncgenpareto, fixed={"loc": 0, "endpoint": np.inf}), {}),
    ],
)
def test_each_sample_has_its_own_fit_and_rate(method, options):
    batch = method(GRID, axis=-1, **{name: per_sample(each) for name, each in options.items()})
    level = batch.return_level([50, 100], rate=per_sample(RATES))
    period = batch.return_period([200.0], rate=per_sample(RATES))
    assert (level.value.shape, period.value.shape) == ((2, 2, 2), (2, 2, 1))
    bounds = np.array(level.ci(method="robust" if "robust" in level.methods else "wald"))
    for at in [(0, 1), (1, 0)]:
        alone = method(GRID[at], **{name: each[at] for name, each in options.items()})
        own = alone.return_level([50, 100], rate=RATES[at])
        assert_allclose([level.value[at], level.se[at]], [own.value, own.se], rtol=1e-6)
        expected = own.ci(method="robust" if "robust" in own.methods else "wald")
        assert_allclose(bounds[:, *at], expected, rtol=1e-4)
        assert_allclose(period.value[at], alone.return_period(200, rate=RATES[at]).value, 1e-6)


def test_durations_along_a_path():
    path = td.tail.truncated_pareto(GRID, [50, 100], duration=per_sample(200 / RATES), axis=-1)
    alone = td.tail.truncated_pareto(GRID[1, 1], [50, 100])
    assert_allclose(path.return_level(9).value[1, 1], alone.return_level(9, rate=40).value)
    assert_allclose(path.return_period(99).value[1, 1], alone.return_period(99, rate=40).value)
    assert_allclose(path.parent.return_level(9).value[1, 1], alone.parent.isf(1 / 360).value)
    assert path.at(50).return_level(9).value.shape == (2, 2)


def test_plain_arrays_still_add_an_axis():
    fit = td.tail.hill(GRID[0], threshold=LEVELS[0], axis=1)
    assert fit.shape == (2, 2) and fit.return_level(9, rate=RATES[0]).value.shape == (2, 2, 2)


def test_a_station_with_nothing_gets_nan():
    x = np.where([[False], [True], [False]], np.nan, GRID.reshape(4, -1)[:3])
    levels = per_sample(np.quantile(x, 0.5, axis=1))
    fit = td.tail.hill(x, threshold=levels, duration=20, axis=1, nan_policy="omit")
    assert fit.converged.tolist() == [True, False, True]
    assert np.isnan(fit.return_level(9).ci()[1]).tolist() == [False, True, False]


def test_values_never_pair_up_by_accident():
    table = pd.DataFrame(GRID[0].T, columns=["a", "b"])
    cube = xr.DataArray(GRID, dims=("y", "x", "time"))
    assert (
        td.tail.hill(cube, threshold=per_sample(cube.median("time")), axis="time").k == 100
    ).all()
    for data, axis, levels, message in [
        (GRID, -1, LEVELS[0], r"shape \(2,\) for threshold, but the batch has shape \(2, 2\)"),
        (table, 0, table.median()[::-1], "another order"),
        (cube, "time", cube.median("time").T, "another order"),
    ]:
        with pytest.raises(ValueError, match=message):
            td.tail.hill(data, threshold=per_sample(levels), axis=axis)
    with pytest.raises(ValueError, match="per_sample"):
        td.tail.hill(GRID, 50, duration=RATES, axis=-1)
    with pytest.raises(TypeError, match="per_sample is for"):
        td.tail.hill(GRID, 50, axis=-1).isf(per_sample(1 / RATES))
