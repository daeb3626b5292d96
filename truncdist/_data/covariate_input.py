"""From what a caller passes as ``covariates``, or to ``given``, to checked columns."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from truncdist._data.links import Columns, Link, Links
from truncdist._input import Floats, as_checked, as_floats
from truncdist._results.questions import INTERCEPT

_FORM = 'as in {"xi": {"time": t}}. A DataFrame may stand for the inner mapping.'


def as_indicators(values: Any, name: str) -> Floats:
    """Read numbers, among which true and false stand for 1 and 0."""
    array = np.asanyarray(values) if not isinstance(values, list | tuple) else np.array(values, "O")
    if array.dtype.kind == "b":
        return as_floats(array.astype(np.float64), name)
    if array.dtype.kind == "O":
        plain = np.frompyfunc(lambda v: int(v) if isinstance(v, bool | np.bool_) else v, 1, 1)
        return as_floats(plain(array), name)
    return as_floats(array, name)


def _named_columns(parameter: object, table: Any) -> dict[str, Any]:
    names = list(table if isinstance(table, Mapping) else getattr(table, "columns", ()))
    if not names:
        raise TypeError(f"covariates must give {parameter!r} one or more named columns, {_FORM}")
    words = list(map(str, names))
    if INTERCEPT in words:
        raise ValueError(
            f'The covariates of {parameter} have a column "{INTERCEPT}". Leave it out or rename '
            "it; an intercept is always included."
        )
    if len(set(words)) < len(words):
        raise ValueError(f"The covariates of {parameter} have two columns of one name: {words}.")
    return {str(name): table[name] for name in names}


def covariate_tables(covariates: object) -> dict[str, dict[str, Any]]:
    """Return each parameter's columns by name, as they were given."""
    if covariates is None:
        return {}
    if not isinstance(covariates, Mapping):
        raise TypeError(f"covariates must map each parameter to its columns, {_FORM}")
    return {parameter: _named_columns(parameter, table) for parameter, table in covariates.items()}


def read_covariates(
    covariates: object, align: Callable[[Floats, str], Floats]
) -> tuple[Links, Columns]:
    """Return the links and their columns, each laid out like the data by `align`."""
    links, known = [], dict[str, Floats]()
    for parameter, table in covariate_tables(covariates).items():
        links.append(Link(parameter, tuple(table)))
        for name, values in table.items():
            what = f"The covariate {name!r}"
            column = align(as_indicators(values, what), what)
            if np.isinf(column).any():
                raise ValueError(f"{what} has an infinite value. Correct it.")
            if not np.array_equal(known.setdefault(name, column), column, equal_nan=True):
                raise ValueError(
                    f"{what} has different values for two parameters. Give each its own name."
                )
    return tuple(links), tuple(known[name] for link in links for name in link.columns)


def read_given(links: Links, values: Mapping[str, object]) -> tuple[float, ...]:
    """Return the value of each slope's covariate."""
    names = [name for link in links for name in link.columns]
    if set(values) != set(names):
        raise TypeError(
            f"given() needs a value for each covariate, and no others: "
            f"{', '.join(dict.fromkeys(names))}. It got {', '.join(values) or 'none'}."
        )
    found = {
        name: as_checked(as_indicators(value, name), name, np.isfinite, "finite")
        for name, value in values.items()
    }
    return tuple(float(found[name]) for name in names)
