"""The least and the greatest answers over likelihood regions, all sought at once."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._mle.constrained import maximize_within
from truncdist._mle.coordinates import NO_BOUND
from truncdist._mle.region import Regions
from truncdist._mle.region_starts import Starts, starts_in
from truncdist._numerics.kernels import in_chunks, take
from truncdist._numerics.progress import tracked
from truncdist._results.questions import OfLaw, Parameter, Question, is_coefficient
from truncdist._results.region import Block, Sought

Function = Callable[[Ints, Floats], Floats]
"""From the numbers of some bounds, and points as (bounds, points, axes), to a value at each."""

# Regions that are built together, and bounds that are sought together.
_ROWS, _BOUNDS = 64, 256
_MOST_STARTS = 3
# A start this far from every other one, in units of the region's spread, may find another peak.
_APART = 1.8
# An extreme on a side of the box may be a bound, or a stop on the way to infinity. To tell, that
# side is moved in by this part of its distance from 0.
_RETREAT = 0.25
# Along a logarithmic axis, a quantity that diverges then loses about that part of its distance from
# the middle of the region, or more, and one that converges next to nothing. These are the dividing
# shares; both are judgements within that gap. A parameter may diverge slowly, so a small loss
# counts. The law usually converges even where its parameters do not.
_DIVERGENT_PARAMETER, _DIVERGENT_LAW = 0.025, 0.15
# A quantity that tends to a finite end of its range loses several times what is left of the way.
_CLOSING = 2.5


def in_blocks(wanted: Bools, search: Callable[[Sought], tuple[Floats, Floats]]) -> Iterator[Block]:
    """Yield the bounds that are `wanted`, a few rows at a time."""
    row, entry, side = np.nonzero(wanted.transpose(1, 2, 0))
    size = min(_BOUNDS, _ROWS * max(wanted.sum(axis=(0, 2)).max(initial=0), 1))
    blocks, rows = in_chunks(np.arange(len(row)), size), np.arange(wanted.shape[1])
    for block in tracked(blocks, "profile intervals", len(row), "bound", len):
        yield Block(rows, (side[block], row[block], entry[block]), search)


def _median(values: Floats, used: Bools) -> Floats:
    ordered, count = np.sort(np.where(used, values, np.inf), axis=1), used.sum(axis=1)
    middle = ordered[np.arange(len(count)), [(count - 1) // 2, count // 2]]
    return np.asarray(middle[0] / 2 + middle[1] / 2)


def _within(points: Floats, lower: Floats, upper: Floats) -> Bools:
    return np.asarray(((points >= lower[:, None]) & (points <= upper[:, None])).all(axis=-1))


@dataclass(frozen=True)
class _Maxima:
    """Those of a function for some `bounds`, each over the part of a region that lies in a box."""

    regions: Regions
    extent: Starts
    function: Function
    bounds: Ints
    which: Ints
    starts: Floats
    lower: Floats
    upper: Floats

    def take(self, index: Ints | Bools) -> _Maxima:
        arrays = self.bounds, self.which, self.starts, self.lower, self.upper
        return _Maxima(self.regions, self.extent, self.function, *take(arrays, index))

    def also_from(self, *points: Floats) -> _Maxima:
        return replace(self, starts=np.hstack([self.starts, np.stack(points, axis=1)]))

    def at_starts(self) -> Floats:
        """Return the values, with NaN where there is no start and -inf where there is no value."""
        absent = np.isnan(self.starts[..., 0])
        points = np.where(absent[..., None], self.starts[:, :1], self.starts)
        return np.where(absent, np.nan, np.fmax(self.function(self.bounds, points), -np.inf))

    def _smooth_parts(self) -> tuple[Ints, _Maxima]:
        """Split each box where a pivot starts, since the deviance has a kink there.

        The laws with no cut are a part of their own. A distant cut has no effect on the deviance,
        so a search stalls on its way to them.
        """
        regions, edges = self.regions, list(self.regions.problem.system.edges)
        kink, parts = regions.pivot_starts[self.which][:, edges], []
        low, high = self.lower[:, edges], self.upper[:, edges]
        split = (low < kink) & (kink < high)
        for beyond in itertools.product((False, True), repeat=len(edges)):
            lower, upper, outer = self.lower.copy(), self.upper.copy(), np.array(beyond, dtype=bool)
            lower[:, edges] = np.where(split & outer, kink, low)
            upper[:, edges] = np.where(split & ~outer, kink, high)
            used = (split | ~outer).all(axis=1) & (lower <= upper).all(axis=1)
            parts.append((np.flatnonzero(used), lower[used], upper[used]))
        if "endpoint" in regions.problem.system.names:
            lower, axis = self.lower.copy(), regions.size - 1
            lower[:, axis] = NO_BOUND
            used = _within(self.starts, lower, self.upper).any(axis=1)
            parts.append((np.flatnonzero(used), lower[used], self.upper[used]))
        owner, lower, upper = map(np.concatenate, zip(*parts, strict=True))
        return owner, replace(self.take(owner), lower=lower, upper=upper)

    def climb(self, start: Floats, problem: Ints) -> tuple[Floats, Floats]:
        regions, which = self.regions, self.which

        def evaluate(index: Ints, points: Floats) -> Floats:
            values = self.function(self.bounds[index], points)
            return np.stack([values, regions.violation(which[index], points)])

        box, place = (self.lower, self.upper), (regions.centre[which], self.extent.spread[which])
        return maximize_within(evaluate, np.clip(start, *box), box, *place, problem)

    def find(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each maximum and its point, given the `values` at the starts."""
        inside = np.where(_within(self.starts, self.lower, self.upper), values, -np.inf)
        best, point = inside.max(axis=1), self.starts[np.arange(len(inside)), inside.argmax(axis=1)]
        top, middle = np.fmax.reduce(values, axis=1), _median(values, ~np.isnan(values))
        promising = values >= (top - (top - middle) / 2)[:, None]
        owner, parts = self._smooth_parts()
        # Where the function is -inf it is flat, and a search could not leave its start.
        waiting = _within(parts.starts, parts.lower, parts.upper) & (values[owner] > -np.inf)
        running, chosen = best[owner] < np.inf, []
        # The best start in each part, and any good ones that may lead to another local maximum.
        keys, whitening = (values[owner], ~np.isnan(values[owner])), self.extent.whitening
        for _ in range(_MOST_STARTS):
            start = parts.starts[np.arange(len(owner)), np.lexsort((*keys, waiting))[:, -1]]
            chosen.append((np.flatnonzero(running), start[running]))
            offsets = (parts.starts - start[:, None]) @ whitening[parts.which].mT
            waiting &= promising[owner] & (np.linalg.norm(offsets, axis=-1) > _APART)
            running = running & waiting.any(axis=1)
        part, start = map(np.concatenate, zip(*chosen, strict=True))
        if part.size:
            (found, end), owner = parts.take(part).climb(start, part), owner[part]
            np.maximum.at(best, owner, found)
            better = (found == best[owner]) & (found > -np.inf)
            point[owner[better]] = end[better]
        return best, point

    def from_widest_supports(self) -> _Maxima:
        """Add starts at the laws that reach furthest down and furthest up."""
        count = len(self.bounds)
        twice = self.take(np.tile(np.arange(count), 2))

        def ends(bounds: Ints, points: Floats) -> Floats:
            down, up = self.regions.reach(twice.which[bounds], points)
            return np.broadcast_to(np.where((bounds < count)[:, None], down, up), points.shape[:2])

        widest = replace(twice, function=ends, bounds=np.arange(2 * count))
        return self.also_from(*np.split(widest.find(widest.at_starts())[1], 2))


def _greatest(maxima: _Maxima, limit: Floats, question: Question) -> tuple[Floats, Floats]:
    """Return the greatest values and their points, with `limit` where the data set no bound."""
    regions, values = maxima.regions, maxima.at_starts()
    reached = values >= limit[:, None]
    best, point = limit.copy(), maxima.starts[np.arange(len(limit)), reached.argmax(axis=1)]
    bounded, flat = ~reached.any(axis=1), ~(values > values[:, :1]).any(axis=1)
    if (index := np.flatnonzero(bounded & ~flat)).size:
        best[index], point[index] = maxima.take(index).find(values[index])
    if (index := np.flatnonzero(bounded & flat)).size:
        # Beyond the fitted support a probability is flat.
        wider = maxima.take(index).from_widest_supports()
        best[index], point[index] = wider.find(wider.at_starts())

    edges = np.isin(np.arange(len(regions.axes)), regions.problem.system.edges)
    endless = edges & (maxima.upper == NO_BOUND)
    # An extreme on a closed end of an axis is attained there. So is one with no cut at all.
    closed = np.array([axis.closed for axis in regions.axes]).T
    if isinstance(question, Parameter) and is_coefficient(question.name):
        # On the scale of a link function, such an end is infinitely far.
        closed &= [axis.name not in dict(regions.problem.system.links) for axis in regions.axes]
    closed[1] |= [axis.name == "endpoint" for axis in regions.axes]
    low = (point <= maxima.lower + 1e-3) & ~edges & ~closed[0]
    high = (point >= maxima.upper - 1e-3) & (~edges | endless) & ~closed[1]
    if (index := np.flatnonzero((best > -np.inf) & (best < limit) & (low | high).any(axis=1))).size:
        lower, upper = maxima.lower * (1 - _RETREAT * low), maxima.upper * (1 - _RETREAT * high)
        smaller = replace(maxima, lower=lower, upper=upper).also_from(point).take(index)
        seen, value = np.c_[values, best][index], best[index]
        from_point = smaller.climb(point[index], np.arange(len(index)))[0]
        nearer = np.maximum(smaller.find(seen)[0], from_point)
        best[index] = np.maximum(value, nearer)
        distance = value - _median(seen, np.isfinite(seen))
        gap = limit[index] - value
        divergent = _DIVERGENT_LAW if isinstance(question, OfLaw) else _DIVERGENT_PARAMETER
        diverges = (value - nearer > divergent * distance) | (value - nearer > _CLOSING * gap)
        best[index[diverges]] = limit[index[diverges]]
    return best, point


@np.errstate(all="ignore")
def extremes(
    regions: Regions,
    which: Ints,
    question: Question,
    answers: Function,
    sought: Sought,
    ends: Floats,
) -> tuple[Floats, Floats]:
    """Return the extremes of the `answers` over `which` regions, and their points.

    `ends` is the range of the answers, as (sides, rows, entries).
    """
    side, ends = sought.side, ends[:, sought.row, sought.entry]
    # A small probability or loss needs relative accuracy, down to the floats' own limit.
    bounds, logs, sign = np.arange(len(which)), ends[0] == 0, 2.0 * side - 1

    def signed(index: Ints, values: Floats) -> Floats:
        scaled = np.where(logs[index, None], np.log(np.maximum(values, 0)), values)
        return np.asarray(sign[index, None] * scaled)

    def function(index: Ints, points: Floats) -> Floats:
        return np.broadcast_to(signed(index, answers(index, points)), points.shape[:2])

    end, box = ends[side, bounds], (regions.lower[which], regions.upper[which])
    limit = signed(bounds, end[:, None])[:, 0]
    starts = starts_in(regions)
    maxima = _Maxima(regions, starts, function, bounds, which, starts.points[which], *box)
    found, point = _greatest(maxima, limit, question)
    value = np.where(found >= limit, end, np.where(logs, np.exp(sign * found), sign * found))
    # A search that met only the far end of the range, or only NaN, leaves the estimate as it is.
    if (unmoved := np.flatnonzero(found == -np.inf)).size:
        value[unmoved] = answers(unmoved, regions.centre[which[unmoved], None]).ravel()
    return value, point
