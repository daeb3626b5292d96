"""The log-likelihood of a law, from the terms of a sample."""

from typing import Any

import numpy as np

from truncdist._data.sample import Terms
from truncdist._families import Family
from truncdist._mle.parameters import Point


def weighted_terms(xp: Any, family: Family, point: Point, part: Terms) -> Any:
    """Return the terms of one of the two sums. Each may have its own law, or NaN for none."""
    arguments = point.arguments(xp, family)
    if family.truncated and xp is not np:
        # XLA may round the maximum and an endpoint equal to it differently.
        upper = arguments[-1]
        slack = 4 * xp.finfo(upper.dtype).eps
        arguments = (*point.shapes, upper * (1 + xp.where(upper > 0, slack, -slack)))
    if part.exact is not None:
        x, weight = part.exact
        logs, unit = family.logpdf(xp, point.standard(xp, x), *arguments), xp.log(point.scale)
    else:
        *ends, weight = part.intervals or ()
        logs = family.log_between(xp, *(point.standard(xp, end) for end in ends), *arguments)
        unit = 0.0
    valid = family.valid(xp, *arguments) & (point.scale > 0)
    return weight * xp.where(weight != 0, logs - xp.where(valid, unit, np.nan), 0.0)


def log_likelihood(xp: Any, family: Family, point: Point, terms: Terms) -> Any:
    """Sum over the last axis, against which the fields of `point` must broadcast."""
    value = sum(weighted_terms(xp, family, point, part).sum(axis=-1) for part, _ in terms.sums())
    return xp.where(xp.isnan(value), -np.inf, value)
