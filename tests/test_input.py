import datetime
import decimal

import dask.array as da
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import truncdist as td
from truncdist._input import as_count, as_resolution, as_samples, bin_numbers, label_of

VALUES = [3, 1, 4, 15, 9, 2, 6, 5, 35, 8, 97]
ARRAY = np.array(VALUES, dtype=float)


def fitted(data, **options):
    return td.mle(td.truncgenpareto, data, fixed={"loc": 0, "endpoint": np.inf}, **options).params


CONTAINERS = {
    "list": VALUES,
    "tuple": tuple(VALUES),
    "decimals": [decimal.Decimal(value) for value in VALUES],
    "uint8": ARRAY.astype(np.uint8),
    "float32": ARRAY.astype(np.float32),
    "read-only": np.broadcast_to(ARRAY, ARRAY.shape),
    "strided": np.repeat(ARRAY[::-1], 2)[::-2],
    "big-endian": ARRAY.astype(">f8"),
    "jax": jnp.array(VALUES),
    "series": pd.Series(VALUES, index=list("kjihgfedcba")),
    "nullable": pd.Series(VALUES, dtype="Int64"),
    "object": pd.Series(VALUES, dtype=object),
    "frame": pd.DataFrame({"loss": VALUES}),
    "polars": pl.Series(VALUES),
    "xarray": xr.DataArray(VALUES, dims="time"),
}
WITH_A_GAP = {
    "nan": [np.nan, *VALUES],
    "none": [None, *VALUES],
    "masked": np.ma.masked_equal([-999, *VALUES], -999),
    "masked dask": da.ma.masked_equal(da.from_array(np.array([-999, *VALUES]), 5), -999),
    "nullable": pd.Series([pd.NA, *VALUES], dtype="Float64"),
    "object": pd.Series([pd.NA, *VALUES], dtype=object),
    "polars": pl.Series([None, *VALUES]),
}


@pytest.mark.parametrize("kind", CONTAINERS)
def test_every_container_is_a_float64_array(kind):
    array = as_samples(CONTAINERS[kind])
    assert array.dtype == np.float64 and array.tolist() == VALUES
    assert fitted(CONTAINERS[kind]) == fitted(ARRAY)
    law = td.truncgenpareto, ARRAY, {"xi": 0.5}
    assert td.loglik(*law, weights=CONTAINERS[kind]) == td.loglik(*law, weights=ARRAY)


@pytest.mark.parametrize("kind", WITH_A_GAP)
def test_missing_values_follow_nan_policy(kind):
    with pytest.raises(ValueError, match=r'position 0.*nan_policy="omit"'):
        fitted(WITH_A_GAP[kind])
    weights = np.linspace(1, 2, 12)
    found = fitted(WITH_A_GAP[kind], weights=weights, nan_policy="omit")
    assert found == fitted(ARRAY, weights=weights[1:])


@pytest.mark.parametrize(
    ("data", "shown"),
    [
        ([1, 2, "3"], "'3' at position 2"),
        (pd.Series(["a", "b"]), "'a' at position 0"),
        ([1.5, True], "True at position 1"),
        (np.array([False, True]), "False at position 0"),
        (np.array([1, 2 + 1j]), r"\(2\+1j\) at position 1"),
        ([1, datetime.date(2020, 1, 2)], "2020, 1, 2.* at position 1"),
        (pd.Series(pd.to_datetime(["2020-01-02"])), "2020-01-02.* at position 0"),
    ],
)
def test_other_types_show_the_first_offender(data, shown):
    for function in (as_samples, fitted):
        with pytest.raises(TypeError, match=shown):
            function(data)


@pytest.mark.parametrize(
    ("data", "message"),
    [(np.ones((3, 2)), "one column"), (3.0, "single number"), ([[1, 2], [3]], "unequal length")],
)
def test_wrong_shapes(data, message):
    with pytest.raises(ValueError, match=message):
        as_samples(data)


def test_a_mask_survives_nesting():
    row = WITH_A_GAP["masked"]
    for nested in ([[row, row]], [[WITH_A_GAP["masked dask"]] * 2]):
        assert np.isnan(as_samples(nested, axis=-1, nan_policy="omit")).sum() == 2


def test_labels_are_the_names_that_people_gave():
    lazy = da.from_array(ARRAY)
    assert td.tail.hill(pd.DataFrame({"name": ARRAY}), 5).label == "name"
    assert label_of(pl.DataFrame({"loss": ARRAY})) == label_of(CONTAINERS["frame"]) == "loss"
    assert label_of(xr.DataArray(lazy, name="rain")) == "rain"
    for data in (lazy, xr.DataArray(lazy), pd.DataFrame(ARRAY), pd.DataFrame({"name": [1], 2: 3})):
        assert label_of(data) is None


def test_an_axis_by_name():
    grid = xr.DataArray(np.c_[ARRAY, ARRAY**2], dims=("time", "station"))
    by_position = td.tail.hill(grid.values, 5, axis=0).xi.value
    assert (td.tail.hill(grid, 5, axis="time").xi.value == by_position).all()
    assert (td.tail.hill(grid.to_pandas(), 5, axis="index").xi.value == by_position).all()
    assert td.tail.random_truncation(grid, grid**2, 5, axis="time").shape == (2,)
    assert fitted(grid, axis="time", weights=np.ones((11, 2)))["xi"][0] == fitted(ARRAY)["xi"]
    with pytest.raises(ValueError, match=r"no axis named 'day'\. Its axes are 'time', 'station'"):
        td.tail.hill(grid, 5, axis="day")


def test_censored_data_are_refused_by_name():
    with pytest.raises(TypeError, match=r"cannot be CensoredData here.*truncdist\.mle"):
        td.tail.moment(stats.CensoredData(ARRAY, right=[100]), 5)


def test_the_result_is_a_copy():
    assert not np.shares_memory(as_samples(ARRAY), ARRAY)


def test_counts():
    assert as_count(100.0, "k") == 100
    with pytest.raises(ValueError, match="whole number"):
        as_count(0.1, "k")
    with pytest.raises(TypeError, match="True"):
        as_count(True, "k")


@given(st.integers(-20_000, 20_000), st.sampled_from([0.1, 0.01, 0.25, 1000.0]))
def test_bins_survive_floating_point_noise(number, step):
    values = np.array([number * step, np.float32(number * step), (number - 3) * step + 3 * step])
    assert bin_numbers(values, as_resolution(np.float32(step))).tolist() == [number] * 3
    with pytest.raises(ValueError, match="off the grid"):
        bin_numbers(values + 0.3 * step, step)
