"""The extended Pareto law, with survival function ``(x (1 + delta - delta x**tau)) ** (-1 / xi)``.

Beirlant, Joossens and Segers (2009), Definition 2.1. It starts at 1, and its shifted form, the
EGPD, at 0. Both are written in ``t``, the logarithm of the unshifted variable, so that the EGPD
keeps its precision near 0.
"""

from dataclasses import replace

import numpy as np

from truncdist._families.namespace import Array, Namespace, as_float, guard, patch, quiet
from truncdist._families.parent import Domain, Parent
from truncdist._families.reparametrization import BOUNDED_BELOW, FAR, Axis, Reparametrization
from truncdist._families.roots import monotone_newton
from truncdist._families.special import log_expm1


def equation(
    xp: Namespace, t: Array, target: Array, delta: Array, tau: Array
) -> tuple[Array, Array]:
    """``xi`` times the cumulative hazard, less `target`, and its slope in `t`."""
    exponent = tau * t
    bend = -delta * xp.expm1(exponent)
    return t + xp.log1p(bend) - target, 1 - delta * tau * xp.exp(exponent) / (1 + bend)


def hazard_of_log(xp: Namespace, t: Array, xi: Array, delta: Array, tau: Array) -> Array:
    finite = t != np.inf
    scaled, _ = equation(xp, guard(xp, finite, t, 0.0), 0.0, delta, tau)
    return patch(xp, finite, scaled / xi, np.inf)


def _log_hazard(xp: Namespace, t: Array, xi: Array, delta: Array, tau: Array) -> Array:
    return xp.log(equation(xp, t, 0.0, delta, tau)[1] / xi) - t


def rise_of_log(xp: Namespace, t: Array, step: Array, xi: Array, delta: Array, tau: Array) -> Array:
    # Above a threshold the law is again extended Pareto, with a smaller delta.
    delta = delta * xp.exp(tau * t) / (1 - delta * xp.expm1(tau * t))
    return hazard_of_log(xp, step, xi, delta, tau)


def _solve(xp: Namespace, h: Array, xi: Array, delta: Array, tau: Array) -> Array:
    """The `t` at a finite cumulative hazard."""
    target, delta, tau = xi * h, as_float(xp, delta), as_float(xp, tau)
    # The equation is concave for delta > 0 and convex otherwise, so its tangent at 0 and its
    # asymptote both cross the target on the safe side of the root. Start at the closer one.
    direction = xp.where(delta > 0, 1.0, -1.0)
    tangent, asymptote = target / (1 - delta * tau), target - xp.log1p(delta)
    start = direction * xp.maximum(direction * tangent, direction * asymptote)
    return monotone_newton(xp, equation, start, direction, target, delta, tau)


def support(xp: Namespace, *shapes: Array) -> tuple[Array, Array]:
    return 1.0, np.inf


@quiet
def cumulative_hazard(xp: Namespace, x: Array, xi: Array, delta: Array, tau: Array) -> Array:
    """``log(x (1 + delta - delta x**tau)) / xi``, for ``x >= 1``."""
    return hazard_of_log(xp, xp.log(x), xi, delta, tau)


@quiet
def log_hazard(xp: Namespace, x: Array, xi: Array, delta: Array, tau: Array) -> Array:
    """The log of the derivative of `cumulative_hazard`."""
    return _log_hazard(xp, xp.log(x), xi, delta, tau)


@quiet
def inverse(xp: Namespace, h: Array, xi: Array, delta: Array, tau: Array) -> Array:
    """The point at which the cumulative hazard is `h`, which may be infinite."""
    h = as_float(xp, h)
    finite = h != np.inf
    x = xp.exp(_solve(xp, guard(xp, finite, h, 0.0), xi, delta, tau))
    return patch(xp, finite, x, np.inf)


def hazard_between(xp: Namespace, a: Array, b: Array, *shapes: Array) -> Array:
    return rise_of_log(xp, xp.log(a), xp.log1p((b - a) / a), *shapes)


def log_inverse(h: Array, *shapes: Array) -> tuple[Array, Array]:
    t = _solve(np, h, *shapes)
    return log_expm1(np, t), -_log_hazard(np, t, *shapes)


def tail_index(xi: Array, delta: Array, tau: Array) -> Array:
    return 1 / xi


def constraint(xp: Namespace, xi: Array, delta: Array, tau: Array) -> Array:
    """``delta > 1 / tau``, which keeps the density positive at the lower bound."""
    return delta * tau < 1


def _from_log_product(xp: Namespace, u: Array, known: Array, largest: Array) -> dict[str, Array]:
    # The coordinate is log((1 + delta) (1 - delta tau)), which keeps both factors positive.
    tau = known["tau"]
    root = xp.sqrt((1 + tau) ** 2 - 4 * tau * xp.exp(u["log_product"]))
    return {"delta": 2 * xp.expm1(u["log_product"]) / (1 - tau + root)}


def reparametrize(free: set[str], linked: set[str]) -> Reparametrization:
    """Turn `constraint` into the end of an axis."""
    if "delta" not in free or linked & {"delta", "tau"}:
        return Reparametrization()
    axis = Axis("log_product", (-FAR, FAR), (-2.0, 2.0), BOUNDED_BELOW)
    return Reparametrization((("delta", axis),), _from_log_product)


def _shifted_support(xp: Namespace, *shapes: Array) -> tuple[Array, Array]:
    return 0.0, np.inf


def _shifted_cumulative_hazard(xp: Namespace, x: Array, *shapes: Array) -> Array:
    return hazard_of_log(xp, xp.log1p(x), *shapes)


def _shifted_log_hazard(xp: Namespace, x: Array, *shapes: Array) -> Array:
    return _log_hazard(xp, xp.log1p(x), *shapes)


def _shifted_inverse(xp: Namespace, h: Array, *shapes: Array) -> Array:
    return xp.expm1(_solve(xp, h, *shapes))


def _shifted_hazard_between(xp: Namespace, a: Array, b: Array, *shapes: Array) -> Array:
    return rise_of_log(xp, xp.log1p(a), xp.log1p((b - a) / (1 + a)), *shapes)


PARENT = Parent(
    domains=(Domain("xi", low=0.0), Domain("delta", low=-1.0), Domain("tau", high=0.0)),
    support=support,
    cumulative_hazard=cumulative_hazard,
    log_hazard=log_hazard,
    inverse=inverse,
    hazard_between=hazard_between,
    log_inverse=log_inverse,
    tail_index=tail_index,
    constraint=constraint,
    reparametrize=reparametrize,
)

SHIFTED_PARENT = replace(
    PARENT,
    support=_shifted_support,
    cumulative_hazard=_shifted_cumulative_hazard,
    log_hazard=_shifted_log_hazard,
    inverse=_shifted_inverse,
    hazard_between=_shifted_hazard_between,
)
