"""The Pareto law, with survival function ``x ** -alpha`` from 1.

The hazard is given per unit of `alpha`, which is the rate. So truncation also makes a law of
``alpha <= 0``, where there is no parent.
"""

import numpy as np

from truncdist._families.namespace import Array, Namespace
from truncdist._families.parent import Domain, ExplicitParent
from truncdist._families.special import log_expm1


class Pareto(ExplicitParent):
    def rate(self, alpha: Array) -> Array:
        return alpha

    def cumulative_hazard(self, xp: Namespace, x: Array, alpha: Array) -> Array:
        return xp.log(x)

    def log_density(self, xp: Namespace, x: Array, alpha: Array) -> Array:
        return -(1 + self.rate(alpha)) * xp.log(x)

    def inverse(self, xp: Namespace, h: Array, alpha: Array) -> Array:
        return xp.exp(h)

    def hazard_between(self, xp: Namespace, a: Array, b: Array, alpha: Array) -> Array:
        return xp.log1p((b - a) / a)

    def log_inverse(self, h: Array, alpha: Array) -> tuple[Array, Array]:
        return log_expm1(np, h), h

    def tail_index(self, alpha: Array) -> Array:
        return self.rate(alpha)


pareto = Pareto((Domain("alpha"),), (1.0, np.inf))
