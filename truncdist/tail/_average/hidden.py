"""The draws as rates for an instant of the record, with the values that lower windows hid.

Each draw counts those under its own law, as a single fit does in `tail._model.hidden`.
"""

from dataclasses import replace

import numpy as np

from truncdist._numerics.kernels import in_chunks, take
from truncdist.tail._average.body import at_score, with_error
from truncdist.tail._average.laws import Laws
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._model.hidden import INSTANTS, entries

# So many windows are counted at once.
_BLOCK = 64


def per_instant(laws: Laws, tails: ObservedExceedances) -> Laws:
    """Rescale the draws of a sample, for which `tails` has a row at each threshold."""
    count, variance = np.zeros((2, len(laws.weight)))
    for row, threshold in enumerate(np.unique(laws.tail.threshold)):
        own = laws.tail.threshold == threshold
        tail, (levels, weights) = take(laws.tail, own), entries(tails, row)
        for block in in_chunks(np.arange(len(levels)), _BLOCK):
            seen = tail.sf(levels[block, None])
            count[own] += weights[block] @ (1 / seen)
            variance[own] += weights[block] @ (1 / seen**2)
    prob = at_score(with_error(count / INSTANTS, variance / INSTANTS**2), laws.score)
    prob = prob.clip(0.0, 1.0)
    scale = prob / laws.exceedance_prob
    return replace(laws, exceedance_prob=prob, odds=scale * laws.odds, body_scale=scale)
