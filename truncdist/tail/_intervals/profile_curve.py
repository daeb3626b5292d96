"""The profile log-likelihood of one parameter of a tail fit."""

from functools import singledispatch

import numpy as np

from truncdist._input import Floats
from truncdist._numerics.kernels import take
from truncdist.tail._likelihood.surface import Surface, shapes_between
from truncdist.tail._model.model import PointEstimates

_POSITIONS = np.linspace(0, 1, 65)
_ROUNDS = 5


@singledispatch
@np.errstate(all="ignore")
def profile_curve(found: PointEstimates, name: str, values: Floats) -> Floats:
    """For one row, maximise by a shrinking grid along the curve of each value of a parameter."""
    model, p = found.model, take(found.point, 0)
    ((_, data),) = model.data(found.tails, found.point)
    surface, best = Surface(model.likelihood, data), np.full(len(values), -np.inf)
    for i, value in enumerate(values):
        low, high = model.likelihood.shape_range[0], data.greatest_shape[0]
        for _ in range(_ROUNDS):
            free = shapes_between(low, high, _POSITIONS)
            shapes, rates, _ = np.broadcast_arrays(*model.curve(p, name, value, free), free)
            of_rate, rates = surface.at_shapes(shapes[None]), rates[None, :, None]
            logliks = np.where(rates >= of_rate.least * (1 - 1e-12), of_rate.loglik(rates), np.nan)
            logliks = np.fmax(logliks.ravel(), -np.inf)
            top = int(np.argmax(logliks))
            low, high = free[max(top - 1, 0)], free[min(top + 1, len(free) - 1)]
            best[i] = max(best[i], logliks[top])
    return np.asarray(found.loglik + model.terms(found.tails) * (best - p.mean_loglik))
