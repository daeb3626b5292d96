import jax
import jax.numpy as jnp
import numpy as np

from truncdist._numerics.kernels import run
from truncdist._numerics.newton import maximize, value_gradient_hessian


def climb(objective, start, **limits):
    return maximize(lambda u: value_gradient_hessian(objective, u), start, **limits)


def rosenbrock(u):
    return -((1 - u[0]) ** 2) - 100 * (u[1] - u[0] ** 2) ** 2


@jax.jit
def climb_rosenbrock(starts, upper):
    return jax.vmap(lambda start: climb(rosenbrock, start, upper=upper))(starts)


STARTS = np.array([[-1.2, 1.0], [0.0, 3.0], [0.3, -4.0]])


def test_derivatives_of_a_polynomial():
    kernel = jax.jit(lambda u: value_gradient_hessian(rosenbrock, u))
    value, gradient, hessian = run(kernel, np.array([2.0, 3.0]))
    assert value == -101
    np.testing.assert_array_equal(gradient, [-802, 200])
    np.testing.assert_array_equal(hessian, [[-3602, 800], [800, -200]])


def test_follows_a_curved_valley_from_concave_and_convex_starts():
    peak = run(climb_rosenbrock, STARTS, np.full(2, np.inf))
    assert peak.converged.all()
    np.testing.assert_allclose(peak.point, 1, atol=1e-9)


def test_a_bound_holds_one_coordinate_and_the_other_still_converges():
    peak = run(climb_rosenbrock, STARTS, np.array([0.5, np.inf]))
    assert peak.converged.all()
    np.testing.assert_allclose(peak.point, [[0.5, 0.25]] * 3, atol=1e-9)


def test_outcomes_in_one_dimension():
    def solve(start, slope):
        return climb(lambda u: jnp.log(u[0]) - slope * u[0], start)

    starts, slopes = np.array([[0.9], [-1.0], [1.0]]), np.array([50.0, 1.0, -1.0])
    peak = run(jax.jit(jax.vmap(solve)), starts, slopes)
    # A step over the wall is retried; a start beyond it, or no maximum, is not convergence.
    np.testing.assert_array_equal(peak.converged, [True, False, False])
    np.testing.assert_allclose(peak.point[0], 0.02, rtol=1e-10)


def test_it_leaves_a_saddle_point_on_an_axis_of_symmetry():
    kernel = jax.jit(lambda u: climb(lambda v: v[0] ** 2 - v[0] ** 4 / 2 - (v[1] - 1) ** 2, u))
    peak = run(kernel, np.zeros(2))
    assert peak.converged
    np.testing.assert_allclose(np.abs(peak.point), 1, rtol=1e-9)
