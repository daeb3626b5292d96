"""The peak of a profile between two shapes: by interpolation, and then by Newton's method."""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from truncdist._input import Floats
from truncdist._numerics.kernels import in_chunks, take
from truncdist._status import Status, status_of_search
from truncdist.tail._likelihood.derivatives import derivatives
from truncdist.tail._likelihood.rate_limits import best_rate, peak_of
from truncdist.tail._likelihood.surface import Surface

# The spacing of the interpolation, as a part of the range. A narrow range needs fewer points.
_SPACING, _NARROW = 1 / 32, 0.25
# The last step is taken without another evaluation, so the Hessian is that far from the peak.
_LAST_STEP = 1e-7
# Relative to the mean log-likelihood: its rounding noise, the gain that is not worth a step, and
# the gain below which a point is a peak.
_NOISE, _NEGLIGIBLE_GAIN, _PEAK_GAIN = 1e-13, 1e-21, 1e-11
# The error of a rough profile: at its top, and as a part of the depth below that.
_ROUGH = 1e-7, 0.02
# So many bins of all rows and shapes are handled at once, which keeps them in the cache.
_BINS = 2**15


class BestPeak(NamedTuple):
    """The highest peak, or the limit that stands in for it."""

    shape: Any
    rate: Any
    loglik: Any
    hessian: Any
    lead: Any
    """How far a regular peak is above every other peak and both ends of the profile."""
    status: Any
    second_peak: Any
    """The shape of the next highest peak, or NaN."""

    @classmethod
    def empty(cls, rows: int) -> BestPeak:
        shape, rate, loglik, lead, second = np.full((5, rows), np.nan)
        hessian, status = np.full((rows, 2, 2), np.nan), np.zeros(rows, dtype=np.int64)
        return cls(shape, rate, loglik, hessian, lead, status, second)


class _Trial(NamedTuple):
    """The profile at one shape of each row, with its derivatives in the shape."""

    peak: BestPeak
    slope: Floats
    curvature: Floats
    rate_slope: Floats


def put(record: tuple[Any, ...], rows: Any, new: tuple[Any, ...]) -> None:
    """Overwrite some rows of every array of a record."""
    for field, values in zip(record, new, strict=True):
        if isinstance(field, tuple):
            put(field, rows, values)
        else:
            field[rows] = values


def _coarse(x: Floats) -> Floats:
    """Keep nine digits. The others depend on which rows share a chunk, and Newton restores them."""
    fraction, exponent = np.frexp(x)
    return np.asarray(np.ldexp(np.rint(fraction * 2.0**30), exponent - 30))


def profile_at(surface: Surface, shapes: Floats, rough: bool = False) -> tuple[Floats, Floats]:
    """Return the mean log-likelihood at the best rate, and that rate, at (rows, shapes).

    Each rate costs a pass over rounded data. There a `rough` profile is precise only at its top.
    """
    if not surface.sums_at_each_rate:
        of_rate = surface.at_shapes(shapes)
        rates = best_rate(surface, of_rate)
        return of_rate.loglik(rates)[..., 0], rates[..., 0]
    found, errors = np.empty((2, *shapes.shape, 1)), _ROUGH if rough else (_NOISE / 10, 0.0)
    size = max(_BINS // surface.data.width // shapes.shape[1], 1)
    for rows in in_chunks(np.arange(len(shapes)), size):
        peak = peak_of(surface.take(rows).at_shapes(shapes[rows]), *errors)
        found[:, rows] = peak.value, peak.rate
    return found[0, ..., 0], found[1, ..., 0]


@cache
def _interpolation(count: int) -> tuple[Any, Floats]:
    """Return offsets, and the map from values there to the polynomials of slope and curvature."""
    offsets, to_slope = np.arange(count) - (count - 1) / 2, np.diag(np.arange(1.0, count), -1)
    slope = np.linalg.inv(np.vander(offsets, increasing=True)).T @ to_slope
    return offsets, np.array([slope, slope @ to_slope]).transpose(2, 0, 1)[:-1]


def _interpolated(surface: Surface, start: Floats, low: Floats, high: Floats) -> Floats:
    """Return the peak of a polynomial through the profile near `start`, if it has one there."""
    spacing, offset = _SPACING * (high - low), np.zeros(len(start))
    offsets, to_slopes = _interpolation(4 if (high - low < _NARROW).all() else 7)
    values = profile_at(surface, start[:, None] + spacing[:, None] * offsets)[0]
    polynomials = to_slopes @ values.T
    for _ in range(4):
        slope, curvature = polyval(offset, polynomials, tensor=False)
        offset = offset - slope / curvature
    shape = _coarse(start + spacing * offset)
    return np.where(
        (curvature < 0) & (abs(offset) < 6) & (low < shape) & (shape < high), shape, start
    )


def evaluate(surface: Surface, shape: Floats) -> _Trial:
    """Return the profile at one shape of each row."""
    likelihood = surface.likelihood
    of_rate = surface.at_shapes(shape[:, None])
    if surface.sums_at_each_rate:
        rate = peak_of(of_rate, _NOISE / 10).rate[:, 0, 0]
    else:
        rate = best_rate(surface, of_rate)[:, 0, 0]
    least = of_rate.least[:, 0, 0]
    held = rate <= least
    rate = np.where(held, least, _coarse(rate) if likelihood.hazard_shape.has_shape else rate)
    value, gradient, hessian, least_slope = derivatives(surface, of_rate, shape, rate)
    # A search only nears a least rate of 0, and Newton's step shows that it would go on.
    improved = rate - gradient[:, 1] / hessian[:, 1, 1]
    held = held | (improved <= least)
    rate_slope = np.where(held, least_slope, -hessian[:, 0, 1] / hessian[:, 1, 1])
    slope = gradient[:, 0] + rate_slope * gradient[:, 1]
    curvature = hessian[:, 0, 0] + rate_slope * (
        2 * hessian[:, 0, 1] + rate_slope * hessian[:, 1, 1]
    )
    rate = np.where(held, least, improved)
    # A rate of 0 is the limit of a likelihood that only levels off.
    status = status_of_search(at_boundary=held, has_no_peak=held & (least == 0))
    peak = BestPeak(
        shape.copy(), rate, value, hessian, np.zeros(len(shape)), status, shape * np.nan
    )
    return _Trial(peak, slope, curvature, rate_slope)


def refine(
    surface: Surface, start: Floats, low: Floats, high: Floats, steps: int = 100
) -> BestPeak:
    """Return each row's peak from `low` to `high`, which may be at either.

    A trial that loses ground, and the downhill side of one that does not, narrow the range.
    """
    trial, rows = _interpolated(surface, start, low, high), np.arange(len(start))
    result, ends = BestPeak.empty(len(rows)), np.array([low, high])
    tried, best = np.zeros(ends.shape, dtype=bool), None
    for remaining in range(steps)[::-1]:
        new = evaluate(surface, trial)
        if best is None:
            best, gained = new, np.ones(len(rows), dtype=bool)
        else:
            old, value = best.peak.loglik, new.peak.loglik
            gained = np.isfinite(value + new.slope + new.curvature)
            gained &= ~(value < old - _NOISE * (1 + abs(old)))
            put(best, gained, take(new, gained))
        peak, slope, curvature, rate_slope = best
        each = np.arange(len(rows))
        closed = np.where(gained, slope < 0, trial > peak.shape).astype(np.int64)
        ends[closed, each], tried[closed, each] = trial, True
        uphill = (slope >= 0).astype(np.int64), each
        room = ends[uphill] - peak.shape
        step = np.where(room == 0, 0.0, slope / np.maximum(abs(curvature), 1e-150))
        gain = abs(slope) * np.minimum(abs(step), abs(room)) / (1 + abs(peak.loglik))
        worthwhile = gain > np.where(abs(step) > _LAST_STEP, _NEGLIGIBLE_GAIN, _NOISE / 100)
        done = ~(worthwhile & (abs(room) > 1e-13) & (remaining > 0))
        # With no room left, the peak is at an end of the range, or on a kink.
        converged = ((curvature < 0) | (abs(room) < _LAST_STEP)) & (gain < _PEAK_GAIN)
        last = np.where(
            done & converged & (abs(step) <= np.minimum(_LAST_STEP, abs(room))), step, 0
        )
        peak.shape[:], peak.rate[:] = peak.shape + last, peak.rate + rate_slope * last
        peak.status[done & ~converged] = Status.NOT_CONVERGED
        put(result, rows, peak)
        if done.all():
            break
        beyond = np.where(tried[uphill], peak.shape + room / 2, ends[uphill])
        within = abs(step) < np.where(tried[uphill], 0.9, 1.0) * abs(room)
        trial = np.where(within, peak.shape + step, beyond)
        left = np.flatnonzero(~done)
        surface, (rows, trial, best) = surface.take(left), take((rows, trial, best), left)
        ends, tried = ends[:, left], tried[:, left]
    return result
