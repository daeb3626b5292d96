"""The fitted law of each observation, as it was collected: to draw from, and for residuals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from truncdist._data.drawing import draw
from truncdist._data.sample import Sample
from truncdist._input import Floats
from truncdist._mle.coordinates import CoordinateSystem, Scaling
from truncdist._mle.model import GeneralModel, ScaledPoint
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._results.model import FittedLaw


@dataclass(frozen=True)
class SampleLaw:
    """The estimates for some samples. It pickles, for a process pool."""

    system: CoordinateSystem
    coordinates: Floats
    scaling: Scaling

    @classmethod
    def of(cls, solution: Solution, rows: Any = np.s_[:]) -> SampleLaw:
        found = solution.best.coordinates, solution.problem.scaling
        return cls(solution.system, *take(found, rows))

    def of_each(self, sample: Sample) -> FittedLaw:
        """Return the law of each observation, at its own covariates."""
        scaling = take(self.scaling, np.s_[:, None])._replace(covariates=sample.covariates)
        point = self.system.point(np, self.coordinates[:, None], scaling)
        return GeneralModel(self.system).law(np, ScaledPoint(point, scaling))

    def draw(
        self, like: Sample, step: float | None, count: int, rng: np.random.Generator
    ) -> Sample:
        """Draw `count` samples, collected as the single sample `like` was."""
        end = float(np.min(self.scaling.given.get("endpoint", np.inf)))
        return draw(self.of_each(like), like, step, count, rng, end)
