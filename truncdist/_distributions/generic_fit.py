"""SciPy's own `fit`, which ``method="MM"`` and ``optimizer=`` select, started from a sound law.

SciPy starts every shape at 1. That is no law for `epd` or `truncburr`, and for the others it is a
law whose support misses most of the data.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, stats

from truncdist._families import Family
from truncdist._families.moments import quadrature
from truncdist._families.namespace import Array, quiet
from truncdist._status import warn

# Optimizers need a finite start. An infinite shape starts this many times beyond the data.
_FAR = 1e3
# The misfit of a moment that does not exist: above the arcsinh of any float.
_NO_MOMENT = 1e3
# Moments that are further than this from the sample's, relatively, do not count as matched.
_MATCHED = 1e-3


def generic_fit(
    dist: Any,
    data: Any,
    fixed: dict[str, float],
    guesses: dict[str, float],
    estimate: Callable[[], tuple[float, ...]],
    **options: Any,
) -> tuple[float, ...]:
    """Run `rv_continuous.fit` from the guesses, and from `estimate()` for the rest."""
    by_moments = options["method"] == "MM"
    if fixed.get("endpoint", np.inf) < np.inf:
        raise ValueError(
            'SciPy\'s own fit, which method="MM" and optimizer= select, cannot take fendpoint. '
            "Give fupper = (endpoint - loc) / scale, with floc and fscale."
        )
    if by_moments and isinstance(data, stats.CensoredData):
        raise ValueError('Censored data have no sample moments. Use method="MLE".')
    fixed = {"upper" if name == "endpoint" else name: value for name, value in fixed.items()}
    try:
        start = np.array(estimate())
    except stats.FitError:
        start = np.array(dist._fitstart(data))
    except ValueError:
        # Moments can be matched by a law that leaves out some of the data.
        if not by_moments:
            raise
        start = np.array(dist._fitstart(data))
    if np.isinf(start).any():
        *_, loc, scale = start
        largest = np.max(data._uncensor() if isinstance(data, stats.CensoredData) else data)
        start[np.isinf(start)] = _FAR * max(largest - loc, scale) / scale
    names, given = (*dist.family.shapes, "loc", "scale"), guesses | fixed
    start = np.array([given.get(name, value) for name, value in zip(names, start, strict=True)])
    free = [place for place, name in enumerate(names) if name not in fixed]
    if by_moments and free:
        start = _match_moments(dist.family, data, start, free)

    *shapes, loc, scale = start
    options |= {f"f{name}": value for name, value in fixed.items()}
    found = stats.rv_continuous.fit(dist, data, *shapes, loc=loc, scale=scale, **options)
    gap = np.abs(_misfit(dist.family, data, found, len(free))).max() if by_moments else 0.0
    if gap > _MATCHED:
        warn(
            f"No {dist.name} law was found with the sample's first {len(free)} moments. The one "
            f"returned misses one by {100 * np.sinh(min(gap, 700)):.3g}%. Fix more parameters, or "
            'use method="MLE".'
        )
    return tuple(map(float, found))


@quiet
def _misfit(family: Family, data: Array, parameters: Array, count: int) -> Array:
    """The arcsinh of the relative error in each of the first `count` raw moments."""
    *shapes, loc, scale = parameters
    if not (family.valid(np, *shapes) and scale > 0):
        return np.full(count, _NO_MOMENT)
    rule, orders = quadrature(family, *shapes), range(1, count + 1)
    errors = [
        (rule.moment(n, loc, scale) - np.mean(data**n)) / np.mean(np.abs(data) ** n) for n in orders
    ]
    return np.where(np.isfinite(errors), np.arcsinh(errors), _NO_MOMENT)


@quiet
def _match_moments(family: Family, data: Array, start: Array, free: list[int]) -> Array:
    """Solve the moment equations. SciPy's simplex stalls on them unless it starts at the root."""
    *shapes, _, scale = start
    is_shape = np.array(free) < len(shapes)

    def placed(values: Array) -> Array:
        parameters = start.copy()
        parameters[free] = values
        return parameters

    def misfit(values: Array) -> Array:
        return _misfit(family, data, placed(values), len(free))

    def solve(values: Array) -> Any:
        units = np.where(is_shape, np.maximum(np.abs(values), 1), scale)
        found = optimize.least_squares(
            lambda step: misfit(values + units * step), 0 * values, gtol=1e-14, max_nfev=200
        )
        return found.cost, values + units * found.x

    cost, best = solve(start[free])
    if cost > _MATCHED**4:
        # The start may have too heavy a tail for these moments to exist. Rescale one parameter.
        steps = itertools.product(np.eye(len(free)), (-10, -4, -2, -1, 1, 2, 4))
        trials = [start[free] * 2.0 ** (power * axis) for axis, power in steps]
        new_cost, again = solve(min(trials, key=lambda values: np.sum(misfit(values) ** 2)))
        best = again if new_cost < cost else best
    return placed(best)
