"""The confidence region of a tail likelihood, over which a profile interval takes its extremes.

The region holds the shapes, rates and pivots whose deviance, plus the squared normal scores of
the pivots, is at most ``radius**2``. Three angles cover its surface: one picks the shape, one the
rate, and one divides what is left of ``radius**2`` between the two pivots.
"""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from truncdist._input import Bools, Floats
from truncdist._numerics.kernels import compiled, each_row, run, take
from truncdist.tail._intervals.corrections import flatten
from truncdist.tail._intervals.pivots import Pivots
from truncdist.tail._likelihood.hazard_shapes import LikelihoodData
from truncdist.tail._likelihood.search import shapes_between
from truncdist.tail._likelihood.surface import LEAST_SHAPE, Likelihood, Surface
from truncdist.tail._model.likelihood_model import LikelihoodPoint
from truncdist.tail._model.model import PointEstimates

GRID = 7
"""How many values of each angle the kernel takes at once."""
# Slightly over 1, so that a small cap of angles maps exactly to the region's edge.
_OVERSHOOT = 1.00005


@compiled(static=1)
def _rates_in_region(
    likelihood: Likelihood, data: LikelihoodData, shapes: Array, cutoff: Array, fractions: Array
) -> Any:
    """At each shape: the peak, and rates from -1 to 1 of the way to `cutoff`, with their values."""

    def row(data: LikelihoodData, shapes: Array, cutoff: Array, fractions: Array) -> Any:
        surface = Surface(likelihood, data)

        def at(shape: Array, fraction: Array) -> tuple[Array, Array, Array]:
            of_rate = surface.at_shape(shape)
            best = of_rate.best_rate()
            (low, high), way = of_rate.limits(best, cutoff), jnp.abs(fraction)
            rates = best * (1 - way) + way * jnp.where(fraction < 0, low, high)
            logliks = jax.vmap(of_rate.loglik)(jnp.append(rates, best))
            return logliks[-1], rates, logliks[:-1]

        return jax.vmap(at)(shapes, fractions)

    return each_row(row, data, shapes, cutoff, fractions)


def _profile_logliks(likelihood: Likelihood, data: LikelihoodData, shapes: Floats) -> Floats:
    """Return the profile at two groups of shapes in each row."""
    flat = shapes.reshape(len(shapes), -1)
    fractions = np.zeros((*flat.shape, GRID))
    logliks, _, _ = run(_rates_in_region, likelihood, data, flat, np.zeros(len(flat)), fractions)
    return np.where(np.isnan(logliks), -np.inf, logliks).reshape(shapes.shape)


def _shape_limits(
    likelihood: Likelihood, data: LikelihoodData, best: Floats, peak: Floats, cutoff: Floats
) -> Floats:
    """Return the least and the greatest shape whose profile reaches `cutoff`."""
    rows = np.arange(len(best))[:, None]
    ends = np.stack([np.full(len(best), LEAST_SHAPE), data.greatest_shape], axis=1)
    inner, inner_loglik = np.stack([best] * 2, 1), np.stack([peak] * 2, 1)
    unbounded = np.stack([data.tied_at_maximum, data.tied_at_threshold], axis=1)
    sides = np.arange(2)
    for round_ in range(5):
        # The first round includes the ends; each later one divides the remaining bracket.
        steps = np.arange(1, GRID + 1) / (GRID + (round_ > 0))
        shapes = shapes_between(np, inner[..., None], ends[..., None], steps)
        logliks = _profile_logliks(likelihood, data, shapes)
        if round_ == 0:
            end_loglik = logliks[..., -1]
        shapes = np.dstack([inner, shapes, ends])
        logliks = np.dstack([inner_loglik, logliks, end_loglik])
        inside = logliks >= cutoff[:, None, None]
        inside[..., 0] = True
        # Where ties make the likelihood unbounded, keep only the interval around the estimate.
        inside = np.where(unbounded[..., None], np.minimum.accumulate(inside, axis=2), inside)
        last = GRID + 1 - np.argmax(inside[..., ::-1], axis=2)
        beyond = np.minimum(last + 1, GRID + 1)
        inner, inner_loglik = shapes[rows, sides, last], logliks[rows, sides, last]
        ends, end_loglik = shapes[rows, sides, beyond], logliks[rows, sides, beyond]
    part = (inner_loglik - cutoff[:, None]) / (inner_loglik - end_loglik)
    limits: Floats = inner + np.where(np.isfinite(part), part, 0.0) * (ends - inner)
    return limits


class Region:
    """The regions of a chunk of rows, around their estimates. Some may be `flattened`."""

    def __init__(
        self, found: PointEstimates, data: LikelihoodData, radius: float, flattened: Bools
    ) -> None:
        model, tails, p = found.model, found.tails, found.point
        self.likelihood, self.data, self.radius = model.likelihood, data, radius
        self.terms, self.pivots = model.terms(tails), Pivots(tails, model.trim, radius)
        self.cutoff = p.mean_loglik - radius**2 / (2 * self.terms)
        self.shapes = np.zeros((len(tails), 2))
        if self.likelihood.hazard_shape.has_shape:
            self.shapes = _shape_limits(self.likelihood, data, p.shape, p.mean_loglik, self.cutoff)
        self._centre, self._flattened = take((p, flattened), np.s_[:, None, None, None, None])

    def at(self, angles: Floats) -> tuple[LikelihoodPoint, Bools]:
        """Return the points on two grids of angles in each row, and which are in the region.

        `angles` has shape (3, rows, 2, GRID), and the results (rows, 2, GRID, GRID, GRID).
        """
        rows, (low, high) = len(self.terms), self.shapes.T[:, :, None, None]
        along, across = np.clip(_OVERSHOOT * np.sin(angles[:2]), -1, 1)
        shapes = shapes_between(np, low, high, (1 + along) / 2)
        arguments = shapes.reshape(rows, -1), self.cutoff, np.repeat(across, GRID, axis=1)
        _, rates, logliks = run(_rates_in_region, self.likelihood, self.data, *arguments)
        grid = (rows, 2, GRID, GRID, 1)
        left = 2 * self.terms[:, None, None] * (logliks - self.cutoff[:, None, None])
        spare = np.sqrt(np.clip(left.reshape(grid), 0, self.radius**2))
        turn = angles[2][:, :, None, None, :]
        score = spare * np.sin(turn)
        if self._flattened.any() and self.radius > 0:
            score = np.where(self._flattened, flatten(score, self.radius), score)
        p = replace(self._centre, shape=shapes[..., None, None], rate=rates.reshape(grid))
        return self.pivots.move(p, spare * np.cos(turn), score), left.reshape(grid) > -1e-4
