"""`MLEFit`, the result of a maximum-likelihood fit."""

from copy import copy, deepcopy
from typing import Any, Self

import numpy as np

from truncdist._data.peaks import Peaks
from truncdist._data.positions import exponential_residuals, product_limit_positions
from truncdist._input import Batch, Floats, Ints, exported
from truncdist._mle.fitted import GeneralFitted
from truncdist._mle.parameters import point_of
from truncdist._results.estimate import Estimate
from truncdist._results.fit import Features, LikelihoodFit
from truncdist._results.law_questions import LawQuestions
from truncdist._results.plotting_positions import Positions
from truncdist._status import warn_once


class MLEFit(LikelihoodFit, LawQuestions):
    """A law fitted by `mle`.

    Each parameter is an `Estimate`, as ``fit["xi"]`` or ``fit.xi``. After ``axis=``, every result
    has the shape of the batch, followed by that of the method's argument.
    """

    _fitted: GeneralFitted

    def __init__(
        self,
        dist: Any,
        fitted: GeneralFitted,
        data: Any,
        label: str | None,
        plain: bool,
        peaks: Peaks | None = None,
    ) -> None:
        super().__init__(fitted)
        self._dist, self._data, self._label, self._plain = dist, data, label, plain
        self._peaks = peaks

    def __getattr__(self, name: str) -> Estimate:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in (known := self._fitted.law_parameters):
            raise AttributeError(
                f"The fit has no attribute {name!r}. Its parameters are {', '.join(known)}."
            )
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._fitted.model.parameters]

    @property
    def data(self) -> Any:
        """A copy of the data, each sample on the last axis; or of the `CensoredData`."""
        data = self._data
        return self._shaped(data) if isinstance(data, np.ndarray) else deepcopy(data)

    @property
    def dist(self) -> Any:
        """The fitted law, frozen.

        Where the likelihood levels off as parameters run away, this is a law close to the limit,
        and so is the one behind `sf`, `isf` and the risk measures.
        """
        self._refuse_without_covariates("dist")
        solution, family = self._fitted.solution, self._fitted.model.system.family
        values = {
            name: self._shaped(np.where(solution.has_law, value, np.nan))
            for name, value in solution.stopped_at.items()
        }
        shapes = map(exported, point_of(family, values).arguments(np, family))
        return self._dist(*shapes, loc=values["loc"], scale=values["scale"])

    def _layout(self) -> tuple[Batch, tuple[int, ...]]:
        return self._fitted.solution.checked.names or Batch(()), self._fitted.shape

    def _check_rate(self, rate: Floats) -> None:
        if self._peaks is not None:
            warn_once(self._peaks._rate_warning(rate, self._peaks.duration, takes_duration=False))

    def _unit(self) -> str:
        return "" if self._peaks is None else " per cluster"

    def _of_samples(self, samples: Ints) -> Self:
        fit = copy(self)
        fit._fitted = GeneralFitted(self._fitted.solution.rows(samples), self._fitted.model.given)
        return fit

    @np.errstate(all="ignore")
    def _residuals(self) -> Positions:
        checked = self._fitted.solution.checked
        law = self._fitted.solution.law_of_each(checked.sample)
        return exponential_residuals(law, checked.sample, checked.resolution)

    @np.errstate(all="ignore")
    def _positions(self) -> Positions:
        """Return the product-limit estimate, or if there is none, each value by its residual."""
        checked = self._fitted.solution.checked
        law = self._fitted.solution.law_of_each(checked.sample)
        if found := product_limit_positions(law.sf, checked.sample, checked.resolution):
            return found
        residuals, p, _, complete = self._residuals()
        values = law.isf(np.exp(-residuals)).ravel()
        return Positions(values, p, "data, carried through their residuals", complete)

    def _features(self) -> Features:
        batch, law = self._fitted.batch, self._fitted.model.system.family.name
        size = f"to a batch of shape {batch}" if batch else f"(n = {self.n:g})"
        solution = self._fitted.solution
        linked = dict(solution.system.links)
        return Features(
            "Maximum likelihood",
            f"{law}, fitted by maximum likelihood {size}",
            self._label,
            batch,
            side="upper",
            has_likelihood=True,
            positions=None if self._plain or linked else self._positions,
            residuals=self._residuals if linked or not self._plain else None,
            needs_covariates=bool(self._fitted.covariates),
            profiled=tuple(name for name in self.names if name not in linked),
        )

    def _printed(self) -> list[Estimate]:
        if self._fitted.covariates:
            return super()._printed()
        end = self.support_end
        tells_more = np.isfinite(end.value) and end.value not in self.params.values()
        return [*super()._printed(), end] if tells_more else super()._printed()

    def _notes(self) -> list[str]:
        fixed = ", ".join(f"{name} = {at:g}" for name, at in self._fitted.solution.fixed.items())
        notes = [f"fixed: {fixed}"] if fixed else []
        if self._peaks is not None:
            notes.append(self._peaks._note)
        if not self._fitted.shape:
            fit = f"log-likelihood {self.loglik:.6g}, AIC {self.aic:.6g}"
            notes.append(f"status {self.status}, {fit}")
        return notes + self.message.splitlines()
