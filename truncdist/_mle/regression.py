"""The terms of the log-likelihood, each of which may have its own law, and their derivatives.

A slope moves a term as its parameter's intercept does, times the covariate. So JAX differentiates
each term only in the few coordinates of its own law, and matrix products do the rest.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from truncdist._data.links import Columns, by_link
from truncdist._data.sample import Terms
from truncdist._input import Floats
from truncdist._mle.coordinates import CoordinateSystem, Scaling
from truncdist._mle.likelihood import weighted_terms
from truncdist._numerics.newton import value_gradient_hessian

Designs = list[Any]
"""The covariates of each link, as (..., covariates, terms)."""


def designs_of(system: CoordinateSystem, columns: Columns) -> Designs:
    return [np.stack(own, axis=-2) for own in by_link(system.links, columns)]


def _each(
    xp: Any, system: CoordinateSystem, u: Any, scaling: Scaling, part: Terms, designs: Designs
) -> Any:
    """Return the weighted terms of one sum. `system` is `without_slopes`, and `u` has them."""
    ends = np.cumsum([design.shape[-2] for design in designs], dtype=int)
    *slopes, own = xp.split(u[..., None, :], ends, axis=-1)
    named = system.named(own)
    for link, slope, design in zip(system.links, slopes, designs, strict=True):
        named[link.parameter] = named[link.parameter] + (slope @ design)[..., 0, :]
    return weighted_terms(xp, system.family, system.point_at(xp, named, scaling), part)


def total(system: CoordinateSystem, u: Floats, scaling: Scaling, terms: Terms) -> Floats:
    """Return the log-likelihood in NumPy. The fields of `scaling` broadcast against the terms."""
    law = system.without_slopes, u, scaling
    sums = (_each(np, *law, part, designs_of(system, columns)) for part, columns in terms.sums())
    return np.asarray(np.fmax(sum(each.sum(axis=-1) for each in sums), -np.inf))


def derivatives(
    system: CoordinateSystem, u: Array, scaling: Scaling, part: Terms, designs: Designs
) -> tuple[Array, Array, Array]:
    """Return one of a sample's two sums, with its gradient and Hessian."""
    if not designs:
        return value_gradient_hessian(lambda u: _each(jnp, system, u, scaling, part, []).sum(), u)
    size = len(system.axes)

    def each(own: Array) -> Any:
        return _each(jnp, system, jnp.concatenate([u[:-size], own]), scaling, part, designs)

    value, slope, curvature = value_gradient_hessian(each, u[-size:])
    # Each coordinate moves one axis of a term's law, by the term's covariate or else by 1.
    linked = [system.names.index(link.parameter) for link in system.links]
    moved = np.r_[np.repeat(linked, [len(design) for design in designs]), :size]
    factors = jnp.vstack([*designs, jnp.ones((size, len(value)))]).T
    mixed = factors[:, None] * curvature[..., moved]
    rows = [design @ mixed[:, axis] for axis, design in zip(linked, designs, strict=True)]
    return value.sum(), (factors * slope[:, moved]).sum(axis=0), jnp.vstack([*rows, mixed.sum(0)])
