"""The fitted law of each observation, as it was collected: to draw from, and for residuals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from truncdist._data.product_limit import product_limit
from truncdist._data.sample import Sample
from truncdist._input import Floats
from truncdist._mle.coordinates import CoordinateSystem, Scaling
from truncdist._mle.model import GeneralModel, ScaledPoint
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._results.model import FittedLaw


def one_by_one(sample: Sample, count: int) -> Sample:
    """Replace a single sample by `count` observations of weight 1, evenly through its weight."""
    positions = (np.arange(count) + 0.5) / count * sample.size[0]
    index = np.searchsorted(np.cumsum(sample.weight[0]), positions)
    return sample.columns(index[None], np.ones((1, count)))


def _limits(like: Sample, count: int, rng: np.random.Generator) -> Floats:
    """Draw the level at which each observation of a single sample would have been censored.

    That of a censored one is known. Another's is drawn from the product-limit law of the levels,
    given that it is beyond the value: the conditional bootstrap of Davison and Hinkley (1997).
    """
    x, censored = like.low[0], like.high[0] == np.inf
    order = np.lexsort((~censored, x))
    entry = np.broadcast_to(like.window_low[0], x.shape)
    found = product_limit(x[order], censored[order], like.weight[0, order], entry[order])
    # Where nobody is left at risk the hazard is infinite, but later entries need it to go on.
    hazard = -np.cumsum(np.log(np.maximum(1 - found.hazard, 1e-20)))
    reached = np.r_[0.0, hazard][np.searchsorted(x[order], x, "right")]
    drawn = np.searchsorted(hazard, reached + rng.exponential(size=(count, len(x))))
    return np.asarray(np.where(censored, x, np.r_[x[order], np.inf][drawn]))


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

    @np.errstate(all="ignore")
    def residuals(self, sample: Sample) -> tuple[Floats, Floats]:
        """Return the chance, within its window, of passing each end of each observation.

        Under the model these are uniform variables, censored or rounded as the data are.
        """
        law = self.of_each(sample)
        first, last = law.sf(sample.window_low), law.sf(sample.window_high)
        low, high = ((law.sf(end) - last) / (first - last) for end in (sample.low, sample.high))
        return np.clip(low, 0, 1), np.clip(high, 0, 1)

    def draw(
        self, like: Sample, uniform: Floats, step: float | None, rng: np.random.Generator
    ) -> Sample:
        """Draw a sample for each row of `uniform`, collected as the single sample `like` was.

        They have its covariates, windows and right-censoring, and are rounded to `step`.
        """
        law = self.of_each(like)
        first, last = law.sf(like.window_low), law.sf(like.window_high)
        x = law.isf(last + (first - last) * (1 - uniform))
        low = high = np.minimum(x, self.scaling.given.get("endpoint", np.inf))
        if step is not None:
            low, high = (np.rint(x / step) - 0.5) * step, (np.rint(x / step) + 0.5) * step
        low, high = (np.clip(end, like.window_low, like.window_high) for end in (low, high))
        if like.is_open_above[0]:
            limit = _limits(like, len(x), rng)
            low, high = np.minimum(low, limit), np.where(low > limit, np.inf, high)
        return replace(like.rows(np.zeros(len(x), dtype=int)), low=low, high=high)
