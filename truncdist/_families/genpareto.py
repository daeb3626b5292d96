"""The generalized Pareto law, with survival function ``(1 + xi x) ** (-1 / xi)`` from 0."""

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
from truncdist._families.special import exprel, log1prel, log_exprel


def _from_shape_and_rate(xp: Namespace, u: Array, known: Array, largest: Array) -> dict[str, Array]:
    # With E the largest excess, shape = log(1 + xi E / scale) and rate = shape / xi. Any pair
    # keeps the sample in the support, and xi = 0 is an ordinary point.
    rate = xp.exp(u["log_rate"])
    return {"xi": u["shape"] / rate, "scale": largest / (rate * exprel(xp, u["shape"]))}


def _from_spare_scale(xp: Namespace, u: Array, known: Array, largest: Array) -> dict[str, Array]:
    # With xi < 0, a smaller scale than this would end the law below the maximum.
    least = xp.maximum(-known["xi"], 0) * largest
    return {"scale": least + (1 + least) * xp.exp(u["log_spare_scale"])}


def _least_xi(xp: Namespace, u: Array) -> Array:
    return np.arcsinh(-1)


def _least_log_rate(xp: Namespace, u: Array) -> Array:
    # At xi = -1 itself the likelihood would jump where a value's law ends.
    return xp.log(xp.maximum(-u["shape"], np.exp(-FAR)) * (1 + 1e-4))


def _last_shape(maximum: Array) -> Array:
    # The heavier the tail, the further its maximum is from its median.
    return np.minimum(2 + 1.5 * np.log1p(np.abs(maximum)), 250)


class GeneralizedPareto(ExplicitParent):
    @quiet
    def end(self, xp: Namespace, xi: Array) -> Array:
        xi = as_float(xp, xi)
        return xp.where(xi < 0, -1 / guard(xp, xi < 0, xi, -1.0), np.inf)

    @quiet
    def cumulative_hazard(self, xp: Namespace, x: Array, xi: Array) -> Array:
        """``log1p(xi x) / xi``; infinite from the law's own endpoint on."""
        x = as_float(xp, x)
        inside = ~((xi * x <= -1) | (x == np.inf))
        x = guard(xp, inside, x, 0.0)
        hazard = x * log1prel(xp, xi * x)
        return patch(xp, inside, hazard, np.inf)

    def log_density(self, xp: Namespace, x: Array, xi: Array) -> Array:
        hazard = self.cumulative_hazard(xp, x, xi)
        inside = hazard != np.inf
        at_end = xp.where(xi == -1, 0.0, xp.where(xi < -1, np.inf, -np.inf))
        return patch(xp, inside, -(1 + xi) * guard(xp, inside, hazard, 0.0), at_end)

    @quiet
    def inverse(self, xp: Namespace, h: Array, xi: Array) -> Array:
        """``expm1(xi h) / xi``; the law's own endpoint at an infinite `h`."""
        h = as_float(xp, h)
        finite = h != np.inf
        h = guard(xp, finite, h, 0.0)
        return patch(xp, finite, h * exprel(xp, xi * h), self.end(xp, xi))

    def hazard_between(self, xp: Namespace, a: Array, b: Array, xi: Array) -> Array:
        # The excess over a is again generalized Pareto, with scale 1 + xi a.
        return self.cumulative_hazard(xp, (b - a) / (1 + xi * a), xi)

    def log_inverse(self, h: Array, xi: Array) -> tuple[Array, Array]:
        return np.log(h) + log_exprel(np, xi * h), xi * h

    def tail_index(self, xi: Array) -> Array:
        return 1 / xi if xi > 0 else np.inf

    def reparametrize(self, free: set[str], linked: set[str]) -> Reparametrization:
        """Keep the sample in the support. The likelihood is unbounded for xi < -1 (Smith 1985)."""
        # With covariates, values below the maximum can be at the end of their own laws too. Only
        # the ridge under a cut then makes it worth giving up the axis of xi.
        if "scale" not in free or "xi" in linked or (linked and "endpoint" not in free):
            return Reparametrization(least=("xi", _least_xi) if "xi" in free - linked else None)
        if "xi" not in free:
            spare = Axis("log_spare_scale", (-20.0, 2 * FAR), (-3.0, 3.0), BOUNDED_BELOW)
            return Reparametrization((("scale", spare),), _from_spare_scale)
        shape = Axis("shape", (-20.0, 300.0), (-4.0, 6.0), last_start=_last_shape)
        # Under a rough cut, xi and the scale can grow without limit together.
        ridge = Restart("log_rate", (("shape", 0.0),), always=False)
        return Reparametrization(
            (("xi", shape), ("scale", Axis("log_rate", (-FAR, FAR), (-1.5, 3.0)))),
            _from_shape_and_rate,
            (ridge,),
            # The uniform law, xi = -1, that ends at the maximum.
            limit=(("shape", shape.box[0]), ("log_rate", np.log(-shape.box[0]))),
            least=("log_rate", _least_log_rate) if linked else None,
        )


genpareto = GeneralizedPareto((Domain("xi"),), (0.0, np.inf))
