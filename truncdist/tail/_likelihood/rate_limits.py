"""At given shapes: the best rate, and the rates at which a log-likelihood falls to a cutoff.

These run in NumPy, on arrays of any size, so that they compile nothing. The functions are
concave in the rate, or nearly so. The rates lie along the last axis.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from truncdist._input import Floats
from truncdist.tail._likelihood.surface import RateLikelihood, Surface, truncated_rate

AROUND = np.array([-1.0, 0.0, 1.0])
_MOST_STEPS = 12
_ENTRIES, _MIDDLE_RATE = 2**13, 10.0
# The error that is left in a log-likelihood at its peak, and in its root at the cutoff.
_PEAK_ERROR, _ROOT_ERROR = 1e-5, 1e-5


class Peak(NamedTuple):
    """The best rate, and the parabola that touches the function there."""

    rate: Floats
    value: Floats
    slope: Floats
    """Zero, unless the best rate is the least one."""
    curvature: Floats


def peak_of(function: RateLikelihood, error: float = _PEAK_ERROR, of_depth: float = 0.0) -> Peak:
    """Move to the vertex of a parabola through three close rates, until that is the peak.

    Their distance is relative to the rate, or to 1 more where the rate may be 0.
    A value may have this `error`, plus the part `of_depth` of its distance below the row's best.
    """
    rate = np.maximum(function.guess, function.least)
    for _ in range(_MOST_STEPS):
        size = rate + function.may_vanish
        step = 2e-5 * size
        values = function.loglik(rate + step * AROUND)
        left, middle, right = values[..., :1], values[..., 1:2], values[..., 2:]
        slope, curvature = (right - left) / (2 * step), abs(2 * middle - left - right) / step**2
        moved = np.maximum(np.maximum(rate + slope / curvature, rate / 10), function.least)
        move, rate = moved - rate, moved
        bend = curvature * move
        value = middle + move * (slope - bend / 2)
        # The parabola errs by the third-order term. Far below 0, no precision is needed.
        allowed = error * (1 + value**2)
        if of_depth:
            allowed += of_depth * (np.fmax.reduce(value, axis=1, keepdims=True) - value)
        if not (np.abs(bend * move * move) > allowed * size).any():
            break
    return Peak(rate, value, slope - bend, curvature)


@cache
def _corrections() -> tuple[Floats, Floats]:
    """Tabulate the factor that makes `truncated_rate` right to nine digits, and its steps.

    The table is even in ``guess / (guess + _MIDDLE_RATE)``, so that no entry need be searched for.
    """
    rates = np.geomspace(1e-2, 1e7, 2**15)
    guesses = truncated_rate(1 / rates + np.exp(-rates) / np.expm1(-rates))
    places = np.arange(_ENTRIES + 2) / _ENTRIES
    factors = np.interp(places, guesses / (guesses + _MIDDLE_RATE), rates / guesses)
    return factors, np.diff(factors)


def best_rate(surface: Surface, of_rate: RateLikelihood) -> Floats:
    """Return the best rate if the likelihood has no sum at each rate. That needs no search."""
    if surface.likelihood.truncated:
        guess, (factors, steps) = of_rate.guess, _corrections()
        place = np.fmin(_ENTRIES * guess / (guess + _MIDDLE_RATE), _ENTRIES)
        entry = place.astype(np.int64).clip(0)
        return np.asarray(guess * (factors[entry] + steps[entry] * (place - entry)))
    return np.asarray(np.maximum(of_rate.guess, of_rate.least))


def roots_of(function: RateLikelihood, peak: Peak) -> tuple[Floats, Floats]:
    """Return the rates below and above the peak at which the function is 0.

    The secant method runs on the square root of the drop from the parabola's vertex, which is
    nearly linear in the rate. A peak below 0 gives its own rate twice.
    """
    shift = peak.slope / peak.curvature
    rise = peak.slope * shift / 2
    top, target = peak.value + rise, np.sqrt(np.maximum(peak.value, 0) + rise)
    rates = peak.rate + shift + AROUND[::2] * (target * np.sqrt(2 / peak.curvature))
    rates = np.maximum(rates, np.maximum(peak.rate / 10, function.least))
    last_rates, last_gap = peak.rate, target - np.sqrt(rise)
    for _ in range(_MOST_STEPS):
        gap = target - np.sqrt(np.maximum(top - function.loglik(rates), 0))
        moved = rates + gap * (rates - last_rates) / (last_gap - gap)
        moved = np.where(np.isfinite(moved), np.maximum(moved, rates / 10), rates)
        moved = np.maximum(moved, function.least)
        # The error after a secant step is near the product of the last two, relative to the rate.
        unsettled = np.abs((moved - rates) * last_gap) > _ROOT_ERROR * (rates + 1e-3) * target
        last_rates, last_gap, rates = rates, gap, moved
        if not (unsettled & (peak.value > 0)).any():
            break
    low = np.fmin(rates[..., :1], peak.rate)
    reaches_least = function.loglik(function.least) >= 0
    return np.where(reaches_least, function.least, low), np.fmax(rates[..., 1:], peak.rate)
