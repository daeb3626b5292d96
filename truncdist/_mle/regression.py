"""The log-likelihood where each observation has its own law, and its derivatives."""

from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from truncdist._mle.coordinates import CoordinateSystem, Scaling
from truncdist._mle.links import Columns
from truncdist._mle.sample import Terms, log_likelihood
from truncdist._numerics.kernels import take
from truncdist._numerics.newton import value_gradient_hessian


def _sums(terms: Terms) -> Iterator[tuple[Terms, Columns]]:
    """Yield each of the two sums alone, with its covariates."""
    alone = Terms(terms.exact, None), Terms(None, terms.intervals)
    for part, columns in zip(alone, terms.covariates, strict=True):
        if part.exact or part.intervals:
            yield part, columns


def _each(
    xp: Any, system: CoordinateSystem, u: Any, scaling: Scaling, part: Terms, columns: Columns
) -> Any:
    part, columns = take((part, columns), np.s_[..., None])
    point = system.point(xp, u[..., None, :], take(scaling, np.s_[..., None]), columns)
    weight = jax.tree.leaves(part)[-1][..., 0]
    return xp.where(weight != 0, log_likelihood(xp, system.family, point, part), 0.0)


def each_term(xp: Any, system: CoordinateSystem, u: Any, scaling: Scaling, terms: Terms) -> Any:
    """Return the weighted terms of the log-likelihood on the last axis, the exact ones first."""
    return xp.concatenate([_each(xp, system, u, scaling, *sum_) for sum_ in _sums(terms)], axis=-1)


def derivatives(
    system: CoordinateSystem, u: Array, scaling: Scaling, terms: Terms
) -> tuple[Array, Array, Array]:
    """Return one sample's log-likelihood, with its gradient and Hessian.

    A slope moves a term as its parameter's intercept does, times the covariate. So JAX need only
    differentiate each term in the few other coordinates, and memory does not grow with the square
    of the number of covariates.
    """
    own = sorted(set(system.intercepts))
    owner = np.searchsorted(own, system.intercepts)
    total = jnp.zeros(()), jnp.zeros(u.size), jnp.zeros((u.size, u.size))
    for part, columns in _sums(terms):

        def each(shift: Array, part: Terms = part, columns: Columns = columns) -> Any:
            return _each(jnp, system, u + shift @ np.eye(u.size)[own], scaling, part, columns)

        value, slope, curvature = value_gradient_hessian(each, jnp.zeros(len(own)))
        rest, one = iter(columns), jnp.ones(value.shape)
        design = jnp.stack([one if i in own else next(rest) for i in range(u.size)], axis=1)
        hessian = sum(
            (design * (owner == a)).T @ (design * curvature[:, a, owner]) for a in range(len(own))
        )
        found = jnp.sum(value), jnp.sum(design * slope[:, owner], axis=0), hessian
        total = jax.tree.map(jnp.add, total, found)
    return total
