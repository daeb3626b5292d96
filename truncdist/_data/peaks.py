"""The peaks that declustering leaves of a series, and their place in it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partialmethod
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from truncdist._dates import Dates
from truncdist._input import Bools, Floats, Ints

# Peaks are seldom taken from fewer years than this.
_SHORT_RECORD = 5
# The steps in a year: months, weeks, working days, and whole days down to minutes.
_CALENDAR = np.r_[
    12, 52, 250, 252, 260, 365.25 * np.array([1, 2, 4, 8, 24, 48, 96, 144, 288, 1440])
]


def _is_calendar(rate: Floats) -> Bools:
    return np.asarray((np.abs(rate[..., None] / _CALENDAR - 1) < 0.005).any(axis=-1))


@dataclass(frozen=True, eq=False)
class Source:
    """Where some peaks lie in their series. Rows are positions in the caller's series."""

    weight: Floats
    """How many times each row counts: 0 if its value is missing."""
    rows: Ints
    """The row of each peak."""
    members: Ints
    """The rows of all exceedances, in order of time."""
    starts: Ints
    """Where each cluster starts among those."""
    dates: Dates | None
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    """Those that a fit was given for each row."""

    @property
    def size(self) -> int:
        """The number of values in the series."""
        return round(float(self.weight.sum()))

    @property
    def others(self) -> int:
        """The number of those that are no peak."""
        return self.size - round(float(self.weight[self.rows].sum()))

    def other_rows(self, names: Sequence[str]) -> tuple[Floats, Floats]:
        """Return these covariates, as columns, and the weights of the rows that are no peak."""
        table = np.column_stack([self.covariates[name] for name in names])
        kept = (self.weight > 0) & ~np.isnan(table).any(axis=1)
        kept[self.rows] = False
        return table[kept], self.weight[kept]

    def time_of_each(self) -> Floats:
        """Return each row's part of the record, in years if it has dates and otherwise in rows."""
        return np.where(self.weight > 0, 1.0 if self.dates is None else self.dates.years_of_each, 0)

    def time_until_peaks(self) -> Floats:
        order = np.arange(len(self.weight)) if self.dates is None else self.dates.order
        clock = np.zeros(len(self.weight))
        clock[order] = np.cumsum(self.time_of_each()[order])
        return clock[self.rows]


@dataclass(frozen=True, eq=False)
class Peaks:
    """The largest value of each cluster; the result of `decluster`. Every tail function takes it.

    A comparison such as ``peaks == 50`` has a flag for each peak. In a fit, `censored`, `weights`,
    `window` and `covariates` may have a value for each peak, or for each row of the series.

    Attributes
    ----------
    values : ndarray
        The peaks, in order of time.
    index : pandas.Index or ndarray
        Their labels in a pandas or xarray series, and otherwise their positions.
    run : int or time span
        The longest gap within a cluster, as given or as estimated.
    duration : float or None
        The years under observation, if they are known.
    threshold : float
        The level above which clusters were formed. A fit cannot start below it.
    name : str or None
        The series' own name.
    """

    values: Floats
    index: Any
    run: Any
    duration: float | None
    threshold: float
    name: str | None
    _source: Source

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype)

    def _compare(self, compare: np.ufunc, other: object) -> Any:
        is_numeric = np.asarray(other).dtype.kind in "iuf" and not isinstance(other, Peaks)
        return compare(self.values, other) if is_numeric else NotImplemented

    __eq__, __ne__ = partialmethod(_compare, np.equal), partialmethod(_compare, np.not_equal)
    __lt__, __le__ = partialmethod(_compare, np.less), partialmethod(_compare, np.less_equal)
    __gt__, __ge__ = partialmethod(_compare, np.greater), partialmethod(_compare, np.greater_equal)
    __hash__ = object.__hash__

    def _counts_series(self, rate: Floats, years: float | None) -> Bools:
        """Mark the rates that count the values of the series in a year, and not its peaks."""
        peaks, size = len(self), self._source.size
        if years is not None:
            return np.asarray((rate * years > np.sqrt(peaks * size)) & (rate * years > 1.5 * peaks))
        suspect = _is_calendar(rate) | (peaks / rate < _SHORT_RECORD)
        return np.asarray(suspect & ~_is_calendar(rate * size / peaks) & (size > 1.5 * peaks))

    def _rate_warning(self, rate: Floats, years: float | None, takes_duration: bool) -> str:
        """Check the rates given to a fit whose probabilities are per cluster."""
        if not (wrong := rate[self._counts_series(rate, years) & (rate != 1)]).size:
            return ""
        length = years or self._source.size / wrong[0]
        remedy = "Leave rate out." if years else f"Give the fit duration={length:.4g}, and no rate."
        return (
            f"The rate of {wrong[0]:.5g} seems to be that of the series, but the fit is of its "
            f"{len(self):,} peaks, so rate counts the clusters in a year. "
            + (remedy if takes_duration else f"Pass rate={len(self) / length:.4g}.")
        )

    @property
    def _note(self) -> str:
        return (
            f"Probabilities are per cluster, not per value: these are the {len(self):,} peaks of "
            f"{self._source.size:,} values."
        )

    def __repr__(self) -> str:
        years = "" if self.duration is None else f" in {self.duration:.4g} years"
        return f"<{len(self):,} peaks above {self.threshold:g}{years}, run={self.run}>"
