"""Agreement with mpmath. Run with ``-s`` to print the largest error of each case."""

from math import comb

import numpy as np
import pytest
from numpy.testing import assert_allclose

import truncdist as td
from tests.distributions.oracle import HARD_CASES, TYPICAL, Exact, inf, mp

TOLERANCE = 1e-12
EPS = np.finfo(float).eps
PROBABILITIES = [1e-300, 1e-100, 1e-17, 1e-9, 1e-3, 0.3, 0.5, 0.9, 1 - 1e-12]


def sensitivity(name, shapes, method, point):
    """The change in the exact result when each input in turn moves by one rounding error."""
    inputs, step = [mp.mpf(value) for value in (point, *shapes)], mp.mpf(10) ** -40
    exact, total = getattr(Exact(name, shapes), method)(point), 0
    for i, value in enumerate(inputs):
        x, *moved = [*inputs[:i], value * (1 - step), *inputs[i + 1 :]]
        total += abs(getattr(Exact(name, moved), method)(x) - exact) / step
    return EPS * total


@pytest.mark.parametrize(("name", "shapes"), HARD_CASES)
def test_functions(name, shapes):
    law, exact = getattr(td, name)(*shapes), Exact(name, shapes)
    low, high = law.support()
    points = [float(f(p)) for f in (exact.ppf, exact.isf) for p in PROBABILITIES]
    points += [np.nextafter(high, low), high * (1 - 1e-10)] * bool(np.isfinite(high))
    points = [x for x in points if max(low, -1e305) < x < min(high, 1e305) and abs(x) > 1e-305]
    errors, allowed = [], 0
    for method in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf"):
        arguments = PROBABILITIES if method in ("ppf", "isf") else points
        for x, value in zip(arguments, getattr(law, method)(arguments), strict=True):
            expected = getattr(exact, method)(x)
            size = max(abs(expected), 1) if method == "logpdf" else abs(expected)
            if size > np.finfo(float).max:
                assert np.isinf(value)
            elif size < 1e-305:
                assert abs(value) < 1e-304
            elif (error := abs(value - expected)) <= TOLERANCE * size:
                errors.append(float(error / size))
            else:
                assert error <= 2 * sensitivity(name, shapes, method, x), (method, x, value)
                allowed += 1
    print(f"\nfunctions: {max(errors):.1e} in {len(errors)} values; {allowed} ill-conditioned")


def integrate(exact, function):
    """E[function(X)] over log(1 + x - low), on panels that widen away from the lower bound."""
    top = mp.log1p(exact.high - exact.low)
    edges = [0, *(edge for edge in 4.0 ** np.arange(-7, 6) if edge < top), top]

    def integrand(t):
        x = exact.low + mp.expm1(t)
        return function(x) * exact.slope(x) * mp.exp(t) / exact.mass

    with mp.workdps(32):
        return mp.quad(integrand, edges, method="gauss-legendre", maxdegree=5)


def shifted_moments(name, shapes, orders):
    """An origin, and the moments about it."""
    exact, (first, *rest) = Exact(name, shapes), map(mp.mpf, shapes)
    index = {"truncpareto": first, "truncburr": first}.get(name, 1 / first if first > 0 else inf)
    index = first if name == "negfrechet" else index if exact.high == inf else inf
    if name == "taperedpareto":
        index = first if rest[0] == inf else inf

    def mass(rate, length):
        return length if rate == 0 else (1 - mp.exp(-rate * length)) / rate

    def moment(n):
        if name == "negfrechet":
            return (-1) ** n * mp.gamma(1 - n / first)
        if name == "taperedpareto":
            if (corner := rest[0]) == inf:
                return first / (first - n)
            with mp.workdps(120):
                return 1 + n * mp.exp(1 / corner) * mp.expint(1 + first - n, 1 / corner)
        if name == "truncpareto":
            return mass(first - n, mp.log(exact.high)) / mass(first, mp.log(exact.high))
        if name == "truncburr":
            c, d = -first * rest[0], -1 / rest[0]
            share = 1 if exact.high == inf else 1 / (1 + exact.high**-c)
            with mp.workdps(60):
                return d * mp.betainc(1 + n / c, d - n / c, 0, share) / exact.mass
        if name != "truncgenpareto":
            scale = min(exact.high - exact.low, 1)
            return scale**n * integrate(exact, lambda x: ((x - exact.low) / scale) ** n)
        if first == 0:
            return mp.gammainc(n + 1, 0, exact.high) / exact.mass
        length = -mp.log(exact.floor)
        terms = (comb(n, k) * (-1) ** (n - k) * mass(1 - k * first, length) for k in range(n + 1))
        return sum(terms) / first**n / exact.mass

    # An index such as 1 / 0.2 is an integer to the precision of its input.
    moments = [mp.one] + [moment(n) for n in range(1, orders + 1) if n < index * (1 - EPS)]
    return (exact.low if "epd" in name else 0), moments


@pytest.mark.parametrize(("name", "shapes"), HARD_CASES)
def test_moments(name, shapes):
    law = getattr(td, name)(*shapes)
    origin, moments = shifted_moments(name, shapes, 5)

    def about(center, n):
        return sum(comb(n, k) * moments[k] * (origin - center) ** (n - k) for k in range(n + 1))

    sign = -1 if name == "negfrechet" else 1
    finite = len(moments) - 1
    raw = [float(about(0, n)) if n <= finite else sign**n * inf for n in range(1, 6)]
    computed = [law.moment(n) for n in range(1, 6)]
    assert_allclose(computed, raw, rtol=TOLERANCE)

    central = {n: about(about(0, 1), n) for n in range(2, finite + 1)}
    variance = float(central.get(2, inf))
    skewness = float(central[3] / central[2] ** 1.5) if finite >= 3 else np.nan
    kurtosis = float(central.get(4, inf) / central[2] ** 2) if finite >= 2 else np.nan
    m, v, s, k = law.stats("mvsk")
    assert_allclose([m, v, k + 3], [raw[0], variance, kurtosis], rtol=TOLERANCE)
    assert_allclose(s, skewness, rtol=TOLERANCE, atol=TOLERANCE)
    pairs = zip([*computed, m, v, k + 3], [*raw, raw[0], variance, kurtosis], strict=True)
    print(f"\nmoments: {max([abs(a / b - 1) for a, b in pairs if np.isfinite(b)], default=0):.1e}")


def test_values_that_closed_forms_get_wrong():
    assert_allclose(td.truncgenpareto.moment(5, 1e-5, inf), 120.018, rtol=1e-7)
    means = td.truncpareto.mean([1, 2, 200], [10, inf, 100])
    assert_allclose(means, [np.log(10) / 0.9, 2, 200 / 199], rtol=1e-14)
    assert_allclose(td.truncpareto.cdf(2, 0, 4), 0.5, rtol=1e-15)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        *[(td.truncgenpareto(xi, inf), 1 + xi) for xi in (-30.0, -0.5, 0.0, 1e-9, 2.0, 50.0)],
        (td.truncpareto(0.01, inf), np.log(100) + 101),
        (td.truncpareto(-1.0, 1 + 2**-30), -30 * np.log(2)),
        (td.truncpareto(0.0, 4.0), np.log(np.log(4)) + np.log(2)),
        (td.truncburr(3.0, -1.0, inf), 2 - np.log(3)),
        (td.taperedpareto(0.0, 3.0), 1 + np.log(3)),
        (td.taperedpareto(0.01, inf), np.log(100) + 101),
        (td.egpd(0.5, 1.0, -1.0), 1.5 + np.log(0.25)),
        *[(td.negfrechet(b), 1 + np.euler_gamma * (1 + 1 / b) - np.log(b)) for b in (0.3, 5.0)],
    ],
)
def test_entropy(law, expected):
    assert_allclose(law.entropy(), expected, rtol=TOLERANCE)


@pytest.mark.parametrize("name", ["truncepd", "taperedpareto"])
def test_entropy_of_a_law_without_a_closed_form(name):
    exact = Exact(name, TYPICAL[name])
    exact.high = min(exact.high, exact.isf(1e-30))
    expected = -integrate(exact, exact.logpdf)
    assert_allclose(getattr(td, name).entropy(*TYPICAL[name]), float(expected), rtol=TOLERANCE)


@pytest.mark.parametrize("loc", [-3.0, -1.2, 1e6])
def test_moments_with_loc_and_scale(loc):
    # At xi = -1 the law is uniform.
    a, b = mp.mpf(loc), mp.mpf(loc) + 2
    for n in range(6):
        expected = (b ** (n + 1) - a ** (n + 1)) / (2 * (n + 1))
        moment = td.truncgenpareto.moment(n, -1.0, 0.5, loc=loc, scale=4.0)
        assert_allclose(moment, float(expected), rtol=TOLERANCE)
