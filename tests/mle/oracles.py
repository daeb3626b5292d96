"""The truncated GPD likelihood, written without the library."""

import mpmath
import numpy as np
from scipy import optimize, stats


def gpd_loglik(xi, scale, endpoint, rows, mp=mpmath.mp):
    """Each row is (low, high, weight, window low, window high), with loc = 0."""

    def sf(x):
        x = min(max(mp.mpf(x), 0), endpoint)
        if x == mp.inf or 1 + xi * x / scale <= 0:
            return mp.mpf(0)
        return mp.exp(-x / scale if xi == 0 else -mp.log1p(xi * x / scale) / xi)

    total = 0
    for low, high, weight, start, stop in rows:
        if low == high:
            seen = sf(low) / (scale + xi * low)
        else:
            seen = sf(max(low, start)) - sf(min(high, stop))
        total += weight * mp.log(seen / (sf(start) - sf(stop)))
    return total


def exact_rows(x):
    return [(value, value, 1, -np.inf, np.inf) for value in x]


def scipy_loglik(x, xi, scale, endpoint=np.inf):
    law = stats.genpareto
    return law.logpdf(x, xi, 0, scale).sum() - len(x) * law.logcdf(endpoint, xi, 0, scale)


def polish(loglik, start):
    """Return the point and the height that Nelder-Mead reaches."""
    with np.errstate(all="ignore"):
        found = optimize.minimize(
            lambda p: np.nan_to_num(-float(loglik(*p)), nan=1e300),
            start,
            method="Nelder-Mead",
            options={"xatol": 1e-7, "fatol": 1e-10, "maxfev": 1000},
        )
    return found.x, -found.fun


def highest_peak(x, truncated, greatest_rate=1e4):
    """Scan the profile in s = log(1 + xi max / scale). The uniform law is the fallback.

    The rate is s / xi, so a tiny `greatest_rate` scans the limit of infinite xi.
    """
    s = np.linspace(-12, 25, 3701) + 1e-3
    logs = np.log1p(np.expm1(s)[:, None] * x / x.max()).mean(axis=1)
    mean, low, high = logs / s, np.full(s.shape, 1e-7), np.full(s.shape, greatest_rate)
    for _ in range(50):
        rate = np.sqrt(low * high)
        expected = 1 / rate - truncated / np.expm1(np.minimum(rate, 600))
        low, high = np.where(expected > mean, (rate, high), (low, rate))
    mass = -np.expm1(-rate) if truncated else 1
    height = np.log(rate / mass * np.expm1(s) / s) - rate * mean - logs
    peaks = (height[1:-1] > height[:-2]) & (height[1:-1] > height[2:])
    return len(x) * (height[1:-1][peaks].max(initial=0) - np.log(x.max()))
