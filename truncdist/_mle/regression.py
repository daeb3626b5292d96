"""The terms of the log-likelihood, each of which may have its own law, and their derivatives."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from truncdist._data.links import Columns
from truncdist._data.sample import Terms
from truncdist._mle.coordinates import CoordinateSystem, Scaling
from truncdist._mle.likelihood import log_likelihood
from truncdist._numerics.kernels import take
from truncdist._numerics.newton import value_gradient_hessian


def _each(
    xp: Any, system: CoordinateSystem, u: Any, scaling: Scaling, part: Terms, columns: Columns
) -> Any:
    part, columns = take((part, columns), np.s_[..., None])
    point = system.point(xp, u[..., None, :], take(scaling, np.s_[..., None]), columns)
    weight = jax.tree.leaves(part)[-1][..., 0]
    return xp.where(weight != 0, log_likelihood(xp, system.family, point, part), 0.0)


def each_term(xp: Any, system: CoordinateSystem, u: Any, scaling: Scaling, terms: Terms) -> Any:
    """Return the weighted terms of the log-likelihood on the last axis, the exact ones first."""
    return xp.concatenate([_each(xp, system, u, scaling, *sum_) for sum_ in terms.sums()], axis=-1)


def derivatives(
    system: CoordinateSystem, u: Array, scaling: Scaling, part: Terms, columns: Columns
) -> tuple[Array, Array, Array]:
    """Return one of a sample's two sums, with its gradient and Hessian.

    A slope moves a term as its parameter's intercept does, times the covariate. So JAX need only
    differentiate each term in the few other coordinates, and the work does not grow with the square
    of the number of covariates.
    """

    def whole(u: Array) -> Any:
        return log_likelihood(jnp, system.family, system.point(jnp, u, scaling), part)

    if not system.links:
        return value_gradient_hessian(whole, u)
    own = sorted(set(system.intercepts))
    owner = np.searchsorted(own, system.intercepts)

    def each(shift: Array) -> Any:
        return _each(jnp, system, u + shift @ np.eye(u.size)[own], scaling, part, columns)

    value, slope, curvature = value_gradient_hessian(each, jnp.zeros(len(own)))
    rest, one = iter(columns), jnp.ones(value.shape)
    design = jnp.stack([one if i in own else next(rest) for i in range(u.size)], axis=1)
    hessian: Any = sum(
        (design * (owner == a)).T @ (design * curvature[:, a, owner]) for a in range(len(own))
    )
    return jnp.sum(value), jnp.sum(design * slope[:, owner], axis=0), hessian
