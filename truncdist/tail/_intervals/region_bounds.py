"""The extremes of a quantity over the fast solver's regions."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.kernels import concatenated, take
from truncdist._results.questions import Question
from truncdist._results.region import Block, Sought
from truncdist.tail._intervals.extreme import Searches
from truncdist.tail._intervals.region import Region
from truncdist.tail._intervals.shared_extreme import shared_greatest
from truncdist.tail._likelihood.data import LikelihoodData
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.points import LikelihoodPoint
from truncdist.tail._model.terms import likelihood_data

# The most bounds, and the most terms of their likelihoods, that are handled at once.
_BOUNDS, _TERMS = 1024, 2**18
# A search costs a fixed time besides, so the few rows of a small request share one.
_FEW_ROWS = 16


def _joined(chunks: list[tuple[Ints, LikelihoodData]]) -> tuple[Ints, LikelihoodData]:
    """Make one chunk of some that have the same kinds of term, no wider than it need be."""
    widths = {kind: max(data.kinds[kind].used for _, data in chunks) for kind in chunks[0][1].kinds}
    parts = []
    for rows, data in chunks:
        padded = {kind: terms.with_width(widths[kind]) for kind, terms in data.kinds.items()}
        parts.append((rows, data._replace(**padded)))
    return concatenated(parts)


def _chunks(found: PointEstimates, rows: Bools) -> Iterator[tuple[Ints, LikelihoodData]]:
    """Yield those of `rows` that have a likelihood, with their data."""
    usable = np.flatnonzero(rows & np.isfinite(found.point.mean_loglik))
    alike: dict[tuple[str, ...], list[tuple[Ints, LikelihoodData]]] = {}
    for chunk in likelihood_data(found.model, found.tails, found.point, usable):
        if len(usable) > _FEW_ROWS:
            yield _joined([chunk])
        else:
            alike.setdefault(tuple(chunk[1].kinds), []).append(chunk)
    yield from map(_joined, alike.values())


def _in_part(
    part: Callable[[Region], tuple[Ints, Floats]], regions: Region, which: Ints, bounds: Ints
) -> tuple[Ints, Floats]:
    """Return the `bounds` whose region has such a part, and its limits of shape."""
    shared, place = np.unique(which[bounds], return_inverse=True)
    if not shared.size:
        return bounds, np.zeros((0, 2))
    if len(shared) < len(regions.k):
        regions = regions.take(shared)
    kept, limits = part(regions)
    has_one = np.isin(place, kept)
    return bounds[has_one], limits[np.searchsorted(kept, place[has_one])]


def _extremes(
    found: PointEstimates, data: LikelihoodData, question: Question, sought: Sought
) -> tuple[Floats, Floats]:
    model, count = found.model, len(sought.row)
    rows, radii, which = sought.regions()
    regions = Region.around(found.take(rows), take(data, rows), radii)
    # The laws with no cut get a search of their own, and so do those around each of two peaks.
    uncut, of_uncut = _in_part(
        Region.without_cut, regions, which, np.flatnonzero(sought.toward_no_cut)
    )
    two = np.flatnonzero(np.isfinite(regions.estimate.second_peak[which]))
    second, of_second = _in_part(partial(Region.around_peak, second=True), regions, which, two)
    first, of_first = _in_part(partial(Region.around_peak, second=False), regions, which, second)
    parts = np.arange(count), uncut, second, first
    bound, part = np.concatenate(parts), np.repeat(np.arange(len(parts)), list(map(len, parts)))
    regions, rival = regions.take(which[bound]), np.arange(len(bound))
    regions.uncut[count : count + len(uncut)] = True
    regions.shape_limits[count:] = np.vstack([of_uncut, of_second, of_first])
    rival[uncut] = rival[regions.uncut]
    sign, entries = 2.0 * sought.side[bound] - 1, sought.entry[bound]

    def quantity(p: LikelihoodPoint, at: Ints) -> Floats:
        column = np.s_[at, None, None, None]
        return np.asarray(sign[column] * question.evaluate(model, p, entries[column]))

    centre = sign * question.evaluate(model, regions.estimate, entries)
    searches = Searches(regions, quantity, centre, sought.flattened[bound], rival)
    kind = found.tails.sample[sought.row[bound]], sign, entries, regions.radius, part
    values, lost, _ = shared_greatest(searches, np.array(kind))
    # Among equal values the later part wins, so that a bound reached with no cut counts as such.
    order = np.lexsort((values, bound))
    winner = order[np.searchsorted(bound[order], np.arange(count), "right") - 1]
    return sign[:count] * values[winner], np.where(regions.uncut, 0.0, lost)[winner]


def blocks(found: PointEstimates, question: Question, wanted: Bools) -> Iterator[Block]:
    """Yield the bounds that are `wanted`, which is (sides, rows, entries)."""
    for rows, data in _chunks(found, np.asarray(wanted.any(axis=(0, 2)))):
        asked = np.argwhere(wanted[:, rows].transpose(1, 2, 0))
        size = int(np.clip(_TERMS // data.width, 2, _BOUNDS))
        extremes = partial(_extremes, found.take(rows), data, question)
        for row, entry, side in (asked[i : i + size].T for i in range(0, len(asked), size)):
            yield Block(rows, (side, row, entry), extremes)
