"""A fit at many values of its covariates: the result of `given` with arrays."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Floats, as_known
from truncdist._numerics.resampling import check_request
from truncdist._optional import require
from truncdist._results.by_group import ByGroup
from truncdist._results.estimate import Estimate
from truncdist._results.law_questions import LawQuestions

_QUESTIONS = {"derive", "unseen_count", *(name for name in dir(LawQuestions) if name[0] != "_")}
# Each value of the covariates keeps a fit of its own, which is as large as this many numbers.
_SIZE_OF_FIT = 1000


def broadcast_covariates(values: Mapping[str, ArrayLike]) -> dict[str, Floats]:
    """Return arrays of one shape."""
    arrays = {
        name: as_known(np.multiply(at, 1) if np.asarray(at).dtype == bool else at, name)
        for name, at in values.items()
    }
    try:
        shape = np.broadcast_shapes(*(at.shape for at in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} has {at.shape}" for name, at in arrays.items())
        raise ValueError(f"The covariates of given() must broadcast together: {shapes}.") from None
    if not (size := math.prod(shape)):
        raise ValueError("given() got an empty array. Give at least one value of each covariate.")
    check_request(size * _SIZE_OF_FIT, f"given() at {size:,} values", "Use a coarser grid.")
    return {name: np.broadcast_to(at, shape) for name, at in arrays.items()}


class GivenEach:
    """A fit at each of many values of its covariates.

    The covariates' shape comes first in every parameter and answer. What does not depend on them,
    such as `k`, `status` and `coef`, is as in the fit.
    """

    def __init__(self, fits: Sequence[Any], covariates: Mapping[str, Floats]) -> None:
        self._fits, self._covariates = fits, covariates
        self._shape = next(iter(covariates.values())).shape

    def _stacked(self, read: Callable[[Any], Estimate]) -> Estimate:
        parts = [read(fit)._quantity for fit in self._fits]
        return Estimate(ByGroup(parts[0].name, self._shape, enumerate(parts)))

    def _array(self, each: Sequence[Any]) -> Floats:
        return np.reshape(each, self._shape + np.shape(each)[1:])

    def __getitem__(self, name: str) -> Estimate:
        return self._stacked(lambda fit: fit[name])

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        first = getattr(self._fits[0], name)
        if isinstance(first, Estimate):
            return self._stacked(lambda fit: getattr(fit, name))
        if name in _QUESTIONS:
            return wraps(first)(lambda *a, **k: self._stacked(lambda f: getattr(f, name)(*a, **k)))
        if name == "parent":
            return GivenEach([fit.parent for fit in self._fits], self._covariates)
        if name in ("dist", "conditional_dist"):
            laws = [getattr(fit, name) for fit in self._fits]
            shapes = map(self._array, zip(*(law.args for law in laws), strict=True))
            place = {key: self._array([law.kwds[key] for law in laws]) for key in first.kwds}
            return first.dist(*shapes, **place)
        if name == "splice":
            raise ValueError("splice needs one fit. Give one value of each covariate.")
        return first

    def __dir__(self) -> list[str]:
        return [name for name in dir(self._fits[0]) if name[0] != "_"]

    @property
    def shape(self) -> tuple[int, ...]:
        """The covariates' shape, and then the fit's."""
        return (*self._shape, *self._fits[0]._layout()[1])

    @property
    def params(self) -> dict[str, Floats]:
        """The value of each parameter."""
        return {name: self[name].value for name in self._fits[0].params}

    def at(self, k: int) -> GivenEach:
        """Return the fits at one value of k from a path."""
        return GivenEach([fit.at(k) for fit in self._fits], self._covariates)

    def to_frame(self, *, level: float | None = None, method: str | None = None) -> Any:
        """Return the fit's frame at each value of the covariates, which are its first columns."""
        pandas = require("pandas", "pandas", "to_frame()")
        frames = [fit.to_frame(level=level, method=method) for fit in self._fits]
        columns = {name: at.ravel().repeat(len(frames[0])) for name, at in self._covariates.items()}
        whole = pandas.concat(frames, ignore_index=True)
        return pandas.concat([pandas.DataFrame(columns), whole], axis=1)

    def __repr__(self) -> str:
        spans = (
            f"{name} from {at.min():g} to {at.max():g}" for name, at in self._covariates.items()
        )
        return f"<A fit given {', '.join(spans)}: shape {self.shape}>"
