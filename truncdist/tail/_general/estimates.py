"""What the general engine estimates of a tail."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from truncdist._data.covariate_input import read_given
from truncdist._data.sample import Sample
from truncdist._input import Floats, Ints
from truncdist._mle.model import Linearizer, ScaledPoint
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._results.delta_method import Linearization
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.points import TailPoint, record


@record
class GeneralPoint(TailPoint):
    law: ScaledPoint
    """That of the exceedances."""
    coordinates: tuple[Any, ...]
    constant: Any
    """The row's `Exceedances.given`, if any."""
    window_ends: tuple[Any, ...] = field(default=(), kw_only=True)
    """Typical upper windows. A law that loses more to them has a greater `exceedance_prob`."""
    within_windows: Any = field(default=None, kw_only=True)
    """The part of the tail that the estimated law has within those."""


@dataclass(frozen=True, kw_only=True)
class GeneralEstimates(PointEstimates):
    """The rows are those that `rows` names in the `solution`."""

    solution: Solution
    exceedances: Sample
    """The solution's samples, before any maximum was taken out."""
    rows: Ints
    effective_size: Floats
    """That of a plain sample with as precise an estimate of the exceedance probability."""
    expected_beyond: Floats
    covariates: Mapping[str, object] | None = None
    """Their values, once they are given."""

    def take(self, rows: Ints) -> GeneralEstimates:
        names = "rows", "effective_size", "expected_beyond"
        own = {name: getattr(self, name)[rows] for name in names}
        return replace(self, **vars(super().take(rows)), **own)

    @cached_property
    def _linearizer(self) -> Linearizer:
        system, zero = self.model.system, np.zeros(len(self.rows))
        errors = np.array(
            [[error.get(name, zero) for name in system.names] for error in self.errors]
        )
        scaling = take(self.solution.problem.scaling, self.rows)
        return Linearizer(system, np.stack(self.point.coordinates, axis=-1), scaling, errors.mT)

    def linearize(self, rows: Ints) -> Linearization:
        (coordinates, _), errors, of_coefficient = self._linearizer(rows)
        law = self.point.law._replace(point=self.point.law.point._replace(coefficients=()))
        point = take(replace(self.point, law=law, coordinates=()), rows)
        names = self.model.system.without_slopes.names
        steps = dict(zip(names, errors.swapaxes(0, 1), strict=True))
        steps["exceedance_prob"] = np.zeros((len(errors), len(rows)))
        steps["exceedance_prob"][-1] = self.errors[-1]["exceedance_prob"][rows]

        def of_own(name: str) -> Any:
            own, sign, _ = self.model.setting(name).coefficient(np, name, 1.0)
            return sign * of_coefficient(own)

        return Linearization(replace(point, coordinates=tuple(coordinates)), steps, of_own)

    def refitted(self, tails: Exceedances) -> PointEstimates:
        found = super().refitted(tails)
        return found if self.covariates is None else found.given(self.covariates)

    def notes(self) -> list[str]:
        """Return the lines that a printed fit needs because of its options."""
        assert isinstance(self.tails, ObservedExceedances)
        fixed = ", ".join(f"{name} = {at:g}" for name, at in self.tails.fixed.items())
        notes = [f"fixed: {fixed}"] if fixed else []
        if self.model.links:
            notes.append("The chance of exceeding the threshold is taken as constant.")
        if problem := self.unidentified:
            notes.append(f"{problem}, so only the law above the threshold is estimated.")
        return notes

    @property
    def unidentified(self) -> str:
        """Why there is no estimate of the exceedance probability, if there is none."""
        assert isinstance(self.tails, ObservedExceedances)
        observed, chance = self.tails.observed, "the chance of exceeding the threshold"
        if observed.has_lower_windows and observed.has_upper_windows:
            return f"With windows bounded on both sides, the data barely identify {chance}"
        if observed.has_upper_windows and self.model.links:
            return f"With upper windows and covariates, {chance} has no estimate"
        unknown = (
            np.isnan(self.point.exceedance_prob).all() and self.solution.has_law[self.rows].any()
        )
        return f"The windows overlap too little to give {chance}" if unknown else ""

    def given(self, values: Mapping[str, object]) -> GeneralEstimates:
        model, solution = self.model, self.solution.given(read_given(self.model.links, values))
        law = model.law_at(self.point.coordinates, take(solution.problem.scaling, self.rows))
        point = replace(self.point, law=law)
        model = replace(model, given=True)
        return replace(self, model=model, point=point, solution=solution, covariates=dict(values))
