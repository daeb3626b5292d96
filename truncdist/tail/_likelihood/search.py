"""The compiled search for the highest peak of a tail likelihood, batched over rows."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from truncdist._numerics.kernels import compiled, computed_once, each_row
from truncdist._numerics.newton import maximize_given_derivatives, value_gradient_hessian
from truncdist._status import Status
from truncdist.tail._likelihood.hazard_shapes import LikelihoodData
from truncdist.tail._likelihood.surface import LEAST_SHAPE, Likelihood, Surface

# Mean log-likelihoods closer than this differ by rounding alone.
_NOISE = 1e-11
# The scale within which the grid of shapes is even. Beyond it the profile changes ever slower.
_EVEN = 3.0
NEARBY = 0.1
"""How far in shape `follow` looks."""
# Only beyond this shape can a few excesses next to the threshold raise a peak of their own.
_PLAIN_SHAPE = 60.0
COLUMNS = 9


class BestPeak(NamedTuple):
    """The highest peak, or the limit that stands in for it."""

    shape: Any
    rate: Any
    loglik: Any
    hessian: Any
    lead: Any
    """How far a regular peak is above every other peak and both ends of the profile."""
    status: Any

    @classmethod
    def of(cls, table: Any) -> BestPeak:
        """Read the table that `solve` returns."""
        hessian, status = table[:, 3:7].reshape(-1, 2, 2), table[:, 8].astype(np.int64)
        return cls(table[:, 0], table[:, 1], table[:, 2], hessian, table[:, 7], status)

    def row(self) -> Array:
        """Write one row of that table. One array is quicker to bring back than several."""
        return jnp.hstack([*self[:3], self.hessian.ravel(), *self[4:]])


def shapes_between(xp: Any, low: Any, high: Any, position: Any) -> Any:
    """Return shapes from `low` at position 0 to `high` at 1, closer together near 0."""
    start, stop = xp.arcsinh(low / _EVEN), xp.arcsinh(high / _EVEN)
    return _EVEN * xp.sinh(start + (stop - start) * position)


def position_of(shape: Any, low: Any, high: Any) -> Any:
    """Invert `shapes_between`."""
    at, start, stop = (np.arcsinh(each / _EVEN) for each in (shape, low, high))
    return (at - start) / (stop - start)


def _profile(surface: Surface, shape: Array) -> tuple[Array, Array, Array, tuple[BestPeak, Array]]:
    """Return the likelihood at the best rate with its derivatives, and how that rate moves."""
    near_shape = surface.near(shape)
    at_shape = near_shape(shape)
    rate = at_shape.best_rate()
    value, gradient, hessian = computed_once(
        value_gradient_hessian(lambda p: near_shape(p[0]).loglik(p[1]), jnp.stack([shape, rate]))
    )
    held = rate <= at_shape.least
    along_limit = jax.jvp(lambda s: near_shape(s).least, (shape,), (jnp.ones(()),))[1]
    rate_slope = jnp.where(held, along_limit, -hessian[0, 1] / hessian[1, 1])
    slope = gradient[0] + rate_slope * gradient[1]
    curvature = hessian[0, 0] + rate_slope * (2 * hessian[0, 1] + rate_slope * hessian[1, 1])
    at_limit = Status.NO_ESTIMATE if surface.truncated else Status.BOUNDARY
    found = BestPeak(shape, rate, value, hessian, 0.0, jnp.where(held, int(at_limit), 0))
    return value, slope[None], curvature[None, None], (found, rate_slope)


def _refine(surface: Surface, start: Array, low: Array, high: Array, steps: ArrayLike) -> BestPeak:
    """Find the profile's peak between two shapes, in at most `steps` from `start`."""
    zero = jnp.zeros(())
    blank = BestPeak(zero, zero, zero, jnp.zeros((2, 2)), zero, jnp.array(0))
    peak, (found, rate_slope) = maximize_given_derivatives(
        lambda s: _profile(surface, s[0]), start[None], (blank, zero), low, high, steps
    )
    best: BestPeak = found._replace(
        shape=peak.point[0],
        rate=found.rate + rate_slope * (peak.point[0] - found.shape),
        loglik=peak.value,
        status=jnp.where(peak.converged, found.status, int(Status.NOT_CONVERGED)),
    )
    return best


def _highest_peak(surface: Surface) -> BestPeak:
    """Scan the profile, then refine each of its peaks."""

    def profile(shape: Array) -> tuple[Array, Array]:
        at_shape = surface.at_shape(shape)
        rate = at_shape.best_rate()
        return at_shape.loglik(rate), rate

    # Only short, unrounded samples have several peaks close together, and their sums are cheap.
    data = surface.data
    size = 96 if data.u.size <= 64 and data.upper is None else 32
    grid = shapes_between(jnp, LEAST_SHAPE, data.greatest_shape, np.linspace(0, 1, size))
    logliks, rates = jax.vmap(profile)(grid)
    limit, inner = logliks[0], logliks[1:-1]
    peaks = (inner >= logliks[:-2]) & (inner > logliks[2:]) & ~(jnp.abs(inner - limit) < _NOISE)
    # The limit is a candidate where it is finite and the profile does not just rise from it.
    finite = ~data.tied_at_maximum & jnp.isfinite(limit) & jnp.any(logliks < limit - _NOISE)
    at_limit = BestPeak(
        shape=jnp.where(finite, grid[0], jnp.nan),
        rate=rates[0],
        loglik=jnp.where(finite, limit, -jnp.inf),
        hessian=jnp.zeros((2, 2)),
        lead=jnp.zeros(()),
        status=jnp.where(finite, int(Status.BOUNDARY), int(Status.NO_ESTIMATE)),
    )

    def next_peak(state: tuple[Array, BestPeak]) -> tuple[Array, BestPeak]:
        waiting, best = state
        i = jnp.argmax(waiting)
        low, middle, high = jax.lax.dynamic_slice(grid, (i,), (3,))
        left, top, right = jax.lax.dynamic_slice(logliks, (i,), (3,))
        # The vertex of a parabola through the three points saves one Newton step.
        vertex = middle + (high - low) / 4 * (right - left) / (2 * top - left - right)
        start = jnp.where((vertex > low) & (vertex < high), vertex, middle)
        # In a batch this runs for rows with no peak left too, which must not hold up the rest.
        found = _refine(surface, start, low, high, jnp.where(waiting[i], 100, 0))
        margin = found.loglik - best.loglik
        lead = jnp.where(margin > 0, margin, jnp.minimum(best.lead, -margin))
        best = jax.tree.map(partial(jnp.where, margin > 0), found, best)._replace(lead=lead)
        return waiting & (np.arange(size - 2) != i), best

    _, best = jax.lax.while_loop(lambda state: jnp.any(state[0]), next_peak, (peaks, at_limit))
    # Without ties, a profile that is highest at the last shape has its peak out of range.
    out_of_range = ~data.tied_at_threshold & (logliks[-1] > best.loglik)
    lead = jnp.minimum(best.lead, best.loglik - jnp.maximum(limit, logliks[-1]))
    return best._replace(
        shape=jnp.where(out_of_range, jnp.nan, best.shape),
        lead=jnp.where(best.status == 0, lead, 0.0),
        status=jnp.where(out_of_range, int(Status.NO_ESTIMATE), best.status),
    )


def _only_peak(surface: Surface, low: float, high: float) -> BestPeak:
    """Climb a profile that has one peak, which may be at either end of its shapes."""
    found = _refine(surface, jnp.array((low + high) / 2), jnp.array(low), jnp.array(high), 100)
    at_end = (found.status == 0) & ((found.shape <= low) | (found.shape >= high))
    return found._replace(status=jnp.where(at_end, int(Status.BOUNDARY), found.status))


@compiled(static=1)
def solve(likelihood: Likelihood, data: LikelihoodData) -> Array:
    """Fit every row of `data`."""

    def solve_row(row: LikelihoodData) -> Array:
        surface = Surface(jnp, likelihood, row)
        if likelihood.hazard_shape.segment:
            found = _only_peak(surface, *likelihood.shape_range)
        elif likelihood.hazard_shape.has_shape:
            found = _highest_peak(surface)
        else:
            found = _profile(surface, jnp.zeros(()))[3][0]
        return found.row()

    return each_row(solve_row, data)


@compiled(static=1)
def follow(likelihood: Likelihood, data: LikelihoodData, start: Array) -> Array:
    """Find the peak next to each row's `start`. Any status but OK calls for `solve`."""

    def follow_row(row: LikelihoodData, start: Array) -> Array:
        found = _refine(Surface(jnp, likelihood, row), start, start - NEARBY, start + NEARBY, 6)
        sure = (jnp.abs(found.shape - start) < 0.99 * NEARBY) & (row.greatest_shape < _PLAIN_SHAPE)
        return found._replace(status=jnp.where(sure, found.status, int(Status.NOT_CONVERGED))).row()

    return each_row(follow_row, data, start)
