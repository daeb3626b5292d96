"""The extremes of a quantity over the general solver's regions, and its profile likelihood."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._mle.coordinates import NO_BOUND
from truncdist._mle.extremes import extremes, in_blocks
from truncdist._mle.profile_curve import profile_curve
from truncdist._mle.region import Regions
from truncdist._numerics.kernels import take
from truncdist._numerics.order_statistics import score_of_maximum
from truncdist._results.corrections import flatten
from truncdist._results.questions import Parameter, Question, is_coefficient, is_end
from truncdist._results.region import Block, Sought
from truncdist.tail._intervals.pivots import Pivots
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.points import LikelihoodPoint
from truncdist.tail._model.regression import RegressionEstimates


class _CutRegions(Regions):
    """Those of a truncated fit. Unless the cut moves itself, the last score is its pivot's."""

    def __init__(
        self, found: RegressionEstimates, cutoff: Floats, moves_cut: bool, scores: int
    ) -> None:
        assert found.cut is not None
        self.cut, self.rows, self.at_risk = found.cut, found.rows, found.point.at_risk[:, None]
        self.moves_cut = moves_cut
        super().__init__(found.solution, found.rows, cutoff, moves_cut, scores)

    def split_loglik(self, which: Ints, coordinates: Floats) -> tuple[Floats, Floats, Floats]:
        """The pivot counts the values at risk, and is absent above a censored maximum."""
        rows, held = self.rows[which], coordinates.copy()
        exact, above = ~self.cut.censored[rows], np.zeros(coordinates.shape[:2])
        held[exact, :, -1] = 0
        if self.moves_cut:
            fall = self.cut.fall(rows, coordinates, coordinates[..., -1])
            above[exact] = (self.at_risk[which] * fall)[exact]
        return self.problem.loglik(held, which), above, np.zeros(())

    def reach(self, which: Ints, points: Floats) -> tuple[Floats, Floats]:
        """A law ends lower down the more its parent has above the maximum, beyond the pivot's."""
        if self.moves_cut:
            return super().reach(which, points)
        fall = self.cut.fall(self.rows[which], points[..., : self.size], NO_BOUND)
        surplus = score_of_maximum(-self.at_risk[which] * fall) - points[..., -1]
        return surplus, -surplus


def _extremes(
    found: RegressionEstimates, question: Question, ends: Floats, sought: Sought, moves_cut: bool
) -> Floats:
    """Return the bounds, and the part lost at each. Unless a cut moves itself, its score does."""
    # A parameter of the family depends on neither the cut nor the exceedance probability.
    of_law = not isinstance(question, Parameter) or question.name in ("odds", "endpoint")
    of_threshold = of_law and not is_end(question)
    of_maximum = of_law and found.cut is not None and not moves_cut
    rows, radii, which = sought.regions()
    some, scores = found.take(rows), of_threshold + of_maximum
    if found.cut is None:
        regions = Regions(found.solution, some.rows, radii**2, False, scores)
    else:
        regions = _CutRegions(some, radii**2, moves_cut, scores)
    own, reach = found.take(sought.row), sought.radius[:, None] + 1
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

    bounds, points = extremes(regions, which, question, answers, sought, ends)
    law = found.model.conditional_law(np, at(np.arange(len(which)), points[:, None]))
    return np.array([bounds, np.broadcast_to(law.lost, (len(which), 1))[:, 0]])


def _by_side_of_cut(
    found: RegressionEstimates, question: Question, ends: Floats, sought: Sought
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
        table[:, some] = _extremes(found, question, ends, take(sought, some), moves_cut)
    return table[0], table[1]


def blocks(
    found: PointEstimates, question: Question, wanted: Bools, ends: Floats
) -> Iterator[Block]:
    """Yield the bounds that are `wanted`. That and the range `ends` are (sides, rows, entries)."""
    assert isinstance(found, RegressionEstimates)
    search = partial(_by_side_of_cut, found, question, ends)
    return in_blocks(wanted & found.solution.bounded[found.rows, None], search)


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
