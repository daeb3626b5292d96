"""The extremes of a quantity over the general solver's regions, and its profile likelihood."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._mle.extremes import extremes, in_blocks
from truncdist._mle.profile_curve import profile_curve
from truncdist._mle.region import Regions
from truncdist._numerics.kernels import take
from truncdist._numerics.order_statistics import score_of_mass
from truncdist._results.questions import AtLevel, Parameter, Question, is_coefficient, is_end
from truncdist.tail._intervals.corrections import flatten
from truncdist.tail._intervals.pivots import Pivots
from truncdist.tail._intervals.sought import Block, Sought
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.points import LikelihoodPoint
from truncdist.tail._model.regression import RegressionEstimates


def _ends(found: RegressionEstimates, question: Question, sought: Sought) -> Floats:
    """Return the least and the greatest value of each bound's quantity."""
    ends: Any = (0.0, question.greatest) if isinstance(question, AtLevel) else (-np.inf, np.inf)
    if isinstance(question, Parameter):
        ends = [np.reshape(end, (-1, 1)) for end in found.model.range(found.tails, question.name)]
    shape = len(found.rows), question.entries
    return np.array([np.broadcast_to(end, shape)[sought.row, sought.entry] for end in ends])


class _CutRegions(Regions):
    """Those of a truncated fit. If the cut moves, it costs the squared score of its pivot."""

    def __init__(
        self, found: RegressionEstimates, cutoff: Floats, moves_cut: bool, scores: int
    ) -> None:
        self.found, self.cutoff, self.moves_cut = found, cutoff, moves_cut
        super().__init__(found.solution, found.rows, cutoff, moves_cut, scores)

    def violation(self, which: Ints, points: Floats) -> Floats:
        found, (own, scores) = self.found, np.split(points, [self.size], axis=-1)
        assert found.cut is not None
        rows, held = found.rows[which], own.copy()
        exact = ~found.cut.censored[rows]
        held[exact, :, -1] = 0
        peak = found.solution.best.value[rows] * self.problem.sample.size[which]
        deviance = 2 * (peak[:, None] - self.problem.loglik(held, which)) + np.sum(scores**2, -1)
        if self.moves_cut:
            mass = found.cut.mass_below(rows, own, own[..., -1])
            score = score_of_mass(mass, 1, found.point.at_risk[which, None])
            deviance[exact] += np.maximum(score[exact], 0) ** 2
        return np.where(np.isfinite(deviance), deviance / self.cutoff[which, None] - 1, np.inf)


def _extremes(
    found: RegressionEstimates, question: Question, sought: Sought, moves_cut: bool
) -> Floats:
    """Return the bounds, and the part lost at each. Unless a cut moves itself, its score does."""
    # A parameter of the family depends on neither the cut nor the exceedance probability.
    of_law = not isinstance(question, Parameter) or question.name in ("odds", "endpoint")
    of_threshold = of_law and not is_end(question)
    of_maximum = of_law and found.cut is not None and not moves_cut
    (rows, radii), which = np.unique([sought.row, sought.radius], axis=1, return_inverse=True)
    some, scores = found.take(rows.astype(np.int64)), of_threshold + of_maximum
    if found.cut is None:
        regions = Regions(found.solution, some.rows, radii**2, False, scores)
    else:
        regions = _CutRegions(some, radii**2, moves_cut, scores)
    which, own, reach = which.ravel(), found.take(sought.row), sought.radius[:, None] + 1
    pivots = Pivots.of(own, reach[:, 0])

    def at(index: Ints, points: Floats) -> LikelihoodPoint:
        coordinates, scores = np.split(points, [regions.size], axis=-1)
        scores = np.clip(scores, -reach[index, None], reach[index, None])
        p, pivot = take(own.point, index[:, None]), pivots.take(index)
        if of_threshold:
            p = replace(p, **pivot.threshold_at(scores[..., 0]))
        if of_maximum and found.cut is not None:
            flat = flatten(scores[..., -1], sought.radius[index, None])
            moved = pivot.maximum_at(np.where(sought.flattened[index, None], flat, scores[..., -1]))
            coordinates = found.cut.placed(own.rows[index], coordinates, **moved)
        return found.point_at(p, regions.laws(which[index], coordinates))

    def answers(index: Ints, points: Floats) -> Floats:
        values = question.evaluate(found.model, at(index, points), sought.entry[index, None])
        return np.broadcast_to(values, points.shape[:2])

    ends = _ends(found, question, sought)
    bounds, points = extremes(regions, which, question, answers, sought.side, ends)
    law = found.model.conditional_law(np, at(np.arange(len(which)), points[:, None]))
    return np.array([bounds, np.broadcast_to(law.lost, (len(which), 1))[:, 0]])


def _by_side_of_cut(
    found: RegressionEstimates, question: Question, sought: Sought
) -> tuple[Floats, Floats]:
    """A quantity has a kink at the score from which there is no cut, but none in the cut itself.

    So the cut is a coordinate of the search for each bound that a later cut moves outwards.
    """
    outwards = sought.toward_no_cut
    if found.cut is not None:
        p = take(found.point, sought.row)
        early, late = (
            question.evaluate(found.model, replace(p, cut=cut), sought.entry)
            for cut in (p.threshold + p.span / 1000, p.threshold + np.inf)
        )
        outwards = np.where(sought.side, late > early, late < early)
    table = np.empty((2, len(outwards)))
    for moves_cut in np.unique(outwards).tolist():
        some = outwards == moves_cut
        table[:, some] = _extremes(found, question, take(sought, some), moves_cut)
    return table[0], table[1]


def blocks(found: PointEstimates, wanted: Bools) -> Iterator[Block]:
    """Yield the bounds that are `wanted`, which is (sides, rows, entries)."""
    assert isinstance(found, RegressionEstimates)
    for asked in in_blocks(wanted & found.solution.bounded[found.rows, None]):
        yield Block(np.arange(len(found.rows)), asked, partial(_by_side_of_cut, found))


def regression_profile(found: PointEstimates, name: str, values: Floats) -> Floats:
    """Return one row's log-likelihood with a parameter or a coefficient at each of `values`."""
    assert isinstance(found, RegressionEstimates)
    setting, (row,) = found.model.setting(name), found.rows
    alone = replace(found.solution, searched=np.arange(len(found.solution.status)) == row)
    if is_coefficient(name):
        name, sign, shift = setting.coefficient(name, found.tails.threshold)
        values = sign * (values - shift)
    else:
        name, values = setting.name, setting.to_family(values, found.tails.threshold)
    return np.asarray(profile_curve(alone, name, values)[row])
