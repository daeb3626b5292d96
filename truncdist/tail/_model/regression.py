"""A tail fit with covariates: the general solver's maximum, as points of the method's own model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from truncdist._data.covariate_input import read_given
from truncdist._data.sample import Sample
from truncdist._input import Floats, Ints
from truncdist._mle.coordinates import NO_BOUND, Scaling
from truncdist._mle.model import ScaledPoint
from truncdist._mle.problem import Problem
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._results.questions import is_coefficient
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._model.above_maximum import error_of_mass, reaching_maximum
from truncdist.tail._model.hazard_model import HazardModel
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.points import LikelihoodPoint
from truncdist.tail._model.regression_cut import CutAboveMaximum
from truncdist.tail._model.regression_search import fitted_observations, highest_peak, whole_loglik

# The part of a standard error over which a point's change is measured, each way.
_STEP = 1e-4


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
            law = ScaledPoint(self.solution.system.point(coordinates, scaling), scaling)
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
    censored, seen = tails.capped > 0, tails.exceedances()
    spared = np.where(censored[:, None], 1.0, reaching_maximum(tails, seen, model.top(tails)))
    at_risk = np.maximum(np.vecdot(seen.weight, spared), 2.0)
    p = replace(found.point, at_risk=at_risk, mass_above_max=model.mass_above_max(at_risk))
    sample = fitted_observations(model, tails)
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
    uncut = -np.expm1(-cut.fall(rows, found.coordinates[:, None], NO_BOUND)[:, 0])
    missing = np.where(solution.bounded, at_risk * uncut, np.nan)
    return replace(found, point=p, coordinates=placed[:, 0], steps=steps, cut=cut, missing=missing)


@np.errstate(all="ignore")
def regress(model: HazardModel, tails: Exceedances) -> RegressionEstimates:
    """Fit rows whose observations have covariates."""
    assert isinstance(tails, ObservedExceedances)
    p = model.unfitted(tails, model.top(tails))
    solution = highest_peak(model, tails, p)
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
    if found.model.truncated:
        return whole_loglik(found.model, found.tails)
    return found.solution.greatest_loglik[found.rows]
