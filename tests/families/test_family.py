from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import truncdist as td
from tests.distributions.oracle import TYPICAL, Exact, inf, mp
from tests.families.compiling import quick_jit
from truncdist._families.epd import epd
from truncdist._families.genpareto import genpareto


@pytest.mark.parametrize(
    ("name", "shapes"),
    [*TYPICAL.items(), ("truncgenpareto", (-0.25, inf)), ("truncpareto", (-2.0, 50.0))],
)
def test_log_between(name, shapes):
    family, exact = getattr(td, name).family, Exact(name, shapes)
    points = [float(f(p)) for f in (exact.ppf, exact.isf) for p in (1e-200, 1e-8, 0.3)]
    points += [x + 1e-11 * abs(x) for x in points] + [-inf, -1e3, 1e3, inf]
    expected = [[mp.log(max(exact.sf(a) - exact.sf(b), 0)) for b in points] for a in points]
    computed = family.log_between(np, np.array(points)[:, None], points, *shapes)
    assert_allclose(computed, np.array(expected, float), rtol=1e-14, atol=1e-12)


SINGULAR = {
    "truncgenpareto": [(0.0, inf), (0.0, 5.0), (1e-9, 5.0), (-0.2, inf), (-1.0, 0.8), (0.5, 5.0)],
    "truncpareto": [(0.0, 4.0), (1e-9, 4.0), (2.0, inf), (-3.0, 4.0)],
    "truncburr": [(2.0, -1.5, 3.0), (2.0, -0.5, inf)],
    "epd": [(0.5, 0.0, -1.0), (0.5, -0.3, -2.0), (0.2, 4.0, -0.5)],
    "taperedpareto": [(1.2, 20.0), (0.0, 3.0), (2.0, inf)],
    "negfrechet": [(2.0,)],
}


@pytest.mark.parametrize("name", SINGULAR)
def test_two_derivatives_in_the_shapes(name):
    family = getattr(td, name).family

    def total(shapes, a, b):
        between = family.log_between(jnp, jnp.array([-inf, a, b]), jnp.array([a, b, inf]), *shapes)
        return family.logpdf(jnp, a, *shapes) + between.sum() + family.isf(jnp, 0.25, *shapes)

    def gradient_twice(*arguments):
        return (jax.grad(total)(*arguments),) * 2

    derivatives = quick_jit(jax.jacfwd(gradient_twice, has_aux=True))
    for shapes in SINGULAR[name]:
        a, b = family.ppf(np, [0.7, 0.7001], *shapes)

        def exact(moves, a=a, b=b, shapes=shapes):
            law = Exact(name, [shape + move for shape, move in zip(shapes, moves, strict=True)])
            bins = law.cdf(a) * (law.sf(a) - law.sf(b)) * law.sf(b)
            return law.logpdf(a) + mp.log(bins) + law.isf(0.25)

        step = mp.mpf(10) ** -30
        steps = np.eye(len(shapes), dtype=int) * step
        gradient = [(exact(i) - exact(-i)) / (2 * step) for i in steps]
        hessian = [
            [(exact(i + j) - exact(i - j) - exact(j - i) + exact(-i - j)) / (2 * step) ** 2]
            for i in steps
            for j in steps
        ]
        with jax.enable_x64(True):
            second, first = derivatives(jnp.array(shapes), a, b)
        assert_allclose(first, np.array(gradient, float), rtol=1e-11, atol=1e-12)
        assert_allclose(np.ravel(second), np.array(hessian, float).ravel(), rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("xp", [np, jnp])
def test_parents_at_their_ends(xp):
    def call(function, *arguments):
        function = partial(function, xp)
        return (function if xp is np else quick_jit(function))(*map(np.array, arguments))

    xi = [-0.5, 0.0, 0.5]
    assert_array_equal(call(genpareto.inverse, inf, xi), [2, inf, inf])
    assert_array_equal(call(genpareto.cumulative_hazard, [2, 3, inf], -0.5), inf)
    assert_array_equal(call(genpareto.cumulative_hazard, inf, xi), inf)
    assert_array_equal(call(epd.inverse, [0, inf], 0.5, 1.0, -1.0), [1, inf])
    assert_array_equal(call(epd.cumulative_hazard, [1, inf], 0.5, 1.0, -1.0), [0, inf])


@pytest.mark.parametrize(("delta", "tau"), [(1e200, -1.0), (-0.5 + 1e-15, -2.0), (-1 + 1e-9, -1.0)])
def test_epd_root_at_the_edges_of_its_domain(delta, tau):
    family, p = td.egpd.family, np.array([1e-6, 0.1, 0.9])
    for probability in (family.sf, family.cdf):
        quantile = family.isf if probability == family.sf else family.ppf
        x = quantile(np, p, 0.5, delta, tau)
        assert_allclose(probability(np, x, 0.5, delta, tau), p, rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        *[("truncgenpareto", s) for s in [(0.1, 0.0), (inf, 1.0), (np.nan, 1.0), (0.1, np.nan)]],
        *[("truncpareto", s) for s in [(0.0, inf), (-1.0, inf), (1.0, 1.0)]],
        *[("truncburr", s) for s in [(0.0, -1.0, 1.0), (1.0, 0.0, 1.0), (10.0, -5.0, 1e-8)]],
        *[("epd", s) for s in [(0.0, 0.0, -1.0), (1, -1, -0.5), (1, -0.5, -2), (1, 0, 0)]],
        *[("taperedpareto", s) for s in [(0.0, inf), (-0.1, 1.0), (1.0, 0.0), (inf, 1.0)]],
        ("negfrechet", (0.0,)),
    ],
)
def test_invalid_shapes(name, shapes):
    dist = getattr(td, name)
    assert not dist.family.valid(np, *shapes)
    assert np.isnan([dist.cdf(1.5, *shapes), dist.mean(*shapes), dist.expect(args=shapes)]).all()
    with pytest.raises(ValueError, match="Domain error"):
        dist.rvs(*shapes)
