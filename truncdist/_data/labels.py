"""Options are paired with the data by position. These checks notice labels that say otherwise."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from truncdist._input import Axis, Batch, as_axis
from truncdist._status import warn_once


class _LabelledAxis(NamedTuple):
    name: Any
    labels: Any
    """A pandas index, or None."""


def _axes(values: Any) -> list[_LabelledAxis]:
    """Return those of a pandas or xarray object, and none for anything else."""
    if hasattr(type(values), "dims"):
        return [_LabelledAxis(name, values.indexes.get(name)) for name in values.dims]
    if hasattr(type(values), "iloc"):
        return list(map(_LabelledAxis, ("index", "columns"), values.axes))
    return []


def _is_reordered(one: Any, other: Any) -> bool:
    if one is None or other is None or len(one) != len(other) or one.equals(other):
        return False
    return bool(one.is_unique and other.is_unique and one.isin(other).all())


def _alignment(data: Any, option: Any, axis: int | None) -> str:
    """Return the call that aligns an option with the data, if it needs one."""
    theirs, own = _axes(data), _axes(option)
    if not (theirs and own):
        return ""
    names, own_names = [each.name for each in theirs], [each.name for each in own]
    if own_names != names and set(own_names) == set(names):
        return ".transpose(*x.dims)"
    if len(own) != len(theirs):
        theirs = [theirs[axis or 0]]
    for mine, other in zip(own, theirs, strict=False):
        if _is_reordered(mine.labels, other.labels):
            of_data = f"indexes[{other.name!r}]" if hasattr(type(data), "dims") else other.name
            if hasattr(type(option), "dims"):
                return f".reindex({{{mine.name!r}: x.{of_data}}})"
            return f".reindex({mine.name}=x.{of_data})"
    return ""


def _arrays(name: str, option: Any) -> Iterator[tuple[str, Any]]:
    """Yield the arrays in an option: itself, both ends of a window, or tables of covariates."""
    if isinstance(option, Mapping):
        for key, part in option.items():
            yield from _arrays(f"{name}[{key!r}]", part)
    elif name == "window" and isinstance(option, tuple | list):
        yield from ((f"{name}[{i}]", end) for i, end in enumerate(option))
    else:
        yield name, option


def warn_of_labels(data: Any, axis: Axis, /, **options: Any) -> None:
    """Warn of options that have the labels of the data in another order."""
    position = as_axis(data, axis)
    warn_once(
        *(
            f"{name} has the labels of the data in another order, but is paired with them by "
            f"position. With x the data, align it by {call}. If the positions are right, pass its "
            ".to_numpy()."
            for option in options.items()
            for name, array in _arrays(*option)
            if (call := _alignment(data, array, position))
        )
    )


def warn_of_sample_labels(batch: Batch, **options: Any) -> None:
    """Warn of options that are labelled like the samples of a batch, but apply to all of them."""
    for name, option in options.items():
        labels = [each.labels for each in _axes(option) if each.labels is not None]
        # A RangeIndex is what a Series has when nobody has labelled it.
        labels = [set(each) for each in labels if type(each).__name__ != "RangeIndex"]
        if any(own is not None and len(own) > 1 and set(own) in labels for own in batch.labels):
            warn_once(
                f"{name} is labelled like the samples, but every sample is fitted at each of its "
                f"values. To give each sample its own, pass {name}=truncdist.per_sample({name}). "
                "To keep this, pass its .to_numpy()."
            )
