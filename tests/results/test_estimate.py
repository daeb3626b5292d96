from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import truncdist as td
from truncdist._numerics.resampling import Resampling
from truncdist._results.estimate import Quantity
from truncdist._results.intervals import wald_limits

Z = stats.norm.isf(0.025)


class Positive(Quantity):
    name, value, methods = "size", np.array(2.0), ("wald",)

    def standard_error(self):
        return np.array(0.5)

    def range(self):
        return np.array(0.0), np.array(np.inf)

    def limits(self, method, tail, resampling):
        return wald_limits(self.value, self.standard_error(), *self.range(), tail)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (-np.inf, np.inf, 0.2 + np.array([-Z, Z]) * 0.1),
        (0, np.inf, 0.2 * np.exp(np.array([-Z, Z]) * 0.5)),
        (0, 1, special.expit(special.logit(0.2) + np.array([-Z, Z]) * 0.1 / 0.16)),
    ],
)
def test_wald_uses_the_plain_log_or_logit_scale(low, high, expected):
    found = wald_limits(np.array(0.2), np.array(0.1), low, high, 0.025)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("value", "se", "low", "high", "expected"),
    [
        (2e-323, 0.0, 0, 1, [2e-323, 2e-323]),
        (2e-310, 1e-310, 0, 1, 2e-310 * np.exp(np.array([-Z, Z]) * 0.5)),
        (0.2, np.inf, 0, 1, [0, 1]),
        (0.2, np.inf, 0, np.inf, [0, np.inf]),
        (0.2, np.inf, -np.inf, np.inf, [-np.inf, np.inf]),
        (0.2, np.nan, -np.inf, np.inf, [np.nan, np.nan]),
    ],
)
def test_wald_at_the_ends_of_floating_point(value, se, low, high, expected):
    found = wald_limits(np.array(value), np.array(se), low, high, 0.025)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@given(st.floats(0, 1), st.floats(0, 1e6))
def test_wald_keeps_a_probability_in_range(value, se):
    low, high = wald_limits(np.array(value), np.array(se), 0, 1, 0.025)
    assert 0 <= low <= value <= high <= 1


def test_one_sided_bounds_are_the_ends_of_a_narrower_interval():
    estimate = td.Estimate(Positive())
    low, high = estimate.ci(0.9)
    assert estimate.ci(alternative="less") == pytest.approx((0, high))
    assert estimate.ci(alternative="greater") == pytest.approx((low, np.inf))
    assert estimate.ci(0.05, alternative="less") == pytest.approx((0, low))


@pytest.mark.parametrize(
    ("function", "slope"),
    [
        (lambda x: x * 197, 197),
        (lambda x: np.float64(-3) * x, 3),
        (lambda x: x / 4, 0.25),
        (lambda x: 1 - x, 1),
        (lambda x: 2 + -x - 5, 1),
        (lambda x: 6 / x, 1.5),
        (lambda x: -6 / (x + 1), 2 / 3),
    ],
)
def test_arithmetic_with_a_constant_keeps_the_interval(function, slope):
    estimate, ends = function(td.Estimate(Positive())), 2 * np.exp(np.array([-Z, Z]) / 4)
    assert (estimate.value, estimate.se) == pytest.approx((function(2.0), slope / 2))
    assert estimate.ci() == pytest.approx(sorted(function(ends)))
    with np.errstate(divide="ignore"):
        least = min(function(np.array([0.0, np.inf])))
    assert estimate.ci(0.975, alternative="less") == pytest.approx((least, max(function(ends))))


def test_arithmetic_at_its_limits():
    estimate = td.Estimate(Positive())
    assert (1 / (estimate - 2.1)).ci() == (-np.inf, np.inf)
    assert (0 * estimate).ci(alternative="greater") == (0, 0)
    np.testing.assert_allclose(np.diff((estimate * [1, -1]).ci()[0]), -sum(estimate.ci()))
    assert (np.log(estimate), np.ones(1) < estimate) == (np.log(2), True)
    with pytest.raises(TypeError, match="derive"):
        estimate + estimate
    with pytest.raises(ValueError, match="finite"):
        estimate * np.inf
    with pytest.raises(ZeroDivisionError):
        estimate / 0


def test_an_estimate_converts_and_prints():
    estimate = td.Estimate(Positive())
    assert (float(estimate), f"{estimate:.1f}", np.asarray(estimate)) == (2, "2.0", 2)
    assert repr(estimate) == "Estimate(size = 2, se = 0.5)"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "between 0 and 1"),
        ({"method": "profile"}, "one of 'wald'"),
        ({"alternative": "upper"}, "alternative"),
        ({"n_resamples": 1}, "at least 2"),
        ({"executor": 4}, "Executor"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        td.Estimate(Positive()).ci(**options)


def test_workers_do_not_change_the_replicates():
    def draw(executor):
        parts = Resampling.of(25, 7, executor).map(lambda size, rng: rng.random(size), 10)
        return np.concatenate(list(parts))

    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(draw(pool), draw(None))
    assert np.unique(draw(None)).size == 25
