"""The one path by which data and options enter the library, and numbers leave it."""

import decimal
import numbers
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Axis: TypeAlias = int | str | None

# Matched by name, so that pandas need not be imported.
_MISSING_TYPES = frozenset({"NoneType", "NAType", "MaskedConstant"})
# The name that Dask gives an array, and that xarray takes over.
_GRAPH_KEY = re.compile(r".*-[0-9a-f]{32}")


def exported(values: ArrayLike) -> Any:
    """Give a result to the caller: a Python scalar, or an array that is theirs to change."""
    array = np.array(values)
    return array if array.ndim else array.item()


def first_where(mask: Bools) -> tuple[tuple[int, ...], str]:
    """Return the index of the first true entry, and the words that name it in a message."""
    index = tuple(int(i) for i in np.unravel_index(int(np.argmax(mask)), np.shape(mask)))
    words = f" at position {index[0] if len(index) == 1 else index}" if index else ""
    return index, words


def _is_number(kind: type) -> bool:
    return issubclass(kind, numbers.Real | decimal.Decimal) and not issubclass(
        kind, bool | np.timedelta64
    )


def _not_a_number(name: str, array: NDArray[Any], mask: Bools) -> TypeError:
    index, where = first_where(mask)
    value = array[index]
    if isinstance(value, np.generic) and array.dtype.kind not in "mM":
        value = value.item()
    return TypeError(
        f"{name} must hold real numbers, but has {value!r}{where}. "
        "Convert or remove text, dates, booleans and complex numbers first."
    )


def _from_objects(array: NDArray[Any], name: str) -> Floats:
    if all(map(_is_number, set(map(type, array.flat)))):
        return array.astype(np.float64)
    result = np.full(array.shape, np.nan)
    for index, item in np.ndenumerate(array):
        if type(item).__name__ in _MISSING_TYPES:
            continue
        if np.ndim(item) > 0:
            raise ValueError(
                f'{name} has rows of unequal length. Pad them with NaN and pass nan_policy="omit".'
            )
        if not (_is_number(type(item)) or np.asarray(item).dtype.kind in "iuf"):
            mask = np.zeros(array.shape, dtype=bool)
            mask[index] = True
            raise _not_a_number(name, array, mask)
        result[index] = float(item)
    return result


def _is_dask_array(values: object) -> bool:
    return hasattr(type(values), "__dask_graph__") and hasattr(type(values), "numblocks")


def is_traced(value: object) -> bool:
    """Say if JAX is tracing a value, without importing JAX."""
    return any(kind.__name__ == "Tracer" for kind in type(value).__mro__)


def _may_have_mask(values: object) -> bool:
    if isinstance(values, list | tuple):
        kinds = set(map(type, values))
        return not all(map(_is_number, kinds)) and any(map(_may_have_mask, values))
    return isinstance(values, np.ma.MaskedArray) or _is_dask_array(values)


def as_floats(values: Any, name: str) -> Floats:
    """Copy any array-like of real numbers to float64, with NaN for masked and null values."""
    if type(values).__name__ == "CensoredData":
        raise TypeError(
            f"{name} cannot be CensoredData here. Censored values can be fitted by the tail "
            "methods that maximise a likelihood, by truncdist.mle and by a law's fit method."
        )
    if is_traced(values):
        raise TypeError(
            f"{name} is being traced by JAX, but this function needs plain numbers. Under jit, "
            "grad or vmap, use truncdist.jax.loglik and the laws of truncdist.jax."
        )
    if _is_dask_array(values):
        # Its conversion to NumPy would drop a mask.
        values = values.compute()
    elif hasattr(values, "__array__"):
        values = np.asanyarray(values)
    if isinstance(values, np.ma.MaskedArray):
        hidden = np.ma.getmaskarray(values)
        if values.dtype.kind in "iuf":
            return np.where(hidden, np.nan, values.data.astype(np.float64))
        values = np.where(hidden, np.array(None), values.data.astype(object))
    elif isinstance(values, list | tuple):
        if _may_have_mask(values):
            values = [as_floats(row, name) for row in values]
        # As objects, or NumPy would turn True into 1.0 and every number beside text into text.
        values = np.array(values, dtype=object)
    array = np.asarray(values)
    if array.dtype.kind in "iuf" or array.dtype.name == "bfloat16" or array.size == 0:
        return array.astype(np.float64)
    if array.dtype.kind == "O":
        return _from_objects(array, name)
    offending = array.imag != 0 if array.dtype.kind == "c" else np.ones(array.shape, dtype=bool)
    raise _not_a_number(name, array, offending)


def as_known(values: object, name: str) -> Floats:
    """Like `as_floats`, for an argument that may be infinite but not missing."""
    array = as_floats(values, name)
    if (missing := np.isnan(array)).any():
        raise ValueError(f"{name} is NaN{first_where(missing)[1]}. Give a number.")
    return array


def as_checked(values: object, name: str, test: Callable[[Floats], Bools], rule: str) -> Floats:
    """Return numbers that all pass `test`, which `rule` puts in words."""
    array = as_known(values, name)
    if (bad := ~test(array)).any():
        index, where = first_where(bad)
        raise ValueError(f"{name} must be {rule}, not {array[index]:g}{where}.")
    return array


def as_probabilities(p: object, *, zero: bool = True) -> Floats:
    """Return probabilities, which may be 0 only if `zero`."""
    if zero:
        return as_checked(p, "p", lambda p: (p >= 0) & (p <= 1), "a probability, from 0 to 1")
    return as_checked(p, "p", lambda p: (p > 0) & (p <= 1), "a probability above 0")


def as_scalar(value: object, name: str) -> float:
    """Return one real number, which may be infinite."""
    array = as_known(value, name)
    if array.ndim:
        raise ValueError(f"{name} must be one number, not an array of shape {array.shape}.")
    return float(array)


def as_positive(value: object, name: str) -> float:
    """Return one finite number above zero."""
    number = as_scalar(value, name)
    if not 0 < number < np.inf:
        raise ValueError(f"{name} must be a finite number above 0, not {number:g}.")
    return number


def as_named_numbers(given: object, name: str) -> dict[str, float]:
    """Return a mapping from names to numbers, such as `fixed`. None is an empty one."""
    if given is not None and not isinstance(given, Mapping):
        raise TypeError(f'{name} must map names to numbers, as in {{"xi": 0.0}}, not {given!r}.')
    return {key: as_scalar(value, f"{key} in {name}") for key, value in (given or {}).items()}


def as_integers(values: object, name: str) -> Ints:
    """Return whole numbers as int64. 100.0 is one; 0.1 and True are not."""
    array = as_floats(values, name)
    if (bad := ~(np.abs(array) < 2.0**53) | (array != np.floor(array))).any():
        index, where = first_where(bad)
        raise ValueError(f"{name} must be a whole number, not {array[index]:g}{where}.")
    return array.astype(np.int64)


def as_count(value: object, name: str, minimum: int = 1) -> int:
    """Return one whole number of at least `minimum`."""
    count = int(as_integers(as_scalar(value, name), name))
    if count < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {count}.")
    return count


def as_level(value: object) -> float:
    """Return a confidence or significance level."""
    level = as_scalar(value, "level")
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level:g}.")
    return level


def choice(value: object, name: str, options: Sequence[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def _dimensions(data: Any) -> tuple[Any, ...]:
    """Return the names of the axes of an xarray or pandas object."""
    if hasattr(type(data), "dims"):
        return tuple(data.dims)
    return ("index", "columns")[: data.ndim] if hasattr(type(data), "iloc") else ()


def as_axis(data: object, axis: Axis) -> int | None:
    """Return the position of an axis, which xarray and pandas objects may also give by name."""
    if not isinstance(axis, str):
        return None if axis is None else int(as_integers(as_scalar(axis, "axis"), "axis"))
    if axis not in (names := _dimensions(data)):
        known = f"Its axes are {', '.join(map(repr, names))}" if names else "Give a number"
        raise ValueError(f"The data has no axis named {axis!r}. {known}.")
    return names.index(axis)


def as_samples(
    data: object, name: str = "data", *, axis: Axis = None, nan_policy: str = "raise"
) -> Floats:
    """Return data with each sample along the last axis.

    Missing values stay in place as NaN under ``nan_policy="omit"``, which keeps pairs and
    weights aligned. An infinity is an error, except with `axis`, where the caller gives
    that one sample a status.
    """
    choice(nan_policy, "nan_policy", ("raise", "omit"))
    array, axis = as_floats(data, name), as_axis(data, axis)
    if array.size == 0:
        raise ValueError(f"{name} is empty. Give at least one observation.")
    if array.ndim == 0:
        raise ValueError(f"{name} is a single number. Give a sequence of observations.")
    if axis is None:
        if array.shape[1:] not in ((), (1,)):
            raise ValueError(
                f"{name} must be one column, but has shape {array.shape}. Select a column, "
                "or pass axis= to fit many samples."
            )
        array = array.reshape(-1)
    if not np.isfinite(array).all():
        missing = np.isnan(array)
        if nan_policy == "raise" and missing.any():
            raise ValueError(
                f"{name} has a missing value (NaN, null or masked){first_where(missing)[1]}, and "
                f'{missing.sum()} in all. Pass nan_policy="omit" to leave them out.'
            )
        if axis is None and (infinite := np.isinf(array)).any():
            raise ValueError(
                f"{name} has an infinite value{first_where(infinite)[1]}. Correct or remove it."
            )
        if axis is None and missing.all():
            raise ValueError(f"{name} is empty once its missing values (NaN) are left out.")
    if axis is None:
        return array
    return np.moveaxis(array, axis, -1)


def label_of(data: Any) -> str | None:
    """Return the data's own name: that of a Series, a DataArray, or a table's only column."""
    if hasattr(type(data), "columns"):
        # A table's `name` would be its column of that name.
        label = data.columns[0] if len(data.columns) == 1 else None
        return label or None if isinstance(label, str) else None
    label = None if _is_dask_array(data) else getattr(data, "name", None)
    return None if label is None or _GRAPH_KEY.fullmatch(str(label)) else str(label) or None


@dataclass(frozen=True)
class Batch:
    """How the samples of a batch are arranged, and what the caller calls them."""

    shape: tuple[int, ...]
    labels: tuple[Any, ...] = ()
    """For each axis, the labels along it, or None."""
    dimensions: tuple[Any, ...] = ()

    @classmethod
    def of(cls, data: Any, axis: Axis, shape: tuple[int, ...]) -> "Batch":
        """Describe all the axes of `data` but `axis`."""
        if not shape:
            return cls(shape)
        dimensions, labels = [], []
        if hasattr(type(data), "dims"):
            dimensions, labels = list(data.dims), [data.indexes.get(name) for name in data.dims]
        elif hasattr(type(data), "iloc"):
            labels = list(data.axes)
        elif hasattr(type(data), "columns"):
            labels = [None, list(data.columns)]
        for each in (dimensions, labels):
            if each and (position := as_axis(data, axis)) is not None:
                del each[position]
        return cls(shape, tuple(labels), tuple(dimensions))

    def name(self, sample: int) -> str:
        """Return a sample's position, with its labels if they say more."""
        index = tuple(int(i) for i in np.unravel_index(sample, self.shape))
        position = str(index[0] if len(index) == 1 else index)
        pairs = zip(self.labels, index, strict=False)
        words = [str(axis[i]) for axis, i in pairs if axis is not None and str(axis[i]) != str(i)]
        return f"{position} ({', '.join(words)})" if words else position


def as_resolution(value: object) -> float:
    """Return a rounding step. A float32 0.1 means 0.1."""
    return as_positive(float(str(value)) if isinstance(value, np.float32) else value, "resolution")


def grid_value(bins: Floats, resolution: float) -> Floats:
    """Return ``bins * resolution``, so that bin 39 of width 0.1 is exactly the float 3.9."""
    per_unit = 1 / resolution
    return bins / per_unit if per_unit == np.rint(per_unit) else bins * resolution


def bin_numbers(data: Floats, resolution: float, name: str = "data") -> Floats:
    """Return which multiple of `resolution` each value is. NaN and infinities pass through."""
    with np.errstate(over="ignore", invalid="ignore"):
        steps = data / resolution
        bins = np.rint(steps)
        # A value that float32 holds exactly may have been stored in it, and carry its error.
        noise = np.where(data.astype(np.float32) == data, 2.0**-23, 2.0**-50)
        off = np.abs(steps - bins) > np.minimum(1e-4 + noise * np.abs(steps), 0.1)
    if (huge := np.isfinite(data) & (np.abs(steps) > 2.0**50)).any():
        raise ValueError(
            f"resolution={resolution:g} is finer than float64 can hold for the value "
            f"{data[first_where(huge)[0]]:g} in {name}. Leave resolution out."
        )
    if off.any():
        index, where = first_where(off)
        raise ValueError(
            f"{name} has {float(data[index])!r}{where}, which is off the grid: it is not a "
            f"multiple of resolution={resolution:g}. Give the step that the data were rounded "
            "to, or round them to this one."
        )
    return bins
