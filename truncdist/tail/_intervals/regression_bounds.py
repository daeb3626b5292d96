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
from truncdist._results.questions import AtLevel, Parameter, Question, is_coefficient, is_end
from truncdist.tail._intervals.sought import Block, Sought
from truncdist.tail._model.exceedance import ExceedancePivot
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


def _extremes(
    found: RegressionEstimates, question: Question, sought: Sought
) -> tuple[Floats, Floats]:
    # A parameter of the family depends on neither the cut nor the exceedance probability.
    moves = not isinstance(question, Parameter) or question.name in ("odds", "endpoint")
    scores = int(moves and not is_end(question))
    pairs = [found.rows[sought.row], sought.radius]
    (rows, radii), which = np.unique(pairs, axis=1, return_inverse=True)
    regions = Regions(found.solution, rows.astype(np.int64), radii**2, moves, scores)
    which, p, reach = which.ravel(), take(found.point, sought.row), sought.radius + 1
    at_levels, regressed = found.tails.at_levels, bool(found.model.exceedance)
    pivot = ExceedancePivot.of(p.exceedance_prob, p.effective_size, at_levels, reach, regressed)

    def at(index: Ints, points: Floats) -> LikelihoodPoint:
        score, most = points[..., regions.size :].sum(axis=-1), reach[index, None]
        prob = pivot.take(index).at(np.clip(score, -most, most))
        estimate = replace(take(p, index[:, None]), exceedance_prob=prob)
        return found.point_at(estimate, regions.laws(which[index], points))

    def answers(index: Ints, points: Floats) -> Floats:
        values = question.evaluate(found.model, at(index, points), sought.entry[index, None])
        return np.broadcast_to(values, points.shape[:2])

    ends = _ends(found, question, sought)
    bounds, points = extremes(regions, which, question, answers, sought.side, ends)
    law = found.model.conditional_law(np, at(np.arange(len(which)), points[:, None]))
    return bounds, np.broadcast_to(law.lost, (len(which), 1))[:, 0]


def blocks(found: PointEstimates, wanted: Bools) -> Iterator[Block]:
    """Yield the bounds that are `wanted`, which is (sides, rows, entries)."""
    assert isinstance(found, RegressionEstimates)
    for asked in in_blocks(wanted & found.solution.bounded[found.rows, None]):
        yield Block(np.arange(len(found.rows)), asked, partial(_extremes, found))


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
