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
from truncdist._input import Floats, Ints
from truncdist._mle.coordinates import NO_BOUND, CoordinateSystem, Scaling, coordinate_system
from truncdist._mle.model import ScaledPoint
from truncdist._mle.search import SMALL_SAMPLE
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._numerics.resampling import check_request
from truncdist._results.questions import is_coefficient
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._model.hazard_model import HazardModel
from truncdist.tail._model.maximum import maximize
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.points import Error, LikelihoodPoint
from truncdist.tail._model.regression_cut import BeyondMaximum, conditioned, ending_at_maximum

# What the solver holds of each observation in each row, its working copies included.
_VALUES_PER_OBSERVATION = 10
# The part of a standard error over which a point's change is measured, each way.
_STEP = 1e-4


def _system(model: HazardModel, known: Mapping[str, Any]) -> CoordinateSystem:
    links = tuple(Link(model.setting(name).name, columns) for name, columns in model.links)
    family = replace(model.family, truncated=model.has_cut)
    return coordinate_system(family, frozenset(known), links)


def _solve(
    model: HazardModel, tails: ObservedExceedances, p: LikelihoodPoint, whole: bool = False
) -> Solution:
    """Fit the family. The `whole` likelihood has a term for the maximum in any case."""
    check_request(
        len(tails) * int(tails.count.max()) * _VALUES_PER_OBSERVATION,
        f"Fitting {len(tails):,} tails of up to {tails.count.max():,} values with covariates",
        "Pass a coarser array of k, or fewer samples at a time.",
    )
    sample = tails.exceedances().with_columns(tails.links, model.links)
    # XLA may round the ratio of a value to an equal threshold below 1.
    least = (tails.threshold + np.abs(tails.threshold) * 2.0**-50)[:, None]
    sample = replace(sample, low=np.maximum(sample.low, least), high=np.maximum(sample.high, least))
    if model.truncated and not (model.counts_maximum or whole):
        sample = conditioned(sample)
    known = model.family_values(p, tails.fixed)
    status = tails.flag(np.isnan(sum(map(np.abs, known.values()))), Status.NO_ESTIMATE).status
    checked, system = Input.of(sample, tails.resolution, status), _system(model, known)
    solution = Solution.of(system.family, checked, known, {}, system.links, SMALL_SAMPLE)
    single = len(tails) == 1 and not tails.many and not status[0]
    if single and solution.status[0] == Status.NO_ESTIMATE:
        for problem in filter(None, redundant(model.links, sample.covariates, sample.weight)):
            raise ValueError(problem)
    return solution


def _above_constant_fit(model: HazardModel, tails: Exceedances, solution: Solution) -> Solution:
    """Search again from the fit with no covariates, wherever that one is on a higher peak."""
    constant = maximize(replace(model, links=()), tails)
    higher = (constant.status == 0) & (np.asarray(constant.loglik) > solution.loglik + 1e-6)
    for row in np.flatnonzero(higher).tolist():
        p, start = take(constant.point, row), {}
        for name in constant.model.free:
            setting, value = model.setting(name), model.fitted_parameter(np, p, name)
            start[setting.name] = float(setting.to_family(value, p.threshold))
        found = solution.problem.rows([row]).solve(start)
        solution = solution.improved(np.array([row]), found)
    return solution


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
        return replace(self, point=point, errors=errors + self.errors[count:])

    def refitted(self, tails: Exceedances) -> PointEstimates:
        found = super().refitted(tails)
        return found if self.covariates is None else found.given(self.covariates)

    def given(self, values: Mapping[str, object]) -> RegressionEstimates:
        solution = self.solution.given(read_given(self.model.links, values))
        model = replace(self.model, given=True)
        return replace(self, model=model, solution=solution, covariates=dict(values)).located()


@np.errstate(all="ignore")
def regress(model: HazardModel, tails: Exceedances) -> RegressionEstimates:
    """Fit rows whose observations have covariates."""
    assert isinstance(tails, ObservedExceedances)
    p = model.unfitted(tails, model.top(tails))
    solution = _solve(model, tails, p)
    if model.truncated:
        solution = ending_at_maximum(solution)
    else:
        solution = _above_constant_fit(model, tails, solution)
    coordinates, (normal, extreme) = solution.best.coordinates.copy(), solution.error_factors
    steps, missing = normal.mT, np.full(len(tails), np.nan)
    if model.truncated:
        maximum, size = BeyondMaximum.of(solution), tails.observed.weight_of_first
        size = size[tails.sample, tails.count]
        coordinates[:, -1] = cut = maximum.cut(model.mass_above_max(size))
        missing = np.where(solution.bounded, size * maximum.lost(), np.nan)
        # The distance from the maximum is nearly exponential, so its mean is its spread.
        of_cut = 0 * steps[:, :1]
        of_cut[:, 0, -1] = np.maximum(cut - maximum.centre, extreme[:, -1, -1]) * (cut < NO_BOUND)
        steps = np.concatenate([steps, of_cut], axis=1)
    errors = [Error()] * steps.shape[1] + [p.exceedance_error]
    found = RegressionEstimates(
        model,
        tails,
        replace(p, rounding_error=None),
        errors,
        solution.status,
        solution.loglik,
        solution=solution,
        rows=np.arange(len(tails)),
        coordinates=coordinates,
        steps=steps,
        missing=missing,
    )
    return found.located()


@np.errstate(all="ignore")
def regression_loglik(found: PointEstimates) -> Floats:
    """Return the greatest log-likelihood of all k values, or NaN if there is none."""
    assert isinstance(found, RegressionEstimates) and isinstance(found.tails, ObservedExceedances)
    model, tails, solution, rows = found.model, found.tails, found.solution, found.rows
    if model.truncated and not model.counts_maximum:
        p, rows = model.unfitted(tails, model.top(tails)), np.arange(len(tails))
        solution = _solve(model, tails, p, whole=True)
    return solution.greatest_loglik[rows]
