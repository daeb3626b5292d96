"""A goodness-of-fit test that allows for estimated parameters."""

from collections.abc import Iterable
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from truncdist._input import Floats, Ints
from truncdist._numerics.kernels import compiled, in_chunks, padded_chunks, run, take
from truncdist._numerics.resampling import Resampling, monte_carlo_pvalue, refit_work
from truncdist._status import Status
from truncdist.tail._checks.residual_ranks import Ranked, ranks_of_residuals, typical_observations
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._intervals.bootstrap import replicate
from truncdist.tail._likelihood.curve import tangent
from truncdist.tail._likelihood.hazard_shapes import HazardShape
from truncdist.tail._model.model import PointEstimates, TailModel

# Probabilities that divide a law into cells, which are narrow where its scores change fast.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, 49))) / 2
_BRIDGE = np.minimum.outer(_EDGES, _EDGES) - np.outer(_EDGES, _EDGES)
# The rows of one call, which hold the candidates of most samples.
_ROWS = 96
# The values that are handled at once, and the k below which all rows count as alike.
_VALUES, _SHORT = 2**15, 256


def _ranks_of_plain(found: PointEstimates) -> Ranked:
    model, tails = found.model, found.tails
    k, conditioned = tails.k[:, None], model.likelihood_version().conditioned(tails)[:, None]
    x, weight, larger, at_least = tails.ranked()
    if conditioned.any():
        larger, first = np.maximum(larger, conditioned), weight[:, : conditioned.max()]
        first[:] = np.clip(np.cumsum(first, axis=1) - conditioned, 0, first)
    p = take(found.point, np.s_[:, None])
    law, half = model.law(np, p), (tails.resolution or 0.0) / 2
    edges = [x - half, x + half] if half else [x]
    below = sum(np.expm1(-law.hazard(edge)) for edge in edges) / len(edges)
    fitted = below / np.expm1(-model.likelihood_version().hazard_limit(p))
    return Ranked(fitted, k - (larger + at_least) / 2, weight, k - conditioned)


@np.errstate(all="ignore")
def cramer_von_mises(found: PointEstimates, rng: object = None) -> Floats:
    """Return each row's statistic. Tied values meet the fitted law at their mid-rank."""
    tails, statistic = found.tails, np.full(len(found.tails), np.nan)
    parts: Iterable[tuple[Ints | slice, Ranked]]
    if isinstance(tails, ObservedExceedances):
        parts = ((rows, ranks_of_residuals(found.take(rows))) for rows in tails.chunks())
    else:
        parts = [(slice(None), _ranks_of_plain(found))]
    for rows, (fitted, rank, weight, size) in parts:
        squares = weight * (fitted - rank / size) ** 2
        statistic[rows] = np.sum(squares, axis=1, where=weight > 0) + 1 / (12 * size[:, 0])
    return np.where(tails.status == 0, statistic, np.nan)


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


@cache
def _censoring() -> tuple[Floats, Floats]:
    """For censoring at each edge: the map that makes a process linear beyond, and its bridge."""
    maps = np.tile(np.eye(len(_EDGES)), (len(_EDGES), 1, 1))
    for at, each in enumerate(maps[:-1]):
        each[at:] = 0
        each[at:, at] = (1 - _EDGES[at:]) / (1 - _EDGES[at])
    return maps, maps @ _BRIDGE @ maps.mT


@np.errstate(all="ignore")
def _gradients(found: PointEstimates, probability: Floats) -> Floats:
    """Return the cdf's in the free parameters, at probabilities of shape (rows, kinds, edges)."""
    model, p = found.model, take(found.point, np.s_[:, None, None])
    hazard = -np.log1p(probability * np.expm1(-model.hazard_limit(p)))
    u = model.standardize(p, model.parent_law(np, p).level(hazard))
    numbers = np.stack(np.broadcast_arrays(p.shape, p.rate, p.constant, model.truncated), axis=-1)
    numbers, u = np.repeat(numbers, u.shape[1], axis=1).reshape(-1, 4), u.reshape(-1, u.shape[2])
    parts = [
        run(_cdf_gradient, model.hazard_shape, numbers[rows], u[rows])[:count]
        for rows, count in padded_chunks(np.arange(len(u)), _ROWS)
    ]
    gradient = np.concatenate(parts).reshape(*probability.shape, 2)
    if model.on_curve:
        along = np.array(tangent(model.curve_of(found.point), found.point.position)).T
        gradient = np.vecdot(gradient, along[:, None, None])[..., None]
    return np.where(((probability > 0) & (probability < 1))[..., None], gradient, 0.0)


def limiting_pvalue(found: PointEstimates, statistic: Floats) -> Floats:
    """Return the p-value in the large-sample limit, for unrounded data.

    The empirical process tends to a Brownian bridge less its projection on the scores (Durbin
    1973). Both are averaged over the kinds of observation: their windows and censoring limits.
    """
    pvalue, cells = np.full(len(statistic), np.nan), np.diff(_EDGES)
    root = np.sqrt((cells[1:] + cells[:-1]) / 2)
    for rows in in_chunks(np.flatnonzero(np.isfinite(statistic)), _ROWS):
        some = found.take(rows)
        first, last, limit = (each[..., None] for each in typical_observations(some))
        gradient = _gradients(some, first + (last - first) * _EDGES)
        # A residual is the cdf within its window, and beyond its limit it is not seen.
        ends = (1 - _EDGES)[:, None] * gradient[:, :, :1] + _EDGES[:, None] * gradient[:, :, -1:]
        gradient, bridge = (gradient - ends) / np.maximum(last - first, 1e-12)[..., None], _BRIDGE
        if (limit < 1).any():
            at = np.abs(limit - _EDGES).argmin(axis=-1)
            gradient, bridge = _censoring()[0][at] @ gradient, _censoring()[1][at].mean(axis=1)
        good = np.isfinite(gradient).all(axis=(1, 2, 3))
        gradient = np.where(good[:, None, None, None], gradient, 0.0)
        gradient = gradient / (np.abs(gradient).max(axis=(1, 2), keepdims=True) + 1e-300)
        change, mean = np.diff(gradient, axis=2), gradient.mean(axis=1)
        information = (change.mT @ (change / cells[:, None])).mean(axis=1)
        kernel = (bridge - mean @ np.linalg.pinv(information) @ mean.mT)[:, 1:-1, 1:-1]
        beyond = quadratic_pvalue(kernel * np.outer(root, root), statistic[rows])
        pvalue[rows] = np.where(good, beyond, np.nan)
    return pvalue


def refit_by_likelihood(found: PointEstimates) -> PointEstimates:
    """Return the maximum-likelihood fit of the same family to the same rows."""
    model: TailModel = found.model.likelihood_version()
    return found if model is found.model else model.fit(found.tails)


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


def goodness_of_fit(found: PointEstimates, resampling: Resampling) -> tuple[Floats, Floats]:
    """Return each row's statistic and p-value, or NaN where it has no law."""
    resampling.check_size(len(tails := found.tails))
    statistic, pvalue = np.full((2, len(tails)), np.nan)
    k = tails.k[tails.status == 0]
    with resampling.limited("The test of fit", len(k), refit_work(k)) as shown:
        # The other estimators are not consistent for their own laws, so a bootstrap would mislead.
        found = refit_by_likelihood(found)
        for row in np.flatnonzero(
            (tails.status == 0) & (found.point.terms > found.model.counts_maximum)
        ):
            statistic[row] = cramer_von_mises(found.take(np.array([row])))[0]
            if np.isfinite(statistic[row]):
                null = replicate(cramer_von_mises, found.model, found, int(row), shown)
                pvalue[row] = monte_carlo_pvalue(null, statistic[row])
    return statistic, pvalue
