"""The profile log-likelihood of one parameter of a tail fit."""

from functools import singledispatch

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from truncdist._input import Floats
from truncdist._numerics.kernels import compiled, run, take
from truncdist.tail._likelihood.hazard_shapes import LikelihoodData
from truncdist.tail._likelihood.search import shapes_between
from truncdist.tail._likelihood.surface import Likelihood, Surface
from truncdist.tail._model.model import PointEstimates

_POSITIONS = np.linspace(0, 1, 65)
_ROUNDS = 5


@compiled(static=1)
def _logliks(likelihood: Likelihood, data: LikelihoodData, shapes: Array, rates: Array) -> Array:
    surface = Surface(jnp, likelihood, take(data, 0))

    def loglik(shape: Array, rate: Array) -> Array:
        of_rate = surface.at_shape(shape)
        allowed = rate >= of_rate.least * (1 - 1e-12)
        return jnp.where(allowed, of_rate.loglik(rate), -jnp.inf)

    return jax.vmap(loglik)(shapes, rates)


@singledispatch
def profile_curve(found: PointEstimates, name: str, values: Floats) -> Floats:
    """For one row, maximise by a shrinking grid along the curve of each value of a parameter."""
    model, p = found.model, take(found.point, 0)
    ((_, _, data),) = model.data(found.tails, found.point)
    best = np.full(len(values), -np.inf)
    for i, value in enumerate(values):
        low, high = model.likelihood.shape_range[0], data.greatest_shape[0]
        for _ in range(_ROUNDS):
            free = shapes_between(np, low, high, _POSITIONS)
            with np.errstate(all="ignore"):
                shapes, rates, _ = np.broadcast_arrays(*model.curve(p, name, value, free), free)
            logliks = run(_logliks, model.likelihood, data, shapes.copy(), rates.copy())
            logliks = np.where(np.isnan(logliks), -np.inf, logliks)
            top = int(np.argmax(logliks))
            low, high = free[max(top - 1, 0)], free[min(top + 1, len(free) - 1)]
            best[i] = max(best[i], logliks[top])
    return np.asarray(found.loglik + model.terms(found.tails) * (best - p.mean_loglik))
