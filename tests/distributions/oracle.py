"""The laws' textbook formulas in mpmath, with enough digits that no cancellation matters."""

from functools import cache

import mpmath
import numpy as np

import truncdist as td

mp = mpmath.mp.clone()
mp.dps = 400
inf = np.inf

# One unremarkable member of each family, with five finite moments.
TYPICAL = {
    "truncgenpareto": (0.3, 5.0),
    "truncpareto": (1.5, 8.0),
    "truncburr": (2.0, -1.5, 3.0),
    "epd": (0.1, 0.5, -1.5),
    "egpd": (0.1, -0.3, -2.0),
    "truncepd": (0.5, 1.0, -0.5, 6.0),
    "taperedpareto": (1.2, 20.0),
    "negfrechet": (9.0,),
}

HARD = {
    "truncgenpareto": [
        *[(xi, upper) for xi in (0.0, 1e-13, -1e-5, 1e-5, 0.5, 1.0) for upper in (3.0, inf)],
        *[(-0.2, 4.0), (-0.2, 9.0), (-1.0, 0.5), (-3.0, inf), (0.3, 1e-9), (0.0, 650.0)],
        *[(0.24, inf), (5.0, 1e30), (0.5, 1e100)],
    ],
    "truncpareto": [
        *[(0.0, 4.0), (1e-12, 4.0), (-1e-7, 1e6), (1.0, 10.0), (1 + 1e-9, 10.0), (2.0, inf)],
        *[(200.0, 100.0), (-200.0, 100.0), (-1.0, 3.0), (2.0, 1 + 1e-9), (4.01, inf), (0.1, 1e200)],
    ],
    "truncburr": [
        *[(2.0, -1.0, 3.0), (2.0, -1.0, inf), (5.0, -0.1, inf), (0.5, -0.5, 1e12)],
        *[(30.0, -4.0, 2.0), (1.0, -1.0, 1e-9)],
    ],
    "epd": [(0.2, 0.0, -1.0), (0.2, -0.99, -0.5), (0.5, 1e4, -2.0), (0.1, -0.2499, -4.0)],
    "egpd": [(0.2, 3.0, -0.01), (1.0, -0.5, -1.0), (0.01, 0.3, -40.0)],
    "truncepd": [(0.5, 1.0, -0.5, 6.0), (2.0, -0.3, -2.0, 1 + 1e-9), (0.9, 5.0, -1.0, 1e40)],
    "taperedpareto": [
        *[(0.0, 3.0), (1e-12, 3.0), (2.5, inf), (0.66, 1e4), (1.0, 1e12), (0.05, 1e40)],
        *[(200.0, 0.01), (2.0, 1e-9), (3.0, 1e100)],
    ],
    "negfrechet": [(0.3,), (1.0,), (4.1,), (100.0,), (1e5,)],
}
HARD_CASES = [(name, shapes) for name, cases in HARD.items() for shapes in cases]


def weibull_logsf(x, c):
    """Laws made from one function share their compiled code."""
    return -(x**c)


WEIBULL = td.make_truncated("truncweibull", weibull_logsf, {"c": (0, inf)}, (0, inf))


class Exact:
    """A law given by a decreasing function G, so that P(X > x) is proportional to G(x) - G(high).

    G is the parent's survival function, except for a Pareto law with alpha <= 0.
    """

    def __init__(self, name, shapes):
        shapes = [mp.mpf(shape) for shape in shapes]
        upper = shapes.pop() if name.startswith("trunc") else mp.inf
        self.end = mp.inf
        getattr(self, "_" + name.removeprefix("trunc"))(*shapes)
        # Each is asked for the same points again and again, and 400 digits are slow.
        self.G, self.slope, self.root = map(cache, (self.G, self.slope, self.root))
        self.high = min(upper, self.end)
        self.floor = self.G(upper) if upper < self.end else 0
        self.mass = (self.G(self.low) if mp.isfinite(self.low) else 1) - self.floor

    def _genpareto(self, xi):
        self.low = mp.zero
        if xi == 0:
            self.G = self.slope = lambda x: mp.exp(-x)
            self.root = lambda s: -mp.log(s)
            return
        self.end = -1 / xi if xi < 0 else mp.inf
        self.G = lambda x: (1 + xi * x) ** (-1 / xi)
        self.slope = lambda x: (1 + xi * x) ** (-1 / xi - 1)
        self.root = lambda s: (s**-xi - 1) / xi

    def _pareto(self, alpha):
        self.low = mp.one
        self.slope = lambda x: x ** (-alpha - 1)
        if alpha == 0:
            self.G, self.root = lambda x: -mp.log(x), lambda s: mp.exp(-s)
        else:
            self.G, self.root = lambda x: x**-alpha / alpha, lambda s: (alpha * s) ** (-1 / alpha)

    def _burr(self, alpha, rho):
        self.low, c = mp.zero, -rho * alpha
        self.G = lambda x: (1 + x**c) ** (1 / rho)
        self.slope = lambda x: alpha * x ** (c - 1) * (1 + x**c) ** (1 / rho - 1)
        self.root = lambda s: (s**rho - 1) ** (1 / c)

    def _epd(self, xi, delta, tau, shift=0):
        def inner(x):
            return (x + shift) * (1 + delta - delta * (x + shift) ** tau)

        def inner_slope(x):
            return 1 + delta - delta * (1 + tau) * (x + shift) ** tau

        def root(s):
            target, x = s**-xi, self.low
            for _ in range(100):
                y = inner(x)
                step = mp.log(target / y) * y / (inner_slope(x) * (x + shift))
                x = (x + shift) * mp.exp(step) - shift
                if abs(step) < mp.mpf(10) ** -180:
                    return x
            raise ArithmeticError("the reference quantile did not converge")

        self.low, self.root = mp.one - shift, root
        self.G = lambda x: inner(x) ** (-1 / xi)
        self.slope = lambda x: inner(x) ** (-1 / xi - 1) * inner_slope(x) / xi

    def _egpd(self, xi, delta, tau):
        self._epd(xi, delta, tau, shift=1)

    def _taperedpareto(self, alpha, corner):
        def root(s):
            if alpha == 0:
                return 1 - corner * mp.log(s)
            if corner == inf:
                return s ** (-1 / alpha)
            unit = alpha * corner
            # Differences around alpha = 0 reach below it, where the root is on the other branch.
            branch = 0 if alpha > 0 else -1
            return unit * mp.lambertw(mp.exp(1 / unit) * s ** (-1 / alpha) / unit, branch).real

        self.low, self.root = mp.one, root
        self.G = lambda x: x**-alpha * mp.exp((1 - x) / corner)
        self.slope = lambda x: (alpha / x + 1 / corner) * self.G(x)

    def _negfrechet(self, beta):
        self.low, self.end = -mp.inf, mp.zero
        self.G = lambda x: mp.exp(-((-x) ** -beta))
        self.slope = lambda x: beta * (-x) ** (-beta - 1) * self.G(x)
        self.root = lambda s: -((-mp.log(s)) ** (-1 / beta))

    def sf(self, x):
        if not self.low < x < self.high:
            return mp.mpf(int(x <= self.low))
        return (self.G(mp.mpf(x)) - self.floor) / self.mass

    def cdf(self, x):
        return 1 - self.sf(x)

    def pdf(self, x):
        return self.slope(mp.mpf(x)) / self.mass if self.low <= x <= self.high else mp.zero

    def logsf(self, x):
        return mp.log(self.sf(x))

    def logcdf(self, x):
        return mp.log(self.cdf(x))

    def logpdf(self, x):
        return mp.log(self.pdf(x))

    def isf(self, p):
        return self.root(self.floor + mp.mpf(p) * self.mass)

    def ppf(self, p):
        return self.isf(1 - mp.mpf(p))
