"""The general engine's versions of the functions behind a tail fit's intervals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Bools, Floats, Ints
from truncdist._mle import bootstrap
from truncdist._mle import profile_curve as curves
from truncdist._mle.coordinates import NO_BOUND
from truncdist._mle.extremes import extremes, in_blocks
from truncdist._mle.model import ScaledPoint
from truncdist._mle.region import Regions
from truncdist._numerics.kernels import take
from truncdist._numerics.order_statistics import MassAbove
from truncdist._numerics.resampling import Resampling
from truncdist._results.fitted import Replicates
from truncdist._results.questions import AtLevel, Parameter, Question, is_coefficient, is_end
from truncdist._status import Status
from truncdist.tail._general.cut import maximum_is_censored
from truncdist.tail._general.estimates import GeneralEstimates, GeneralPoint
from truncdist.tail._intervals.bootstrap import LARGEST_SCORE, replicates
from truncdist.tail._intervals.corrections import boundary_radius, corner_margin, mixed
from truncdist.tail._intervals.fitted import aic
from truncdist.tail._intervals.normal import bounds_on_edge
from truncdist.tail._intervals.profile import profile_bounds
from truncdist.tail._intervals.profile_curve import profile_curve


class _Points:
    """The points of some rows with other laws, and other normal scores of the exceedance_prob."""

    def __init__(self, found: GeneralEstimates, rows: Ints, radius: ArrayLike) -> None:
        self._point = take(found.point, np.s_[rows, None])
        prob, size = found.point.exceedance_prob[rows], found.effective_size[rows]
        self._varies = (prob > 0) & (prob < 1) & np.isfinite(size)
        prob, size = np.where(self._varies, prob, 0.5), np.where(self._varies, size, 2.0)
        # As in a plain sample of the effective size.
        rank = prob * size + (0.5 if found.tails.at_levels else 1)
        self._mass = MassAbove.of(rank, np.maximum(size, prob * size + 1), radius)

    def at(self, which: Ints, law: ScaledPoint, score: Floats) -> GeneralPoint:
        point: GeneralPoint = take(replace(self._point, law=None, coordinates=()), which)
        mass = self._mass.take(which)
        prob = mass.at(np.clip(score, -mass.radius[:, None], mass.radius[:, None]))
        prob = np.where(self._varies[which, None], prob, point.exceedance_prob)
        return replace(point, law=law, exceedance_prob=prob)


class _Search:
    """Some bounds of the answers to a question, each with its side, row and entry."""

    def __init__(
        self, found: GeneralEstimates, question: Question, bounds: Sequence[Ints], radius: Floats
    ) -> None:
        self._found, self._question = found, question
        self._side, self._row, self._entry = bounds
        # A parameter of the family depends on neither the cut nor the exceedance_prob.
        moves = not isinstance(question, Parameter) or question.name in ("odds", "endpoint")
        scores = int(moves and not is_end(question) and not found.unidentified)
        (rows, radii), which = np.unique(
            [found.rows[self._row], radius], axis=1, return_inverse=True
        )
        self._regions = Regions(found.solution, rows.astype(np.int64), radii**2, moves, scores)
        self._which, self._points = which.ravel(), _Points(found, self._row, radius + 1)

    def _at(self, index: Ints, points: Floats) -> GeneralPoint:
        which, score = self._which[index], points[..., self._regions.size :].sum(axis=-1)
        return self._points.at(index, self._regions.laws(which, points), score)

    def _answers(self, index: Ints, points: Floats) -> Floats:
        point, entry = self._at(index, points), self._entry[index, None]
        values = self._question.evaluate(self._found.model, point, entry)
        return np.broadcast_to(values, points.shape[:2])

    def run(self, ends: Floats) -> tuple[Floats, Floats]:
        """Return the bounds, and the part of the tail that is lost to the cut at each."""
        regions, which, every = self._regions, self._which, np.arange(len(self._which))
        found, points = extremes(regions, which, self._question, self._answers, self._side, ends)
        law = self._found.model.conditional_law(np, self._at(every, points[:, None]))
        return found, np.broadcast_to(law.lost, (len(which), 1))[:, 0]

    def boundary_radii(self, miss: Floats) -> Floats:
        """Return them where a lighter cut moves the answer outwards and leaves it other errors."""
        found, regions, which = self._found, self._regions, self._which
        model, corner = found.model, is_end(self._question)
        if corner:
            widened = (self._side > 0) & model.may_end_uncut
        else:
            uncut, every = regions.starts[which], np.arange(len(which))
            uncut = np.where(np.isnan(uncut), uncut[:, :1], uncut)
            uncut[..., regions.size - 1], uncut[..., regions.size :] = NO_BOUND, 0.0
            values = self._answers(every, np.hstack([regions.centre[which, None], uncut]))
            outwards = (2 * self._side - 1) * (values[:, 1] - values[:, 0])
            widened = outwards > 1e-9 * np.abs(values[:, 0])
            widened &= (values[:, 1:] != values[:, 1:2]).any(axis=1)
        widened &= ~maximum_is_censored(regions.problem.sample)[which]
        margin = corner_margin(model, found.point, found.tails.resolution)[self._row]
        radii = np.full(len(which), np.nan)
        for i in np.flatnonzero(widened):
            radii[i] = boundary_radius(miss[i], corner, margin[i] if corner else 1.0)
        return radii


@profile_bounds.register
@np.errstate(all="ignore")
def _profile_bounds(
    found: GeneralEstimates, question: Question, wanted: Bools, miss: ArrayLike
) -> Floats:
    wanted = np.broadcast_to(wanted, (2, *wanted.shape[-2:]))
    table, miss = np.full(wanted.shape, np.nan), np.broadcast_to(miss, len(found.rows))
    ends: Any = (0.0, question.greatest) if isinstance(question, AtLevel) else (-np.inf, np.inf)
    if isinstance(question, Parameter):
        ends = [np.reshape(end, (-1, 1)) for end in found.model.range(found.tails, question.name)]
    ends = np.array([np.broadcast_to(end, wanted.shape[1:]) for end in ends])
    for bounds in in_blocks(wanted & found.solution.bounded[found.rows, None]):
        side, row, entry = bounds
        search, own = (
            _Search(found, question, bounds, -special.ndtri(miss[row])),
            ends[:, row, entry],
        )
        table[bounds] = plain = search.run(own)[0]
        if not found.model.truncated:
            continue
        radius = search.boundary_radii(miss[row])
        if (again := (plain != ends[side, row, entry]) & (radius > 0)).any():
            wider = take(bounds, again)
            wide, lost = _Search(found, question, wider, radius[again]).run(own[:, again])
            table[wider] = mixed(plain[again], wide, lost, found.tails.k[row[again]])
    return table


@bounds_on_edge.register
def _bounds_on_edge(found: GeneralEstimates, *arguments: Any) -> None:
    """The cut's own error is far from normal there, so Wald's method has no bounds to give."""


@replicates.register
@np.errstate(all="ignore")
def _replicates(found: GeneralEstimates, row: int, resampling: Resampling) -> Replicates | None:
    if found.status[row] != Status.OK:
        return None
    solution, at = found.solution, int(found.rows[row])
    whole = replace(solution, checked=replace(solution.checked, sample=found.exceedances))
    drawn = bootstrap.replicates(whole, at, resampling)
    score = np.random.default_rng(resampling.entropy).standard_normal(resampling.count)
    points, (law, scaling) = _Points(found, np.array([row]), LARGEST_SCORE), drawn.centred
    if found.model.truncated:
        cut = found.model.of_family(np, take(found.point, row), "endpoint")
        law = law._replace(endpoint=(cut - scaling.origin) / scaling.unit)
    centred = replace(take(found.point, row), law=ScaledPoint(law, scaling), coordinates=())
    point = points.at(np.array([0]), drawn.point, score[None])
    point, centred = jax.tree.map(
        lambda array: np.broadcast_to(array, (1, score.size))[0], (point, centred)
    )
    return drawn._replace(point=point, centred=centred)


@profile_curve.register
@np.errstate(all="ignore")
def _profile_curve(found: GeneralEstimates, name: str, values: Floats) -> Floats:
    setting, (row,) = found.model.setting(name), found.rows
    alone = replace(found.solution, searched=np.arange(len(found.solution.status)) == row)
    if is_coefficient(name):
        name, sign, shift = setting.coefficient(np, name, found.tails.threshold)
        values = sign * (values - shift)
    else:
        name, values = setting.name, setting.to_family(values, found.tails.threshold)
    return np.asarray(curves.profile_curve(alone, name, values)[row])


@aic.register
def _aic(found: GeneralEstimates) -> Floats:
    model, solution, loglik = found.model, found.solution, found.loglik
    if model.truncated and model.conditions_on_maximum:
        fixed = take(solution.problem.scaling.given, found.rows)
        sample, step = found.exceedances.rows(found.rows), found.tails.resolution
        loglik = model.solve(sample, fixed, step, found.tails.status, whole=True).loglik
    return np.asarray(2 * len(model.system.free) - 2 * np.asarray(loglik))
