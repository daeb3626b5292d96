"""At given shapes: the best rate, and the rates at which a log-likelihood falls to a cutoff.

These run in NumPy, on arrays of any size, so that an interval compiles nothing. The functions are
concave in the rate. The rates lie along the last axis.
"""

from typing import NamedTuple

import numpy as np

from truncdist._input import Floats
from truncdist.tail._likelihood.surface import RateLikelihood

AROUND = np.array([-1.0, 0.0, 1.0])
_SECANT_STEPS = 5


class Peak(NamedTuple):
    """The best rate, and the parabola that touches the function there."""

    rate: Floats
    value: Floats
    slope: Floats
    """Zero, unless the best rate is the least one."""
    curvature: Floats


def peak_of(function: RateLikelihood, offset: float) -> Peak:
    """Move to the vertex of a parabola through three close rates, a few times.

    Their distance is relative to ``rate + offset``, since a truncated law's rate may be 0.
    """
    rate = np.maximum(function.guess, function.least)
    for _ in range(int(np.clip(function.steps, 1, 5))):
        step = 1e-4 * (rate + offset)
        values = function.loglik(rate + step * AROUND)
        left, middle, right = values[..., :1], values[..., 1:2], values[..., 2:]
        slope, curvature = (right - left) / (2 * step), (2 * middle - left - right) / step**2
        moved = np.maximum(np.maximum(rate + slope / curvature, rate / 10), function.least)
        slope, rate = slope - curvature * (moved - rate), moved
    return Peak(rate, function.loglik(rate), slope, curvature)


def roots_of(function: RateLikelihood, peak: Peak) -> tuple[Floats, Floats]:
    """Return the rates below and above the peak at which the function is 0.

    The secant method runs on the square root of the drop from the parabola's vertex, which is
    nearly linear in the rate. A peak below 0 gives its own rate twice.
    """
    rise = peak.slope**2 / (2 * peak.curvature)
    target = np.sqrt(np.maximum(peak.value, 0) + rise)
    rates = peak.rate + peak.slope / peak.curvature
    rates = rates + AROUND[::2] * target * np.sqrt(2 / peak.curvature)
    rates = np.maximum(np.maximum(rates, peak.rate / 10), function.least)
    last_rates, last_root = peak.rate, np.sqrt(rise)
    for _ in range(_SECANT_STEPS):
        root = np.sqrt(np.maximum(peak.value + rise - function.loglik(rates), 0))
        moved = rates + (target - root) * (rates - last_rates) / (root - last_root)
        moved = np.where(np.isfinite(moved), np.maximum(moved, rates / 10), rates)
        last_rates, last_root, rates = rates, root, np.maximum(moved, function.least)
    low = np.fmin(rates[..., :1], peak.rate)
    reaches_least = function.loglik(function.least) >= 0
    return np.where(reaches_least, function.least, low), np.fmax(rates[..., 1:], peak.rate)
