import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from truncdist._numerics.kernels import float64
from truncdist._numerics.risk import expected_shortfall, layer_loss


def pareto(xi, cut):
    """The law with sf = (x ** (-1 / xi) - cut) / (1 - cut), and the integral of its isf."""

    def integral(u):
        return (cut + (1 - mp.mpf(cut)) * u) ** (1 - mp.mpf(xi)) / (1 - mp.mpf(xi)) / (1 - cut)

    return (
        lambda x: np.clip((x ** (-1 / xi) - cut) / (1 - cut), 0, 1),
        lambda u: (cut + (1 - cut) * u) ** -xi,
        integral,
    )


@pytest.mark.parametrize("xi", [0.05, 0.5, 0.95, 1.5, 3.0])
@pytest.mark.parametrize("cut", [0.5, 1e-2, 1e-6, 1e-12])
def test_shortfall_of_a_truncated_tail(xi, cut):
    _, isf, integral = pareto(xi, cut)
    p = np.array([1.0, 0.1, 1e-5])
    with mp.workdps(40):
        exact = [float((integral(mp.mpf(u)) - integral(0)) / u) for u in p]
    np.testing.assert_allclose(expected_shortfall(np, isf, p), exact, rtol=1e-9)


@pytest.mark.parametrize("known", [True, False])
def test_shortfall_of_the_gpd(known):
    xi = np.array([-3, -1, -0.3, 0, 0.01, 0.5, 0.95, 0.999, 1, 2, 9])
    law = stats.genpareto(xi)
    with np.errstate(all="ignore"):
        found = expected_shortfall(np, law.isf, 0.01, xi=xi if known else None)
        exact = np.where(xi < 1, (law.isf(0.01) + 1) / (1 - xi), np.inf)
    np.testing.assert_allclose(found, exact, rtol=1e-9)


def test_shortfall_at_one_is_the_mean():
    law = stats.lognorm(1.5)
    assert expected_shortfall(np, law.isf, 1.0) == pytest.approx(law.mean(), rel=1e-9)


@pytest.mark.parametrize(("xi", "cut"), [(0.5, 0), (0.95, 0), (2, 0), (0.5, 1e-3), (2, 1e-3)])
@pytest.mark.parametrize(("retention", "limit"), [(0.5, 3), (2, 1e-6), (3, 10), (3, 1e7), (40, 5)])
def test_layer_loss_is_the_integral_of_sf(xi, cut, retention, limit):
    sf, isf, _ = pareto(xi, cut)
    with mp.workdps(40):
        end = mp.mpf(cut) ** -xi if cut else mp.inf
        low, high = (min(max(v, 1), end) for v in (mp.mpf(retention), mp.mpf(retention) + limit))
        power = 1 - 1 / mp.mpf(xi)
        exact = ((high**power - low**power) / power - cut * (high - low)) / (1 - cut)
    exact += max(1 - retention, 0)
    assert layer_loss(np, sf, isf, retention, limit) == pytest.approx(float(exact), rel=1e-9)


def test_layer_without_a_limit():
    assert layer_loss(np, *pareto(0.5, 0)[:2], 4.0, np.inf) == pytest.approx(0.25, rel=1e-9)
    assert layer_loss(np, *pareto(1.0, 0)[:2], 4.0, np.inf, xi=1.0) == np.inf


def test_shortfall_has_the_right_derivative():
    def shortfall(xi):
        return expected_shortfall(jnp, lambda u: u**-xi, 0.01, xi=xi)

    with float64():
        slope = float(jax.jit(jax.grad(shortfall))(0.9))
    assert slope == pytest.approx(float(mp.diff(lambda xi: 0.01**-xi / (1 - xi), 0.9)), rel=1e-9)
