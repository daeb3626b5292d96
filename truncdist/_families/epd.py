"""The extended Pareto law, with survival function ``(x (1 + delta - delta x**tau)) ** (-1 / xi)``.

Beirlant, Joossens and Segers (2009), Definition 2.1. It starts at 1, and its shifted form, the
EGPD, at 0. Both are written in ``t``, the logarithm of the unshifted variable, so that the EGPD
keeps its precision near 0.
"""

import numpy as np

from truncdist._families.namespace import Array, Namespace, as_float, guard, patch, quiet
from truncdist._families.parent import Domain, ExplicitParent
from truncdist._families.reparametrization import (
    BOUNDED_BELOW,
    FAR,
    Axis,
    Reparametrization,
    Restart,
)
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


def _from_log_product(xp: Namespace, u: Array, known: Array, largest: Array) -> dict[str, Array]:
    # The coordinate is log((1 + delta) (1 - delta tau)), which keeps both factors positive.
    tau = known["tau"]
    root = xp.sqrt((1 + tau) ** 2 - 4 * tau * xp.exp(u["log_product"]))
    return {"delta": 2 * xp.expm1(u["log_product"]) / (1 - tau + root)}


class ExtendedPareto(ExplicitParent):
    """It starts at 1, or in its shifted form at 0."""

    def _log(self, xp: Namespace, x: Array) -> Array:
        return xp.log(x) if self.bounds[0] else xp.log1p(x)

    def constraint(self, xp: Namespace, xi: Array, delta: Array, tau: Array) -> Array:
        """``delta > 1 / tau``, which keeps the density positive at the lower bound."""
        return delta * tau < 1

    @quiet
    def cumulative_hazard(self, xp: Namespace, x: Array, *shapes: Array) -> Array:
        return hazard_of_log(xp, self._log(xp, x), *shapes)

    def log_density(self, xp: Namespace, x: Array, *shapes: Array) -> Array:
        t = self._log(xp, x)
        return _log_hazard(xp, t, *shapes) - hazard_of_log(xp, t, *shapes)

    @quiet
    def inverse(self, xp: Namespace, h: Array, *shapes: Array) -> Array:
        """The point at which the cumulative hazard is `h`, which may be infinite."""
        h = as_float(xp, h)
        finite = h != np.inf
        t = _solve(xp, guard(xp, finite, h, 0.0), *shapes)
        return patch(xp, finite, xp.exp(t) if self.bounds[0] else xp.expm1(t), np.inf)

    def hazard_between(self, xp: Namespace, a: Array, b: Array, *shapes: Array) -> Array:
        unshifted = a + (1 - self.bounds[0])
        return rise_of_log(xp, self._log(xp, a), xp.log1p((b - a) / unshifted), *shapes)

    def log_inverse(self, h: Array, *shapes: Array) -> tuple[Array, Array]:
        t = _solve(np, h, *shapes)
        return log_expm1(np, t), -_log_hazard(np, t, *shapes)

    def tail_index(self, xi: Array, delta: Array, tau: Array) -> Array:
        return 1 / xi

    def reparametrize(self, free: set[str], linked: set[str]) -> Reparametrization:
        """Turn `constraint` into the end of an axis."""
        if "delta" not in free or "tau" in linked:
            return Reparametrization()
        # As delta nears -1 the law tends to a Pareto again. Given tau, that makes a second peak.
        name = "delta" if "delta" in linked else "log_product"
        restarts = () if "tau" in free else (Restart(name),)
        if "delta" in linked:
            return Reparametrization(restarts=restarts)
        axis = Axis(name, (-FAR, FAR), (-2.0, 2.0), BOUNDED_BELOW)
        return Reparametrization((("delta", axis),), _from_log_product, restarts)


_SHAPES = Domain("xi", low=0.0), Domain("delta", low=-1.0), Domain("tau", high=0.0)
epd, egpd = ExtendedPareto(_SHAPES, (1.0, np.inf)), ExtendedPareto(_SHAPES, (0.0, np.inf))
