"""Thresholds and bounds that split a bin of rounded data.

A recorded 2.0 in steps of 0.1 stands for 1.95 to 2.05, yet people type 2.0 for its lower edge.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import special

from truncdist._data.sample import Sample
from truncdist._data.ties import false_alarm_level
from truncdist._data.wording import about
from truncdist._input import Batch, Bools, Floats, Ints
from truncdist._results.model import FittedLaw

# A level within this share of a step from the edge or the centre of a bin is on it.
_NOISE = 1e-4


def on_grid(levels: Floats, step: float) -> Bools:
    """Return which levels are values that could have been recorded."""
    with np.errstate(all="ignore"):
        return np.asarray(np.abs(levels / step - np.rint(levels / step)) < _NOISE)


def splits_bin(levels: Floats, step: float) -> Bools:
    """Return which levels are finite, and not on the edge of a bin."""
    return np.isfinite(levels) & ~on_grid(levels + step / 2, step)


def check_thresholds(
    levels: Floats, step: float, left_out: Ints, k: Ints, sample: Ints, batch: Batch
) -> list[str]:
    """Warn of thresholds that leave out many values equal to them. Each array has one a row.

    A threshold of 0 is there to leave out the zeros.
    """
    rows = np.flatnonzero(on_grid(levels, step) & (levels != 0) & (4 * left_out**2 > k))
    if not rows.size:
        return []
    level, count = levels[rows[0]], left_out[rows[0]]
    sentence = (
        f"the threshold {level:.12g} is in the middle of a bin, so the {count:,} values recorded "
        f"as {level:.12g} are left out. Pass threshold={level - step / 2:.12g} to include them, "
        f"or {level + step / 2:.12g} to confirm that the fit starts above them."
    )
    return [about(batch, np.unique(sample[rows]), sentence)]


def _check_bound(
    bound: Floats,
    far_end: Floats,
    weight: Floats,
    probability: Callable[[Floats], Floats],
    step: float,
    batch: Batch | None,
    upper: bool,
) -> list[str]:
    """Warn if a bound splits a bin whose count shows that the bound belongs on one of its edges.

    A true bound may split a bin, as 0 does for rounded rainfall. The count then agrees with the
    fitted law, and there is no warning.

    Parameters
    ----------
    bound, far_end, weight : ndarray
        For each sample and observation: the least value that it could have had, the greatest that
        it may have, and its count. The reverse if the bound is an `upper` one.
    probability : callable
        Each observation's fitted probability of lying between its bound and a level.
    """
    sign = -1.0 if upper else 1.0
    position, end = sign * bound / step, sign * far_end / step
    inner = np.floor(position + 0.5) + 0.5
    share = inner - position
    weight = np.where(splits_bin(bound, step), weight, 0.0)
    if not weight.any():
        return []

    def total(values: Floats | Bools) -> Floats:
        return np.asarray(np.sum(weight * values, axis=1, where=weight > 0))

    p, inside = probability(sign * inner * step), end < inner + _NOISE
    seen, expected = total(inside), total(p)
    level = false_alarm_level(len(weight))
    # A bound of 0 is usually a true one, so it takes more evidence.
    z = -special.ndtri(level * np.where(total(bound != 0) > 0, 5, 0.2))
    excess = seen - expected - 0.5 > z * np.sqrt(total(p * (1 - p)))
    # A poor model can give an excess too, so the next two bins must tell the same story. The limit
    # lies halfway, on a log scale, between a whole bin and its share of one.
    first, second = (np.abs(end - inner - i + 0.5 - _NOISE) < 0.5 for i in (1, 2))
    rise = np.maximum(total(first) / np.maximum(total(second), 1), 1)
    full = excess & (seen > total(np.sqrt(share) * first) * np.sqrt(rise))
    empty = (seen == 0) & (np.minimum(expected, total(share * first)) > -np.log(level))
    found = []
    for marked, edge, state in ((full, inner - 1, "a full"), (empty, inner, "an empty")):
        if not (samples := np.flatnonzero(marked)).size:
            continue
        at = samples[0], np.argmax(weight[samples[0]] * (1 + inside[samples[0]]))
        given, better = (np.broadcast_to(a, weight.shape)[at] for a in (bound, sign * edge * step))
        sentence = (
            f"the {'upper' if upper else 'lower'} bound {given:.12g} is inside {state} bin, which "
            f"biases the fit: that bin holds {seen[at[0]]:,.0f} values where the law expects "
            f"{expected[at[0]]:,.0f}. Bounds refer to the values before rounding, so put the edge "
            f"{better:.12g} in fixed= or window=. If the bound is right, the law fits poorly there."
        )
        if given == 0 and marked is full and not upper:
            sentence += (
                " If the zeros are no part of the law, like dry days, leave them out and pass "
                f"window=({step / 2:.12g}, None)."
            )
        found.append(about(batch, samples, sentence))
    return found


@np.errstate(all="ignore")
def check_bounds(sample: Sample, law: FittedLaw, step: float, batch: Batch | None) -> list[str]:
    """Check both ends of the windows, which must include any bounds of the support that are known.

    The `law` is that of each observation. A sample for which it is NaN gets no warning.
    """
    low, high = sample.window_low, sample.window_high
    whole = law.sf(low) - law.sf(high)
    weight = np.where(np.isnan(whole), 0.0, sample.weight)

    def between(bound: Floats, level: Floats) -> Floats:
        return np.asarray(np.abs(law.sf(bound) - law.sf(np.clip(level, low, high))) / whole)

    return [
        *_check_bound(low, sample.high, weight, partial(between, low), step, batch, upper=False),
        *_check_bound(high, sample.low, weight, partial(between, high), step, batch, upper=True),
    ]
