import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import truncdist as td

inf = np.inf


def test_with_endpoint_is_the_same_law():
    x = np.linspace(0, 12, 7)
    expected = td.truncgenpareto(0.3, 5.0, loc=1, scale=2).sf(x)
    for law in (
        td.truncgenpareto.with_endpoint(11.0, xi=0.3, loc=1, scale=2),
        td.truncgenpareto.with_endpoint(11.0, 0.3, 1, 2),
    ):
        assert_array_equal(law.sf(x), expected)
    law = td.truncburr.with_endpoint([[4.0], [inf]], 2.0, rho=-1.0, scale=[1.0, 2.0])
    assert_array_equal(law.support()[1], [[4, 4], [inf, inf]])
    assert td.truncgenpareto.with_endpoint(11.0, xi=-0.5).support() == (0, 2)
    assert not hasattr(td.epd, "with_endpoint")


@settings(max_examples=150)
@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e6), st.floats(1.001, 1e6))
def test_with_endpoint_keeps_the_endpoint_in_the_support(loc, scale, upper):
    endpoint = (loc + scale * upper) * (1 + 1e-15)
    law = td.truncpareto.with_endpoint(endpoint, alpha=1.0, loc=loc, scale=scale)
    assert 0 <= law.support()[1] - endpoint <= 4 * np.spacing(abs(endpoint) + abs(loc))
    assert np.isfinite(law.logpdf(endpoint))


@pytest.mark.parametrize(
    ("endpoint", "options", "error", "message"),
    [
        (3.0, {"loc": 1, "scale": 2}, ValueError, "endpoint 3.0 is not above 3.0"),
        ([5.0, 0.5], {}, ValueError, "endpoint 0.5 is not above 1.0"),
        (np.nan, {}, ValueError, "endpoint nan"),
        (5.0, {"scale": 0}, ValueError, "finite and positive"),
        (5.0, {"upper": 5.0}, TypeError, "in place of `upper`"),
    ],
)
def test_with_endpoint_refuses(endpoint, options, error, message):
    with pytest.raises(error, match=message):
        td.truncpareto.with_endpoint(endpoint, alpha=1.0, **options)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        *[(td.truncgenpareto(xi, inf), stats.genpareto(xi)) for xi in (-2.0, -1.0, -0.5, 0.4)],
        (td.truncgenpareto(0.0, 3.0), stats.truncexpon(3.0)),
        (td.truncpareto(2.0, 5.0), stats.truncpareto(2.0, 5.0)),
        (td.truncburr(2.0, -0.5, inf), stats.burr12(1.0, 2.0)),
        (td.taperedpareto(2.0, inf), stats.pareto(2.0)),
        (td.taperedpareto(0.0, 3.0), stats.expon(1.0, 3.0)),
        (td.epd(0.5, 0.0, -3.0), stats.pareto(2.0)),
        (td.egpd(0.5, 1.0, -1.0), stats.genpareto(0.5, scale=0.25)),
    ],
)
def test_special_cases_match_scipy(ours, theirs):
    x = theirs.ppf([0, 0.2, 0.9, 1])
    assert_allclose(ours.ppf([0, 0.2, 0.9, 1]), x, rtol=1e-13)
    assert_allclose([ours.pdf(x), ours.sf(x)], [theirs.pdf(x), theirs.sf(x)], rtol=1e-13)


def test_bad_arguments():
    with pytest.raises(ValueError, match="non-negative integer"):
        td.negfrechet.moment(1.5, 3.0)
    for x in ("1.5", 1j):
        with pytest.raises(TypeError, match="real numbers"):
            td.negfrechet.cdf(x, 3.0)


def test_importing_and_sampling_does_not_import_jax():
    script = (
        "import sys, truncdist as td\n"
        "td.truncgenpareto.with_endpoint(3.0, xi=0.1).rvs(5)\n"
        "law = td.epd(0.2, 0.5, -1.0)\n"
        "law.logpdf(law.rvs(5)), law.stats()\n"
        "assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
