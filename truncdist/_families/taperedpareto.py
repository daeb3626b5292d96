"""The tapered Pareto law, with survival function ``x ** -alpha * exp((1 - x) / corner)`` from 1.

Kagan and Schoenberg (2001). It is the minimum of a Pareto variable and a shifted exponential one,
so its hazard is the sum of theirs. Either may be absent: ``alpha = 0``, or ``corner = inf``.
"""

import numpy as np

from truncdist._families.namespace import Array, Namespace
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
from truncdist._status import Status

# The search coordinate that stands for no taper. At 0 the corner would be infinite and JAX would
# lose the slope, which says whether to leave that boundary.
_NO_TAPER = 1e-10


def _equation(xp: Namespace, t: Array, h: Array, alpha: Array, corner: Array) -> Array:
    """The cumulative hazard at ``exp(t)``, less `h`, and its slope in `t`."""
    taper = xp.exp(t - xp.log(corner))
    return alpha * t - taper * xp.expm1(-t) - h, alpha + taper


def _log_quantile(xp: Namespace, h: Array, alpha: Array, corner: Array) -> Array:
    # Lambert's W solves this, but overflows and has no limit at alpha = 0. The equation is convex,
    # so its tangent at 0 and the taper alone both reach `h` above the root. Start at the closer.
    start = xp.fmin(h / (alpha + 1 / corner), xp.logaddexp(0.0, xp.log(h) + xp.log(corner)))
    return monotone_newton(xp, _equation, start, -1.0, h, alpha, corner)


def _from_hazards(xp: Namespace, u: Array, known: Array, largest: Array) -> dict[str, Array]:
    # The power law and the taper each make a part of the cumulative hazard at the sample maximum.
    # The data fix their sum well, and its division poorly. A known shape leaves only one part.
    part, excess = u["part"], largest / known["scale"]
    power = taper = xp.expm1(part)
    if "log_sum" in u:
        power, taper = xp.exp(u["log_sum"]) * (1 - part), xp.exp(u["log_sum"]) * part
    corner = excess / taper
    if xp is np:
        corner = np.where(part <= _NO_TAPER, np.inf, corner)
    found = {"alpha": power / xp.log1p(excess), "corner": corner}
    return {name: known.get(name, value) for name, value in found.items()}


class TaperedPareto(ExplicitParent):
    def constraint(self, xp: Namespace, alpha: Array, corner: Array) -> Array:
        return (alpha > 0) | (corner < np.inf)

    def cumulative_hazard(self, xp: Namespace, x: Array, alpha: Array, corner: Array) -> Array:
        return alpha * xp.log(x) + (x - 1) / corner

    def log_density(self, xp: Namespace, x: Array, alpha: Array, corner: Array) -> Array:
        return xp.log(alpha / x + 1 / corner) - self.cumulative_hazard(xp, x, alpha, corner)

    def inverse(self, xp: Namespace, h: Array, alpha: Array, corner: Array) -> Array:
        return xp.exp(_log_quantile(xp, h, alpha, corner))

    def hazard_between(
        self, xp: Namespace, a: Array, b: Array, alpha: Array, corner: Array
    ) -> Array:
        return alpha * xp.log1p((b - a) / a) + (b - a) / corner

    def log_inverse(self, h: Array, alpha: Array, corner: Array) -> tuple[Array, Array]:
        t = _log_quantile(np, h, alpha, corner)
        return log_expm1(np, t), -np.logaddexp(np.log(alpha) - t, -np.log(corner))

    def tail_index(self, alpha: Array, corner: Array) -> Array:
        return alpha if corner == np.inf else np.inf

    def transition(self, alpha: Array, corner: Array) -> Array:
        # The two hazards are equal at x = alpha * corner.
        return self.cumulative_hazard(np, alpha * corner, alpha, corner)

    def reparametrize(self, free: set[str], linked: set[str]) -> Reparametrization:
        """Put both boundaries at finite coordinates, where the likelihood still has a slope."""
        if linked:
            # A slope can restore what one observation lacks, so only a link reaches a boundary.
            no_power_law = Restart("alpha", always=False)
            return Reparametrization(restarts=(no_power_law,) if "alpha" in free else ())
        if free >= {"alpha", "corner"}:
            share = Axis(
                "part", (_NO_TAPER, 1.0), (0.0, 1.0), (Status.BOUNDARY,) * 2, closed=(True, True)
            )
            axes = ("corner", share), ("alpha", Axis("log_sum", (-FAR, FAR), (0.0, 3.0)))
            return Reparametrization(axes, _from_hazards)
        for name, least in (("alpha", 0.0), ("corner", _NO_TAPER)):
            if name in free:
                alone = Axis("part", (least, FAR), (0.0, 3.0), BOUNDED_BELOW, closed=(True, False))
                return Reparametrization(((name, alone),), _from_hazards)
        return Reparametrization()


_ALPHA = Domain("alpha", low=0.0, closed=(True, False))
_CORNER = Domain("corner", low=0.0, closed=(False, True))
taperedpareto = TaperedPareto((_ALPHA, _CORNER), (1.0, np.inf))
