"""The likelihood that every tail model shares: a hazard shape, times a rate.

Each model's cumulative hazard is ``rate * G(shape, u)``. Given the shape, ``G`` is exponential,
cut off at 1 if the model is truncated, and the best rate follows at once. So the search for the
highest peak is one-dimensional.

Without a cut, censored values and lower windows only add to the mean of ``G``. Intervals, and all
such terms under a cut, need a pass over their terms at each rate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from truncdist._families.namespace import Array, Namespace
from truncdist._input import Bools, Ints
from truncdist._numerics.kernels import take
from truncdist.tail._likelihood.data import LikelihoodData, Terms
from truncdist.tail._likelihood.exact import Exact
from truncdist.tail._likelihood.hazard_shapes import HazardShape
from truncdist.tail._likelihood.intervals import BeyondMaximum, Closed, Open, log_kept

# Below the least shape, 1 + xi E1 / sigma is lost in rounding: the law ends at the maximum.
# Above the greatest, its square overflows in the second derivative.
LEAST_SHAPE, GREATEST_SHAPE = -36.0, 340.0
# The scale within which a grid of shapes is even. Beyond it the profile changes ever slower.
_EVEN = 3.0


def shapes_between(low: Any, high: Any, position: Any) -> Any:
    """Return shapes from `low` at position 0 to `high` at 1, closer together near 0."""
    start, stop = np.arcsinh(low / _EVEN), np.arcsinh(high / _EVEN)
    return _EVEN * np.sinh(start + (stop - start) * position)


def position_of(shape: Any, low: Any, high: Any) -> Any:
    """Invert `shapes_between`."""
    at, start, stop = (np.arcsinh(each / _EVEN) for each in (shape, low, high))
    return (at - start) / (stop - start)


@dataclass(frozen=True)
class Likelihood:
    """A hazard shape, and whether the data are conditioned to lie below ``u = 1``."""

    hazard_shape: HazardShape
    truncated: bool

    @property
    def shape_range(self) -> tuple[float, float]:
        return self.hazard_shape.segment or (LEAST_SHAPE, GREATEST_SHAPE)


class RateLikelihood(NamedTuple):
    """The mean log-likelihood at some shapes, as a function of the rate."""

    loglik: Callable[[Array], Array]
    guess: Array
    least: Array
    may_vanish: Any
    """Whether every value is bounded above, so that a rate of 0 is a law too."""
    events: Any
    """The weight of `normalizer`."""
    mean_logs: Array
    """Those of the exact values."""
    beyond: Callable[[Array], BeyondMaximum] | None
    """From a rate to the best mass above a censored maximum, if any row has one."""


def normalizer(xp: Namespace, truncated: Any, events: Any, rate: Array) -> Array:
    """Return the part of the log-likelihood that depends on the rate alone.

    In JAX `truncated` is an argument, so that one compiled kernel serves both models.
    """
    if xp is np and truncated:
        return -events * log_kept(np, rate)
    plain = events * xp.log(xp.where(events == 0, 1.0, rate))
    return plain if xp is np else xp.where(truncated, -events * log_kept(xp, rate), plain)


def _for_grid(terms: Terms | None) -> Any:
    """Make room for the axes of the shapes and the rates."""
    if terms is None:
        return None
    u, upper, weight = (None if field is None else field[:, None, None] for field in terms[:3])
    return Terms(u, upper, weight, terms.constant[:, None, None, None])


class Surface:
    """The mean log-likelihood of some rows, in NumPy. Its arrays are (rows, shapes, rates)."""

    def __init__(self, likelihood: Likelihood, data: LikelihoodData) -> None:
        self.likelihood, self.data, self._of = likelihood, data, likelihood.hazard_shape
        self._closed, self._open = _for_grid(data.closed), _for_grid(data.open)
        self.exact = None if data.exact is None else Exact(self._of, data.exact)

    @property
    def sums_at_each_rate(self) -> bool:
        data = self.data
        return data.closed is not None or (data.open is not None and self.likelihood.truncated)

    def take(self, rows: Ints) -> "Surface":
        if len(rows) == self.data.rows and (rows == np.arange(len(rows))).all():
            return self
        return Surface(self.likelihood, take(self.data, rows))

    def at_shapes(self, shapes: Array, uncut: Bools | None = None) -> RateLikelihood:
        """Sum over the data at (rows, shapes). The rows marked `uncut` drop any free cut."""
        shapes, truncated, data = shapes[..., None], self.likelihood.truncated, self.data
        # The log-likelihood is offset - rate * exposure + normalizer, plus the parts in `others`.
        offset = exposure = np.zeros(shapes.shape)
        events, logs = data.exact_share[:, None, None], np.zeros((0, *shapes.shape))
        others: list[Callable[[Array], Array]] = []
        if self.exact is not None:
            logs = self.exact.mean_logs(shapes[..., 0])[..., None]
            moments = [moment[:, None, None] for moment in self.exact.moments]
            mean, log_slope = self._of.means(np, shapes, logs, moments)
            offset, exposure = events * log_slope, exposure + events * mean
        # The guess takes each interval at its middle, and leaves out the ends of the windows.
        seen, hazard, beyond = events, exposure, None
        if data.closed is not None:
            closed = Closed(np, self._of, self._closed, shapes)
            events, exposure = closed.added_to(events), exposure + closed.exposure
            count, middle = closed.as_values()
            seen, hazard = seen + count, hazard + middle
            others.append(closed.loglik)
        if data.open is not None:
            open_ = Open(np, self._of, self._open, shapes)
            hazard = hazard + open_.exposure
            if truncated:
                others.append(partial(open_.best_loglik, data.free_cut, uncut))
                if data.free_cut.any():
                    beyond = partial(open_.beyond_maximum, data.free_cut)
            else:
                exposure = exposure + open_.exposure

        def loglik(rate: Array) -> Array:
            total = offset - rate * exposure + normalizer(np, truncated, events, rate)
            for other in others:
                total = total + other(rate)
            return total

        if truncated:
            guess, least = truncated_rate(hazard / seen), np.zeros(shapes.shape)
        else:
            guess, least = seen / hazard, self._of.least_rate(np, shapes)
        may_vanish = truncated or events == 0
        return RateLikelihood(loglik, guess, least, may_vanish, events, logs, beyond)


def truncated_rate(mean: Array) -> Array:
    """Return the rate of the exponential law on (0, 1) that has this mean.

    That inverts the Langevin function, which Kröger (2015) does within 0.3%.
    """
    y = np.maximum(1 - 2 * mean, 0.0)
    square = y * y
    return y * (3 - square * (6 + square * (1 - 2 * square)) / 5) / (mean * (1 + y))
