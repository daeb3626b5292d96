"""The data's own law, which holds below a threshold, with its sampling error.

A probability p with standard error s is given the law of ``p + s z + b z**2``, for a standard
normal score z. With ``b = s**2 (1 - 2 p) / (3 p (1 - p))`` that has the skewness of a beta law
(the Cornish-Fisher expansion). One score moves all the probabilities of a draw together, so that
the draw is a law. That overstates the error of an integral over the body.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from truncdist._input import Floats
from truncdist.tail._average.record import Record


def with_error(prob: Floats, variance: Floats) -> Floats:
    """Return the coefficients of 1, z and z**2, on a new first axis."""
    skew = np.where(prob < 1, variance * (1 - 2 * prob) / (3 * prob * (1 - prob)), 0.0)
    return np.array([prob, np.sqrt(variance), skew])


def at_score(coefficients: Floats, score: Floats) -> Floats:
    return np.asarray(coefficients[0] + score * (coefficients[1] + score * coefficients[2]))


@dataclass(frozen=True)
class Body:
    """Its survival function is linear between `levels`, and steps down where two are equal."""

    levels: Floats
    table: Floats
    """The coefficients of the probability at each level."""

    @classmethod
    def of(cls, record: Record, prob: Floats, variance: Floats) -> Body:
        """Take the probability of the j largest values, for j from 0, and its variance.

        A rounded value is spread over its bin, and one that repeats keeps its mass. Any other
        gives half of it to the stretch on each side, so that continuous data have a density.
        """
        starts, step = record.starts, record.resolution
        count = np.stack([starts, np.append(starts[1:], len(record.values))], axis=1)
        levels = record.values[starts, None] + np.array([0.5, -0.5]) * (step or 0.0)
        moments = np.nan_to_num([prob[count], variance[count]])
        spread = np.flatnonzero(record.half_steps[:-1] == 0)
        moments[:, spread] = moments[:, spread].mean(axis=2, keepdims=True)
        if record.half_steps[-1] == 0:
            moments[:, -1, 0] = moments[:, -1, 1]
        table = np.nan_to_num(with_error(*moments.reshape(2, -1)[:, ::-1]))
        return cls(np.maximum.accumulate(levels.ravel()[::-1]), table)

    def _at(self, x: Floats) -> Floats:
        return np.array([np.interp(x, self.levels, row) for row in self.table])

    def sf(self, x: Floats, score: Floats) -> Floats:
        return at_score(self._at(x), score).clip(0.0, 1.0)

    def pdf(self, x: Floats, score: Floats) -> Floats:
        above = np.searchsorted(self.levels, x, side="right").clip(1, len(self.levels) - 1)
        fall = at_score(self.table[:, above - 1] - self.table[:, above], score).clip(0.0)
        width = self.levels[above] - self.levels[above - 1]
        return np.where(x < self.levels[0], 0.0, fall / width)

    def isf(self, p: Floats, score: Floats) -> Floats:
        """Return the lowest level that has a probability of at most `p`, by bisection."""
        levels, table = self.levels, self.table
        below, above = np.zeros(p.shape, dtype=np.int64), np.full(p.shape, len(levels) - 1)
        for _ in range(len(levels).bit_length()):
            middle = (below + above + 1) // 2
            passed = at_score(table[:, middle], score) <= p
            below, above = np.where(passed, below, middle), np.where(passed, middle, above)
        start, stop = at_score(table[:, below], score), at_score(table[:, above], score)
        part = np.where(start > stop, (start - p) / (start - stop), 0.0).clip(0.0, 1.0)
        return np.asarray(levels[below] + part * (levels[above] - levels[below]))

    def sum_below(self, function: Callable[[Floats], Floats], x: Floats, score: Floats) -> Floats:
        """Return the mean of `function` times the indicator of values up to `x`, by midpoints."""
        levels, table = self.levels, self.table
        pieces = -np.diff(table) * function((levels[1:] + levels[:-1]) / 2)
        sums = np.pad(np.cumsum(pieces, axis=1), ((0, 0), (1, 0)))
        end = x.clip(levels[0], levels[-1])
        last = np.searchsorted(levels, end, side="right") - 1
        rest = (table[:, last] - self._at(end)) * function((levels[last] + end) / 2)
        return np.where(x < levels[0], 0.0, at_score(sums[:, last] + rest, score))

    def area(self, x: Floats, score: Floats) -> Floats:
        """Return the integral of `sf` from the smallest value to `x`."""
        below = self.sum_below(lambda level: level - self.levels[0], x, score)
        return np.asarray(below + (x - self.levels[0]) * at_score(self._at(x), score))
