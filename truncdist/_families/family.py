"""Right truncation, written once: from a parent's hazard to every function of the law."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from truncdist._families import exponential
from truncdist._families.namespace import Array, Namespace, as_float, detach, guard, patch, quiet
from truncdist._families.parent import Domain, Parent, interior_point

# A difference of cumulative hazards below this share of the larger one is computed directly.
_NARROW = 1 / 64


@dataclass(frozen=True)
class Family:
    """A law in standard form, for NumPy or JAX. Hashable and picklable.

    Every method takes the array namespace first and the shapes last, and broadcasts. Points may
    lie outside the support or be infinite, and NaN gives NaN. Results mean nothing where `valid`
    is false: masking them is the caller's job.
    """

    name: str
    parent: Parent = field(repr=False)
    truncated: bool

    @property
    def domains(self) -> tuple[Domain, ...]:
        """The range of each shape on its own. `valid` adds the conditions that tie them."""
        if not self.truncated:
            return self.parent.domains
        return (*self.parent.domains, Domain("upper", self.parent.bounds[0], closed=(False, True)))

    @property
    def shapes(self) -> tuple[str, ...]:
        """The names of the shapes, ending in ``upper`` if the law is truncated."""
        return tuple(domain.name for domain in self.domains)

    @quiet
    def valid(self, xp: Namespace, *shapes: Array) -> Array:
        """Whether the shapes define a law."""
        law = Law(self, xp, shapes)
        valid = (law.upper > law.low) & self.parent.constraint(xp, *law.shapes)
        for domain, shape in zip(self.parent.domains, law.shapes, strict=True):
            valid = valid & domain.contains(shape)
        if law.rate is not None:
            valid = valid & ((law.rate > 0) | (law.upper < law.end))
        if self.truncated:
            # So far down the parent's lower tail that its probability underflows, nothing is left.
            valid = valid & (law.length > 0)
        return valid

    @quiet
    def support(self, xp: Namespace, *shapes: Array) -> tuple[Array, Array]:
        """The lower and upper bounds. The upper is the parent's own, if that comes first."""
        law = Law(self, xp, shapes)
        return law.low, law.high

    @quiet
    def logpdf(self, xp: Namespace, x: Array, *shapes: Array) -> Array:
        """The log-density, on the closed support."""
        law, x = Law(self, xp, shapes), as_float(xp, x)
        outside = (x < law.low) | (x > law.high) | xp.isinf(x)
        density = self.parent.log_density(xp, guard(xp, ~outside, x, law.harmless), *law.shapes)
        if self.truncated or law.rate is not None:
            density = density - law.log_mass(law.length)
        return patch(xp, ~outside, density, -np.inf)

    @quiet
    def log_between(self, xp: Namespace, a: Array, b: Array, *shapes: Array) -> Array:
        """``log P(a < X <= b)``, accurate in both tails and for narrow intervals."""
        return Law(self, xp, shapes).log_between(as_float(xp, a), as_float(xp, b))

    @quiet
    def logcdf(self, xp: Namespace, x: Array, *shapes: Array) -> Array:
        """``log P(X <= x)``."""
        law, x = Law(self, xp, shapes), as_float(xp, x)
        return _log_probability(xp, law.log_below(x), law.log_above(x))

    @quiet
    def logsf(self, xp: Namespace, x: Array, *shapes: Array) -> Array:
        """``log P(X > x)``."""
        law, x = Law(self, xp, shapes), as_float(xp, x)
        if not self.truncated and law.rate is None:
            return -law.hazard(x)
        return _log_probability(xp, law.log_above(x), law.log_below(x))

    @quiet
    def cdf(self, xp: Namespace, x: Array, *shapes: Array) -> Array:
        """``P(X <= x)``."""
        law, x = Law(self, xp, shapes), as_float(xp, x)
        if law.rate is None:
            cdf = xp.expm1(-law.hazard(x)) / xp.expm1(-law.length)
        else:
            cdf = xp.exp(law.log_below(x))
        return patch(xp, ~((cdf > 1) | (x >= law.high)), cdf, 1.0)

    @quiet
    def sf(self, xp: Namespace, x: Array, *shapes: Array) -> Array:
        """``P(X > x)``."""
        return xp.exp(Law(self, xp, shapes).log_above(as_float(xp, x)))

    @quiet
    def ppf(self, xp: Namespace, p: Array, *shapes: Array) -> Array:
        """The inverse of `cdf`; NaN outside [0, 1]."""
        p = as_float(xp, p)
        return Law(self, xp, shapes).quantile(p, 1 - p)

    @quiet
    def isf(self, xp: Namespace, p: Array, *shapes: Array) -> Array:
        """The inverse of `sf`; NaN outside [0, 1]."""
        p = as_float(xp, p)
        return Law(self, xp, shapes).quantile(1 - p, p)


def _log_probability(xp: Namespace, direct: Array, complement: Array) -> Array:
    """A log-probability near 0 is known precisely only through its complement."""
    likely = complement < -math.log(2)
    return xp.where(likely, xp.log1p(-xp.exp(guard(xp, likely, complement, -1.0))), direct)


class Law:
    """A family at given shapes: a cut exponential law, carried over by the cumulative hazard.

    Attributes
    ----------
    shapes
        The parent's shapes, without ``upper``.
    low, end
        The parent's support.
    high
        The upper bound after truncation.
    harmless
        A point at which the parent's formulas and their derivatives are finite.
    """

    def __init__(self, family: Family, xp: Namespace, shapes: Sequence[Array]) -> None:
        self.xp = xp
        self.parent = parent = family.parent
        self.shapes = [as_float(xp, shape) for shape in shapes]
        self.upper = self.shapes.pop() if family.truncated else as_float(xp, np.inf)
        self.low = as_float(xp, parent.bounds[0])
        self.end = as_float(xp, parent.end(xp, *self.shapes))
        self.high = xp.where(self.upper < self.end, self.upper, self.end)
        self.rate = parent.rate(*self.shapes)
        self.harmless = None if xp is np else interior_point(xp, self.low, detach(xp, self.end))
        self._length = None if family.truncated else as_float(xp, np.inf)

    @property
    def length(self) -> Array:
        """The cumulative hazard at the upper bound."""
        if self._length is None:
            self._length = self.hazard(self.upper)
        return self._length

    def hazard(self, x: Array) -> Array:
        """The parent's cumulative hazard, on the whole line."""
        xp = self.xp
        before, after = x <= self.low, x >= self.end
        inside = guard(xp, ~(before | after), x, self.harmless)
        hazard = self.parent.cumulative_hazard(xp, inside, *self.shapes)
        return patch(xp, ~after, patch(xp, ~before, hazard, 0.0), np.inf)

    def log_mass(self, length: Array) -> Array:
        return exponential.log_mass(self.xp, self.rate, length)

    def log_below(self, x: Array) -> Array:
        hazard = self.hazard(x)
        return self._log_share(0.0, hazard, hazard <= 0, x >= self.high)

    def log_above(self, x: Array) -> Array:
        return self._log_interval(x, self.upper, self.length)

    def log_between(self, a: Array, b: Array) -> Array:
        b = self.xp.where(b >= self.upper, self.upper, b)
        return self._log_interval(a, b, self.hazard(b))

    def _log_interval(self, a: Array, b: Array, stop: Array) -> Array:
        """``log P(a < X <= b)``, given the cumulative hazard `stop` at ``b <= upper``."""
        xp = self.xp
        start = self.hazard(a)
        width = stop - start
        narrow = (width < _NARROW * stop) & (a < b)
        ends = (guard(xp, narrow, point, self.harmless) for point in (a, b))
        width = xp.where(narrow, self.parent.hazard_between(xp, *ends, *self.shapes), width)
        empty = (a >= b) | (width <= 0) | (start == np.inf)
        return self._log_share(start, width, empty, (a <= self.low) & (b >= self.high))

    def _log_share(self, start: Array, width: Array, empty: Array, full: Array) -> Array:
        """The log-probability of an interval of the cumulative hazard."""
        xp = self.xp
        start, width = guard(xp, ~empty, start, 0.0), guard(xp, ~empty, width, 1.0)
        decay = start if self.rate is None else self.rate * start
        share = self.log_mass(width) - self.log_mass(self.length) - decay
        return xp.where(empty, -np.inf, xp.where(full | (share > 0), 0.0, share))

    def quantile(self, p: Array, q: Array) -> Array:
        """The point with probability `p` below it and `q` above."""
        xp = self.xp
        inside = (p > 0) & (q > 0)
        hazard = exponential.quantile(
            xp, self.rate, self.length, guard(xp, inside, p, 0.5), guard(xp, inside, q, 0.5)
        )
        x = self.parent.inverse(xp, hazard, *self.shapes)
        if xp is np and inside.all() and ((x > self.low) & (x < self.high)).all():
            return x
        x = xp.where(inside, x, np.nan)
        # Rounding can carry a quantile just past a bound.
        x = xp.where((x < self.low) | (p == 0), self.low, x)
        return xp.where((x > self.high) | (q == 0), self.high, x)
