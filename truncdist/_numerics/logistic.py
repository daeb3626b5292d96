"""Logistic regression with weights, by Newton's method."""

from typing import NamedTuple

import numpy as np
from scipy import special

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


def _orthonormal(columns: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Return a design of ones and orthonormal columns, and the map from its coefficients."""
    share = weight / weight.sum()
    mean = share @ columns
    inverse = np.linalg.inv(np.linalg.qr(np.sqrt(share)[:, None] * (columns - mean), mode="r"))
    to_own = np.block([[np.ones((1, 1)), -mean @ inverse], [np.zeros((len(mean), 1)), inverse]])
    return np.column_stack([np.ones(len(weight)), (columns - mean) @ inverse]), to_own


def logistic(columns: Floats, event: Floats, weight: Floats) -> Logistic:
    """Regress events, each a share from 0 to 1, on `columns` of shape (observations, covariates).

    There is no maximum if the columns are collinear, or separate the events from the rest.
    """

    def loglik(logit: Floats) -> Floats:
        return np.asarray(weight @ (special.log_expit(logit) - (1 - event) * logit))

    if not (weight @ event > 0 and weight @ (1 - event) > 0):
        return Logistic.unknown(columns.shape[1])
    estimate = np.zeros(columns.shape[1] + 1)
    estimate[0] = special.logit(weight @ event / weight.sum())
    try:
        design, to_own = _orthonormal(columns, weight)
        constant = height = loglik(design @ estimate)
        for _ in range(_ITERATIONS):
            chance, rest = special.expit(design @ estimate), special.expit(-design @ estimate)
            information = design.T * (weight * chance * rest) @ design
            factor = np.linalg.inv(np.linalg.cholesky(information)).T
            step = factor @ factor.T @ (weight * (event * rest - (1 - event) * chance) @ design)
            if np.abs(design @ step).max() < _TOLERANCE:
                return Logistic(to_own @ (estimate + step), to_own @ factor, height - constant)
            for _ in range(_HALVINGS):
                # Near the maximum, rounding hides the gain.
                if (higher := loglik(design @ (estimate + step))) >= height * (1 + 1e-12):
                    break
                step = step / 2
            estimate, height = estimate + step, higher
    except np.linalg.LinAlgError:
        pass
    return Logistic.unknown(columns.shape[1])
