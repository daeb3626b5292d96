"""The laws of the study from raw data, in two halves.

Every constant of `k="auto"` and of the robust interval was chosen on TUNING. The laws of HELD_OUT
played no part in that.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats


@dataclass(frozen=True)
class Spliced:
    """A `body`, cut where the `tail` starts, which takes the probability `share`."""

    body: object
    tail: object
    share: float

    def isf(self, p):
        p, kept = np.asarray(p), self.body.cdf(self.tail.support()[0])
        below = self.body.ppf(kept * np.minimum((1 - p) / (1 - self.share), 1))
        return np.where(p <= self.share, self.tail.isf(np.minimum(p / self.share, 1)), below)

    def sf(self, x):
        below = 1 - (1 - self.share) * self.body.cdf(x) / self.body.cdf(self.tail.support()[0])
        return np.where(x >= self.tail.support()[0], self.share * self.tail.sf(x), below)

    def rvs(self, size, random_state):
        return self.isf(1 - random_state.random(size))


@dataclass(frozen=True)
class Law:
    """A `parent` with the index `xi`, less the fraction `lost` at its top."""

    name: str
    parent: object
    xi: float
    sizes: tuple
    lost: float = 0.0

    def isf(self, p):
        return self.parent.isf(self.lost + (1 - self.lost) * np.asarray(p))

    def draw(self, size, rng):
        x = self.parent.rvs(size=size, random_state=rng)
        while (beyond := x > self.isf(0.0)).any():
            x[beyond] = self.parent.rvs(size=beyond.sum(), random_state=rng)
        return x


SMALL, LARGE = (300, 5000), (1000, 20000)
ON_UNIFORM = Spliced(stats.uniform(0.5, 0.5), stats.genpareto(0.1, 1, 0.5), 5 / 6)
ON_NORMAL = Spliced(stats.norm(5), stats.pareto(3, scale=6), 0.2)

TUNING = [
    Law("normal", stats.norm(), 0.0, (300, 20000)),
    Law("Student t(4)", stats.t(4), 0.25, SMALL),
    Law("Burr(2, 1)", stats.fisk(2), 0.5, LARGE),
    Law("lognormal", stats.lognorm(1), 0.0, SMALL),
    Law("beta(2, 4)", stats.beta(2, 4), -0.25, SMALL),
    Law("GPD(0.2)", stats.genpareto(0.2), 0.2, LARGE),
    Law("GPD(0.1) on a uniform body", ON_UNIFORM, 0.1, (1000, 5000)),
    Law("exponential, 1% cut", stats.expon(), 0.0, (300, 1000), 0.01),
    Law("Pareto(1), 3% cut", stats.pareto(1), 1.0, (300, 2000), 0.03),
    Law("Student t(4), 3% cut", stats.t(4), 0.25, (2000,), 0.03),
    Law("Burr(2, 1), 10% cut", stats.fisk(2), 0.5, (500, 5000), 0.1),
]
HELD_OUT = [
    Law("Fréchet(2)", stats.invweibull(2), 0.5, (300, 20000)),
    Law("Student t(2)", stats.t(2), 0.5, LARGE),
    Law("gamma(3)", stats.gamma(3), 0.0, LARGE),
    Law("Weibull(2)", stats.weibull_min(2), 0.0, SMALL),
    Law("Weibull(0.5)", stats.weibull_min(0.5), 0.0, SMALL),
    Law("beta(3, 2)", stats.beta(3, 2), -0.5, (300, 2000)),
    Law("GPD(-0.2)", stats.genpareto(-0.2), -0.2, SMALL),
    Law("Pareto(3) on a normal body", ON_NORMAL, 1 / 3, (1000, 5000)),
    Law("Fréchet(1), 3% cut", stats.invweibull(1), 1.0, (300, 2000), 0.03),
    Law("lognormal, 1% cut", stats.lognorm(1), 0.0, LARGE, 0.01),
    Law("gamma(3), 2% cut", stats.gamma(3), 0.0, (500, 5000), 0.02),
]
HALVES = {"tuning": TUNING, "held-out": HELD_OUT}
