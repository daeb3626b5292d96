"""`expect` against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import truncdist as td
from tests.distributions.oracle import TYPICAL, Exact, inf

pytestmark = pytest.mark.filterwarnings("error::scipy.integrate.IntegrationWarning")
EXPONENTIAL = td.truncgenpareto(0.0, inf)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (td.truncgenpareto(0.3, inf), stats.genpareto(0.3)),
        (td.truncgenpareto(0, 12), stats.truncexpon(12)),
    ],
)
def test_a_band(ours, theirs):
    assert_allclose(ours.expect(lambda v: float(5 < v < 6)), theirs.sf(5) - theirs.sf(6), rtol=1e-9)


@pytest.mark.parametrize("name", TYPICAL)
@given(depth=st.floats(0, 12), side=st.sampled_from(["ppf", "isf"]))
def test_the_narrowest_band_that_the_manual_promises(name, depth, side):
    law, exact = getattr(td, name)(*TYPICAL[name]), Exact(name, TYPICAL[name])
    p = math.exp(-depth) / 2
    a, b = sorted(getattr(law, side)([p, p * (1 - 0.006 * (1 + depth))]))
    assert_allclose(law.expect(lambda v: a < v < b), float(exact.sf(a) - exact.sf(b)), rtol=1e-7)


def test_points_mark_a_narrower_band():
    found = EXPONENTIAL.expect(lambda v: 5 < v < 5.0001, points=[5, 5.0001])
    assert_allclose(found, -np.exp(-5) * np.expm1(-1e-4), rtol=1e-9)


@pytest.mark.parametrize(
    ("law", "func", "expected"),
    [
        (EXPONENTIAL, math.floor, 1 / np.expm1(1)),
        (EXPONENTIAL, lambda v: v > 100, np.exp(-100)),
        (EXPONENTIAL, lambda v: min(max(v - 8, 0), 1), np.exp(-8) - np.exp(-9)),
        (EXPONENTIAL, math.log, -np.euler_gamma),
        (EXPONENTIAL, lambda v: math.exp(v / 2), 2),
        (EXPONENTIAL, lambda v: np.exp(1j * v), 1 / (1 - 1j)),
        (td.truncpareto(1, inf), lambda v: math.log(v - 1) + 1, 1),
        (td.truncpareto(1, inf), lambda v: v**2 * np.exp(-v), np.exp(-1)),
        (td.truncgenpareto(0.95, inf, scale=1e-20), None, 20e-20),
    ],
)
def test_jumps_singularities_and_overflow(law, func, expected):
    assert_allclose(law.expect(func), expected, rtol=1e-9)


@pytest.mark.parametrize("options", [{}, {"points": [5.0]}, {"full_output": 1, "limit": 200}])
def test_the_mass_below_a_distant_endpoint(options):
    law = td.truncpareto(2.0, 1e12, loc=1, scale=3)
    assert_allclose([law.expect(lambda x: 1, **options), law.expect(**options)], [1, 7], rtol=1e-9)


def test_between_bounds():
    law = td.truncgenpareto(0.0, inf, scale=2)
    assert_allclose(law.expect(lb=600, conditional=True), 602, rtol=1e-9)
    expected = 2.5 * np.exp(-0.25) - 6 * np.exp(-2)
    assert_allclose([law.expect(lb=0.5, ub=4), law.expect(lb=4, ub=0.5)], [expected, -expected])
    assert_allclose(law.expect(lb=0.5, ub=4, points=[1.0]), expected)
    assert np.isnan(law.expect(ub=-1, conditional=True))


def test_a_weight_goes_to_quad():
    found = EXPONENTIAL.expect(lambda v: 1, ub=40, weight="cos", wvar=1)
    assert_allclose(found, 0.5)


@pytest.mark.parametrize("scale", [1, 1e-200])
def test_a_warning_when_the_integral_diverges(scale):
    with pytest.warns(integrate.IntegrationWarning, match="probably does not exist"):
        td.truncpareto(0.9, inf, scale=scale).expect()


def test_a_warning_when_the_jumps_are_too_many():
    with pytest.warns(integrate.IntegrationWarning, match="Raise `limit`"):
        EXPONENTIAL.expect(lambda v: math.floor(100 * v), limit=2)


def test_bad_arguments():
    with pytest.raises(ValueError, match="one law"):
        td.truncpareto([1, 2], 5).expect()
    with pytest.raises(TypeError, match="one number"):
        EXPONENTIAL.expect(lambda v: [v, v])
    with pytest.raises(TypeError, match="tolerance"):
        EXPONENTIAL.expect(tolerance=1)
