"""Each row's sum over its observations, as a weighted sum of bounded width."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from truncdist._input import Floats, Ints
from truncdist._numerics.kernels import in_chunks, widen
from truncdist.tail._data.exceedances import Exceedances, log_ratio
from truncdist.tail._likelihood.compression import BLOCK, compress

# Sums of up to SHORT terms are always direct. So are those of up to LONG terms in a sample with
# so little work that building the nodes would cost more.
SHORT, LONG, _LITTLE_WORK = 256, 4096, 16384
_CHUNK_ELEMENTS, _CHUNK_ROWS = 2**18, 1024
# Rows up to one of these widths share chunks. Nodes never fill the last: float64 spans only so many
# panels.
_WIDTHS = np.array([64, 256, 512, 1024, 4096, 2**15])


def _limit(widths: Ints) -> Ints:
    return np.asarray(_WIDTHS[np.searchsorted(_WIDTHS, widths)])


def _slices(table: Floats, row: Ints, start: Ints, width: int) -> Floats:
    """Copy `width` columns of each `row` from its `start`."""
    if not start.any():
        return table[row, :width]
    return np.asarray(sliding_window_view(table, width, axis=1)[row, start])


class Chunk(NamedTuple):
    """Nodes for some rows."""

    rows: Ints
    excess: Floats
    weight: Floats


class Sums:
    """Sums over the first `count` of each row's `values`, which descend in every sample.

    Rows that share a sample share the work of compressing it.
    """

    def __init__(
        self,
        values: Floats,
        weights: Floats | None,
        sample: Ints,
        count: Ints,
        threshold: Floats,
        panel: float = 4.0,
    ) -> None:
        self._sample, self._count, self._threshold = sample, count, threshold
        work = np.bincount(sample, weights=count)[sample]
        packed = (count > LONG) | ((count > SHORT) & (work > _LITTLE_WORK))
        # The first `covered` values of a row come from a table of nodes, the rest as they are.
        self._covered = np.where(packed, count // BLOCK * BLOCK, 0)
        self._entry = np.zeros(len(count), dtype=np.int64)
        self._width = count.copy()
        self._values, self._weights = values, weights
        if packed.any():
            self._build_tables(values, weights, np.flatnonzero(packed), panel)
            # A whole block is read after the nodes, which may pass the end of the sample.
            if (end := self._covered.max() + BLOCK) > values.shape[1]:
                self._values = widen(values, end)
                self._weights = None if weights is None else widen(weights, end)

    def _build_tables(
        self, values: Floats, weights: Floats | None, rows: Ints, panel: float
    ) -> None:
        rows = rows[np.argsort(self._sample[rows], kind="stable")]
        tables, entries = [], 0
        for group in np.split(rows, np.flatnonzero(np.diff(self._sample[rows])) + 1):
            sample = self._sample[group[0]]
            counts, entry = np.unique(self._covered[group], return_inverse=True)
            mass = np.ones(counts[-1]) if weights is None else weights[sample]
            tables.append(compress(values[sample], mass, counts, panel))
            self._entry[group] = entries + entry
            self._width[group] = BLOCK + tables[-1].used[entry]
            entries += len(counts)
        width = int(self._width[rows].max()) - BLOCK
        # The first columns are left free for the values that a row takes as they are.
        self._heights, self._masses = (
            np.pad(np.vstack([widen(part, width) for part in parts]), ((0, 0), (BLOCK, 0)))
            for parts in ([t.heights for t in tables], [t.weights for t in tables])
        )

    def _direct(self, rows: Ints, width: int) -> tuple[Floats, Floats]:
        start = self._covered[rows]
        padding = np.arange(width) >= (self._count[rows] - start)[:, None]
        excess = _slices(self._values, self._sample[rows], start, width)
        excess -= self._threshold[rows, None]
        np.copyto(excess, 0.0, where=padding)
        if self._weights is None:
            return excess, (~padding).astype(np.float64)
        weight = _slices(self._weights, self._sample[rows], start, width)
        return excess, np.where(padding, 0.0, weight)

    def _nodes(self, rows: Ints, width: int) -> tuple[Floats, Floats]:
        base = self._values[self._sample[rows], self._covered[rows] - 1] - self._threshold[rows]
        excess = self._heights[self._entry[rows], :width]
        weight = self._masses[self._entry[rows], :width]
        excess += base[:, None]
        excess[:, :BLOCK], weight[:, :BLOCK] = self._direct(rows, BLOCK)
        return excess, weight

    def chunks(self) -> Iterator[Chunk]:
        """Yield every row once, in chunks of bounded size."""
        limits, packed = _limit(self._width), self._covered > 0
        for read, among in ((self._direct, ~packed), (self._nodes, packed)):
            for limit in sorted(set(limits[among].tolist())):
                size = min(_CHUNK_ROWS, _CHUNK_ELEMENTS // limit)
                for rows in in_chunks(np.flatnonzero(among & (limits == limit)), size):
                    yield Chunk(rows, *read(rows, max(int(self._width[rows].max()), 1)))


def mean_power(tails: Exceedances, exponent: Floats) -> Floats:
    """Return each row's mean of ``(x / threshold) ** exponent``, for a negative exponent."""
    usable = np.flatnonzero(tails.status == 0)
    means, tails = np.full(len(tails), np.nan), tails.take(usable)
    logs = -log_ratio(tails.top[:, :1], tails.top)
    sums = Sums(logs, None, tails.sample, tails.k, -log_ratio(tails.order(0), tails.threshold), 2.0)
    for rows, excess, weight in sums.chunks():
        powers = np.exp(exponent[usable[rows], None] * excess)
        means[usable[rows]] = np.einsum("ij,ij->i", weight, powers) / tails.k[rows]
    return means
