"""The terms of the log-likelihood, each of which may have its own law, and their derivatives.

A slope moves a term as its parameter's intercept does, times the covariate. So JAX differentiates
each term only in the few coordinates of its own law, and matrix products do the rest.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from truncdist._data.links import Columns, by_link
from truncdist._data.sample import Terms
from truncdist._input import Floats
from truncdist._mle.coordinates import CoordinateSystem, Scaling
from truncdist._mle.likelihood import log_likelihood
from truncdist._numerics.kernels import take
from truncdist._numerics.newton import value_gradient_hessian

Designs = list[Any]
"""The covariates of each link, as (..., covariates, terms)."""


def designs_of(system: CoordinateSystem, columns: Columns) -> Designs:
    return [np.stack(own, axis=-2) for own in by_link(system.links, columns)]


def _each(
    xp: Any, system: CoordinateSystem, u: Any, scaling: Scaling, part: Terms, designs: Designs
) -> Any:
    """Return the weighted terms of one sum. `system` is `without_slopes`, and `u` has them."""
    own, slopes = system.split(xp, u, [design.shape[-2] for design in designs])
    named = system.named(own[..., None, None, :])
    for link, slope, design in zip(system.links, slopes, designs, strict=True):
        named[link.parameter] = named[link.parameter] + (slope[..., None, :] @ design).mT
    part, scaling = take((part, scaling), np.s_[..., None])
    weight, point = jax.tree.leaves(part)[-1][..., 0], system.point_at(xp, named, scaling)
    return xp.where(weight != 0, log_likelihood(xp, system.family, point, part), 0.0)


def total(system: CoordinateSystem, u: Floats, scaling: Scaling, terms: Terms) -> Any:
    """Return the log-likelihood in NumPy. The fields of `scaling` broadcast against the terms."""
    if not system.links:
        return log_likelihood(np, system.family, system.point(np, u[..., None, :], scaling), terms)
    law = system.without_slopes, u, scaling
    sums = (_each(np, *law, part, designs_of(system, columns)) for part, columns in terms.sums())
    return sum(each.sum(axis=-1) for each in sums)


def _chain_rule(system: CoordinateSystem, designs: Designs) -> tuple[Array, Any, Any]:
    """Return what each coordinate multiplies in each term, as (coordinates, terms).

    Then come the axis of `system` that each coordinate moves, and the coordinate of each axis.
    """
    counts, size = [len(design) for design in designs], len(system.axes)
    own, slopes = system.split(np, np.arange(size + sum(counts)), counts)
    order = np.argsort(np.concatenate([own, *slopes]))
    linked = np.repeat([system.names.index(link.parameter) for link in system.links], counts)
    ones = jnp.ones((size, designs[0].shape[1]))
    return jnp.vstack([ones, *designs])[order], np.r_[:size, linked][order], own


def derivatives(
    system: CoordinateSystem, u: Array, scaling: Scaling, part: Terms, designs: Designs
) -> tuple[Array, Array, Array]:
    """Return one of a sample's two sums, with its gradient and Hessian."""

    def whole(u: Array) -> Any:
        return log_likelihood(jnp, system.family, system.point(jnp, u, scaling), part)

    if not system.links:
        return value_gradient_hessian(whole, u)
    factors, moved, own = _chain_rule(system, designs)

    def each(shift: Array) -> Any:
        return _each(jnp, system, u + shift @ np.eye(u.size)[own], scaling, part, designs)

    value, slope, curvature = value_gradient_hessian(each, jnp.zeros(len(own)))
    rows = [factors[moved == a] @ (factors.T * curvature[:, a, moved]) for a in range(len(own))]
    hessian = jnp.vstack(rows)[np.argsort(np.argsort(moved, kind="stable"))]
    return jnp.sum(value), jnp.sum(factors.T * slope[:, moved], axis=0), hessian
