"""The general engine's versions of the functions behind a tail fit's intervals."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Bools, Floats
from truncdist._mle import bootstrap
from truncdist._mle import profile_curve as curves
from truncdist._mle.coordinates import NO_BOUND
from truncdist._mle.model import ScaledPoint
from truncdist._mle.region import Function, Region
from truncdist._numerics.kernels import take
from truncdist._numerics.order_statistics import MassAbove
from truncdist._numerics.resampling import Resampling
from truncdist._results.fitted import Replicates
from truncdist._results.questions import AtLevel, Parameter, Question, is_end
from truncdist._status import Status
from truncdist.tail._general.cut import maximum_is_censored
from truncdist.tail._general.model import GeneralEstimates, GeneralPoint
from truncdist.tail._intervals.bootstrap import LARGEST_SCORE, replicates
from truncdist.tail._intervals.corrections import boundary_radius, corner_margin, mixed
from truncdist.tail._intervals.fitted import aic
from truncdist.tail._intervals.normal import bounds_on_edge
from truncdist.tail._intervals.profile import profile_bounds
from truncdist.tail._intervals.profile_curve import profile_curve


class _Points:
    """The points of one row with other laws, and other normal scores of its exceedance_prob."""

    def __init__(self, found: GeneralEstimates, row: int, radius: float) -> None:
        self._point, self._radius = take(found.point, row), radius
        prob, size = self._point.exceedance_prob, found.effective_size[row]
        self._mass = None
        if 0 < prob < 1 and np.isfinite(size):
            # As in a plain sample of the effective size.
            rank = prob * size + (0.5 if found.tails.at_levels else 1)
            self._mass = MassAbove.of([rank], [max(size, prob * size + 1)], radius)

    def at(self, law: ScaledPoint, score: Floats) -> GeneralPoint:
        point: GeneralPoint = replace(self._point, law=law, coordinates=())
        if self._mass is None:
            return point
        within = np.clip(score, -self._radius, self._radius)
        return replace(point, exceedance_prob=self._mass.at(within[None])[0])


class _Search:
    """The bounds of one row's answers to a question."""

    def __init__(self, found: GeneralEstimates, row: int, question: Question, miss: float) -> None:
        self._found, self._row, self._question, self._miss = found, row, question, miss
        self._radius, self._regions = float(-special.ndtri(miss)), dict[float, Region]()
        # The radius of a boundary is less than 1 above the plain one.
        self._points = _Points(found, row, self._radius + 1)

    def _region(self, radius: float) -> Region:
        question, found = self._question, self._found
        # A parameter of the family depends on neither the cut nor the exceedance_prob.
        moves = not isinstance(question, Parameter) or question.name in ("odds", "endpoint")
        scores = int(moves and not is_end(question) and not found.unidentified)
        if radius not in self._regions:
            row = int(found.rows[self._row])
            self._regions[radius] = Region(found.solution, row, radius**2, moves, scores)
        return self._regions[radius]

    def _at(self, coordinates: Floats) -> GeneralPoint:
        region = self._region(self._radius)
        return self._points.at(region.laws(coordinates), coordinates[:, region.size :].sum(axis=1))

    def _boundary_radius(self, answers: Function, sign: int) -> float | None:
        """Return it if a lighter cut moves the answer this way, and leaves it other errors."""
        found, region = self._found, self._region(self._radius)
        if not found.model.truncated or maximum_is_censored(region.problem.sample)[0]:
            return None
        if is_end(self._question):
            corner = sign > 0 and found.model.may_end_uncut
            margin = corner_margin(found.model, found.point, found.tails.resolution)[self._row]
            return boundary_radius(self._miss, True, float(margin)) if corner else None
        uncut = region.starts.copy()
        uncut[:, region.size - 1], uncut[:, region.size :] = NO_BOUND, 0.0
        (cut,), values = answers(region.centre[None]), answers(uncut)
        widened = sign * (values[0] - cut) > 1e-9 * abs(cut) and (values != values[0]).any()
        return boundary_radius(self._miss, False) if widened else None

    def bound(self, side: int, entry: int, ends: tuple[float, float]) -> float:
        model, question, sign = self._found.model, self._question, 2 * side - 1

        def answers(coordinates: Floats) -> Floats:
            values = question.evaluate(model, self._at(coordinates), entry)
            return np.broadcast_to(values, len(coordinates))

        region = self._region(self._radius)
        if np.isnan(answers(region.starts)).all():
            return np.nan
        plain, _ = region.extreme(question, answers, side, ends)
        if plain == ends[side] or (radius := self._boundary_radius(answers, sign)) is None:
            return plain
        wide, at = self._region(radius).extreme(question, answers, side, ends)
        lost = model.conditional_law(np, self._at(at[None])).lost
        return float(
            mixed(np.array(plain), np.array(wide), lost, self._found.tails.k[self._row])[0]
        )


@profile_bounds.register
@np.errstate(all="ignore")
def _profile_bounds(
    found: GeneralEstimates, question: Question, wanted: Bools, miss: ArrayLike
) -> Floats:
    wanted = np.broadcast_to(wanted, (2, *wanted.shape[-2:]))
    bounds, miss = np.full(wanted.shape, np.nan), np.broadcast_to(miss, len(found.rows))
    ends: Any = (0.0, question.greatest) if isinstance(question, AtLevel) else (-np.inf, np.inf)
    if isinstance(question, Parameter):
        ends = [np.reshape(end, (-1, 1)) for end in found.model.range(found.tails, question.name)]
    low, high = (np.broadcast_to(end, wanted.shape[1:]) for end in ends)
    for row in np.flatnonzero(
        wanted.any(axis=(0, 2)) & found.solution.bounded[found.rows]
    ).tolist():
        search = _Search(found, row, question, float(miss[row]))
        for side, entry in np.argwhere(wanted[:, row]).tolist():
            bounds[side, row, entry] = search.bound(
                side, entry, (low[row, entry], high[row, entry])
            )
    return bounds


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
    points, (law, scaling) = _Points(found, row, LARGEST_SCORE), drawn.centred
    if found.model.truncated:
        cut = found.model.of_family(np, take(found.point, row), "endpoint")
        law = law._replace(endpoint=(cut - scaling.origin) / scaling.unit)
    centred = replace(take(found.point, row), law=ScaledPoint(law, scaling), coordinates=())
    point, centred = jax.tree.map(
        lambda array: np.broadcast_to(array, score.shape), (points.at(drawn.point, score), centred)
    )
    return drawn._replace(point=point, centred=centred)


@profile_curve.register
@np.errstate(all="ignore")
def _profile_curve(found: GeneralEstimates, name: str, values: Floats) -> Floats:
    setting, (row,) = found.model.setting(name), found.rows
    alone = replace(found.solution, searched=np.arange(len(found.solution.status)) == row)
    values = setting.to_family(values, found.tails.threshold)
    return np.asarray(curves.profile_curve(alone, setting.name, values)[row])


@aic.register
def _aic(found: GeneralEstimates) -> Floats:
    model, solution, loglik = found.model, found.solution, found.loglik
    if model.truncated and model.conditions_on_maximum:
        fixed = take(solution.problem.scaling.given, found.rows)
        sample, step = found.exceedances.rows(found.rows), found.tails.resolution
        loglik = model.solve(sample, fixed, step, found.tails.status, whole=True).loglik
    return np.asarray(2 * len(model.system.free) - 2 * np.asarray(loglik))
