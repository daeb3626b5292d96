"""Standardised residuals, which are standard exponential where the model holds."""

import numpy as np

from truncdist._data.product_limit import product_limit
from truncdist._data.sample import Sample
from truncdist._mle.sample_law import SampleLaw
from truncdist._results.plotting_positions import Positions


@np.errstate(all="ignore")
def exponential_residuals(law: SampleLaw, sample: Sample) -> Positions:
    """Return those of one sample. An interval stands at the middle of its probability."""
    used = sample.weight[0] > 0
    first, last = (end[0, used] for end in law.residuals(sample))
    censored, weight = sample.high[0, used] == np.inf, sample.weight[0, used]
    residuals = -np.log(np.where(censored, first, (first + last) / 2))
    order = np.lexsort((censored, residuals))
    residuals, seen, entry = residuals[order], ~censored[order], np.full(len(order), -np.inf)
    p = product_limit(residuals, seen, weight[order], entry).survival[:-1]
    # The maximum, where a law is cut there, has an infinite residual.
    shown = seen & (residuals < np.inf)
    label = "standardised residuals" + ", without the maximum" * bool((seen & ~shown).any())
    return Positions(residuals[shown][::-1], p[shown][::-1], label, bool(shown[-1]))
