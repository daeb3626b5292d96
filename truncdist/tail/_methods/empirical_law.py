"""The nonparametric distribution of randomly truncated data (Gardes and Stupfler 2015)."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._data.wording import about
from truncdist._input import Floats, Ints, as_known, as_probabilities
from truncdist._numerics.resampling import Resampling, check_request
from truncdist._results.estimate import Estimate, Quantity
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

    def __init__(
        self,
        name: str,
        law: EmpiricalLaw,
        read: Callable[..., Floats],
        spread: Callable[[ReverseHazard], Floats],
        shape: tuple[int, ...],
        bounds: tuple[float, float],
    ) -> None:
        self.name, self._law, self._read, self._spread = name, law, read, spread
        self._shape, self._bounds = shape, bounds
        check_request(len(law._hazards) * math.prod(shape), name, "Ask for fewer at once.")
        self.value = self._each(partial(read, z=0.0))

    def _each(self, function: Callable[[ReverseHazard], Floats]) -> Floats:
        missing = np.full(self._shape, np.nan)
        with np.errstate(all="ignore"):
            rows = [function(each) if each.y.size else missing for each in self._law._hazards]
        return np.reshape(rows, self._law._batch + self._shape)

    def standard_error(self) -> Floats:
        se = self._each(self._spread)
        return np.where((se > 0) & (se < np.inf), se, np.nan)

    def range(self) -> tuple[Floats, Floats]:
        return np.asarray(self._bounds[0]), np.asarray(self._bounds[1])

    def limits(self, method: str, miss: float, resampling: Resampling) -> tuple[Floats, Floats]:
        z = float(special.ndtri(miss))
        one, other = self._each(partial(self._read, z=z)), self._each(partial(self._read, z=-z))
        return np.minimum(one, other), np.maximum(one, other)


def _probability(x: Floats, beyond: bool, hazard: ReverseHazard, z: float) -> Floats:
    total = hazard.band(z)[hazard.above(x)]
    return -np.expm1(-total) if beyond else np.exp(-total)


def _probability_error(x: Floats, hazard: ReverseHazard) -> Floats:
    count = hazard.above(x)
    return np.asarray(np.exp(-hazard.total[count]) * hazard.deviation[count])


def _quantile(target: Floats, sign: int, hazard: ReverseHazard, z: float) -> Floats:
    band = np.maximum.accumulate(hazard.band(z))
    level = hazard.y[hazard.rank(target, band)]
    if z > 0:
        level = np.where(target < band[0], np.inf, level)
    elif z < 0:
        level = np.where(target >= band[-1], -np.inf, level)
    return sign * level


def _quantile_error(target: Floats, hazard: ReverseHazard) -> Floats:
    return (_quantile(target, 1, hazard, 1.0) - _quantile(target, 1, hazard, -1.0)) / 2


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

    def _probability(self, name: str, x: ArrayLike, upper: bool) -> Estimate:
        at = self._sign * as_known(x, "x")
        if self._sign < 0:
            # Mirrored, P(Y <= x) must count the values equal to x.
            at = np.nextafter(at, -np.inf)
        read = partial(_probability, at, upper == (self._sign > 0))
        spread = partial(_probability_error, at)
        return Estimate(_Stepwise(name, self, read, spread, at.shape, (0.0, 1.0)))

    def _quantile(self, name: str, p: ArrayLike, upper: bool) -> Estimate:
        p = as_probabilities(p)
        with np.errstate(divide="ignore"):
            target = -np.log1p(-p) if upper == (self._sign > 0) else -np.log(p)
        read, spread = partial(_quantile, target, self._sign), partial(_quantile_error, target)
        return Estimate(_Stepwise(name, self, read, spread, p.shape, (-np.inf, np.inf)))

    def cdf(self, x: ArrayLike) -> Estimate:
        """The probability of a value at or below `x`."""
        return self._probability("empirical.cdf", x, upper=False)

    def sf(self, x: ArrayLike) -> Estimate:
        """The probability of a value above `x`."""
        return self._probability("empirical.sf", x, upper=True)

    def ppf(self, p: ArrayLike) -> Estimate:
        """The observed value at which `cdf` reaches `p`."""
        return self._quantile("empirical.ppf", p, upper=False)

    def isf(self, p: ArrayLike) -> Estimate:
        """The observed value at which `sf` falls to `p`: the paper's intermediate quantile."""
        return self._quantile("empirical.isf", p, upper=True)
