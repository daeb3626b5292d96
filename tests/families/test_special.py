from functools import partial

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.families.compiling import quick_jit
from truncdist._families import special

mp = mpmath.mp.clone()
mp.dps = 120

SMALL = [0.0, 1e-20, 1e-8, 1e-3, 0.0999, 0.1001, 0.5, 0.99]
AROUND_ZERO = [*SMALL, *(-x for x in SMALL[1:]), 3.0, 30.0]
CASES = {
    "exprel": (lambda x: mp.expm1(x) / x, [*AROUND_ZERO, -30.0, 600.0]),
    "log1prel": (lambda x: mp.log1p(x) / x, [*AROUND_ZERO, 1e30]),
    "log_exprel": (lambda x: mp.log(mp.expm1(x) / x), [*AROUND_ZERO, -1e4, 1e4]),
    "log1mexp": (lambda h: mp.log(-mp.expm1(-h)), [*SMALL[1:], 0.6931, 0.6932, 40.0]),
}


@pytest.mark.parametrize("name", CASES)
def test_values_and_two_derivatives(name):
    function, (exact, points) = getattr(special, name), CASES[name]
    # The nudge steps off the removable singularity without changing a float.
    nudge = mp.mpf(10) ** -60
    expected = np.array([[mp.diff(exact, x + nudge, n) for x in points] for n in range(3)], float)
    assert_allclose(function(np, points), expected[0], rtol=1e-14, atol=1e-50)

    def value(x):
        return function(jnp, x)

    def derivatives(x):
        return value(x), jax.grad(value)(x), jax.grad(jax.grad(value))(x)

    with jax.enable_x64(True):
        computed = quick_jit(jax.vmap(derivatives))(jnp.array(points))
    assert_allclose(computed, expected, rtol=2e-12, atol=1e-50)


@pytest.mark.parametrize("xp", [np, jnp])
def test_limits(xp):
    def call(function, x):
        function = partial(function, xp)
        return (function if xp is np else quick_jit(function))(np.array(x))

    assert_array_equal(call(special.exprel, [-np.inf, np.inf, np.nan]), [0, np.inf, np.nan])
    assert_array_equal(call(special.log1prel, [-1, np.inf, np.nan]), [np.inf, 0, np.nan])
    assert_array_equal(call(special.log_exprel, [-np.inf, np.inf]), [-np.inf, np.inf])
    assert_array_equal(call(special.log1mexp, [0, np.inf]), [-np.inf, 0])
