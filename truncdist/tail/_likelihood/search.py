"""The search for the highest peak of a tail likelihood, for a chunk of rows at once."""

import numpy as np

from truncdist._input import Floats
from truncdist._numerics.kernels import take
from truncdist._status import Status, status_of_search
from truncdist.tail._likelihood.refine import BestPeak, evaluate, profile_at, put, refine
from truncdist.tail._likelihood.surface import LEAST_SHAPE, Surface, shapes_between

# Mean log-likelihoods closer than this differ by rounding alone.
_NOISE = 1e-11
NEARBY = 0.1
"""How far in shape `follow` looks."""
# Only beyond this shape can a few excesses next to the threshold raise a peak of their own.
_PLAIN_SHAPE = 60.0
# Only short, unrounded samples have several peaks close together, and their sums are cheap.
_SHORT, _FINE, _COARSE = 64, np.linspace(0, 1, 96), np.linspace(0, 1, 32)


def _highest_peak(surface: Surface) -> BestPeak:
    """Scan the profile, then refine each of its peaks."""
    data, rounded = surface.data, surface.data.exact is None
    positions = _COARSE if rounded or data.exact.u.shape[1] > _SHORT else _FINE
    grid = shapes_between(LEAST_SHAPE, data.greatest_shape[:, None], positions)
    logliks, rates = profile_at(surface, grid, rough=rounded)
    if rounded:
        logliks[:, :1], rates[:, :1] = profile_at(surface, grid[:, :1])
    limit, inner = logliks[:, :1], logliks[:, 1:-1]
    peaks = (inner >= logliks[:, :-2]) & (inner > logliks[:, 2:]) & ~(abs(inner - limit) < _NOISE)
    # The limit is a candidate where it is finite and the profile does not just rise from it.
    finite = ~data.tied_at_maximum & np.isfinite(limit[:, 0]) & (logliks < limit - _NOISE).any(1)
    best = BestPeak.empty(len(grid))
    best.lead[:] = 0.0
    best.shape[:], best.rate[:] = np.where(finite, grid[:, 0], np.nan), rates[:, 0]
    best.loglik[:] = np.where(finite, limit[:, 0], -np.inf)
    best.status[:] = status_of_search(at_boundary=finite, has_no_peak=~finite)

    row, column = np.nonzero(peaks)
    if row.size:
        around = row, column + np.arange(3)[:, None]
        (low, middle, high), (left, top, right) = grid[around], logliks[around]
        vertex = middle + (high - low) / 4 * (right - left) / (2 * top - left - right)
        start = np.where((vertex > low) & (vertex < high), vertex, middle)
        found = refine(surface.take(row), start, low, high)
        # Each row meets its first peak, then its second, and so on.
        turn = np.arange(len(row)) - np.searchsorted(row, row)
        for now in (turn == i for i in range(turn.max() + 1)):
            at, rival = row[now], take(found, now)
            margin = rival.loglik - best.loglik[at]
            lead = np.where(margin > 0, margin, np.minimum(best.lead[at], -margin))
            loser = np.where(margin > 0, best.shape[at], rival.shape)
            is_second = np.isnan(best.second_peak[at]) | (lead == abs(margin))
            second = np.where(is_second, loser, best.second_peak[at])
            put(best, at[margin > 0], take(rival, margin > 0))
            best.lead[at], best.second_peak[at] = lead, second
    # Without ties, a profile that is highest at the last shape has its peak out of range.
    out_of_range = ~data.tied_at_threshold & (logliks[:, -1] > best.loglik)
    lead = np.minimum(best.lead, best.loglik - np.maximum(limit[:, 0], logliks[:, -1]))
    best.lead[:] = np.where(best.status == 0, lead, 0.0)
    best.shape[out_of_range], best.status[out_of_range] = np.nan, Status.NO_ESTIMATE
    return best


def _only_peak(surface: Surface, start: Floats, reach: float) -> BestPeak:
    """Climb a profile that has one peak, which may be at either end of its shapes."""
    least, greatest = surface.likelihood.shape_range
    low, high = np.maximum(start - reach, least), np.minimum(start + reach, greatest)
    found = refine(surface, start, low, high)
    at_end = (found.shape <= least) | (found.shape >= greatest)
    found.status[(found.status == 0) & at_end] = Status.BOUNDARY
    found.lead[:] = np.where(found.status <= Status.BOUNDARY, np.inf, 0.0)
    return found


def solve(surface: Surface) -> BestPeak:
    """Fit every row."""
    of, zero = surface.likelihood.hazard_shape, np.zeros(surface.data.rows)
    if of.segment:
        return _only_peak(surface, zero + np.mean(of.segment), np.inf)
    return _highest_peak(surface) if of.has_shape else evaluate(surface, zero).peak


def follow(surface: Surface, start: Floats) -> BestPeak:
    """Find the peak next to each row's `start`. The status NOT_CONVERGED calls for `solve`."""
    if surface.likelihood.hazard_shape.segment:
        found = _only_peak(surface, start, NEARBY)
        sure = found.lead > 0
    else:
        found = refine(surface, start, start - NEARBY, start + NEARBY, 6)
        sure = (found.status == 0) & (surface.data.greatest_shape < _PLAIN_SHAPE)
    found.status[~(sure & (abs(found.shape - start) < 0.99 * NEARBY))] = Status.NOT_CONVERGED
    return found
