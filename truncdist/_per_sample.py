"""`per_sample`: an option that has its own value in each sample of a batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Batch, Floats, as_floats, first_where


@dataclass(frozen=True, eq=False)
class PerSample:
    """What `per_sample` returns."""

    values: Floats
    names: Batch

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        raise TypeError("per_sample is for the k, threshold, rate or duration of a batch only.")

    def of(self, batch: Batch, name: str) -> Floats:
        """Return a value for each sample of a batch, in the order of its rows."""
        if self.values.shape != batch.shape:
            raise ValueError(
                f"per_sample has shape {self.values.shape} for {name}, but the batch has shape "
                f"{batch.shape}. Give one value for each sample, and fit with axis=."
            )
        pairs = [(self.names.dimensions, batch.dimensions)]
        for own, theirs in pairs + list(zip(self.names.labels, batch.labels, strict=False)):
            known = own is not None and theirs is not None
            if known and list(own) != list(theirs) and set(own) == set(theirs):
                raise ValueError(
                    f"per_sample has the labels of the data in another order, for {name}. Values "
                    "are matched by position, so reorder or transpose it first."
                )
        return self.values.ravel()

    def positive(self, batch: Batch, name: str) -> Floats:
        """Like `of`, for values that must be finite and above 0, or missing."""
        if (bad := (self.values <= 0) | np.isinf(self.values)).any():
            index, where = first_where(bad)
            raise ValueError(
                f"{name} must be a finite number above 0, not {self.values[index]:g}{where}. "
                "Give NaN for a sample that has none."
            )
        return self.of(batch, name)


def per_sample(values: ArrayLike) -> PerSample:
    """Give each sample of a batch its own `k`, `threshold`, `rate` or `duration`.

    A plain array asks for every one of its values in every sample, and adds an axis to the result.
    This pairs values with samples, and adds none.

    Parameters
    ----------
    values : array_like
        Of the batch's shape, which is the data's without `axis`. They are matched by position.
        A sample whose value is missing gets NaN for the results that need it.

    Examples
    --------
    >>> import numpy as np, truncdist as td
    >>> x = np.random.default_rng(1).pareto(2.0, (3, 1000)) * [[1], [10], [100]]
    >>> levels = td.per_sample(np.quantile(x, 0.9, axis=1))
    >>> td.tail.hill(x, threshold=levels, axis=1).k.tolist()
    [100, 100, 100]
    """
    array = as_floats(values, "per_sample")
    return PerSample(array, Batch.of(values, None, array.shape))
