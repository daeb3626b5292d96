"""`TailFit`: the result of every tail method, at one threshold or many."""

from __future__ import annotations

from copy import copy
from typing import Any, Self

from truncdist._input import Floats
from truncdist._results.estimate import Estimate
from truncdist._results.fit import Features, Fit
from truncdist._results.work import Costs
from truncdist.tail._data.request import Selection
from truncdist.tail._intervals.fitted import ThresholdFitted


class ParameterAttribute:
    """An attribute that gives the parameter of its own name, as an `Estimate`."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, fit: TailFit | None, owner: type | None = None) -> Estimate:
        return self if fit is None else fit[self._name]  # type: ignore[return-value]


class TailFit(Fit):
    """What every tail fit has. The functions of `truncdist.tail` return these.

    At one threshold the attributes are scalars. Otherwise they are arrays, whose shape is the
    batch's and then that of `k`. A parameter is an `Estimate`, as ``fit.xi`` or ``fit["xi"]``.
    """

    _fitted: ThresholdFitted

    @property
    def title(self) -> str:
        """The name of the method."""
        return self._fitted.title

    @property
    def label(self) -> str | None:
        """The data's own name, such as that of a pandas Series."""
        return self._fitted.request.samples.label

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the attributes: ``()`` for one fit."""
        return self._fitted.shape

    @property
    def data(self) -> Floats:
        """A copy of the data, each sample on the last axis, with NaN for values left out."""
        return self._fitted.request.samples.values.reshape(*self._fitted.batch, -1).copy()

    @property
    def resolution(self) -> float | None:
        """The rounding step that the fit allows for."""
        return self._fitted.tails.resolution

    @property
    def k(self) -> Any:
        """The number of largest values really used."""
        return self._shaped(self._fitted.tails.k)

    @property
    def threshold(self) -> Any:
        """The level beyond which the tail is fitted."""
        return self._shaped(self._fitted.model.threshold(self._fitted.tails))

    @property
    def selection(self) -> Selection | None:
        """The criterion over k, if ``k="auto"`` chose it."""
        return self._fitted.request.selection

    def at(self, k: int) -> Self:
        """Return the fit at one value of k from a path."""
        fit = copy(self)
        fit._fitted = self._fitted.take(self._fitted.request.column(k))
        return fit

    def _costs(self) -> Costs:
        return Costs.of_threshold_engine(self._fitted.tails.k)

    def _columns(self) -> dict[str, Any]:
        return {"k": self.k, "n": self.n, "threshold": self.threshold}

    def _features(self) -> Features:
        fitted, k = self._fitted, self._fitted.tails.k
        if self.shape:
            size = f"shape {self.shape}, k from {k.min()} to {k.max()}"
        else:
            size = f"k = {self.k} of {self.n}, threshold {self.threshold:.6g}"
        return Features(
            self.title,
            self.title + (f" of {self.label}" if self.label else "") + f": {size}",
            self.label,
            fitted.batch,
            path=fitted.request.is_path,
            has_threshold=True,
            has_likelihood=fitted.estimates.loglik is not None,
            selection=self.selection,
        )
