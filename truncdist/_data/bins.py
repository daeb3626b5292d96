"""Bounds that split a bin of rounded data.

A recorded 2.0 in steps of 0.1 stands for 1.95 to 2.05, yet people type 2.0 for its lower edge.
"""

import numpy as np
from scipy import special

from truncdist._data.sample import Sample
from truncdist._data.ties import false_alarm_level
from truncdist._data.wording import about
from truncdist._input import Batch, Bools, Floats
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


def _check_bound(
    sample: Sample, law: FittedLaw, step: float, batch: Batch | None, upper: bool
) -> list[str]:
    """Warn if a bound splits a bin whose count shows that the bound belongs on one of its edges.

    A true bound may split a bin, as 0 does for rounded rainfall. The count then agrees with the
    fitted law, and there is no warning. An `upper` bound is the mirror image of a lower one.
    """
    low, high = sample.window_low, sample.window_high
    sign, bound, far_end = (-1.0, high, sample.low) if upper else (1.0, low, sample.high)
    if not (splitting := splits_bin(bound, step)).any():
        return []
    whole = law.sf(low) - law.sf(high)
    weight = np.where(splitting & ~np.isnan(whole), sample.weight, 0.0)
    position, end = sign * bound / step, sign * far_end / step
    inner = np.floor(position + 0.5) + 0.5
    share = inner - position

    def total(values: Floats | Bools) -> Floats:
        return np.asarray(np.sum(weight * values, axis=1, where=weight > 0))

    # Each observation's chance of lying between its bound and the inner edge of that bin.
    p = np.abs(law.sf(bound) - law.sf(np.clip(sign * inner * step, low, high))) / whole
    inside = end < inner + _NOISE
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
    lower = _check_bound(sample, law, step, batch, upper=False)
    return lower + _check_bound(sample, law, step, batch, upper=True)
