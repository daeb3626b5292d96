"""Logistic regression with weights, by Newton's method."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from truncdist._data.links import Standardization
from truncdist._input import Floats

_ITERATIONS, _HALVINGS = 50, 30
# The largest change in a logit at which Newton's method stops.
_TOLERANCE = 1e-8


class Logistic(NamedTuple):
    """A fitted regression, which is NaN if its likelihood has no maximum."""

    coefficients: Floats
    """The intercept, and a slope for each column."""
    error_factor: Floats
    """Times its own transpose, it is their covariance."""
    gain: Floats
    """The log-likelihood, less that of a constant probability."""

    @classmethod
    def unknown(cls, slopes: int) -> "Logistic":
        table = np.full((slopes + 1, slopes + 1), np.nan)
        return cls(table[0], table, table[0, 0])


def _loglik(logit: Floats, event: Floats, weight: Floats) -> float:
    return float(weight @ (special.log_expit(logit) - (1 - event) * logit))


def _maximum(logit: Floats, design: Floats, event: Floats, weight: Floats) -> Logistic:
    """Add the best sum of the columns of `design` to some logits. The gain is over those."""
    estimate = np.zeros(design.shape[1])
    start = height = _loglik(logit, event, weight)
    for _ in range(_ITERATIONS):
        chance, rest = special.expit(logit), special.expit(-logit)
        try:
            factor = np.linalg.inv(
                np.linalg.cholesky(design.T * (weight * chance * rest) @ design)
            ).T
        except np.linalg.LinAlgError:
            break
        step = factor @ factor.T @ (weight * (event * rest - (1 - event) * chance) @ design)
        if np.abs(design @ step).max() < _TOLERANCE:
            return Logistic(estimate + step, factor, np.asarray(height - start))
        for _ in range(_HALVINGS):
            # Near the maximum, rounding hides the gain.
            if (higher := _loglik(logit + design @ step, event, weight)) >= height * (1 + 1e-12):
                break
            step = step / 2
        estimate, logit, height = estimate + step, logit + design @ step, higher
    return Logistic.unknown(design.shape[1] - 1)


def logistic(columns: Floats, event: Floats, weight: Floats) -> Logistic:
    """Regress events, each a share from 0 to 1, on `columns` of shape (observations, covariates).

    The columns must not be collinear. If they separate the events, there is no maximum.
    """
    if not (weight @ event > 0 and weight @ (1 - event) > 0):
        return Logistic.unknown(columns.shape[1])
    own = Standardization.of(tuple(columns.T[:, None]), weight[None])
    design = np.column_stack([np.ones(len(event)), own.apply(tuple(columns.T))])
    constant = special.logit(weight @ event / weight.sum())
    estimate, factor, gain = _maximum(np.full(len(event), constant), design, event, weight)
    estimate[0] += constant
    table = np.vstack([estimate, factor.T])
    table = np.array(own.coefficients(table[:, 0], table[:, 1:]))
    return Logistic(table[:, 0], table[:, 1:], gain)


class Profile:
    """The profile likelihood of one coefficient of a regression that has a maximum."""

    def __init__(
        self, fit: Logistic, place: int, columns: Floats, event: Floats, weight: Floats
    ) -> None:
        design, own = np.column_stack([np.ones(len(event)), columns]), fit.error_factor[place]
        self._value, self._se = fit.coefficients[place], np.linalg.norm(own)
        self._best, self._data = design @ fit.coefficients, (event, weight)
        # One direction of error moves the coefficient, and the others leave it as it is.
        errors = design @ fit.error_factor
        self._along, self._across = errors @ own / self._se**2, errors @ linalg.null_space([own])

    def loss(self, value: float) -> float:
        """Return the log-likelihood that is lost by holding the coefficient at `value`."""
        logit = self._best + (value - self._value) * self._along
        held = _loglik(logit, *self._data) + _maximum(logit, self._across, *self._data).gain
        return float(_loglik(self._best, *self._data) - held)

    def bound(self, z: float) -> float:
        """Return the value at which the signed root of the deviance is `z`."""

        def excess(part: float) -> float:
            return float(np.sqrt(2 * abs(self.loss(self._value + part * z * self._se))) - abs(z))

        far = 1.25
        while (beyond := excess(far)) < 0:
            far *= 2
        part = optimize.brentq(excess, 0, far, xtol=1e-6) if beyond >= 0 else np.nan
        return float(self._value + part * z * self._se)
