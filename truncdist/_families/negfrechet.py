"""The negative Fréchet law, with survival function ``exp(-(-x) ** -beta)`` up to 0.

Fraga Alves and Neves (2014), Example 1.
"""

import numpy as np

from truncdist._families.namespace import Array, Namespace, guard, patch
from truncdist._families.parent import Domain, ExplicitParent
from truncdist._families.special import log1mexp, log1prel


class NegativeFrechet(ExplicitParent):
    def cumulative_hazard(self, xp: Namespace, x: Array, beta: Array) -> Array:
        return xp.power(-x, -beta)

    def log_density(self, xp: Namespace, x: Array, beta: Array) -> Array:
        inside = x != 0
        x = guard(xp, inside, x, -1.0)
        log_hazard = xp.log(beta) - (beta + 1) * xp.log(-x)
        return patch(xp, inside, log_hazard - self.cumulative_hazard(xp, x, beta), -np.inf)

    def inverse(self, xp: Namespace, h: Array, beta: Array) -> Array:
        return -xp.power(h, -1 / beta)

    def hazard_between(self, xp: Namespace, a: Array, b: Array, beta: Array) -> Array:
        return -self.cumulative_hazard(xp, b, beta) * xp.expm1(-beta * xp.log1p((a - b) / b))

    def log_inverse(self, h: Array, beta: Array) -> tuple[Array, Array]:
        # The mirror image is the Fréchet law, whose quantile is u ** (-1 / beta), u = -log(cdf).
        log_cdf = log1mexp(np, h)
        log_u_over_sf = np.where(h < 1, np.log(-log_cdf) + h, np.log(log1prel(np, -np.exp(-h))))
        log_x = (h - log_u_over_sf) / beta
        return log_x, log_x - np.log(beta) - log_u_over_sf - log_cdf

    def tail_index(self, beta: Array) -> Array:
        return beta


negfrechet = NegativeFrechet((Domain("beta", low=0.0),), (-np.inf, 0.0))
