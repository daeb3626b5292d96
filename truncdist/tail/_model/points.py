"""The numbers that a tail method estimates, as records with one entry for each row."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias, TypeVar, dataclass_transform

import jax
import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._model.drift import Drift
from truncdist.tail._model.exceedance import exceedance_prob

T = TypeVar("T")

Error: TypeAlias = dict[str, Floats]
"""An independent source of error: what one standard deviation of it adds to fields of a point."""


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def record(cls: type[T]) -> type[T]:
    """Make a frozen dataclass whose arrays JAX can map over."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True)(cls))


@record
class TailPoint:
    """What the points of all methods have. Each method adds the fields that it estimates."""

    threshold: Any
    exceedance_prob: Any
    """The probability of exceeding the threshold."""
    maximum: Any
    n: Any
    effective_size: Any
    """The size of a plain sample with as precise an estimate of `exceedance_prob`."""
    drift: Drift | None = field(default=None, kw_only=True)
    """Set only while a robust interval is sought."""

    @property
    def least_end(self) -> Any:
        """The level that the law must reach."""
        return self.maximum

    @staticmethod
    def fields_of(tails: Exceedances) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        prob, size = exceedance_prob(tails)
        return tails.threshold, prob, tails.order(0), tails.n.astype(np.float64), size

    @property
    def exceedance_error(self) -> Error:
        """The binomial error."""
        prob, size = self.exceedance_prob, self.effective_size
        return {"exceedance_prob": np.sqrt(np.nan_to_num(prob * np.abs(1 - prob) / size))}


class UpperWindows(NamedTuple):
    """A few ends of upper windows, in ascending order, that stand for them all."""

    typical: tuple[Any, ...]
    widest: Any
    beyond_maximum: tuple[Any, ...]
    """Typical ones among those that reach the maximum."""
    within: Any
    """The part of the tail that the estimated law has within the `typical` ones."""


class LowerWindows(NamedTuple):
    """A few ends of lower windows that stand for all those of the fitted values."""

    typical: tuple[Any, ...]
    shares: tuple[Any, ...]
    """The number seen through each, over the estimated number with the hidden values."""

    def count(self, law: Any) -> Any:
        """Return the latter number under a conditional `law`, relative to its estimate."""
        return sum(share / law.sf(end) for end, share in zip(*self, strict=True))


@record
class LikelihoodPoint(TailPoint):
    """The point of every method that maximises a likelihood."""

    span: Any
    """The divisor with which the model's `standardize` removes the units."""
    constant: Any
    """The number that the hazard shape needs, if any."""
    trimmed_max: Any
    """The `trim`-th largest value: without trimming, the maximum."""
    at_risk: Any
    """The k of a plain sample that would say as much about what lies above `trimmed_max`."""
    mass_above_max: Any
    """The part of the recorded tail that lies there."""
    rounding_error: Any
    """Where in its bin `trimmed_max` lies. None unless the law is truncated and rounded."""
    shape: Any
    rate: Any
    mean_loglik: Any
    """That of the standardized data, at the estimate."""
    terms: Any
    """The weight of the observations in the likelihood."""
    known: dict[str, Any] = field(default_factory=dict, kw_only=True)
    """The parameters that do not follow from the shape and rate: fixed ones, and coefficients."""
    position: Any = field(default=None, kw_only=True)
    """Where the estimate lies on the curve that fixed parameters leave."""
    second_peak: Any = field(default=None, kw_only=True)
    """The shape of the next highest peak, or NaN if there is none nearly as high."""
    cut: Any = field(default=None, kw_only=True)
    """The level of a cut that is known, or common to all covariates. It overrides the mass."""
    windows: Any = field(default=None, kw_only=True)
    """The `UpperWindows`, if there are any."""
    lower_windows: Any = field(default=None, kw_only=True)
    """The `LowerWindows`, if the probabilities are for an instant."""

    @property
    def least_end(self) -> Any:
        return self.maximum if self.rounding_error is None else self.maximum + self.rounding_error


def status_codes(*cases: tuple[Bools, Status]) -> Ints:
    """Return the status of the first case that holds in each row, and OK where none does."""
    return np.select([rows for rows, _ in cases], [int(status) for _, status in cases], 0)
