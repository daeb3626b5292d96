"""The likelihood of the truncated GPD above several thresholds of one sample.

Excesses are divided by the largest, so nothing here has units. A law is given by `xi`, by the
parent's cumulative hazard from the threshold to the maximum, and by that to the cut.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from truncdist._data.sample import Sample
from truncdist._input import Floats, Ints

# The likelihood takes a smaller index as this. It can then use log, which is faster than log1p.
_LEAST_INDEX = 1e-6
# A bin counts as its midpoint if its width is under this part of both its distance from the maximum
# and its excess, or the median excess. That changes a scale by about 0.0002 of itself.
_NARROW = 0.05
# A sum over more values than this is interpolated.
_FEW = 24
_OFFSETS = np.arange(-2.0, 4.0)
# From the powers of a position between two nodes to the weights of the six nodes around it.
_LAGRANGE = np.linalg.inv(np.vander(_OFFSETS, increasing=True))
# So many terms of all laws are evaluated at once, which bounds the memory.
_BLOCK = 2**16


def _interpolated(u: Floats, weight: Floats) -> Floats:
    """Return nodes and weights that give the same sum of any term of the likelihood.

    In the logit of `u` a term's singularities lie pi from the real axis, whatever the law. So
    polynomials through six whole numbers of that scale follow it closely.
    """
    u, weight = distinct = _merged(u[None], weight)
    if len(u) <= _FEW:
        return distinct
    inner = (u > 0) & (u < 1)
    logit = special.logit(u[inner])
    whole = np.floor(logit)
    shares = np.vander(logit - whole, len(_OFFSETS), increasing=True) @ _LAGRANGE
    node = (whole - whole.min()).astype(np.int64)[:, None] + np.arange(len(_OFFSETS))
    total = np.bincount(node.ravel(), (shares * weight[inner, None]).ravel())
    nodes = special.expit(whole.min() + _OFFSETS[0] + np.arange(len(total)))
    table = np.array([[0.0, 1.0, *nodes], [weight @ (u <= 0), weight @ (u >= 1), *total]])
    return np.asarray(table[:, table[1] != 0])


def _merged(ends: Floats, weight: Floats) -> Floats:
    """Return the distinct columns of `ends`, above a row with the total weight of each."""
    if not len(weight):
        return np.zeros((len(ends) + 1, 0))
    order = np.lexsort(ends)
    ends = ends[:, order]
    first = np.flatnonzero(np.append(True, (ends[:, 1:] != ends[:, :-1]).any(axis=0)))
    return np.vstack([ends[:, first], np.add.reduceat(weight[order], first)])


def _terms(data: Sample, count: int, threshold: float) -> tuple[Floats, Floats, Floats]:
    """Return the exact values, the intervals that are open above, and the closed ones.

    The last row of each is the weight. A window is an interval of negative weight.
    """
    ends = data.low, data.high, data.window_low, data.window_high
    excesses = np.maximum([end[:count] - threshold for end in ends], 0)
    (low, high, first, last), weight = excesses / excesses[0].max(), data.weight[:count]
    median = low[np.searchsorted(np.cumsum(weight), weight.sum() / 2)]
    exact = high - low <= _NARROW * np.clip(1 - high, 0, np.maximum(low, median))
    values = _interpolated((low[exact] + high[exact]) / 2, weight[exact])
    low, high = np.append(low[~exact], first), np.append(high[~exact], last)
    weight, unbounded = np.append(weight[~exact], -weight), high == np.inf
    closed = _merged(np.array([low, high])[:, ~unbounded], weight[~unbounded])
    return values, _interpolated(low[unbounded], weight[unbounded]), closed


def _stacked(tables: Sequence[Floats]) -> Floats:
    """Return them as (fields, thresholds, terms), padded with weightless terms from 0 to 1."""
    stack = np.zeros((len(tables[0]), len(tables), max(table.shape[1] for table in tables)))
    stack[1:-1] = 1.0
    for i, table in enumerate(tables):
        stack[:, i, : table.shape[1]] = table
    return stack


@dataclass(frozen=True)
class Likelihood:
    """Its arrays, and those of the laws that it is given, have a row for each threshold."""

    exact: Floats
    open_above: Floats
    closed: Floats

    @classmethod
    def of(cls, data: Sample, counts: Ints, thresholds: Floats) -> Likelihood:
        """Take the first `counts` observations, which descend, above each of the `thresholds`."""
        each = (_terms(data, *own) for own in zip(counts, thresholds, strict=True))
        return cls(*map(_stacked, zip(*each, strict=True)))

    @property
    def has_upper_windows(self) -> bool:
        return bool((self.closed[-1] < 0).any())

    @property
    def is_plain(self) -> bool:
        """Whether no value is censored or has a window."""
        return not (self.open_above[0].any() or self.has_upper_windows)

    def __call__(self, xi: Floats, to_maximum: Floats, to_cut: Floats) -> Floats:
        """Return the log-likelihood of laws of shape (thresholds, laws), up to a constant."""
        xi = np.where(np.abs(xi) < _LEAST_INDEX, _LEAST_INDEX, xi)
        # The parent's cumulative hazard at an excess u is log(1 + slope u) / xi.
        slope = np.expm1(xi * to_maximum)
        total = self.exact[-1].sum(axis=1, keepdims=True) * np.log(slope / xi)
        laws = xi[:, None], slope[:, None], to_cut[:, None]
        logs = np.zeros(xi.shape)
        for weight, u in _blocks(self.exact, xi.size):
            # In place, since this is where a report spends most of its time.
            table = slope[:, None] * u
            table += 1
            logs += (weight @ np.log(table, out=table))[:, 0]
        total -= (1 + 1 / xi) * logs
        for terms in (self.open_above, self.closed):
            for weight, *ends in _blocks(terms, xi.size):
                total += (weight @ _log_probabilities(*laws, *ends))[:, 0]
        return np.asarray(np.where(np.isfinite(total), total, -np.inf))


def _blocks(terms: Floats, laws: int) -> Iterator[tuple[Floats, ...]]:
    """Yield the weights of a few terms as rows, and then their ends as columns."""
    width = max(_BLOCK // laws, 1)
    for start in range(0, terms.shape[2], width):
        *ends, weight = terms[:, :, start : start + width]
        yield weight[:, None], *(end[..., None] for end in ends)


def _log_probabilities(
    xi: Floats, slope: Floats, to_cut: Floats, low: Floats, high: Floats | None = None
) -> Floats:
    start, stop = np.log1p(slope * low) / xi, to_cut
    if high is not None:
        stop = np.minimum(np.log1p(np.maximum(slope * high, -1)) / xi, to_cut)
    return np.asarray(np.log(-np.expm1(start - stop)) - start)
