"""A fit by the fast solver: which rows it can take, their status, and their errors."""

from dataclasses import replace
from functools import partial

import numpy as np

from truncdist._input import Floats, Ints
from truncdist._numerics.kernels import take
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._likelihood.curve import OnCurve, best_on_curve, tangent
from truncdist.tail._likelihood.refine import put
from truncdist.tail._likelihood.shared_search import shared_search
from truncdist.tail._likelihood.surface import Surface
from truncdist.tail._model.above_maximum import above_maximum
from truncdist.tail._model.hazard_model import HazardModel
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.points import Error, LikelihoodPoint
from truncdist.tail._model.terms import fitted_sample, likelihood_data, whole_top
from truncdist.tail._model.upper_windows import with_hidden_part

# On a curve, a likelihood that levels off at a rate below this has a law as its limit.
_VANISHED = 1e-6
# A second peak that is lower by this much lies in no region with a radius of up to 6.
_FAR_BELOW = 18.0


def _with_terms(
    model: HazardModel, tails: Exceedances, top: Floats, whole: bool = False
) -> tuple[LikelihoodPoint, Floats]:
    """Return the unfitted point, and the log-likelihood that `standardize` takes away."""
    p = model.unfitted(tails, top)
    if whole:
        p = replace(p, terms=tails.k.astype(np.float64))
    if not isinstance(tails, ObservedExceedances):
        if tails.resolution is not None:
            return p, np.zeros(len(tails))
        log_slope = -np.log(p.span)
        if model.in_logarithms:
            (excess,) = tails.log_moments(1, skip=0 if whole else model.trim - 1)
            log_slope = log_slope - np.log(p.threshold) - excess
        return p, p.terms * log_slope
    terms, jacobian = np.zeros((2, len(tails)))
    for rows in tails.chunks():
        sample = fitted_sample(model, tails.take(rows), top[rows], whole)
        exact = (sample.low == sample.high) & (sample.weight > 0)
        unit = np.log(p.span[rows, None]) + (np.log(sample.low) if model.in_logarithms else 0.0)
        terms[rows], jacobian[rows] = sample.size, -np.sum(sample.weight * unit, 1, where=exact)
    return replace(p, terms=terms), jacobian


def screened(model: HazardModel, tails: Exceedances, p: LikelihoodPoint) -> Exceedances:
    """Give a status to the rows that no search could fit."""
    top, free = model.top(tails), len(model.free)
    if p.cut is not None:
        # A value that is rounded or censored must have some room below the cut.
        inexact = (tails.capped > 0) | (tails.resolution is not None)
        tails = tails.flag((top > p.cut) | (inexact & (top == p.cut)), Status.OUTSIDE_MODEL)
    if tails.resolution is not None and not model.links:
        bins = np.rint((top - tails.threshold) / tails.resolution)
        tails = tails.flag(
            (bins < free + model.truncated) | (p.terms < free), Status.TOO_FEW_POINTS
        )
    if model.truncated:
        all_tied = tails.order(tails.entries - 1) == tails.order(model.trim - 1)
        tails = tails.flag(all_tied, Status.NO_ESTIMATE)
    spread = model.standardize(p, top)
    usable = (spread > 0) & (spread < np.inf) & (tails.exact_count > 0)
    return tails.flag(~usable, Status.NO_ESTIMATE)


def _freely(
    model: HazardModel, tails: Exceedances, p: LikelihoodPoint, whole: bool
) -> tuple[LikelihoodPoint, Ints, list[Error]]:
    """Search all shapes and rates. The errors are those of one term."""
    data = partial(likelihood_data, model, tails, p, whole=whole)
    found = shared_search(model.likelihood, tails, data)
    # The Cholesky factor of the inverse observed information, the rate given the shape first.
    (of_shape, cross), (_, of_rate) = -found.hessian.transpose(1, 2, 0)
    errors = [{"rate": of_rate**-0.5}]
    if model.hazard_shape.has_shape:
        slope = -cross / of_rate
        spread = (of_shape + slope * cross) ** -0.5
        errors.append({"shape": spread, "rate": slope * spread})
    second = np.where(found.lead * p.terms < _FAR_BELOW, found.second_peak, np.nan)
    p = replace(p, shape=found.shape, rate=found.rate, mean_loglik=found.loglik, second_peak=second)
    return p, found.status, errors


def _on_curve(
    model: HazardModel, tails: Exceedances, p: LikelihoodPoint, whole: bool
) -> tuple[LikelihoodPoint, Ints, list[Error]]:
    """The same, along the curve that the fixed parameters leave."""
    found = OnCurve.empty(len(tails))
    for rows, data in likelihood_data(model, tails, p, np.flatnonzero(tails.status == 0), whole):
        surface = Surface(model.likelihood, data)
        put(found, rows, best_on_curve(surface, model.curve_of(take(p, rows))))
    status, errors = np.where(found.status == Status.OUTSIDE_MODEL, found.status, 0), []
    if model.free:
        slopes, spread = tangent(model.curve_of(p), found.position), found.information**-0.5
        status, errors = found.status, [{"shape": slopes[0] * spread, "rate": slopes[1] * spread}]
    rate = np.where((status == Status.NO_ESTIMATE) & (found.rate > _VANISHED), np.nan, found.rate)
    p = replace(p, shape=found.shape, rate=rate, mean_loglik=found.loglik, position=found.position)
    p = replace(p, second_peak=np.full(len(tails), np.nan))
    return p, status, errors


def _searched(
    model: HazardModel, tails: Exceedances, p: LikelihoodPoint, whole: bool = False
) -> tuple[LikelihoodPoint, Ints, list[Error]]:
    p, status, errors = (_on_curve if model.on_curve else _freely)(model, tails, p, whole)
    failed = ~np.isfinite(p.shape + p.rate + p.mean_loglik)
    status = np.where(failed & (status != Status.OUTSIDE_MODEL), int(Status.NO_ESTIMATE), status)
    found = p.shape, p.rate, p.mean_loglik
    shape, rate, mean = np.where(failed | (status == Status.NOT_CONVERGED), np.nan, found)
    errors = [{name: size / np.sqrt(p.terms) for name, size in each.items()} for each in errors]
    return replace(p, shape=shape, rate=rate, mean_loglik=mean), status, errors


@np.errstate(all="ignore")
def maximize(model: HazardModel, tails: Exceedances) -> PointEstimates:
    """Find the highest peak of each row's likelihood."""
    p, jacobian = _with_terms(model, tails, model.top(tails))
    tails = screened(model, tails, p)
    p, status, errors = _searched(model, tails, p)
    regular, of_cut = status == 0, list[Error]()
    if model.truncated:
        p, of_cut, uncut = above_maximum(model, tails, p, errors)
        status, regular = np.where(regular & uncut, int(Status.BOUNDARY), status), regular & ~uncut
    if model.truncated and (model.trim > 1 or tails.resolution is not None):
        # Values that were set aside can lie beyond the law that the others give. Stretching it to
        # reach them leaves a Pareto index as it is, but not a GPD's shape.
        stretched = regular & (model.support_end(np, p) <= tails.order(0))
        status = np.where(stretched, int(Status.BOUNDARY), status)
        regular &= ~(stretched & model.hazard_shape.has_shape)
    if p.windows is not None:
        p = with_hidden_part(p, model.conditional_law(np, p))
    errors = [
        {name: np.where(regular, size, np.nan) for name, size in error.items()}
        for error in errors + of_cut
    ]
    errors.append(p.exceedance_error)
    return PointEstimates.of(
        model, tails, p, errors, status, loglik=p.terms * p.mean_loglik + jacobian
    )


@np.errstate(all="ignore")
def whole_loglik(model: HazardModel, tails: Exceedances) -> Floats:
    """Return the highest peak of the likelihood of all k values, with the cut at the maximum."""
    p, jacobian = _with_terms(model, tails, whole_top(tails), whole=True)
    p, _, _ = _searched(model, tails, p, whole=True)
    return np.asarray(p.terms * p.mean_loglik + jacobian)
