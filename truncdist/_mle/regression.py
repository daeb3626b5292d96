"""The terms of the log-likelihood, each of which may have its own law, and their derivatives.

A slope moves a term as its parameter's offset does, times the covariate. So JAX differentiates
each term only in the offsets and the few coordinates of a law, and matrix products do the rest.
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


def _offsets(xp: Any, u: Any, designs: Designs) -> tuple[list[Any], Any]:
    """Return each link's offset for every term, and the coordinates that are no slopes."""
    ends = np.cumsum([design.shape[-2] for design in designs], dtype=int)
    *slopes, own = xp.split(u[..., None, :], ends, axis=-1)
    return [(slope @ design)[..., 0, :] for slope, design in zip(slopes, designs, strict=True)], own


def total(system: CoordinateSystem, u: Floats, scaling: Scaling, terms: Terms) -> Floats:
    """Return the log-likelihood in NumPy. The fields of `scaling` broadcast against the terms."""
    loglik = np.zeros(())
    for part, columns in terms.sums():
        offsets, own = _offsets(np, u, designs_of(system, columns))
        point = system.without_slopes.point_at(np, own, scaling, offsets)
        loglik = loglik + weighted_terms(np, system.family, point, part).sum(axis=-1)
    return np.asarray(np.fmax(loglik, -np.inf))


def derivatives(
    system: CoordinateSystem, u: Array, scaling: Scaling, part: Terms, designs: Designs
) -> tuple[Array, Array, Array]:
    """Return one of a sample's two sums, with its gradient and Hessian.

    `system` is `without_slopes`, and `u` has them.
    """
    (offsets, own), links, size = _offsets(jnp, u, designs), len(designs), len(system.axes)

    def each(step: Array) -> Any:
        moved = [offset + step[i] for i, offset in enumerate(offsets)]
        point = system.point_at(jnp, own + step[links:], scaling, moved)
        return weighted_terms(jnp, system.family, point, part)

    if not designs:
        return value_gradient_hessian(lambda step: each(step).sum(), jnp.zeros(size))
    value, slope, curvature = value_gradient_hessian(each, jnp.zeros(links + size))
    # Each coordinate moves one entry of the step, by the term's covariate or else by 1.
    entry = np.repeat(np.arange(links + size), [len(design) for design in designs] + [1] * size)
    factors = jnp.vstack([*designs, jnp.ones((size, len(value)))]).T
    mixed = factors[:, None] * curvature[..., entry]
    rows = [design @ mixed[:, i] for i, design in enumerate(designs)]
    hessian = jnp.vstack([*rows, mixed[:, links:].sum(axis=0)])
    return value.sum(), (factors * slope[:, entry]).sum(axis=0), hessian
