"""The part of a truncated tail that lies above its largest value, which places the cut.

In a plain sample the papers put 1/k there. With censoring or windows, k gives way to the number
`at_risk`: the size of a plain sample in which as many values could have been seen that high. Above
a censored maximum the mass is a parameter of the likelihood.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from truncdist._data.product_limit import cumulative_hazard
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


def _at_risk(model: HazardModel, tails: ObservedExceedances, p: LikelihoodPoint) -> Floats:
    """Count the values whose window reaches the maximum, at their chance of not being censored.

    Each stands for ``1 / P(X > its lower window)`` values above the threshold.
    """
    total, top = np.array(p.at_risk), model.top(tails)
    for rows in tails.chunks():
        sample = tails.take(rows).exceedances()
        weight = sample.weight * (sample.window_high >= top[rows, None])
        entry = np.broadcast_to(sample.above(p.threshold[rows, None]).window_low, weight.shape)
        censored, spared = sample.censored(tails.resolution), np.ones(weight.shape)
        for i in np.flatnonzero(censored.any(axis=1)):
            ascending = np.flatnonzero(weight[i])[::-1]
            x, late = tails.top[tails.sample[rows[i]], ascending], entry[i, ascending]
            hazard = cumulative_hazard(x, censored[i, ascending], weight[i, ascending], late)
            spared[i, ascending] = np.exp(hazard[np.searchsorted(x, late)] - hazard[-1])
        law = model.conditional_law(np, take(replace(p, windows=None), rows[:, None]))
        total[rows] = np.sum(weight * spared / law.sf(entry), axis=1, where=weight > 0)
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


def above_maximum(
    model: HazardModel, tails: Exceedances, p: LikelihoodPoint, errors: list[Error]
) -> tuple[LikelihoodPoint, list[Error], Bools]:
    """Return the point with its mass, the mass's own error, and where a free cut is absent."""
    censored, uncut = tails.capped > 0, np.zeros(len(tails), dtype=bool)
    if isinstance(tails, ObservedExceedances):
        at_risk = _at_risk(model, tails, p)
        p = replace(p, at_risk=at_risk, mass_above_max=model.mass_above_max(at_risk))
        if censored.any():
            p, uncut = _above_censored(model, tails, p, errors)
    # The mass is a binomial share above a censored maximum, and otherwise has a beta law.
    mass, size = p.mass_above_max, np.where(censored, p.at_risk, p.at_risk + 2)
    error = {"mass_above_max": np.sqrt(mass * (1 - mass) / size)}
    if tails.resolution is not None:
        # A rounded maximum is uniform over its bin.
        error["rounding_error"] = np.where(censored, 0.0, tails.resolution / np.sqrt(12))
    return p, [error], uncut
