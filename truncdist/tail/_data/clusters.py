"""The extremal index, from the gaps between exceedances. A gap is a number of steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from truncdist._input import Floats, Ints

# Exceedances cluster clearly if the test rejects independence and the index is below this.
_CLEARLY_BELOW = 0.8


def intervals_estimate(gaps: Ints) -> float:
    """The estimator of Ferro and Segers (2003)."""
    t = gaps.astype(np.float64)
    first, second = (t, t**2) if t.max() <= 2 else (t - 1, (t - 1) * (t - 2))
    return min(1.0, float(2 * first.sum() ** 2 / (len(t) * second.sum())))


def run_length(gaps: Ints) -> int:
    """Return the longest gap within a cluster, if there are as many clusters as the index says."""
    if not gaps.size:
        return 0
    place = len(gaps) - 1 - int(intervals_estimate(gaps) * (len(gaps) + 1))
    return int(np.partition(gaps, place)[place]) if place >= 0 else 0


@dataclass(frozen=True)
class Intervals:
    """The intervals estimate, with a normal interval for its logarithm.

    In the limit it is C / N, for C clusters of N exceedances, times a ratio of the moments of C
    exponential gaps. The logarithms of those two are independent. Their variances are 1 / C times
    the squared coefficient of variation of the cluster sizes, and 1 / C.
    """

    value: float
    se: float

    @classmethod
    def of(cls, gaps: Ints) -> Intervals:
        theta, starts = intervals_estimate(gaps), np.flatnonzero(gaps > run_length(gaps))
        sizes = np.diff(starts, prepend=-1, append=len(gaps))
        return cls(theta, theta * float(np.linalg.norm(sizes) / sizes.sum()))

    def bounds(self, z: float) -> tuple[float, float]:
        factor = float(np.exp(z * self.se / self.value))
        return self.value / factor, min(self.value * factor, 1.0)


@dataclass(frozen=True)
class KGaps:
    """The likelihood of Süveges and Davison (2010).

    It is ``zeros log(1 - theta) + power log(theta) - total theta``. It takes the share of
    exceedances as known, but that is estimated from the same gaps. The estimate is then close to
    the share of positive gaps, whose variance is 2 - theta times the inverse information. The
    standard error and the deviance are scaled by that.
    """

    zeros: int
    power: int
    total: float
    apart: float
    """The probability that two clusters do not merge by chance."""

    @classmethod
    def of(cls, positions: Ints, size: int, run: int) -> KGaps:
        inner = np.maximum(np.diff(positions) - run, 0)
        # The waits at the two ends are censored, so each has one factor of theta and not two.
        ends = np.maximum(np.array([positions[0], size - 1 - positions[-1]]) - run, 0)
        power = 2 * np.count_nonzero(inner) + np.count_nonzero(ends)
        total = len(positions) / size * float(inner.sum() + ends.sum())
        apart = (1 - (np.count_nonzero(inner) + 1) / size) ** run
        return cls(int(np.sum(inner == 0)), int(power), total, float(apart))

    @property
    def value(self) -> float:
        b = self.zeros + self.power + self.total
        root = 2 * self.power / (b + max(b**2 - 4 * self.total * self.power, 0.0) ** 0.5)
        return float(root if self.zeros or self.total > self.power else 1.0)

    @property
    def se(self) -> float:
        if not 0 < (theta := self.value) < 1:
            return np.nan
        information = self.zeros / (1 - theta) ** 2 + self.power / theta**2
        return float(np.sqrt((2 - theta) / information))

    def _loglik(self, theta: float) -> float:
        logs = special.xlog1py(self.zeros, -theta) + special.xlogy(self.power, theta)
        return float(logs - self.total * theta)

    def bounds(self, z: float) -> tuple[float, float]:
        least = self._loglik(self.value) - (2 - self.value) * z**2 / 2

        def above(theta: float) -> float:
            return max(self._loglik(theta) - least, -1.0)

        low, high = (
            end if above(end) >= 0 else optimize.brentq(above, self.value, end)
            for end in (0.0, 1.0)
        )
        # Clusters that merge make the estimate too low, so the upper bound allows for them.
        return low, high / max(self.apart, high)


def clear_clustering(positions: Ints, size: int, level: float) -> float | None:
    """Return the extremal index if it is clearly below 1, by a test at `level`.

    The test counts the gaps of 1, and those as short as a tenth of independent gaps would be.
    """
    gaps, share = np.diff(positions), len(positions) / size
    if len(gaps) < 10 or (theta := intervals_estimate(gaps)) >= _CLEARLY_BELOW:
        return None
    short: Floats = np.array([1.0, max(0.1 // share, 1.0)])
    seen = np.sum(gaps <= short[:, None], axis=1)
    chance = special.bdtrc(seen - 1, len(gaps), 1 - (1 - share) ** short)
    return theta if chance.min() < level / 2 else None
