"""Tests of the hypothesis that a tail is not truncated."""

from dataclasses import replace
from functools import lru_cache
from typing import Any, cast

import numpy as np
from scipy import special

from truncdist._input import Floats
from truncdist._numerics.resampling import Resampling, monte_carlo_pvalue, refit_work
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._intervals.bootstrap import replicate
from truncdist.tail._model.likelihood_model import LikelihoodModel
from truncdist.tail._model.model import PointEstimates

# For plain data the null law depends only on k and, slowly, on xi. It is simulated at the nearest
# multiple of this step, so that the rows of a batch share their simulations.
_XI_STEP = 0.05


@np.errstate(all="ignore")
def expected_beyond(found: PointEstimates, rng: object = None) -> Floats:
    """Return how many values the parent expects above `trimmed_max`, or its bin.

    Some are known to lie above a censored maximum. The statistic is then the log-likelihood ratio
    of that Poisson count, which for a count of 0 is the number expected.
    """
    if found.model.links:
        return np.asarray(cast(Any, found).missing)
    p, step, censored = found.point, found.tails.resolution, found.tails.capped > 0
    shift = None if step is None else np.where(censored, 0.0, step / 2)
    expected = p.at_risk * found.model.uncut_mass(p, shift)
    seen = np.where(censored, np.minimum(p.at_risk * p.mass_above_max, expected), 0.0)
    return np.asarray(special.kl_div(seen, expected))


def _refuse_known_cut(found: PointEstimates) -> None:
    if not found.model.truncated:
        raise ValueError(
            "The endpoint is fixed, so there is no cut to test. Leave it out of fixed."
        )


def asymptotic_test(found: PointEstimates) -> tuple[Floats, Floats]:
    """Eq. 24 of Beirlant, Fraga Alves and Reynkens (2017). With trimming its limit is a gamma."""
    _refuse_known_cut(found)
    statistic = expected_beyond(found)
    # Only simulation can judge the limit of a flat likelihood, or a cut above a censored maximum.
    unknown = (found.status > Status.BOUNDARY) | ((found.tails.capped > 0) & (statistic > 0))
    statistic = np.where(unknown, np.nan, statistic)
    return statistic, special.gammaincc(found.model.trim, statistic)


@lru_cache(maxsize=256)
def _unrounded_null(model: LikelihoodModel, k: int, xi: float, resampling: Resampling) -> Floats:
    plain, zero, one = model.untruncated(), np.zeros(1, dtype=np.int64), np.ones(1)
    tails = Exceedances(np.ones((1, 1)), zero, zero + k, zero + k, one, zero)
    point = replace(plain.unfitted(tails, one), span=one, shape=xi * one, rate=one)
    truth = PointEstimates.of(plain, tails, point, [], zero)
    return np.asarray(replicate(expected_beyond, model, truth, 0, resampling))


def calibrated_test(found: PointEstimates, resampling: Resampling) -> tuple[Floats, Floats]:
    """Compare the statistic with its values in samples from the fitted untruncated law."""
    _refuse_known_cut(found)
    model, tails = found.model, found.tails
    shared = tails.resolution is None and not isinstance(tails, ObservedExceedances)
    resampling.check_size(len(tails))
    statistic, truth = expected_beyond(found), model.untruncated().fit(tails)
    pvalue, p = np.full(len(tails), np.nan), truth.point
    # A cache must not keep a caller's executor alive.
    cache = _unrounded_null
    unrounded = cache if resampling.executor is None else lru_cache(cache.__wrapped__)
    rows = np.flatnonzero(np.isfinite(statistic + p.rate))
    k, xi = tails.k[rows], _XI_STEP * np.round(p.shape[rows] / p.rate[rows] / _XI_STEP)
    simulated = np.unique([k, xi], axis=1)[0] if shared else k
    with resampling.limited("The calibrated test", len(simulated), refit_work(simulated)) as shown:
        # In this order, the rows that share a simulation follow each other.
        for i in np.lexsort([k, xi]):
            if shared:
                null = unrounded(model, int(k[i]), float(xi[i]), shown)
            else:
                null = replicate(expected_beyond, model, truth, int(rows[i]), shown)
            pvalue[rows[i]] = monte_carlo_pvalue(null, statistic[rows[i]])
    return statistic, pvalue
