"""`given` with arrays is `given` at each of their values."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import truncdist as td

YEAR = np.linspace(1950, 2020, 1500)
WET = np.arange(1500) % 2 == 0
X = np.random.default_rng(0).pareto(5, 1500) * np.exp((YEAR - 1985) / 50 + WET / 2)
COLUMNS = {"year": YEAR, "wet": WET}


@pytest.fixture(scope="module", params=["tail", "mle"])
def fit(request):
    if request.param == "tail":
        return td.tail.gpd(X, threshold=0, covariates={"sigma": COLUMNS})
    known = {"loc": 0, "endpoint": np.inf}
    return td.mle(td.truncgenpareto, X, fixed=known, covariates={"scale": COLUMNS})


def test_the_covariates_broadcast_and_come_first(fit):
    many = pickle.loads(pickle.dumps(fit.given(year=[[1950], [1985], [2020]], wet=[False, True])))
    one, periods = fit.given(year=2020, wet=0), [10, 20, 50, 100]
    levels, level = (each.return_level(periods, rate=20) for each in (many, one))
    assert (many.shape, levels.value.shape) == ((3, 2), (3, 2, 4))
    assert_allclose(levels.value[2, 0], level.value)
    assert_allclose(levels.se[2, 0], level.se)
    assert_allclose(np.array(levels.ci(method="wald"))[:, 2, 0], level.ci(method="wald"))
    assert many.xi.value.shape == many.params["xi"].shape == (3, 2)
    assert many.derive(lambda p: 2 * p["xi"]).value[0, 0] == pytest.approx(2 * one.xi.value)
    law = many.dist if isinstance(fit, td.MLEFit) else many.conditional_dist
    assert_allclose(law.sf(3.0), many.sf(3.0).value)
    assert many.loglik == fit.loglik and many.coef.keys() == fit.coef.keys()
    frame = many.to_frame()
    assert frame.loc[4, ["year", "wet"]].tolist() == [2020, 0]
    assert frame.loc[4, list(one.params)].tolist() == list(one.params.values())
    assert "year from 1950 to 2020" in repr(many)


def test_their_shape_comes_before_that_of_a_path():
    path = td.tail.gpd(X, [1000, 1400], covariates={"sigma": COLUMNS}, duration=70)
    many = path.given(year=[1950, 1990, 2020], wet=1)
    periods = many.return_period([5.0]).value
    assert periods.shape == (3, 2, 1)
    assert_allclose(periods[1], path.given(year=1990, wet=1).return_period([5.0]).value)
    assert_allclose(many.at(1400).sigma.value, many.sigma.value[:, 1])


def test_a_level_for_each_year_is_one_plot(fit):
    years = np.arange(2020, 1949, -5)
    ax = td.plot.path(fit.given(wet=1, year=years), lambda f: f.isf(0.01), points=2)
    x, y = ax.lines[0].get_data()
    last = fit.given(wet=1, year=2020).isf(0.01)
    assert (ax.get_xlabel(), x[0], y[-1]) == ("year", 1950, pytest.approx(last.value))
    band = ax.collections[0]._limits
    assert_allclose((band.low[-1], band.high[-1]), last.ci())
    plt.close("all")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"year": [1, 2], "wet": [0, 1, 1]}, r"year has \(2,\), wet has \(3,\)"),
        ({"year": [], "wet": 1}, "empty"),
        ({"year": [1, np.nan], "wet": 1}, "year is NaN at position 1"),
        ({"year": np.zeros(10**6), "wet": 1}, "coarser grid"),
    ],
)
def test_bad_arrays(fit, values, message):
    with pytest.raises(ValueError, match=message):
        fit.given(**values)
