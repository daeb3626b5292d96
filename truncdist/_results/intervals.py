"""The Wald, profile and bootstrap intervals. Each is an `IntervalMethod`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Floats
from truncdist._numerics.kernels import take
from truncdist._numerics.resampling import Resampling
from truncdist._results.estimate import Bounds
from truncdist._results.fitted import Answer, IntervalMethod, Replicates
from truncdist._results.profile import profile_bounds
from truncdist._results.questions import OfLaw
from truncdist._status import warn


def wald_limits(value: Floats, se: Floats, low: ArrayLike, high: ArrayLike, miss: float) -> Bounds:
    """Return normal bounds on the scale that keeps them in range: plain, log or logit.

    A value on the edge of its range has no such scale, so its bounds are cut at the edge.
    """
    with np.errstate(all="ignore"):
        above, below = value - np.asarray(low), np.asarray(high) - value
        inside = (above > 0) & (below > 0)

        def bound(shift: Floats, toward: Floats, away: Floats) -> Floats:
            # The logit bound, written so that either side of the range may be infinite.
            logits = sum(np.where(np.isinf(room), 0.0, shift / room) for room in (toward, away))
            travel = special.exprel(logits) * shift
            moved = np.where(np.isinf(travel), toward, travel / (1 + travel / toward))
            return np.where(inside, moved, shift)

        shift = -special.ndtri(miss) * se
        lower, upper = value - bound(shift, above, below), value + bound(shift, below, above)
    return np.clip(lower, low, high), np.clip(upper, low, high)


def wald(
    answer: Answer, miss: float, resampling: Resampling, least: Floats | None = None
) -> Bounds:
    """Return normal bounds. With `least`, the logarithmic scale starts there."""
    se = answer.standard_error().reshape(answer.table.shape)
    start = np.minimum(answer.least if least is None else least, answer.table)
    return wald_limits(answer.table, se, start, answer.greatest, miss)


def profile(answer: Answer, miss: float, resampling: Resampling) -> Bounds:
    """Return the extremes of the answer over the likelihood region."""
    fitted, question = answer.fitted, answer.question
    bounds = profile_bounds(fitted, question, fitted.covers(question), miss)
    return holding_estimate(answer, bounds, miss)


def holding_estimate(answer: Answer, bounds: Floats, miss: float) -> Bounds:
    """Return bounds that hold the estimate, within the answer's range."""
    (low, high), value = bounds, answer.table
    # The estimate is near the region's centre, but not always at it: the papers put a pivot at
    # its mean, and the region at its median. Only an interval of under 50% may exclude it.
    if miss < 0.25:
        low, high = np.where(value < low, value, low), np.where(value > high, value, high)
    return np.clip(low, answer.least, answer.greatest), np.clip(high, answer.least, answer.greatest)


def _bias_corrected(answer: Answer, row: int, replicates: Replicates, miss: float) -> Floats:
    """Return one row's percentile bounds, with the correction for median bias of Efron (1981)."""
    question, model, count = answer.question, answer.fitted.model, len(replicates.found)
    estimate = question.tabulate(model, take(answer.fitted.point, [row]), np.array([True]))
    values = question.tabulate(model, replicates.point, replicates.found)
    centred = question.tabulate(model, replicates.centred, replicates.found)
    if not isinstance(question, OfLaw):
        diverged = replicates.diverged[:, None] & ~np.isnan(values)
        values = np.where(diverged, np.where(values > estimate, np.inf, -np.inf), values)
    # A replicate with no value is not dropped. It counts against both bounds.
    missing = np.isnan(values)
    tied = np.isclose(centred, estimate, rtol=1e-13, atol=0) | missing | np.isnan(estimate)
    below = np.where(tied, 0.5, centred < estimate)
    bias = special.ndtri((below.sum(axis=0) + 0.5) / (count + 1))
    # Only the refits are biased, not the draws of the extremes. So the correction is scaled by
    # their part of the spread, which is their rank correlation with the whole.
    ranks = np.argsort(np.argsort([values, centred], axis=1, kind="stable"), axis=1)
    bias *= 1 - 6 * np.sum((ranks[0] - ranks[1]) ** 2.0, axis=0) / (count * (count**2 - 1.0))
    bounds = []
    for sign in (1, -1):
        # The rank, counted from this side's own end.
        rank = special.ndtr(2 * sign * bias + special.ndtri(miss)) * (count + 1)
        rank = np.clip(np.floor(rank + 1e-9).astype(int), 1, count)
        ordered = np.sort(np.where(missing, -np.inf, sign * values), axis=0)
        bounds.append(sign * ordered[rank - 1, np.arange(question.entries)])
    return np.array(bounds)


def bootstrap(answer: Answer, miss: float, resampling: Resampling) -> Bounds:
    """Return bias-corrected percentiles of the answer over refitted samples."""
    bounds = np.full((2, *answer.table.shape), np.nan)
    wanted = np.broadcast_to(answer.fitted.covers(answer.question), answer.table.shape)
    if miss * (resampling.count + 1) < 1 - 1e-9:
        warn(
            f"n_resamples={resampling.count} is too few for this level, so the interval is "
            f"unbounded. Use at least {int(np.ceil(1 / miss - 1 - 1e-9))}."
        )
        return np.where(wanted, -np.inf, np.nan), np.where(wanted, np.inf, np.nan)
    # Besides its values, a replicate keeps its point, of about ten numbers.
    resampling.check_size(max(int(wanted.sum()), 10))
    for row in np.flatnonzero(wanted.any(axis=1)).tolist():
        seeded = replace(resampling, entropy=resampling.entropy + row)
        if (replicates := answer.fitted.replicates(row, seeded)) is not None:
            bounds[:, row] = _bias_corrected(answer, row, replicates, miss)
    low, high = np.where(wanted, np.clip(bounds, answer.least, answer.greatest), np.nan)
    return low, high


OF_LIKELIHOOD: Mapping[str, IntervalMethod] = {
    "profile": profile,
    "wald": wald,
    "bootstrap": bootstrap,
}
"""The methods of a fit that maximises a likelihood, the default first."""
