"""Weights that are not counts, though errors and intervals take their sum for the sample's size."""

import numpy as np

from truncdist._data.wording import about
from truncdist._input import Batch, Bools, Floats

MOST_COUNTED = 2.0**53
"""Above this, floats no longer hold every whole number."""
# A size that is wrong by this factor makes a 95% interval cover 83%, or 99.4%.
_FACTOR = 2


def _are_counts(weight: Floats) -> Bools:
    """Return the samples whose weights can be the number of times that each value was seen."""
    # Counts that were computed, as shares times a total, carry rounding errors.
    whole = np.isclose(weight, np.rint(weight), rtol=1e-8, atol=0)
    return np.asarray(whole.all(axis=1) & (weight.sum(axis=1) < MOST_COUNTED))


def counts_of(weight: Floats) -> Floats:
    """Return how many times each value was seen. Weights that are no counts say nothing of that."""
    return np.where(_are_counts(weight)[:, None], np.rint(weight), 1.0 * (weight > 0))


@np.errstate(all="ignore")
def check_weights(weight: Floats, batch: Batch | None) -> str:
    """Warn if other weights sum to far more or less than their effective size (Kish 1965)."""
    total = weight.sum(axis=1)
    effective = 1 / np.sum((weight / total[:, None]) ** 2, axis=1)
    misleading = (total > _FACTOR * effective) | (_FACTOR * total < effective)
    if not (samples := np.flatnonzero(misleading & ~_are_counts(weight))).size:
        return ""
    total, effective = total[samples[0]], effective[samples[0]]
    sentence = (
        f"the weights are not counts, and sum to {total:.4g}, which is taken for the size of the "
        f"sample. Their effective size is {effective:.4g}, so the intervals are too "
        f"{'narrow' if total > effective else 'wide'}. Pass weights=w * w.sum() / (w @ w). If they "
        f"are annual frequencies, also give return levels rate={total:.6g}, their sum."
    )
    return about(batch, samples, sentence)
