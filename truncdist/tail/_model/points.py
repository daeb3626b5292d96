"""The numbers that a tail method estimates, as records with one entry for each row."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar, dataclass_transform

import jax
import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._model.drift import Drift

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
    drift: Drift | None = field(default=None, kw_only=True)
    """Set only while a robust interval is sought."""

    @property
    def least_end(self) -> Any:
        """The level that the law must reach."""
        return self.maximum

    @staticmethod
    def fields_of(tails: Exceedances) -> tuple[Floats, Floats, Floats, Floats]:
        n = tails.n.astype(np.float64)
        return tails.threshold, tails.k / np.maximum(n, 1), tails.order(0), n


def binomial_error(tails: Exceedances) -> Error:
    """Return the error of k/n as the probability of exceeding the threshold."""
    n = np.maximum(tails.n, 1)
    return {"exceedance_prob": np.sqrt(tails.k / n * np.abs(1 - tails.k / n) / n)}


def status_codes(*cases: tuple[Bools, Status]) -> Ints:
    """Return the status of the first case that holds in each row, and OK where none does."""
    return np.select([rows for rows, _ in cases], [int(status) for _, status in cases], 0)
