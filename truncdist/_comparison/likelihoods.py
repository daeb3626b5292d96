"""The part of a fit that can be compared: its likelihood of all the values that it fits."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from truncdist._input import Floats, Ints
from truncdist._mle.fitted import GeneralFitted
from truncdist._mle.solution import Solution
from truncdist._results.fit import Fit, LikelihoodFit
from truncdist._status import Status
from truncdist.tail._general.estimates import GeneralEstimates
from truncdist.tail._intervals.fitted import ThresholdFitted, aic
from truncdist.tail._model.model import PointEstimates

Compared: TypeAlias = ThresholdFitted | GeneralFitted


def fitted_of(fit: object, name: str) -> Compared:
    """Return what lies behind a fit: with its covariates, if `given` has set them."""
    if not isinstance(fit, Fit):
        raise TypeError(f"{name} must be a fit from td.tail or td.mle, not {type(fit).__name__}.")
    if not isinstance(fit, LikelihoodFit) or not fit._features().has_likelihood:
        raise TypeError(
            f"{name} has no likelihood to compare: it is a {fit._features().title}. Use a method "
            'that maximises one, such as tail.hill, tail.gpd or tail.epd(method="mle").'
        )
    fitted = (fit._regression or fit)._fitted
    assert isinstance(fitted, Compared)
    if getattr(fitted.model, "trim", 1) > 1:
        raise ValueError(
            f"{name} is trimmed, so it leaves out the values that tell how the tail ends. Fit it "
            "with trim=1."
        )
    return fitted


def has_maximum(solution: Solution) -> Any:
    """Return where the general engine reached a peak, or a finite limit of the likelihood."""
    return solution.bounded & (solution.status != Status.NOT_CONVERGED)


def _tail_parameters(found: PointEstimates) -> int:
    return int(len(found.model.free) + found.model.truncated)


def tail_loglik(found: PointEstimates) -> Floats:
    """Return each row's greatest log-likelihood of all k values, or NaN if it has none."""
    loglik = _tail_parameters(found) - aic(found) / 2
    if isinstance(found, GeneralEstimates):
        return np.where(has_maximum(found.solution)[found.rows], loglik, np.nan)
    return loglik


def whole_loglik(fitted: Compared) -> Floats:
    """Return the log-likelihood behind each row's AIC, or NaN where that is no maximum."""
    if isinstance(fitted, GeneralFitted):
        return np.where(has_maximum(fitted.solution), fitted.loglik(), np.nan)
    return np.asarray(fitted.in_use(lambda each: tail_loglik(each.estimates)))


def parameter_count(fitted: Compared) -> Ints:
    """Return each row's number of estimated parameters, of which a cut is one."""
    ones = np.ones(len(fitted.status), dtype=np.int64)
    if isinstance(fitted, GeneralFitted):
        return ones * len(fitted.free)
    return np.asarray(fitted.in_use(lambda each: ones * _tail_parameters(each.estimates)))
