"""The nonparametric distribution of randomly truncated data (Gardes and Stupfler 2015)."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._data.wording import about
from truncdist._input import Floats, Ints, as_known, as_probabilities
from truncdist._numerics.resampling import Resampling, check_request
from truncdist._results.estimate import Bounds, Estimate, Quantity
from truncdist.tail._data.samples import Samples


class ReverseHazard:
    """``-log F`` of one right-truncated sample, as a step function of y."""

    def __init__(self, y: Floats, t: Floats) -> None:
        ascending, self.t = np.sort(y[~np.isnan(y)]), np.sort(t[~np.isnan(t)])
        self.y = ascending[::-1]
        # Closed on both sides, so that a pair is always at risk at its own y.
        at_risk = np.searchsorted(ascending, self.y, "right") - np.searchsorted(self.t, self.y)
        self.jumps = 1 / at_risk
        # Entry j of each of these sums over the j largest values.
        self.total = np.append(0.0, np.cumsum(self.jumps))
        self.deviation = np.sqrt(np.append(0.0, np.cumsum(self.jumps**2)))

    def above(self, y: Floats) -> Ints:
        """Count the observations above y."""
        return np.searchsorted(-self.y, -y)

    def rank(self, hazard: Floats, total: Floats | None = None) -> Ints:
        """Return the rank of the least observation at which `total` is at most `hazard`."""
        count = np.searchsorted(self.total if total is None else total, hazard, "right") - 1
        return np.clip(count, 0, len(self.y) - 1)

    def band(self, z: float) -> Floats:
        """Return a pointwise bound on `total`, z standard errors up on the log scale."""
        # Above the maximum the sum is empty; its bound is that of a Poisson count of zero.
        empty = -self.total[1] * special.log_ndtr(-z) if z > 0 else 0.0
        return np.append(empty, self.total[1:] * np.exp(z * self.deviation[1:] / self.total[1:]))

    def drawn(self) -> tuple[float, float, Floats]:
        """Estimate how many pairs there were before truncation.

        Each pair stands for ``1 / F(t)`` of them. Returns their sum, its variance, and its
        covariance with each entry of `total`, whose jumps have independent errors.
        """
        weights = np.exp(self.total[self.above(self.t)])
        # A jump at y raises the weights of the pairs whose t is below it.
        moved = np.append(0.0, np.cumsum(weights))[np.searchsorted(self.t, self.y)] * self.jumps
        variance = moved @ moved + len(weights) * np.var(weights)
        return float(weights.sum()), float(variance), np.append(0.0, np.cumsum(moved * self.jumps))


def tied_limits(y: Samples, t: Samples, left: bool) -> str:
    """Warn if a y seems unable to equal its own t, and ties with others then move the law."""
    sign, found = -1 if left else 1, {}
    for sample, (values, limits) in enumerate(zip(sign * y.values, sign * t.values, strict=True)):
        if (values == limits).any() or not np.isin(values, limits).any():
            continue
        shift = float(f"{np.nanmin(limits - values) / 1000:.1g}")
        closed, opened = ReverseHazard(values, limits), ReverseHazard(values, limits - shift)
        if (opened.total - closed.total > closed.deviation / 2).any():
            found[sample] = shift
    if not found:
        return ""
    sentence = (
        "a pair counts as at risk where other values tie with its t. But no y equals its own t. If "
        "none could, that moves the law of y by over half a standard error: pass "
        f"t {'+' if left else '-'} {min(found.values()):g}."
    )
    return about(y.names, np.array(list(found)), sentence)


class _Stepwise(Quantity):
    """A quantity read off each sample's step function, or off its band at z standard errors."""

    # It has neither a k nor a model, so its robust interval is the same one.
    methods = ("wald", "robust")

    def __init__(self, name: str, law: EmpiricalLaw, at: Floats, upper: bool) -> None:
        check_request(len(law._hazards) * at.size, name, "Ask for fewer at once.")
        self.name, self._law, self._at = name, law, at
        # The step function is that of the mirror image if the truncation is on the left.
        self._beyond = upper == (law._sign > 0)
        self.value = self._each(self._read, 0.0)

    @abstractmethod
    def _read(self, hazard: ReverseHazard, z: float) -> Floats: ...

    @abstractmethod
    def _error(self, hazard: ReverseHazard) -> Floats: ...

    @np.errstate(all="ignore")
    def _each(self, function: Callable[..., Floats], *args: float) -> Floats:
        missing = np.full(self._at.shape, np.nan)
        rows = [function(each, *args) if each.y.size else missing for each in self._law._hazards]
        return np.reshape(rows, self._law._batch + self._at.shape)

    def standard_error(self) -> Floats:
        se = self._each(self._error)
        return np.where((se > 0) & (se < np.inf), se, np.nan)

    def limits(self, method: str, miss: float, resampling: Resampling) -> Bounds:
        z = float(special.ndtri(miss))
        one, other = self._each(self._read, z), self._each(self._read, -z)
        return np.minimum(one, other), np.maximum(one, other)


class _Probability(_Stepwise):
    def _count(self, hazard: ReverseHazard) -> Ints:
        # Mirrored, P(Y <= x) must count the values equal to x.
        return hazard.above(self._at if self._law._sign > 0 else np.nextafter(-self._at, -np.inf))

    def _read(self, hazard: ReverseHazard, z: float) -> Floats:
        total = hazard.band(z)[self._count(hazard)]
        return -np.expm1(-total) if self._beyond else np.exp(-total)

    def _error(self, hazard: ReverseHazard) -> Floats:
        count = self._count(hazard)
        return np.asarray(np.exp(-hazard.total[count]) * hazard.deviation[count])

    def range(self) -> Bounds:
        return np.asarray(0.0), np.asarray(1.0)


class _Quantile(_Stepwise):
    def _read(self, hazard: ReverseHazard, z: float) -> Floats:
        target = -np.log1p(-self._at) if self._beyond else -np.log(self._at)
        band = np.maximum.accumulate(hazard.band(z))
        level = hazard.y[hazard.rank(target, band)]
        if z > 0:
            level = np.where(target < band[0], np.inf, level)
        elif z < 0:
            level = np.where(target >= band[-1], -np.inf, level)
        return self._law._sign * level

    def _error(self, hazard: ReverseHazard) -> Floats:
        return np.abs(self._read(hazard, 1.0) - self._read(hazard, -1.0)) / 2

    def range(self) -> Bounds:
        return np.asarray(-np.inf), np.asarray(np.inf)


class EmpiricalLaw:
    """The nonparametric law of y before truncation; ``fit.empirical``. It does not depend on k.

    For right truncation, ``-log F(x)`` sums ``1 / #{y_j <= y_i <= t_j}`` over the ``y_i > x``, and
    its variance sums the squares. Left truncation is the mirror image. Intervals are pointwise.
    A quantile's interval inverts them, and its standard error is half the width of the interval
    at one standard error. A result's shape is the batch's, then the argument's.
    """

    def __init__(self, y: Floats, t: Floats, batch: tuple[int, ...], left: bool) -> None:
        self._sign, self._batch = -1 if left else 1, batch
        self._hazards = [
            ReverseHazard(self._sign * a, self._sign * b) for a, b in zip(y, t, strict=True)
        ]

    def cdf(self, x: ArrayLike) -> Estimate:
        """The probability of a value at or below `x`."""
        return Estimate(_Probability("empirical.cdf", self, as_known(x, "x"), upper=False))

    def sf(self, x: ArrayLike) -> Estimate:
        """The probability of a value above `x`."""
        return Estimate(_Probability("empirical.sf", self, as_known(x, "x"), upper=True))

    def ppf(self, p: ArrayLike) -> Estimate:
        """The observed value at which `cdf` reaches `p`."""
        return Estimate(_Quantile("empirical.ppf", self, as_probabilities(p), upper=False))

    def isf(self, p: ArrayLike) -> Estimate:
        """The observed value at which `sf` falls to `p`: the paper's intermediate quantile."""
        return Estimate(_Quantile("empirical.isf", self, as_probabilities(p), upper=True))
