"""From options with a value for each row of a series to those of its peaks.

Whatever has another length is passed on as it is, to be checked against the peaks.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from truncdist._data.covariate_input import as_indicators, covariate_tables
from truncdist._data.links import EXCEEDANCE
from truncdist._data.peaks import Peaks
from truncdist._dates import index_of
from truncdist._input import Floats, first_where


def of_series(peaks: Peaks, option: Any, name: str) -> Floats | None:
    """Return the numbers of an option that has the series' length, and otherwise None."""
    rows = len(peaks._source.weight)
    if np.shape(option) not in ((rows,), (rows, 1)):
        return None
    if rows == len(peaks) and (np.diff(peaks._source.rows) < 0).any():
        raise ValueError(
            f"{name} may be in the order of the series or of its peaks, since every row is a peak. "
            "Sort the series by date before declustering, and this option with it."
        )
    index, labels = index_of(option), peaks.index
    comparable = index is not None and hasattr(labels, "isin") and labels.isin(index).all()
    if comparable and not index[peaks._source.rows].equals(labels):
        raise ValueError(
            f"{name} has the labels of the series in another order. Align it first, with "
            ".reindex(series.index)."
        )
    return as_indicators(option, name).ravel()


def at_peaks(peaks: Peaks, option: Any, name: str) -> Any:
    """Give each peak the value of its own row."""
    values = of_series(peaks, option, name)
    return option if values is None else values[peaks._source.rows]


def flags_of_peaks(peaks: Peaks, censored: Any) -> Any:
    """A peak is censored if any value of its cluster is, since that one may have been higher."""
    if (flags := of_series(peaks, censored, "censored")) is None:
        return censored
    return np.maximum.reduceat(flags[peaks._source.members], peaks._source.starts)


def window_of_peaks(peaks: Peaks, window: Any) -> Any:
    if not isinstance(window, tuple | list):
        return window
    return tuple(at_peaks(peaks, end, "window") for end in window)


def with_covariates(peaks: Peaks, covariates: Any) -> tuple[Peaks, Any]:
    """Return peaks that remember the covariates of their series, and the peaks' own."""
    tables, kept = covariate_tables(covariates), {}
    for table in tables.values():
        for name, column in table.items():
            if (values := of_series(peaks, column, f"The covariate {name!r}")) is not None:
                kept[name], table[name] = values, values[peaks._source.rows]
    return replace(peaks, _source=replace(peaks._source, covariates=kept)), tables or covariates


def check_series_has(peaks: Peaks, names: tuple[str, ...], nan_policy: str) -> None:
    """Refuse covariates of the chance of a peak that are not known for each row of the series."""
    source = peaks._source
    for name in names:
        if name not in source.covariates:
            raise ValueError(
                f'How often peaks come shows only in the whole series. For "{EXCEEDANCE}", give '
                f"the covariate {name!r} a value for each of its {len(source.weight):,} rows."
            )
        values = np.where(source.weight > 0, source.covariates[name], 0.0)
        if (bad := np.isinf(values) | (np.isnan(values) & (nan_policy == "raise"))).any():
            raise ValueError(
                f"The covariate {name!r} has {values[bad][0]}{first_where(bad)[1]}. Correct it, or "
                "make the series' value there NaN."
            )


def with_weights(peaks: Peaks, weights: Any) -> Peaks:
    """Weigh the series. Rows of zero weight leave the record, and take their time with them."""
    if (values := of_series(peaks, weights, "weights")) is None:
        return peaks
    if (bad := (values < 0) | np.isinf(values)).any():
        raise ValueError(f"weights has {values[bad][0]:g}. A weight is finite, and not negative.")
    source = replace(peaks._source, weight=peaks._source.weight * np.nan_to_num(values))
    share = float(source.time_of_each().sum() / peaks._source.time_of_each().sum())
    return replace(peaks, duration=(peaks.duration or 0) * share or None, _source=source)
