"""The log-likelihood of a law, from the terms of a sample."""

from typing import Any

import numpy as np

from truncdist._data.sample import Terms
from truncdist._families import Family
from truncdist._mle.parameters import Point


def log_likelihood(xp: Any, family: Family, point: Point, terms: Terms) -> Any:
    """Sum over the last axis, against which the fields of `point` must broadcast."""
    arguments = point.arguments(xp, family)
    if family.truncated and xp is not np:
        # XLA may round the maximum and an endpoint equal to it differently.
        upper = arguments[-1]
        slack = 4 * xp.finfo(upper.dtype).eps
        arguments = (*point.shapes, upper * (1 + xp.where(upper > 0, slack, -slack)))
    valid = family.valid(xp, *arguments) & (point.scale > 0)

    def total(logs: Any, weight: Any) -> Any:
        return xp.sum(weight * xp.where(weight != 0, logs, 0.0), axis=-1, keepdims=True)

    value = 0.0
    if terms.exact is not None:
        x, weight = terms.exact
        value = total(family.logpdf(xp, point.standard(xp, x), *arguments), weight)
        value -= xp.sum(weight, axis=-1, keepdims=True) * xp.log(point.scale)
    if terms.intervals is not None:
        low, high, weight = terms.intervals
        ends = point.standard(xp, low), point.standard(xp, high)
        value = value + total(family.log_between(xp, *ends, *arguments), weight)
    return xp.where(valid & ~xp.isnan(value), value, -np.inf)[..., 0]
