"""The part of a truncated tail that lies above its largest value, which places the cut.

In a plain sample the papers put 1/k there. With censoring or windows, k gives way to the number
`at_risk`: the size of a plain sample in which as many values could have been seen that high. Above
a censored maximum the mass is a parameter of the likelihood.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from truncdist._data.product_limit import cumulative_hazard
from truncdist._data.sample import Sample
from truncdist._input import Bools, Floats
from truncdist._numerics.kernels import take
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._likelihood.surface import Surface
from truncdist.tail._model.hazard_model import NO_CUT, HazardModel
from truncdist.tail._model.points import Error, LikelihoodPoint
from truncdist.tail._model.terms import likelihood_data

# The part of a standard error over which the best mass's change is measured.
_STEP = 1e-3


def reaching_maximum(tails: ObservedExceedances, sample: Sample, top: Floats) -> Floats:
    """Return each observation's chance of not being censored below `top`, if its window allows."""
    weight = sample.weight * (sample.window_high >= top[:, None])
    entry = np.broadcast_to(sample.above(tails.threshold[:, None]).window_low, weight.shape)
    censored, spared = sample.censored(tails.resolution), np.where(weight > 0, 1.0, 0.0)
    for row in np.flatnonzero(censored.any(axis=1)):
        ascending = np.flatnonzero(weight[row])[::-1]
        x, late = tails.top[tails.sample[row], ascending], entry[row, ascending]
        hazard = cumulative_hazard(x, censored[row, ascending], weight[row, ascending], late)
        spared[row, ascending] = np.exp(hazard[np.searchsorted(x, late)] - hazard[-1])
    return spared


def _at_risk(model: HazardModel, tails: ObservedExceedances, p: LikelihoodPoint) -> Floats:
    """Count the values that could have been seen above the maximum.

    Each stands for ``1 / P(X > its lower window)`` values above the threshold.
    """
    total, top = np.array(p.at_risk), model.top(tails)
    for rows in tails.chunks():
        some = tails.take(rows)
        sample = some.exceedances()
        weight = sample.weight * reaching_maximum(some, sample, top[rows])
        law = model.conditional_law(np, take(replace(p, windows=None), rows[:, None]))
        entered = law.sf(sample.above(p.threshold[rows, None]).window_low)
        total[rows] = np.sum(weight / entered, axis=1, where=weight > 0)
    # With less than this, the whole tail would lie above the maximum.
    return np.asarray(np.where(np.isnan(total), p.at_risk, np.maximum(total, 2.0)))


def _above_censored(
    model: HazardModel, tails: Exceedances, p: LikelihoodPoint, errors: list[Error]
) -> tuple[LikelihoodPoint, Bools]:
    """Return the point with its best mass, and where that leaves no cut. The `errors` move it."""
    zero = np.zeros(len(tails))
    mass, at_risk, uncut = np.array(p.mass_above_max), np.array(p.at_risk), zero > 0
    shapes, rates = (
        np.column_stack([at, *(at + _STEP * error.get(name, zero) for error in errors)])
        for name, at in (("shape", p.shape), ("rate", p.rate))
    )
    changes = np.zeros((len(errors), len(tails)))
    fitted = np.flatnonzero((tails.capped > 0) & np.isfinite(p.rate))
    for rows, data in likelihood_data(model, tails, p, fitted):
        beyond_at = Surface(model.likelihood, data).at_shapes(shapes[rows]).beyond
        assert beyond_at is not None
        beyond = beyond_at(rates[rows, :, None])
        best, *moved = special.expit(beyond.best[..., 0]).T
        uncut[rows] = beyond.uncut[:, 0, 0]
        mass[rows] = np.where(uncut[rows], NO_CUT, best)
        at_risk[rows] = p.terms[rows] * beyond.information[:, 0, 0] / (best * (1 - best))
        changes[:, rows] = (np.reshape(moved, (-1, len(rows))) - best) / _STEP
    for error, change in zip(errors, changes, strict=True):
        error["mass_above_max"] = change
    return replace(p, mass_above_max=mass, at_risk=at_risk), uncut


def error_of_mass(tails: Exceedances, p: LikelihoodPoint) -> Error:
    """The mass is a binomial share above a censored maximum, and otherwise has a beta law."""
    censored, mass = tails.capped > 0, p.mass_above_max
    size = np.where(censored, p.at_risk, p.at_risk + 2)
    error = {"mass_above_max": np.sqrt(mass * (1 - mass) / size)}
    if tails.resolution is not None:
        # A rounded maximum is uniform over its bin.
        error["rounding_error"] = np.where(censored, 0.0, tails.resolution / np.sqrt(12))
    return error


def above_maximum(
    model: HazardModel, tails: Exceedances, p: LikelihoodPoint, errors: list[Error]
) -> tuple[LikelihoodPoint, list[Error], Bools]:
    """Return the point with its mass, the mass's own error, and where a free cut is absent."""
    uncut = np.zeros(len(tails), dtype=bool)
    if isinstance(tails, ObservedExceedances):
        at_risk = _at_risk(model, tails, p)
        p = replace(p, at_risk=at_risk, mass_above_max=model.mass_above_max(at_risk))
        if tails.capped.any():
            p, uncut = _above_censored(model, tails, p, errors)
    return p, [error_of_mass(tails, p)], uncut
