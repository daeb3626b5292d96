"""A goodness-of-fit test that allows for estimated parameters."""

from functools import singledispatch

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from truncdist._input import Floats
from truncdist._numerics.kernels import compiled, in_chunks, padded_chunks, run, take
from truncdist._numerics.resampling import Resampling, refit_work
from truncdist._status import Status
from truncdist.tail._intervals.bootstrap import monte_carlo_pvalue, replicate
from truncdist.tail._likelihood.hazard_shapes import HazardShape
from truncdist.tail._model.model import PointEstimates, TailModel

# Probabilities that divide a law into cells, which are narrow where its scores change fast.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, 49))) / 2
_BRIDGE = np.minimum.outer(_EDGES, _EDGES) - np.outer(_EDGES, _EDGES)
# The rows of one call, which hold the candidates of most samples.
_ROWS = 96
# The values that are handled at once, and the k below which all rows count as alike.
_VALUES, _SHORT = 2**15, 256


def cramer_von_mises(found: PointEstimates, rng: object = None) -> Floats:
    """Return each row's statistic. Tied values meet the fitted law at their mid-rank."""
    model, tails = found.model, found.tails
    k, conditioned = tails.k[:, None], model.likelihood_version().conditioned(tails)[:, None]
    x, weight, larger, at_least = tails.ranked()
    if conditioned.any():
        larger, first = np.maximum(larger, conditioned), weight[:, : conditioned.max()]
        first[:] = np.clip(np.cumsum(first, axis=1) - conditioned, 0, first)
    p = take(found.point, np.s_[:, None])
    with np.errstate(all="ignore"):
        law, half = model.law(np, p), (tails.resolution or 0.0) / 2
        edges = [x - half, x + half] if half else [x]
        below = sum(np.expm1(-law.hazard(edge)) for edge in edges) / len(edges)
        fit = below / np.expm1(-model.likelihood_version().hazard_limit(p))
        squares = (fit - (k - (larger + at_least) / 2) / (k - conditioned)) ** 2
        total = np.sum(weight * squares, axis=1, where=weight > 0)
        return np.where(tails.status == 0, total + 1 / (12 * (k - conditioned)[:, 0]), np.nan)


@compiled(static=1, quickly=True)
def _cdf_gradient(of: HazardShape, numbers: Array, u: Array) -> Array:
    def cdf(theta: Array, constant: Array, truncated: Array, u: Array) -> Array:
        below = -jnp.expm1(-theta[1] * of.value(jnp, theta[0], u, constant))
        return below / jnp.where(truncated, -jnp.expm1(-theta[1]), 1.0)

    return jnp.asarray(jax.vmap(jax.jacfwd(cdf))(numbers[:, :2], *numbers.T[2:], u))


def quadratic_pvalue(kernel: Floats, statistic: Floats) -> Floats:
    """Return the chance that a normal vector of this covariance has a greater sum of squares.

    A shifted gamma law is matched to three cumulants of that sum.
    """
    mean, variance = np.trace(kernel, axis1=1, axis2=2), 2 * np.sum(kernel**2, axis=(1, 2))
    scale = 4 * np.sum(kernel @ kernel * kernel, axis=(1, 2)) / variance
    shape = variance / scale**2
    return np.asarray(special.gammaincc(shape, np.maximum(shape + (statistic - mean) / scale, 0)))


def limiting_pvalue(found: PointEstimates, statistic: Floats) -> Floats:
    """Return the p-value in the large-sample limit, for unrounded data.

    The empirical process tends to a Brownian bridge less its projection on the scores (Durbin
    1973).
    """
    model, pvalue, cells = found.model, np.full(len(statistic), np.nan), np.diff(_EDGES)
    root = np.sqrt(cells[1:] + cells[:-1]) / np.sqrt(2)
    for rows, count in padded_chunks(np.arange(len(statistic)), _ROWS):
        p = take(found.point, rows[:, None])
        with np.errstate(all="ignore"):
            hazard = -np.log1p(_EDGES[1:-1] * np.expm1(-model.hazard_limit(p)))
            u = model.standardize(np, p, model.law(np, p).level(hazard))
        numbers = np.hstack([p.shape, p.rate, p.constant, np.full((_ROWS, 1), model.truncated)])
        gradient = run(_cdf_gradient, model.likelihood.hazard_shape, numbers, u)
        rows, gradient = rows[:count], gradient[:count]
        good = np.isfinite(gradient).all(axis=(1, 2))
        gradient = np.where(good[:, None, None], gradient, 0.0)
        gradient = gradient / (np.abs(gradient).max(axis=1, keepdims=True) + 1e-300)
        change = np.diff(gradient, axis=1, prepend=0.0, append=0.0)
        information = change.mT @ (change / cells[:, None])
        kernel = _BRIDGE[1:-1, 1:-1] - gradient @ np.linalg.pinv(information) @ gradient.mT
        beyond = quadratic_pvalue(kernel * np.outer(root, root), statistic[rows])
        pvalue[rows] = np.where(good, beyond, np.nan)
    return pvalue


def refit_by_likelihood(found: PointEstimates) -> PointEstimates:
    """Return the maximum-likelihood fit of the same family to the same rows."""
    model: TailModel = found.model.likelihood_version()
    return found if model is found.model else model.fit(found.tails)


@singledispatch
def limiting_pvalues(found: PointEstimates) -> Floats:
    """Return the limiting p-value of each row of a path."""
    statistic, efficient = np.full(len(found.tails), np.nan), refit_by_likelihood(found)
    # Another estimator's own law is held to the standard of maximum likelihood, so that its bias
    # counts against a threshold too. Under random truncation that law is not the data's.
    found = found if efficient.model.parameters == found.model.parameters else efficient
    # Rows of nearly the same k go together, since each takes the work of the largest.
    usable = np.flatnonzero(found.status <= Status.BOUNDARY)
    length = np.ceil(3 * np.log2(np.maximum(found.tails.k[usable], _SHORT)))
    for each in np.unique(length):
        for rows in in_chunks(usable[length == each], max(int(_VALUES / 2 ** (each / 3)), 1)):
            statistic[rows] = cramer_von_mises(found.take(rows))
    return limiting_pvalue(efficient, statistic)


@singledispatch
def goodness_of_fit(found: PointEstimates, resampling: Resampling) -> tuple[Floats, Floats]:
    """Return each row's statistic and p-value, or NaN where it has no law."""
    resampling.check_size(len(tails := found.tails))
    statistic, pvalue = np.full((2, len(tails)), np.nan)
    k = tails.k[tails.status == 0]
    with resampling.limited("The test of fit", len(k), refit_work(k)) as shown:
        # The other estimators are not consistent for their own laws, so a bootstrap would mislead.
        found = refit_by_likelihood(found)
        for row in np.flatnonzero((tails.status == 0) & (tails.k > found.model.conditioned(tails))):
            statistic[row] = cramer_von_mises(found.take(np.array([row])))[0]
            if np.isfinite(statistic[row]):
                null = replicate(cramer_von_mises, found.model, found, int(row), shown)
                pvalue[row] = monte_carlo_pvalue(null, statistic[row])
    return statistic, pvalue
