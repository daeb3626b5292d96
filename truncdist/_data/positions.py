"""Where the observations of a sample lie in their law: residuals, and plotting positions."""

from collections.abc import Callable

import numpy as np

from truncdist._data.product_limit import product_limit, reaching
from truncdist._data.sample import Sample
from truncdist._input import Floats
from truncdist._results.model import FittedLaw
from truncdist._results.plotting_positions import Positions


@np.errstate(all="ignore")
def residuals(law: FittedLaw, sample: Sample) -> tuple[Floats, Floats]:
    """Return the chance, within its window, of passing each end of each observation.

    Under the model these are uniform variables, censored or rounded as the data are.
    """
    first, last = law.sf(sample.window_low), law.sf(sample.window_high)
    low, high = ((law.sf(end) - last) / (first - last) for end in (sample.low, sample.high))
    return np.clip(low, 0, 1), np.clip(high, 0, 1)


@np.errstate(all="ignore")
def exponential_residuals(law: FittedLaw, sample: Sample, step: float | None) -> Positions:
    """Return minus their logarithms, for one sample. An interval stands at its middle."""
    used = sample.weight[0] > 0
    first, last = (end[0, used] for end in residuals(law, sample))
    censored, weight = sample.censored(step)[0, used], sample.weight[0, used]
    values = -np.log(np.where(censored, first, (first + last) / 2))
    order = np.lexsort((censored, values))
    values, seen, entry = values[order], ~censored[order], np.full(len(order), -np.inf)
    p = product_limit(values, seen, weight[order], entry).survival[:-1]
    # The maximum, where a law is cut there, has an infinite residual.
    shown = seen & (values < np.inf)
    label = "standardised residuals" + (", without the maximum" if (seen & ~shown).any() else "")
    complete = bool(shown.size and shown[-1])
    return Positions(values[shown][::-1], p[shown][::-1], label, complete)


@np.errstate(all="ignore")
def product_limit_positions(
    sf: Callable[[Floats], Floats], sample: Sample, step: float | None, values: Floats | None = None
) -> Positions | None:
    """Return those of one sample, or None if it has no product-limit estimate.

    The fitted `sf` says how much lies outside the widest window. A bin is drawn at its middle,
    unless the recorded `values` are given.
    """
    wide = sample.wider_than_bin(step)
    right = sample.censored(step)[0]
    left = (wide & (sample.low <= sample.window_low))[0]
    middle = sample.low / 2 + sample.high / 2 if values is None else values
    x = np.select([right, left], [sample.low[0], sample.high[0]], middle[0])
    # Among ties, a censored value lies on the side towards which it is open.
    order = np.lexsort((~right, left, -x))
    # A value that is censored at its own entry fills its window, and says nothing.
    fills_window = (sample.low <= sample.window_low) & (sample.high >= sample.window_high)
    order = order[((sample.weight > 0) & ~fills_window)[0, order]]
    x, right, left, exact = x[order], right[order], left[order], ~wide[0, order]
    if not exact.any() or not (exact | right | left).all():
        return None
    own = sample.row(0, order)
    p: Floats = reaching(x, own, right, left, step)[0][1:][exact]
    if np.isnan(p).any():
        return None
    reached, beyond = sf(np.array([own.window_low.min(), own.window_high.max()])).ravel()
    p, complete = beyond + (reached - beyond) * p, exact[0] and not beyond
    return Positions(x[exact], p, "data, product-limit estimate", bool(complete))
