"""A SciPy law made of a body below a threshold and a fitted tail above it."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from truncdist._distributions.base import ContinuousLaw
from truncdist._distributions.bodies import Body, Restricted
from truncdist._families.namespace import Array, quiet


class Spliced(ContinuousLaw):
    """The law that `splice` freezes.

    Attributes
    ----------
    tail : frozen distribution
        The law above the threshold.
    threshold, exceedance_prob : float
        Where the tail starts, and its mass.
    """

    def __init__(self, below: Body, tail: Any, exceedance_prob: float, **options: Any) -> None:
        self._below, self.tail, self.exceedance_prob = below, tail, exceedance_prob
        self.threshold, end = map(float, tail.support())
        super().__init__(**{"name": "spliced", "a": below.low, "b": end, **options})

    def _updated_ctor_param(self) -> dict[str, Any]:
        # SciPy freezes a distribution by constructing it again from these.
        own = {"below": self._below, "tail": self.tail, "exceedance_prob": self.exceedance_prob}
        return {**super()._updated_ctor_param(), **own}

    def _shape_info(self) -> list[Any]:
        # `scipy.stats.make_distribution` reads this.
        return []

    @property
    def body(self) -> Any:
        """The frozen law that was given or fitted, before it was cut; None for the data's own."""
        return self._below.law if isinstance(self._below, Restricted) else None

    @quiet
    def _either(self, in_tail: Array, x: Array, body: Any, tail: Any) -> Array:
        return np.piecewise(np.asarray(x, dtype=np.float64), [in_tail], [tail, body])

    def _by_level(self, x: Array, body: Any, tail: Any) -> Array:
        return self._either(x > self.threshold, x, body, tail)

    def _logpdf(self, x: Array) -> Array:
        p = self.exceedance_prob
        return self._either(
            x >= self.threshold,
            x,
            lambda x: math.log1p(-p) + self._below.logpdf(x),
            lambda x: math.log(p) + self.tail.logpdf(x),
        )

    def _pdf(self, x: Array) -> Array:
        return np.exp(self._logpdf(x))

    def _cdf(self, x: Array) -> Array:
        p = self.exceedance_prob
        return self._by_level(
            x, lambda x: (1 - p) * self._below.cdf(x), lambda x: 1 - p * self.tail.sf(x)
        )

    def _sf(self, x: Array) -> Array:
        p = self.exceedance_prob
        return self._by_level(
            x, lambda x: p + (1 - p) * (1 - self._below.cdf(x)), lambda x: p * self.tail.sf(x)
        )

    def _logsf(self, x: Array) -> Array:
        return self._by_level(
            x,
            lambda x: np.log1p(-self._cdf(x)),
            lambda x: math.log(self.exceedance_prob) + self.tail.logsf(x),
        )

    def _logcdf(self, x: Array) -> Array:
        return self._by_level(x, lambda x: np.log(self._cdf(x)), lambda x: np.log1p(-self._sf(x)))

    def _ppf(self, q: Array) -> Array:
        p = self.exceedance_prob
        return self._either(
            q > 1 - p,
            q,
            lambda q: self._below.ppf(q / (1 - p)),
            lambda q: self.tail.isf(np.minimum((1 - q) / p, 1.0)),
        )

    def _isf(self, q: Array) -> Array:
        p = self.exceedance_prob
        return self._either(q <= p, q, lambda q: self._ppf(1 - q), lambda q: self.tail.isf(q / p))

    def _rvs(self, size: Any = (), random_state: Any = None) -> Array:
        # Overwriting some of the body's draws is quicker than merging two arrays.
        draws = self._below.sample(int(np.prod(size)), random_state)
        in_tail = np.flatnonzero(random_state.random(draws.size) < self.exceedance_prob)
        draws[in_tail] = self.tail.rvs(size=in_tail.size, random_state=random_state)
        return draws.reshape(size)

    def _moment_about(self, order: int, center: float, unit: float) -> float:
        """``E[((X - center) / unit) ** order]``. Infinities of both signs give NaN."""
        tail, p = self.tail, self.exceedance_prob
        loc, scale = (tail.kwds["loc"] - center) / unit, tail.kwds["scale"] / unit
        above = float(tail.dist.moment(order, *tail.args, loc=loc, scale=scale))
        return (1 - p) * self._below.moment(order, center, unit) + p * above

    @cached_property
    def _unit(self) -> float:
        """A typical distance, in which high powers neither overflow nor vanish."""
        return float(self.tail.median() - self._below.ppf(np.array(0.5)))

    @quiet
    def _stats(self, moments: str = "mvsk") -> tuple[float | None, ...]:
        unit, median = self._unit, float(self.median())
        mean = median + unit * self._moment_about(1, median, unit)
        if moments == "m":
            return mean, None, None, None
        second = self._moment_about(2, mean, unit) if math.isfinite(mean) else np.inf
        variance = second * unit * unit
        if second == np.inf or not {"s", "k"} & set(moments):
            return mean, variance, np.nan, np.nan
        third, fourth = (self._moment_about(order, mean, unit) for order in (3, 4))
        # SciPy's convention for a skewness that does not exist is NaN.
        skewness = third / second**1.5 if math.isfinite(third) else np.nan
        return mean, variance, skewness, fourth / second**2 - 3

    @quiet
    def _moment(self, order: int, loc: float, scale: float, *shapes: float) -> float:
        unit = np.float64(self._unit)
        about = self._moment_about(order, -loc / scale, unit) if order else 1.0
        return float(about * (unit * scale) ** order)

    def _entropy(self) -> float:
        p = self.exceedance_prob
        parts = (1 - p) * self._below.entropy() + p * self.tail.entropy()
        return float(parts + special.entr(p) + special.entr(1 - p))

    def _kinks(self) -> Array:
        return np.r_[self._below.kinks, self.threshold]

    def _between(self, a: float, b: float, *shapes: float) -> Array:
        return self.sf(a) - self.sf(b) if a >= self.threshold else self.cdf(b) - self.cdf(a)
