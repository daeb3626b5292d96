"""Expectations by adaptive quadrature over the logarithm of the tail probability.

On the scale of the data, quadrature overlooks the mass of a law whose endpoint is far away.
`scipy.integrate.quad` also overlooks a band between its first few nodes, and a jump between its
outermost node and the end of a panel. So this rule starts from many panels, with nodes at their
ends. The depth of a point is the log of the ratio of two tail probabilities: the one at which the
integral starts, and its own.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import integrate

from truncdist._families.namespace import Array, quiet

_PANELS = 128
_SMALLEST = float(np.finfo(float).tiny)
# Beyond this depth, a function that overflows has reached the end of what floats can say of it.
_OVERFLOW_DEPTH = 70.0


def _clenshaw_curtis(intervals: int) -> tuple[Array, Array]:
    """The nodes and weights of the rule on [0, 1]."""
    nodes = -np.cos(np.linspace(0, np.pi, intervals + 1))
    legendre = np.polynomial.legendre.legvander(nodes, intervals)
    return (1 + nodes) / 2, np.linalg.solve(legendre.T, np.eye(intervals + 1)[0])


# The coarser rule takes every second node, and the gap between the two estimates the error.
_NODES, _WEIGHTS = _clenshaw_curtis(16)
_, _COARSE_WEIGHTS = _clenshaw_curtis(8)


@dataclass(frozen=True)
class Options:
    """Those options of `scipy.integrate.quad` that mean something to this rule."""

    epsabs: float = 0.0
    epsrel: float = 1e-10
    limit: int = 50
    """How many times each of the first panels may be split, on average."""
    points: Any = None
    complex_func: bool = False
    """The rule takes complex values with or without it."""

    @classmethod
    def of(cls, given: dict[str, Any], kinks: Array) -> "Options":
        """Add the law's own `kinks` to the caller's points, with room for the panels they make."""
        idle = ("full_output", "weight", "wvar", "wopts", "maxp1", "limlst")
        own = cls(**{name: value for name, value in given.items() if name not in idle})
        points = np.r_[kinks, np.ravel(() if own.points is None else own.points)]
        return replace(own, points=points, limit=own.limit + len(kinks) // 64)


def _warn(message: str) -> None:
    warnings.warn(message, integrate.IntegrationWarning, stacklevel=6)


def _adaptive(
    integrand: Callable[[Array], Array], edges: Array, options: Options
) -> tuple[Any, float]:
    """Halve the panels with more than their share of the tolerance, until it is met.

    Returns the integral, and its relative error if that is large enough to report.
    """

    def rule(left: Array, right: Array) -> list[Array]:
        width = (right - left)[:, None]
        values = width * integrand(left[:, None] + width * _NODES)
        area = values @ _WEIGHTS
        return [left, right, area, np.abs(area - values[:, ::2] @ _COARSE_WEIGHTS)]

    panels = rule(edges[:-1], edges[1:])
    while True:
        left, right, area, error = panels
        tolerance = max(options.epsabs, options.epsrel * np.abs(area).sum())
        middle = (left + right) / 2
        split = (error > tolerance / error.size) & (left < middle) & (middle < right)
        if not (error.sum() > tolerance and split.any()) or error.size > options.limit * _PANELS:
            break
        halves = rule(np.r_[left[split], middle[split]], np.r_[middle[split], right[split]])
        panels = [np.r_[old[~split], new] for old, new in zip(panels, halves, strict=True)]
    # Short of the tolerance that it aims at, the rule may still meet the default one of `quad`.
    size = np.abs(area).sum()
    return area.sum(), error.sum() / size if error.sum() > max(tolerance, 1.49e-8 * size) else 0.0


def _tail(
    at_probability: Callable[[Array], tuple[Array, Array]],
    outer: float,
    inner: float,
    breaks: Array,
    options: Options,
) -> Any:
    """Integrate over tail probabilities from `outer` to `inner`, in units of `inner`.

    `at_probability` gives the function's values, and where the quantiles overflow.
    """
    # The greatest depth at which the integrand is known, and its size there.
    deepest = (0.0, 0.0)

    def integrand(depth: Array) -> Array:
        nonlocal deepest
        values, overflow = at_probability(inner * np.exp(-depth))
        values = values * np.exp(-depth)
        known = ~(overflow | (~np.isfinite(values) & (depth > _OVERFLOW_DEPTH)))
        reached = np.where(known, depth, 0.0)
        last = np.argmax(reached)
        deepest = max(deepest, (reached.flat[last], abs(values.flat[last])))
        return np.where(known, values, 0.0)

    end = math.log(inner / max(outer, inner * _SMALLEST, math.ulp(0.0)))
    # Panels widen in proportion to 1 + depth.
    edges = np.expm1(np.linspace(0, math.log1p(end), _PANELS + 1))
    breaks = np.log(inner / breaks[(breaks > outer) & (breaks < inner)])
    value, error = _adaptive(integrand, np.union1d(edges, breaks[breaks < end]), options)
    _, last_size = deepest
    if outer == 0 and (last_size > 1e-8 * abs(value) or np.isinf(value)):
        _warn(
            "The integrand is still large at the smallest tail probabilities, so the expectation "
            "probably does not exist. For powers of x, `moment` gives the exact answer."
        )
    elif error:
        _warn(
            f"Part of the expectation may have a relative error of {error:.0e}, as the function "
            "has many jumps, a singularity or rounding noise. Raise `limit`, or accept it with "
            "`epsrel`."
        )
    return value


@quiet
def expectation(
    law: Any,
    func: Callable[[float], Any] | None,
    parameters: tuple[float, ...],
    bounds: tuple[float, float],
    conditional: bool,
    options: Options,
) -> Any:
    """``E[func(X)]`` between `bounds`, for a `ContinuousLaw` with valid shapes, `loc` and `scale`.

    As in SciPy, bounds in reverse order change the sign, unless it is `conditional`.
    """
    *shapes, loc, scale = parameters
    negated = bounds[0] > bounds[1] and not conditional
    bounds = min(bounds), max(bounds)
    ends = (np.array(bounds) - loc) / scale
    total = law._between(*ends, *shapes) if conditional else 1.0
    if total < _SMALLEST:
        return np.float64(np.nan)
    points = (options.points - loc) / scale
    # Quantiles round onto a bound, where `func` may be singular or already take its next value.
    low, high = np.clip(loc + scale * np.array(law.support(*shapes)), *bounds)
    inside = np.nextafter(low, high), np.nextafter(high, low)

    result = 0.0
    halves = (law.cdf, law.ppf, ends), (law.sf, law.isf, ends[::-1])
    for probability, quantile, span in halves:

        def at_probability(p: Array, quantile: Any = quantile) -> tuple[Array, Array]:
            x = loc + scale * quantile(p, *shapes)
            overflow = np.isinf(x)
            x = np.clip(x, *inside)[~overflow]
            known = x if func is None else np.ravel([func(point) for point in x])
            if known.size != x.size:
                raise TypeError("`func` must return one number. Call expect once for each.")
            values = np.zeros(p.shape, np.result_type(known, float))
            values[~overflow] = known
            return values, overflow

        outer, inner = probability(span, *shapes)
        if outer < (inner := min(inner, 0.5)):
            breaks = probability(points, *shapes)
            result += inner / total * _tail(at_probability, outer, inner, breaks, options)
    return np.asarray(-result if negated else result)[()]
