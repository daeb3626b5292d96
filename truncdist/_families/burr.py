"""The Burr law, with survival function ``(1 + x ** (-rho alpha)) ** (1 / rho)`` from 0.

Beirlant, Fraga Alves, Gomes and Meerschaert (2014), eq. 33.
"""

import numpy as np

from truncdist._families.namespace import Array, Namespace, guard, patch
from truncdist._families.parent import Domain, ExplicitParent
from truncdist._families.special import log1mexp, log_expm1


def _softplus(xp: Namespace, x: Array) -> Array:
    """``log(1 + exp(x))``, with derivatives that keep their relative accuracy on both sides."""
    positive = x > 0
    return xp.where(positive, x, 0.0) + xp.log1p(xp.exp(xp.where(positive, -x, x)))


class Burr(ExplicitParent):
    def cumulative_hazard(self, xp: Namespace, x: Array, alpha: Array, rho: Array) -> Array:
        return _softplus(xp, -rho * alpha * xp.log(x)) / -rho

    def log_density(self, xp: Namespace, x: Array, alpha: Array, rho: Array) -> Array:
        power = -rho * alpha
        log_x = xp.log(guard(xp, x != 0, x, 1.0))
        at_zero = xp.where(power == 1, 0.0, xp.where(power < 1, np.inf, -np.inf))
        log_hazard = patch(xp, x != 0, -log_x - _softplus(xp, -power * log_x), at_zero)
        return xp.log(alpha) + log_hazard - self.cumulative_hazard(xp, x, alpha, rho)

    def inverse(self, xp: Namespace, h: Array, alpha: Array, rho: Array) -> Array:
        return xp.exp(log_expm1(xp, -rho * h) / (-rho * alpha))

    def hazard_between(self, xp: Namespace, a: Array, b: Array, alpha: Array, rho: Array) -> Array:
        power = -rho * alpha
        share = xp.exp(-_softplus(xp, -power * xp.log(a)))
        return xp.log1p(share * xp.expm1(power * xp.log1p((b - a) / a))) / -rho

    def log_inverse(self, h: Array, alpha: Array, rho: Array) -> tuple[Array, Array]:
        log_x = log_expm1(np, -rho * h) / (-rho * alpha)
        return log_x, log_x - np.log(alpha) - log1mexp(np, -rho * h)

    def tail_index(self, alpha: Array, rho: Array) -> Array:
        return alpha


burr = Burr((Domain("alpha", low=0.0), Domain("rho", high=0.0)), (0.0, np.inf))
