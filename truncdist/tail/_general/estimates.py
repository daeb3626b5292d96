"""What the general engine estimates of a tail."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from truncdist._data.covariate_input import read_given
from truncdist._data.sample import Sample
from truncdist._input import Floats, Ints
from truncdist._mle.model import ScaledPoint
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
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
