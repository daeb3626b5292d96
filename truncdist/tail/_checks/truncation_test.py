"""Tests of the hypothesis that a tail is not truncated."""

from dataclasses import replace
from functools import lru_cache, singledispatch

import numpy as np
from scipy import special

from truncdist._input import Bools, Floats
from truncdist._numerics.resampling import Resampling, refit_work
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._intervals.bootstrap import monte_carlo_pvalue, replicate
from truncdist.tail._intervals.profile import allows_no_cut
from truncdist.tail._model.likelihood_model import LikelihoodModel
from truncdist.tail._model.model import PointEstimates

# Unrounded, the null law depends only on k and, slowly, on xi. It is simulated at the nearest
# multiple of this step, so that the rows of a batch share their simulations.
_XI_STEP = 0.05
# The least count of missing values, and the least root deviance of no cut, that show a cut. They
# were chosen on the tuning laws of docs/coverage.md.
MISSING, _RADIUS = 7.0, 1.5


@singledispatch
def expected_beyond(found: PointEstimates, rng: object = None) -> Floats:
    """Return k times the parent's chance of passing `trimmed_max`, or its bin."""
    p, step = found.point, found.tails.resolution
    with np.errstate(all="ignore"):
        hazard = p.rate if step is None else found.model.law(np, p).hazard(p.trimmed_max + step / 2)
        return np.asarray(found.tails.k * np.exp(-hazard))


def cut_is_shown(found: PointEstimates) -> Bools:
    """Return where the evidence is enough to base the estimates on a cut.

    A cut fitted by chance halves a far quantile, so two things must hold: many values are missing
    above the maximum, and no law without a cut, not even one that ends by itself, fits nearly as
    well. Neither needs a simulation.
    """
    shown = expected_beyond(found) > MISSING
    if (rows := np.flatnonzero(shown)).size:
        shown[rows] = ~allows_no_cut(found.take(rows), _RADIUS)
    return shown


@singledispatch
def asymptotic_test(found: PointEstimates) -> tuple[Floats, Floats]:
    """Eq. 24 of Beirlant, Fraga Alves and Reynkens (2017). With trimming its limit is a gamma."""
    # In the limit of a flat likelihood the statistic is k, which only simulation can judge.
    statistic = np.where(found.point.rate > 0, expected_beyond(found), np.nan)
    return statistic, special.gammaincc(found.model.trim, statistic)


@lru_cache(maxsize=256)
def _unrounded_null(model: LikelihoodModel, k: int, xi: float, resampling: Resampling) -> Floats:
    plain, zero, one = model.untruncated(), np.zeros(1, dtype=np.int64), np.ones(1)
    tails = Exceedances(np.ones((1, 1)), zero, zero + k, zero + k, one, zero)
    point = replace(plain.unfitted(tails, one), span=one, shape=xi * one, rate=one)
    truth = plain.estimates(tails, point, [], zero)
    return np.asarray(replicate(expected_beyond, model, truth, 0, resampling))


@singledispatch
def calibrated_test(found: PointEstimates, resampling: Resampling) -> tuple[Floats, Floats]:
    """Compare the statistic with its values in samples from the fitted untruncated law."""
    model, tails = found.model, found.tails
    resampling.check_size(len(tails))
    statistic, truth = expected_beyond(found), model.untruncated().fit(tails)
    pvalue, p = np.full(len(tails), np.nan), truth.point
    # A cache must not keep a caller's executor alive.
    cache = _unrounded_null
    unrounded = cache if resampling.executor is None else lru_cache(cache.__wrapped__)
    rows = np.flatnonzero(np.isfinite(statistic + p.rate))
    k, xi = tails.k[rows], _XI_STEP * np.round(p.shape[rows] / p.rate[rows] / _XI_STEP)
    simulated = np.unique([k, xi], axis=1)[0] if tails.resolution is None else k
    with resampling.limited("The calibrated test", len(simulated), refit_work(simulated)) as shown:
        # In this order, the rows that share a simulation follow each other.
        for i in np.lexsort([k, xi]):
            if tails.resolution is None:
                null = unrounded(model, int(k[i]), float(xi[i]), shown)
            else:
                null = replicate(expected_beyond, model, truth, int(rows[i]), shown)
            pvalue[rows[i]] = monte_carlo_pvalue(null, statistic[rows[i]])
    return statistic, pvalue
