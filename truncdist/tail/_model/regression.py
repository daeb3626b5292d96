"""A tail fit with covariates: the general solver's maximum, as points of the method's own model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from truncdist._data.covariate_input import read_given
from truncdist._data.links import Link, redundant
from truncdist._data.reading import Input
from truncdist._data.sample import Sample
from truncdist._input import Bools, Floats, Ints
from truncdist._mle.coordinates import NO_BOUND, Scaling
from truncdist._mle.model import ScaledPoint
from truncdist._mle.search import SMALL_SAMPLE, Problem
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._numerics.resampling import check_request
from truncdist._results.questions import is_coefficient
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._model.above_maximum import error_of_mass, reaching_maximum
from truncdist.tail._model.hazard_model import HazardModel
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.points import LikelihoodPoint
from truncdist.tail._model.regression_cut import CutAboveMaximum
from truncdist.tail._model.terms import fitted_sample, whole_top

# What the solver holds of each observation in each row, its working copies included.
_VALUES_PER_OBSERVATION = 10
# The part of a standard error over which a point's change is measured, each way.
_STEP = 1e-4
# A value with this weight adds nothing to a likelihood, but the law still has to allow it.
NO_WEIGHT = 1e-30
# The weights of a barrier, in turn. Each costs the other values about as much log-likelihood.
_BARRIERS = 1.0, 0.03, 1e-3
# A logarithmic coordinate that lies beyond the trough between two peaks.
_FAR_START = -5.0


def _just_above(threshold: Floats) -> Floats:
    # XLA may round the ratio of a value to an equal threshold below 1.
    return (threshold + np.abs(threshold) * 2.0**-50)[:, None]


def _observations(
    model: HazardModel, tails: ObservedExceedances, whole: bool = False, of_top: float = NO_WEIGHT
) -> Sample:
    """Return those of the plain fit's likelihood. The `whole` one sets no maximum aside.

    Under a cut they end at the top, where the last of them stands with the weight `of_top`.
    """
    sample = tails.exceedances()
    if model.truncated:
        exact = (tails.capped == 0)[:, None]
        top = np.where(exact[:, 0] & whole, whole_top(tails), model.top(tails))
        sample = fitted_sample(model, tails, top, whole)
        sample = sample.columns(np.tile(np.r_[: sample.low.shape[1], 0], (len(tails), 1)))
        sample.low[:, -1] = sample.high[:, -1] = top
        sample.weight[:, -1] = of_top * exact[:, 0]
        sample.high[:] = np.where(exact, np.minimum(sample.high, top[:, None]), sample.high)
    least = _just_above(tails.threshold)
    sample = replace(sample, low=np.maximum(sample.low, least), high=np.maximum(sample.high, least))
    return sample.with_columns(tails.links, model.links)


def _solve(
    model: HazardModel, tails: ObservedExceedances, p: LikelihoodPoint, whole: bool = False
) -> Solution:
    """Fit the model's family."""
    check_request(
        len(tails) * int(tails.count.max()) * _VALUES_PER_OBSERVATION,
        f"Fitting {len(tails):,} tails of up to {tails.count.max():,} values with covariates",
        "Pass a coarser array of k, or fewer samples at a time.",
    )
    sample, known = _observations(model, tails, whole), model.family_values(p, tails.fixed)
    status = tails.flag(np.isnan(sum(map(np.abs, known.values()))), Status.NO_ESTIMATE).status
    links = tuple(Link(model.setting(name).name, columns) for name, columns in model.links)
    checked = Input.of(sample, tails.resolution, status)
    solution = Solution.of(model.searched_family(), checked, known, {}, links, SMALL_SAMPLE)
    single = len(tails) == 1 and not tails.many and not status[0]
    if single and solution.status[0] == Status.NO_ESTIMATE:
        for problem in filter(None, redundant(model.links, sample.covariates, sample.weight)):
            raise ValueError(problem)
    return solution


def _with_barrier(model: HazardModel, tails: ObservedExceedances, weight: float) -> Sample:
    """Put this weight at the top, and as much at the threshold, spread over all the laws."""
    sample = _observations(model, tails, of_top=weight)
    width = sample.low.shape[1]
    twice = sample.columns(np.tile(np.arange(width), (len(tails), 2)))
    twice.low[:, width:] = twice.high[:, width:] = _just_above(tails.threshold)
    twice.weight[:, width:] *= weight / width
    return twice.merged()


def _along_walls(model: HazardModel, tails: ObservedExceedances, solution: Solution) -> Solution:
    """Finish the searches that stalled at a limit of some observation's own law.

    There the law would end below the maximum, or its density vanish at the threshold. Weight at
    those two levels is a barrier, which an interior-point method lowers step by step.
    """
    if not (rows := np.flatnonzero(solution.status == Status.NOT_CONVERGED)).size:
        return solution
    problem, tails, guess = solution.problem.rows(rows), tails.take(rows), None
    for weight in _BARRIERS:
        barred = Problem.scaled(
            problem.system, problem.scaling, _with_barrier(model, tails, weight)
        )
        found = replace(barred, guess=guess).solve(quick_above=0)
        guess = found.coordinates
    found.value[:] = problem.loglik(found.coordinates[:, None])[:, 0] / problem.sample.size
    found.status[found.status == Status.OK] = Status.BOUNDARY
    # The peak may have been inside the walls all along.
    inside = replace(problem, guess=guess).solve(quick_above=0)
    peaks = np.flatnonzero(inside.status == Status.OK)
    found.adopt(peaks, take(inside, peaks))
    return solution.improved(rows, found, margin=-_BARRIERS[-1])


def _without_idle_cut(solution: Solution, censored: Bools) -> Solution:
    """Above a censored maximum, a search may leave the cut anywhere beyond the laws' own ends."""
    if not (rows := np.flatnonzero(censored & (solution.status == Status.OK))).size:
        return solution
    uncut, problem = take(solution.best, rows), solution.problem
    uncut.coordinates[:, -1], uncut.status[:] = NO_BOUND, Status.BOUNDARY
    uncut.value[:] = problem.loglik(uncut.coordinates[:, None], rows)[:, 0] / solution.size[rows]
    return solution.improved(rows, uncut, margin=-1e-8)


def _with_second_peak(solution: Solution, names: tuple[str, ...], suspect: Bools) -> Solution:
    """Search the `suspect` rows again, from far down the axes of these names."""
    if not (rows := np.flatnonzero(suspect)).size:
        return solution
    problem, axes = solution.problem.rows(rows), np.isin(solution.system.names, names)
    guess = np.where(axes, _FAR_START, solution.best.coordinates[rows])
    held = replace(problem, guess=guess, pinned=tuple(np.flatnonzero(axes).tolist()))
    found = replace(problem, guess=held.solve(quick_above=0).coordinates).solve(quick_above=0)
    return solution.improved(rows, found)


@dataclass(frozen=True, kw_only=True)
class RegressionEstimates(PointEstimates):
    """Its `point` is the law at the covariates: at their means, until they are given values."""

    solution: Solution
    rows: Ints
    """The solution's row for each of these."""
    coordinates: Floats
    """The solver's, with any cut at its estimate."""
    steps: Floats
    """The likelihood's errors in those, as (rows, errors, axes). They lead `errors`."""
    cut: CutAboveMaximum | None
    """If one is estimated. Its rows are the solution's."""
    missing: Floats
    """How many values the parent expects above the maximum."""
    covariates: Mapping[str, object] | None = None
    """Their values, once they are given."""

    def take(self, rows: Ints) -> RegressionEstimates:
        names = "rows", "coordinates", "steps", "missing"
        own = {name: getattr(self, name)[rows] for name in names}
        return replace(self, **vars(super().take(rows)), **own)

    @np.errstate(all="ignore")
    def point_at(self, p: LikelihoodPoint, law: ScaledPoint) -> LikelihoodPoint:
        """Give `p` one of the solver's laws. The two must broadcast."""
        model, system = self.model, self.solution.system
        of_family = system.parameters(np, *law)
        values = {
            name: setting.from_family(of_family[setting.name], p.threshold)
            for name, setting in model.settings.items()
        }
        known = {name: at for name, at in p.known.items() if not is_coefficient(name)}
        for name in filter(is_coefficient, model.free):
            own, sign, shift = model.setting(name).coefficient(name, p.threshold)
            known[name] = sign * law.point.coefficients[own] + shift
        moved: LikelihoodPoint = model.at(p, values)
        return replace(moved, known=known, cut=of_family["endpoint"] if model.has_cut else None)

    def _in_columns(self, coordinates: Floats, **covariates: Any) -> LikelihoodPoint:
        """Return the points at coordinates of shape (rows, columns, axes)."""
        scaling: Scaling = take(self.solution.problem.scaling, self.rows[:, None])
        scaling = scaling._replace(**covariates)
        with np.errstate(all="ignore"):
            law = ScaledPoint(self.solution.system.point(np, coordinates, scaling), scaling)
        return self.point_at(take(self.point, np.s_[:, None]), law)

    def point_of_each(self, tails: ObservedExceedances, sample: Sample) -> LikelihoodPoint:
        columns = sample.with_columns(tails.links, self.model.links).covariates
        return self._in_columns(self.coordinates[:, None], covariates=columns)

    @np.errstate(all="ignore")
    def located(self) -> RegressionEstimates:
        """Find the point and its errors at the solution's covariates."""
        centre, has_law = self.coordinates[:, None], self.solution.has_law[self.rows]
        point = jax.tree.map(
            lambda field: np.where(has_law, np.broadcast_to(field, (len(centre), 1))[:, 0], np.nan),
            self._in_columns(centre),
        )

        def fields(sign: int) -> dict[str, Floats]:
            p = self._in_columns(centre + sign * _STEP * self.steps)
            cut = {"cut": np.where(p.cut == np.inf, 0.0, p.cut)} if self.model.truncated else {}
            coefficients = {name: at for name, at in p.known.items() if is_coefficient(name)}
            return {"shape": p.shape, "rate": p.rate, "span": p.span} | cut | coefficients

        ahead, behind = fields(1), fields(-1)
        # Where there are no errors, the steps are NaN, though a field may not depend on them.
        blank = 0 * self.steps[..., 0]
        changes = {name: (ahead[name] - behind[name]) / (2 * _STEP) + blank for name in ahead}
        count = self.steps.shape[1]
        errors = [{name: table[:, i] for name, table in changes.items()} for i in range(count)]
        return replace(self, point=point, errors=errors + self.errors[-1:])

    def refitted(self, tails: Exceedances) -> PointEstimates:
        found = super().refitted(tails)
        return found if self.covariates is None else found.given(self.covariates)

    def given(self, values: Mapping[str, object]) -> RegressionEstimates:
        solution = self.solution.given(read_given(self.model.links, values))
        model = replace(self.model, given=True)
        return replace(self, model=model, solution=solution, covariates=dict(values)).located()


def _with_cut(found: RegressionEstimates) -> RegressionEstimates:
    """Place the cut, and let each error move it. The mass above the maximum is one more error."""
    model, tails, solution, rows = found.model, found.tails, found.solution, found.rows
    assert isinstance(tails, ObservedExceedances)
    censored, seen, sample = tails.capped > 0, tails.exceedances(), _observations(model, tails)
    spared = np.where(censored[:, None], 1.0, reaching_maximum(tails, seen, model.top(tails)))
    at_risk = np.maximum(np.vecdot(seen.weight, spared), 2.0)
    p = replace(found.point, at_risk=at_risk, mass_above_max=model.mass_above_max(at_risk))
    sample = replace(sample, weight=sample.weight * np.pad(spared, ((0, 0), (0, 1))))
    scaling = solution.problem.scaling._replace(covariates=take(sample.covariates, np.s_[:, 0]))
    problem = Problem.scaled(solution.system, scaling, sample)
    cut = CutAboveMaximum(problem, p.trimmed_max, tails.resolution or 0.0, censored)

    # The mass and the rounding error follow the solver's coordinates as two more.
    centre = np.c_[found.coordinates, p.mass_above_max, np.zeros(len(rows))][:, None]
    steps, error = np.pad(found.steps, ((0, 0), (0, 1), (0, 2))), error_of_mass(tails, p)
    steps[:, -1, -2], steps[:, -1, -1] = error["mass_above_max"], error.get("rounding_error", 0.0)
    points = np.hstack([centre, centre + _STEP * steps, centre - _STEP * steps])
    placed = cut.placed(rows, points[..., :-2], points[..., -2], points[..., -1])
    steps = np.subtract(*np.split(placed[:, 1:], 2, axis=1)) / (2 * _STEP)
    uncut = cut.mass_below(rows, found.coordinates[:, None], NO_BOUND)[:, 0]
    missing = np.where(solution.bounded, at_risk * uncut, np.nan)
    return replace(found, point=p, coordinates=placed[:, 0], steps=steps, cut=cut, missing=missing)


@np.errstate(all="ignore")
def regress(model: HazardModel, tails: Exceedances) -> RegressionEstimates:
    """Fit rows whose observations have covariates."""
    assert isinstance(tails, ObservedExceedances)
    p = model.unfitted(tails, model.top(tails))
    solution = _with_second_peak(_solve(model, tails, p), *model.second_peak(p))
    solution = _along_walls(model, tails, solution)
    solution = _without_idle_cut(solution, (tails.capped > 0) & model.truncated)
    found = RegressionEstimates(
        model,
        tails,
        replace(p, rounding_error=None),
        [p.exceedance_error],
        solution.status,
        solution.loglik,
        solution=solution,
        rows=np.arange(len(tails)),
        coordinates=solution.best.coordinates,
        steps=solution.error_factors_where(solution.status == Status.OK)[0].mT,
        cut=None,
        missing=np.full(len(tails), np.nan),
    )
    return (_with_cut(found) if model.truncated else found).located()


@np.errstate(all="ignore")
def regression_loglik(found: PointEstimates) -> Floats:
    """Return the greatest log-likelihood of all k values, or NaN if there is none."""
    assert isinstance(found, RegressionEstimates) and isinstance(found.tails, ObservedExceedances)
    model, tails, solution, rows = found.model, found.tails, found.solution, found.rows
    if model.truncated:
        p, rows = model.unfitted(tails, model.top(tails)), np.arange(len(tails))
        solution = _solve(model, tails, p, whole=True)
    return solution.greatest_loglik[rows]
