"""One series in order of time, and the peaks that declustering leaves of it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from truncdist._dates import YEAR, Dates
from truncdist._input import Floats, Ints, as_samples, first_where


@dataclass(frozen=True, eq=False)
class Series:
    """The values that are present, earliest first."""

    values: Floats
    rows: Ints
    """Their positions in the caller's data."""
    ranks: Ints
    """Their positions in order of time, missing values included."""
    dates: Dates | None

    @classmethod
    def of(cls, data: Any, nan_policy: str) -> Series:
        if isinstance(data, Peaks):
            raise TypeError("These are peaks, whose gaps are lost. Pass the whole series.")
        if getattr(data, "shape", ())[1:] not in ((), (1,)):
            raise ValueError("series must be one column. Pass each station's series in turn.")
        values, dates = as_samples(data, "series", nan_policy=nan_policy), Dates.of(data)
        if dates is not None and not dates.complete:
            where = first_where(np.isnan(dates.seconds))[1]
            raise ValueError(
                f"series has a missing date (NaT){where}. Correct it, or drop its row."
            )
        order = np.arange(len(values)) if dates is None else dates.order
        ranks = np.flatnonzero(~np.isnan(values[order]))
        return cls(values[order[ranks]], order[ranks], ranks, dates)

    def years(self) -> float:
        """Return the time under observation, or 0 if there are no dates to tell it."""
        if self.dates is None:
            return 0.0
        self.dates.warn_if_filtered()
        return float(self.dates.spans[self.ranks].sum() / YEAR)

    def exceedances(self, threshold: float, least: int) -> Ints:
        """Return the positions in `values` of those above the threshold."""
        positions = np.flatnonzero(self.values > threshold)
        if len(positions) < least:
            raise ValueError(
                f"Too few points: {len(positions)} of {len(self.values):,} values exceed "
                f"{threshold:g}, where at least {least} must. Lower the threshold."
            )
        return positions


@dataclass(frozen=True, eq=False)
class Peaks:
    """The largest value of each cluster; the result of `decluster`. Every tail function takes it.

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
    _observations: int

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype)

    def __repr__(self) -> str:
        years = "" if self.duration is None else f" in {self.duration:.4g} years"
        return f"<{len(self):,} peaks above {self.threshold:g}{years}, run={self.run}>"
