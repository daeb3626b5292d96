"""Fit any SciPy family to the values below a threshold, by the spliced law's likelihood.

The tail and its mass stay as they were fitted. SciPy's own `fit` would not do: it cannot know that
these values are cut off at the threshold.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize

from truncdist._data.sample import Sample
from truncdist._distributions.bodies import Restricted
from truncdist._input import Floats, as_named_numbers
from truncdist._status import warn_once
from truncdist.tail._splice.body_data import BodyData

_START_SHAPES = (1.0, 3.0, 0.4, -0.3, 10.0)
# The search starts on about this many observations, and ends on all of them.
_THINNED = 300
# A family may be best in a limit that has no mass below the threshold. The search stops at this
# much, where a cdf that is written as ``1 - sf`` still has digits.
_LEAST_MASS = 1e-8
_RESTARTS = 5
# A rise of the whole log-likelihood that no test could notice.
_NEGLIGIBLE = 1e-3
# A body whose cdf is this far from the data's, and further than chance explains, gets a warning.
_MISFIT = 0.1


@dataclass(frozen=True)
class _Member:
    """A family at given parameters. SciPy takes longer to freeze a law than to evaluate it."""

    family: Any
    shapes: list[float]
    placement: dict[str, float]

    def __getattr__(self, method: str) -> Any:
        return lambda *x: getattr(self.family, method)(*x, *self.shapes, **self.placement)


def _shapes(family: Any) -> list[str]:
    return str(family.shapes or "").replace(",", " ").split()


@dataclass(frozen=True)
class _Likelihood:
    sample: Sample
    floor: float
    threshold: float
    tail: Any
    exceedance_prob: float

    @cached_property
    def _intervals(self) -> tuple[Floats, Floats, Floats]:
        """The ends and weights of those that end among the body's values, and the tail's part."""
        low, high, weight = self.sample.terms.intervals or np.empty((3, 1, 0))
        telling = ((low > self.floor) & (low < self.threshold)) | (high < self.threshold)
        ends = np.array([low[telling], high[telling]])
        return ends, weight[telling], self.exceedance_prob * np.subtract(*self.tail.sf(ends))

    def __call__(self, law: _Member) -> float:
        body, exact = Restricted(law, self.floor, self.threshold), self.sample.terms.exact
        if not body.mass > _LEAST_MASS:
            return -np.inf
        total = 0.0 if exact is None else np.vdot(exact[1], body.logpdf(exact[0]))
        ends, weight, in_tail = self._intervals
        if weight.size:
            low, high = (1 - self.exceedance_prob) * body.cdf(ends)
            total += weight @ np.log(high - low + in_tail)
        return float(total) if np.isfinite(total) else -np.inf


@dataclass(frozen=True)
class _Coordinates:
    """The free shapes, the position and the log-scale, with no units."""

    family: Any
    fixed: dict[str, float]
    quartiles: Floats
    least: float
    """The level at or below which some value is known to lie."""
    positive: bool

    @cached_property
    def shapes(self) -> list[str]:
        return _shapes(self.family)

    @cached_property
    def free(self) -> list[str]:
        return [name for name in (*self.shapes, "loc", "scale") if name not in self.fixed]

    @property
    def _unit(self) -> float:
        return float(self.quartiles[2] - self.quartiles[0])

    def law(self, at: Floats) -> _Member:
        """Return the law. The position is its lower bound if it has one, or else loc."""
        own = dict(zip(self.free, at, strict=True))
        shapes = [float(self.fixed.get(n, np.sinh(own.get(n, 0.0)))) for n in self.shapes]
        scale = self.fixed.get("scale", self._unit * np.exp(own.get("scale", 0.0)))
        if (loc := self.fixed.get("loc")) is None:
            bound, position = self.family.support(*shapes)[0], own["loc"]
            # Where the bound depends on the sign of a shape, loc is the steadier of the two.
            if self.family.a == -np.inf:
                loc = self.quartiles[1] + self._unit * np.sinh(position)
            elif self.positive:
                loc = self.least * np.cos(position) ** 2 - scale * bound
            else:
                loc = self.least - self._unit * position**2 - scale * bound
        return _Member(self.family, shapes, {"loc": float(loc), "scale": float(scale)})

    def starts(self) -> Iterator[Floats]:
        """Yield a grid of shapes, each at scales near the one that has the data's quartiles."""
        free = [name for name in self.shapes if name in self.free]
        for values in itertools.product(_START_SHAPES, repeat=len(free)):
            given = dict(zip(free, values, strict=True))
            shapes = [(self.fixed | given)[name] for name in self.shapes]
            spread = np.diff(self.family.ppf([0.25, 0.75], *shapes))[0]
            if not spread > 0:
                continue
            own = {name: np.arcsinh(value) for name, value in given.items()}
            for loc, factor in itertools.product((0.1, 1.0), (0.25, 1, 4, 30)):
                own |= {"loc": loc, "scale": np.log(factor / spread)}
                yield np.array([own[name] for name in self.free])


def _without_poles(
    sample: Sample, family: Any, fixed: dict[str, float], threshold: float
) -> Sample:
    """Merge the sample. An extreme value that a bound can reach stands for the gap to the next.

    Otherwise a density with a pole at that bound would make the likelihood unbounded.
    """
    sample = sample.merged()
    exact, low, high = sample.low == sample.high, sample.low.copy(), sample.high.copy()
    if len(values := np.unique(low[exact])) > 2:
        if family.a > -np.inf and fixed.get("loc", np.inf) >= values[0]:
            high[exact & (low == values[0])] = values[1]
        if family.b < np.inf and values[-1] == threshold:
            low[exact & (low == threshold)] = values[-2]
    return replace(sample, low=low, high=high)


def _climb(
    likelihood: _Likelihood, coordinates: _Coordinates, at: Floats, step: float, tolerance: float
) -> tuple[float, Floats]:
    options = {
        "initial_simplex": at + step * np.eye(len(at) + 1, len(at), -1),
        "xatol": np.inf,
        "fatol": tolerance,
    }
    found = optimize.minimize(
        lambda at: -likelihood(coordinates.law(at)), at, method="Nelder-Mead", options=options
    )
    return -found.fun, found.x


@np.errstate(all="ignore")
def _search(likelihood: _Likelihood, coordinates: _Coordinates) -> tuple[Floats | None, bool]:
    """Return the best point, if any can give the data, and whether it is a peak."""
    thinned = replace(likelihood, sample=likelihood.sample.thinned(_THINNED))
    starts = list(coordinates.starts())
    heights = np.array([thinned(coordinates.law(start)) for start in starts])
    best = [starts[i] for i in np.argsort(-heights)[:3] if heights[i] > -np.inf]
    if not best:
        return None, False
    peaks = (_climb(thinned, coordinates, start, 0.3, 10 * _NEGLIGIBLE) for start in best)
    at = max(peaks, key=lambda peak: peak[0])[1]
    if (height := likelihood(coordinates.law(at))) == -np.inf:
        return None, False
    # A simplex can stall short of the peak, so it starts afresh until that gains nothing.
    for _ in range(_RESTARTS):
        before, (height, at) = height, _climb(likelihood, coordinates, at, 0.05, _NEGLIGIBLE**2)
        if height - before < _NEGLIGIBLE:
            return at, True
    return at, False


def _misfit(law: Any, data: BodyData, threshold: float) -> str:
    if np.isnan(data.mass).any():
        return ""
    values, mass = data.distinct()
    # Between distinct values, ties and rounding make no difference.
    fitted = Restricted(law, data.floor, threshold).cdf(values[:-1] + np.diff(values) / 2)
    gap = np.abs(fitted - np.cumsum(mass)[:-1] / mass.sum()).max()
    # Where few are at risk, one value has much of the mass, and the data's own law is rough.
    if gap < max(_MISFIT, 2 * np.linalg.norm(data.mass) / data.mass.sum()):
        return ""
    return (
        f"The fitted {law.dist.name} body is far from the data: their distribution functions "
        f"differ by up to {gap:.2f}. Use another family, or leave body out."
    )


def fit_body(family: Any, fixed: object, data: BodyData, tail: Any, exceedance_prob: float) -> Any:
    """Return the frozen law of the family that is likeliest below the tail's threshold."""
    known, threshold = as_named_numbers(fixed, "fixed"), float(tail.support()[0])
    names, values = [*_shapes(family), "loc", "scale"], np.unique(data.values)
    if unknown := [name for name in known if name not in names]:
        raise ValueError(f"fixed cannot have {unknown[0]!r}. {family.name} has {', '.join(names)}.")
    count = len(names) - len(known)
    if not count:
        raise ValueError("All parameters are fixed, so there is nothing to fit. Freeze the law.")
    if len(values) <= count:
        raise ValueError(
            f"Too few points: {len(values)} distinct values lie below the threshold, and "
            f"{family.name} has {count} free parameters. Use a smaller k, or another body."
        )
    sample = _without_poles(data.sample, family, known, threshold)
    likelihood = _Likelihood(sample, data.floor, threshold, tail, exceedance_prob)
    least, quartiles = data.sample.bottom[0], np.quantile(values, [0.25, 0.5, 0.75])
    coordinates = _Coordinates(family, known, quartiles, least, bool(values[0] >= 0))

    at, converged = _search(likelihood, coordinates)
    if at is None:
        raise ValueError(
            f"No {family.name} law was found that can give the values below the threshold, which "
            f"run from {values[0]:g} to {values[-1]:g}. Check fixed, or use another body."
        )
    law = coordinates.law(at).freeze()
    stalled = f"The search for the {family.name} body stopped short of a peak. Fix a parameter."
    warn_once("" if converged else stalled, _misfit(law, data, threshold))
    return law
