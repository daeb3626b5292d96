"""New samples from a fitted law, collected as the data were."""

from dataclasses import replace

import numpy as np

from truncdist._data.product_limit import cumulative_hazard
from truncdist._data.sample import Sample
from truncdist._input import Floats
from truncdist._numerics.resampling import MAX_STORED_VALUES, check_request
from truncdist._results.model import FittedLaw

# So many values are drawn at once, in at most so many copies.
_VALUES, MOST_COPIES = 2**18, 256
# A fit holds about this many numbers for each value.
_PER_VALUE = 10
MOST_DRAWN = MAX_STORED_VALUES // _PER_VALUE
"""The size of the largest sample that can be simulated."""


def copies_at_once(size: float) -> int:
    """Return how many copies of a sample of this size to draw together."""
    count = max(round(size), 1)
    check_request(
        _PER_VALUE * count, "One simulated sample", "Use smaller weights, or fewer values."
    )
    return int(np.clip(_VALUES // count, 1, MOST_COPIES))


def is_censored_below(sample: Sample, step: float | None) -> bool:
    """Left and interval censoring do not tell how other values would have been censored."""
    return bool(np.any(sample.wider_than_bin(step) & ~sample.censored(step) & (sample.weight > 0)))


def one_by_one(sample: Sample, count: int | None = None) -> Sample:
    """Replace a single sample by `count` observations of weight 1, evenly through its weight.

    By default there are as many as it weighs.
    """
    count = count or max(round(sample.size[0]), 1)
    return sample.columns(sample.at_quantiles(count), np.ones((1, count)))


def censoring_limits(
    like: Sample, step: float | None, count: int, rng: np.random.Generator
) -> Floats:
    """Draw `count` times the level at which each observation of one sample would be censored.

    That of a censored one is known. Another's is drawn from the product-limit law of the levels,
    given that it is beyond the value: the conditional bootstrap of Davison and Hinkley (1997).
    """
    x, censored = like.low[0], like.censored(step)[0]
    if not censored.any():
        return np.full((count, len(x)), np.inf)
    order = np.lexsort((~censored, x))
    entry = np.broadcast_to(like.window_low[0], x.shape)
    hazard = cumulative_hazard(x[order], censored[order], like.weight[0, order], entry[order])
    reached = hazard[np.searchsorted(x[order], x, "right")]
    drawn = np.searchsorted(hazard[1:], reached + rng.exponential(size=(count, len(x))))
    return np.asarray(np.where(censored, x, np.r_[x[order], np.inf][drawn]))


def draw(
    law: FittedLaw,
    like: Sample,
    step: float | None,
    count: int,
    rng: np.random.Generator,
    end: float = np.inf,
) -> Sample:
    """Draw `count` samples with the covariates, windows and right-censoring of the one `like`.

    The `law` may differ for each observation. Values lie below `end`, and are rounded to `step`.
    """
    first, last = law.sf(like.window_low), law.sf(np.minimum(like.window_high, end))
    x = law.isf(last + (first - last) * (1 - rng.random((count, like.low.size))))
    low = high = np.minimum(x, end)
    if step is not None:
        low, high = (np.rint(x / step) - 0.5) * step, (np.rint(x / step) + 0.5) * step
    low, high = (np.clip(each, like.window_low, like.window_high) for each in (low, high))
    limit = censoring_limits(like, step, count, rng)
    low, high = np.minimum(low, limit), np.where(low > limit, like.window_high, high)
    return replace(like.rows(np.zeros(count, dtype=int)), low=low, high=high)
