"""`extremal_index`: how strongly the exceedances of a series cluster."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Floats, as_checked, as_count, choice
from truncdist._numerics.resampling import Resampling
from truncdist._results.estimate import Bounds, Estimate, Quantity
from truncdist.tail._data.clusters import Intervals, KGaps
from truncdist.tail._data.series import Series


class _ExtremalIndex(Quantity):
    name = "extremal_index"

    def __init__(
        self, found: Sequence[Intervals | KGaps], shape: tuple[int, ...], method: str
    ) -> None:
        self._found, self.methods = found, (method,)
        self.value = np.reshape([each.value for each in found], shape)

    def standard_error(self) -> Floats:
        return np.reshape([each.se for each in self._found], self.value.shape)

    def range(self) -> Bounds:
        return np.zeros(self.value.shape), np.ones(self.value.shape)

    def limits(self, method: str, miss: float, resampling: Resampling) -> Bounds:
        found = [each.bounds(-special.ndtri(miss)) for each in self._found]
        bounds = np.reshape(found, (*self.value.shape, 2))
        return bounds[..., 0], bounds[..., 1]


def extremal_index(
    series: ArrayLike,
    threshold: ArrayLike,
    *,
    method: str = "intervals",
    run: int | None = None,
    nan_policy: str = "omit",
) -> Estimate:
    """Estimate the extremal index: 1 over the mean number of exceedances in a cluster.

    It is 1 if high values come singly. Gaps between exceedances count the steps of the series'
    usual spacing, without its missing values, outages, weekends and off-seasons.

    Parameters
    ----------
    series : array_like
        A pandas or xarray series with dates is put in order of time. Anything else must be in that
        order already, and be the whole record, not only its exceedances.
    threshold : float or array of float
        The level above which a value is an exceedance. The result has its shape.
    method : {"intervals", "kgaps"}
        The estimator of Ferro and Segers, with a normal interval for its logarithm; or that of
        Süveges and Davison, with a likelihood interval that is widened for the estimated share of
        exceedances and for clusters that merge by chance.
    run : int, optional
        The K of ``"kgaps"``: the longest gap within a cluster. It is 1 by default.
    nan_policy : {"omit", "raise"}
        Whether missing values are allowed for, or are an error.

    References
    ----------
    Ferro, C. A. T. and Segers, J. (2003). Inference for clusters of extreme values.

    Süveges, M. and Davison, A. C. (2010). Model misspecification in peaks over threshold analysis.

    Examples
    --------
    >>> import numpy as np, truncdist as td
    >>> z = np.random.default_rng(1).random(200_000)
    >>> in_pairs = np.maximum(z[1:], z[:-1])
    >>> round(td.tail.extremal_index(in_pairs, 0.99).value, 1)
    0.5
    """
    kgaps = choice(method, "method", ("intervals", "kgaps")) == "kgaps"
    if run is not None and not kgaps:
        raise ValueError('run belongs to method="kgaps". The intervals estimator needs none.')
    longest = 1 if run is None else as_count(run, "run")
    levels = as_checked(threshold, "threshold", np.isfinite, "finite")
    record, found = Series.of(series, nan_policy), list[Intervals | KGaps]()
    for level in levels.flat:
        at, size = record.gaps_above(level, least=2)
        found.append(KGaps.of(at, size, longest) if kgaps else Intervals.of(np.diff(at)))
    return Estimate(_ExtremalIndex(found, levels.shape, "profile" if kgaps else "wald"))
