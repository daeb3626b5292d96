"""The data of a single `mle` fit that is not a plain sample, as plots draw them."""

import numpy as np

from truncdist._data.product_limit import reaching
from truncdist._input import Floats
from truncdist._mle.residuals import exponential_residuals
from truncdist._mle.sample_law import SampleLaw
from truncdist._mle.solution import Solution
from truncdist._results.model import FittedLaw
from truncdist._results.plotting_positions import Positions


def _product_limit(solution: Solution, law: FittedLaw) -> Positions | None:
    """Return None unless all the censoring, and all the windows that differ, are on one side."""
    sample, step = solution.checked.sample, solution.checked.resolution or 0.0
    fields = sample.low, sample.high, sample.weight, sample.window_low, sample.window_high
    low, high, weight, first, last = np.vstack(np.broadcast_arrays(*fields))[
        :, sample.weight[0] > 0
    ]
    exact = high - low <= 1.001 * step
    right, left = ~exact & (high >= last), ~exact & (low <= first)
    from_above = bool(left.any() or (last != last[0]).any())
    if (~exact & (left == right)).any() or (from_above and (right | (first != first[0])).any()):
        return None
    x = np.select([right, left], [low, high], low / 2 + high / 2)
    # Among ties, a censored value lies on the side towards which it is open.
    order = np.lexsort((left | (exact & ~np.array(from_above)), -x))
    x, exact, weight, window = (a[order] for a in (x, exact, weight, last if from_above else first))
    p: Floats = reaching(x, exact, weight, window, step, from_above)[0][1:]
    if np.isnan(p[exact]).any() or not exact.any():
        return None
    # The fitted law has to say how much lies outside the widest window.
    reached, beyond = law.sf(np.array([first.min(), last.max()])).ravel()
    p, complete = beyond + (reached - beyond) * p[exact], exact[0] and not beyond
    return Positions(x[exact], p, "data, product-limit estimate", bool(complete))


@np.errstate(all="ignore")
def positions(solution: Solution) -> Positions:
    """Return the product-limit estimate, or where there is none, each value by its residual."""
    each, sample = SampleLaw.of(solution), solution.checked.sample
    law = each.of_each(sample)
    if (found := _product_limit(solution, law)) is not None:
        return found
    residuals, p, _, complete = exponential_residuals(each, sample)
    values = law.isf(np.exp(-residuals)).ravel()
    return Positions(values, p, "data, carried through their residuals", complete)
