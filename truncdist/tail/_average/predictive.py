"""The predictive law of a report: the mixture of its draws."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, stats

from truncdist._input import Floats
from truncdist.tail._average.average import Average
from truncdist.tail._average.laws import Laws

# The draws are evaluated at so many levels at once.
_BLOCK = 16


def _mean_of(method: Callable[[Laws, Floats], Floats], laws: Laws, x: Floats) -> Floats:
    blocks = (x[start : start + _BLOCK, None] for start in range(0, len(x), _BLOCK))
    return np.concatenate([method(laws, block) @ laws.weight for block in blocks])


def _level(laws: Laws, p: float) -> float:
    """Return the lowest level whose probability is at most `p`. It is among the draws' own."""

    def excess(level: float) -> float:
        return float(laws.sf(np.array(level)) @ laws.weight / p - 1)

    levels = np.sort(np.minimum(laws.isf(np.array(p)), np.finfo(np.float64).max))
    # The last level is taken if no other is high enough.
    high = bisect_left(levels[:-1], True, key=lambda level: not excess(level) > 0)
    level = float(levels[high])
    if level == np.finfo(np.float64).max and excess(level) > 0:
        return np.inf
    # The root may be a step of the data's own law.
    if high == 0 or excess(level) > 0 or excess(np.nextafter(level, -np.inf)) > 0:
        return level
    below = levels[high - 1]
    return float(optimize.brentq(excess, below, level, xtol=1e-13 * (level - below), disp=False))


def _draw(laws: Laws, u: Floats, random_state: Any) -> Floats:
    return laws.take(random_state.choice(len(laws.weight), len(u), p=laws.weight)).isf(u)


def _moment(laws: Laws, order: int) -> float:
    if np.any((laws.tail.to_cut == np.inf) & (laws.tail.xi * order >= 1)):
        return np.inf
    return float(laws.expect(lambda x: x**order, -np.inf, np.inf) @ laws.weight)


class Predictive(stats.rv_continuous):  # type: ignore[misc]
    """The law that `TailReport.predictive` freezes. Its shape numbers the samples of a batch."""

    def __init__(self, average: Average, **options: Any) -> None:
        self._average = average
        super().__init__(**{"name": "predictive", "shapes": "sample", **options})

    def _updated_ctor_param(self) -> dict[str, Any]:
        # SciPy freezes a distribution by constructing it again from these.
        return {**super()._updated_ctor_param(), "average": self._average}

    def _argcheck(self, sample: Any) -> Any:
        return self._average.has_draws[np.asarray(sample, dtype=np.int64)]

    @np.errstate(all="ignore")
    def _by_sample(self, function: Callable[[Laws, Floats], Any], x: Any, sample: Any) -> Floats:
        x, sample = np.broadcast_arrays(np.asarray(x, dtype=np.float64), sample)
        found = np.full(x.shape, np.nan)
        for row in np.unique(sample[self._argcheck(sample)]):
            found[sample == row] = function(self._average.laws(int(row)), x[sample == row])
        return found

    def _get_support(self, sample: Any) -> tuple[Floats, Floats]:
        # SciPy gives the lower end no mass, and the smallest value may have some.
        start = self._by_sample(lambda laws, _: laws.body.levels[0], 0.0, sample)
        end = self._by_sample(lambda laws, _: laws.tail.endpoint.max(), 0.0, sample)
        return np.nextafter(start, -np.inf), end

    def _sf(self, x: Floats, sample: Any) -> Floats:
        return self._by_sample(lambda laws, x: _mean_of(Laws.sf, laws, x), x, sample).clip(0, 1)

    def _cdf(self, x: Floats, sample: Any) -> Floats:
        return 1 - self._sf(x, sample)

    def _pdf(self, x: Floats, sample: Any) -> Floats:
        return self._by_sample(lambda laws, x: _mean_of(Laws.pdf, laws, x), x, sample)

    def _isf(self, q: Floats, sample: Any) -> Floats:
        return self._by_sample(lambda laws, q: [_level(laws, p) for p in q], q, sample)

    def _ppf(self, q: Floats, sample: Any) -> Floats:
        return self._isf(1 - q, sample)

    def _rvs(self, sample: Any, size: Any = (), random_state: Any = None) -> Floats:
        u = 1 - random_state.uniform(size=size)
        return self._by_sample(lambda laws, u: _draw(laws, u, random_state), u, sample)

    def _munp(self, order: int, sample: Any) -> Floats:
        return self._by_sample(lambda laws, _: _moment(laws, order), 0.0, sample)

    def expect(
        self,
        func: Callable[[float], Any] | None = None,
        args: tuple[Any, ...] = (),
        loc: float = 0,
        scale: float = 1,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **kwds: Any,
    ) -> Any:
        """The expected value of ``func(X)`` above `lb` and up to `ub`, by a fixed quadrature."""
        low, high = -np.inf if lb is None else lb, np.inf if ub is None else ub
        function = np.asarray if func is None else np.vectorize(func, otypes=[float])

        def mean(laws: Laws, _: Floats) -> Floats:
            return np.asarray(laws.expect(function, low, high) @ laws.weight)

        total = self._by_sample(mean, 0.0, *args)
        return (total / (self.sf(low, *args) - self.sf(high, *args)) if conditional else total)[()]
