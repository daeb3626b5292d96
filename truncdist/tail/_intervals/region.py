"""The confidence region of a tail likelihood, over which a profile interval takes its extremes.

The region holds the shapes, rates and pivots whose deviance, plus the squared normal scores of
the pivots, is at most ``radius**2``. Three angles cover its surface: one picks the shape, one the
rate, and one divides what is left of ``radius**2`` between the two pivots. Where
parameters are fixed, the first picks a position on their curve, which gives both shape and rate.

A quantity has a kink where the cut vanishes, and its extreme often lies on that kink, which no
search follows well. So the laws with no cut form a region of their own, on which it is smooth.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.kernels import take
from truncdist._numerics.order_statistics import score_of_mass
from truncdist._results.corrections import flatten
from truncdist.tail._intervals.pivots import Pivots, mass_above_censored
from truncdist.tail._likelihood.curve import Curve, with_walls
from truncdist.tail._likelihood.data import LikelihoodData
from truncdist.tail._likelihood.rate_limits import Peak, peak_of, roots_of
from truncdist.tail._likelihood.surface import (
    LEAST_SHAPE,
    RateLikelihood,
    Surface,
    position_of,
    shapes_between,
)
from truncdist.tail._model.hazard_model import NO_CUT, HazardModel
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.points import LikelihoodPoint

# How far from the estimate to the end of the shapes' range the first trials lie.
_OUTWARDS = np.array([0, 0.04, 0.15, 0.3, 0.5, 0.75, 1])
_ACROSS = (1 - np.cos(np.linspace(0, np.pi, 13))) / 2
_NARROWINGS = 4
# A limit is interpolated once its distances to the two nearest trials have at most this product.
_BRACKET = 5e-4


@dataclass(frozen=True)
class Region:
    """One region a row. The arrays of its points have the axes (row, shape, rate, pivots)."""

    model: HazardModel
    estimate: LikelihoodPoint
    data: LikelihoodData
    pivots: Pivots
    k: Ints
    radius: Floats
    uncut: Bools
    """Whether it holds only the laws with no cut. The pivot of the maximum then follows."""
    shape_limits: Any = None

    @classmethod
    def around(cls, found: PointEstimates, data: LikelihoodData, radius: Floats) -> Region:
        model, tails, p = found.model, found.tails, found.point
        pivots = Pivots.of(found, radius)
        uncut = np.zeros(len(tails), dtype=bool)
        region = cls(model, p, data, pivots, tails.k, radius, uncut)
        if not region.has_shape:
            return replace(region, shape_limits=np.zeros((len(tails), 2)))
        shapes = region._outwards_from(p.position if model.on_curve else p.shape)
        # Where ties make the likelihood unbounded, keep only the interval around the estimate.
        connected = np.c_[data.tied_at_maximum, data.tied_at_threshold]
        limits = region._crossings(shapes, region._above_cutoff(shapes), radius**2 / 2, connected)
        return replace(region, shape_limits=limits)

    @property
    def has_shape(self) -> bool:
        """Whether the first angle moves anything."""
        return self.model.hazard_shape.has_shape and bool(self.model.free)

    def take(self, rows: Ints) -> Region:
        names = "estimate", "data", "k", "radius", "uncut", "shape_limits"
        taken = take({name: getattr(self, name) for name in names}, rows)
        return replace(self, pivots=self.pivots.take(rows), **taken)

    def _outwards_from(self, centre: Floats) -> Floats:
        """Return trial shapes on either side, as (rows, 2, outwards)."""
        least = np.full(len(centre), self.model.likelihood.shape_range[0])
        ends = np.c_[least, self.data.greatest_shape]
        return np.asarray(shapes_between(centre[:, None, None], ends[..., None], _OUTWARDS))

    def around_peak(self, second: bool) -> tuple[Ints, Floats]:
        """Return the rows whose region holds one of two peaks, and the limits of that part."""
        shapes = self._outwards_from(self.estimate.second_peak if second else self.estimate.shape)
        margin = self._above_cutoff(shapes)
        height = margin[:, 0, 0]
        limits = self._crossings(shapes, margin, height, np.ones((len(height), 2), dtype=bool))
        rows = np.flatnonzero(height > 0)
        return rows, limits[rows]

    def without_cut(self) -> tuple[Ints, Floats]:
        """Return the rows whose region holds a law with no cut, and those laws' limits of shape."""
        uncut = replace(self, uncut=np.ones_like(self.uncut))
        shapes = shapes_between(self.shape_limits[:, :1], self.shape_limits[:, 1:], _ACROSS)
        margin = uncut._above_cutoff(shapes)
        rows = np.flatnonzero(margin.max(axis=1) > 0)
        if not rows.size:
            return rows, np.zeros((0, 2))
        steps = np.array([[-1], [1]]) * np.arange(len(_ACROSS))
        outwards = np.clip(margin[rows].argmax(axis=1)[:, None, None] + steps, 0, len(_ACROSS) - 1)
        at, anywhere = (rows[:, None, None], outwards), np.zeros((len(rows), 2), dtype=bool)
        uncut = uncut if len(rows) == len(margin) else uncut.take(rows)
        return rows, uncut._crossings(shapes[at], margin[at], margin[rows].max(axis=1), anywhere)

    @cached_property
    def _surface(self) -> Surface:
        return Surface(self.model.likelihood, self.data)

    @cached_property
    def _curve(self) -> Curve:
        return self.model.curve_of(self.estimate)

    def _least_score(self, rows: Ints, shapes: Floats, rates: Floats) -> Floats:
        """Return the least score of the maximum's pivot, from 0 up, that leaves no cut."""
        p, model = self.estimate, self.model
        at_risk, score = p.at_risk[rows, None, None], np.zeros(rates.shape)
        if p.rounding_error is None and p.windows is None:
            return np.maximum(score_of_mass(np.exp(-rates), model.trim, at_risk), 0)
        p = replace(take(p, np.s_[rows, None, None]), shape=shapes, rate=rates)
        if p.rounding_error is None:
            return np.maximum(score_of_mass(model.uncut_mass(p), model.trim, at_risk), 0)
        # A rounded maximum moves with the score, but so little that three passes settle it.
        for _ in range(3):
            mass = model.uncut_mass(p, self.pivots.rounding_error(score, rows))
            score = np.maximum(score_of_mass(mass, model.trim, at_risk), 0)
        return score

    def _of_rate(self, shapes: Floats) -> tuple[Floats, RateLikelihood, Peak]:
        """Return the real shapes, the log-likelihood there above the cutoff, and its peak."""
        p, rates = self.estimate, None
        if self.model.on_curve:
            shapes, rates = self._curve(shapes)
        mean, terms = self._surface.at_shapes(shapes, self.uncut), p.terms[:, None, None]
        cutoff = (p.terms * p.mean_loglik - self.radius**2 / 2)[:, None, None]
        # Above a censored maximum, it is the likelihood that judges the absence of a cut.
        by_pivot = self.uncut & ~self.data.free_cut
        uncut = np.flatnonzero(by_pivot)

        def margin(rates: Floats) -> Floats:
            total: Floats = terms * mean.loglik(rates) - cutoff
            if uncut.size:
                score = self._least_score(uncut, shapes[uncut, :, None], rates[uncut])
                total[uncut] -= score**2 / 2
            return total

        # With no cut, the hazard at the maximum is near log(k).
        least_guess = np.where(by_pivot, np.log(p.at_risk / self.model.trim), -np.inf)
        guess = np.maximum(mean.guess, least_guess[:, None, None])
        function = mean._replace(loglik=margin, guess=guess)
        if rates is None:
            return shapes, function, peak_of(function)
        rate = with_walls(mean, rates[..., None])
        return shapes, function, Peak(rate, margin(rate), 0 * rate, 0 * rate)

    def _above_cutoff(self, shapes: Floats) -> Floats:
        """Return how far the profile at each shape is above the cutoff."""
        margin = self._of_rate(shapes.reshape(len(shapes), -1))[2].value.reshape(shapes.shape)
        return np.where(np.isnan(margin), -np.inf, margin)

    def _crossings(
        self, shapes: Floats, margin: Floats, greatest: Floats, connected: Bools
    ) -> Floats:
        """Return the last shape inside the region, along trials of shape (rows, 2, outwards)."""
        rows, sides = np.arange(len(shapes))[:, None], np.arange(2)
        for narrowing in range(_NARROWINGS + 1):
            inside = margin >= 0
            inside[..., 0] = True
            inside = np.where(connected[..., None], np.minimum.accumulate(inside, axis=2), inside)
            last = margin.shape[2] - 1 - np.maximum(inside[..., ::-1].argmax(axis=2), 1)
            inner, outer = shapes[rows, sides, last], shapes[rows, sides, last + 1]
            ends = np.array([margin[rows, sides, last], margin[rows, sides, last + 1]])
            # The square root of the deviance is nearly linear in the shape.
            near, far = np.sqrt(np.maximum(1 - ends / greatest[:, None], 0))
            part = np.where(ends[1] >= 0, 1, np.fmin(np.fmax((1 - near) / (far - near), 0), 1))
            wide = (ends[1] < 0) & ((1 - near) * (far - 1) > _BRACKET)
            if narrowing == _NARROWINGS or not wide.any():
                break
            part = np.where(np.isinf(far), 0.5, part)
            parts = np.array([0.7 * part, part, part + 0.3 * np.minimum(1 - part, 3 * part)])
            trials = (inner + parts * (outer - inner)).transpose(1, 2, 0)
            shapes = np.concatenate([inner[..., None], trials, outer[..., None]], axis=2)
            at_trials = self._above_cutoff(trials)
            margin = np.concatenate([ends[0, ..., None], at_trials, ends[1, ..., None]], axis=2)
        return np.asarray(inner + part * (outer - inner))

    def _last_at_least_rate(self) -> Floats:
        """Return the greatest shape at which the region reaches the least rate: xi = -1."""
        low, high = self.shape_limits[:, :1], np.minimum(self.shape_limits[:, 1:], 0)
        for _ in range(_NARROWINGS):
            shapes = shapes_between(low, high, _ACROSS)
            function = self._of_rate(shapes)[1]
            inside = function.loglik(function.least)[:, :-1, 0] >= 0
            if not inside.any():
                break
            last = np.max(inside * np.arange(inside.shape[1]), axis=1, keepdims=True)
            low, high = (np.take_along_axis(shapes, last + side, axis=1) for side in (0, 1))
        return np.asarray(low)

    def kinks(self) -> Floats:
        """Return the first angles at which a quantity may be infinite, or peak sharply.

        There the shape changes sign, or the least rate leaves the region.
        """
        shapes, first = np.tile([-1e-9, 1e-9], (len(self.k), 1)), self.shape_limits[:, 0]
        limited = self.model.hazard_shape.least_rate(np, first) > 0
        if list(self.data.kinds) == ["exact"]:
            # Of the uniform laws, exact values like best the one that ends at the maximum.
            limited &= first < LEAST_SHAPE + 1e-6
        if limited.any() and not (self.model.truncated or self.model.on_curve):
            shapes = np.hstack([shapes, self._last_at_least_rate()])
        along = position_of(shapes, self.shape_limits[:, :1], self.shape_limits[:, 1:])
        return np.asarray(np.arcsin(np.fmin(np.fmax(2 * along - 1, -1), 1)))

    def at(self, angles: list[Floats], flattened: Bools) -> tuple[LikelihoodPoint, Bools]:
        """Return the points on each row's grid of three angles, and which are in the region."""
        along, across = ((1 + np.sin(angle)) / 2 for angle in angles[:2])
        shapes = shapes_between(self.shape_limits[:, :1], self.shape_limits[:, 1:], along)
        shapes, function, peak = self._of_rate(shapes)
        low, high = (peak.rate, peak.rate) if self.model.on_curve else roots_of(function, peak)
        rates = low + (high - low) * across[:, None, :]
        left, column = 2 * function.loglik(rates)[..., None], np.s_[:, None, None, None]
        radius, turn = self.radius[column], angles[2][:, None, None, :]
        pivot_radius = np.sqrt(np.minimum(np.maximum(left, 0), radius**2))
        moved = {"shape": shapes[..., None, None], "rate": rates[..., None]}
        moved |= self.pivots.threshold_at(pivot_radius * np.cos(turn))
        if self.model.likelihood.truncated:
            uncut, score = self.uncut[column], pivot_radius * np.sin(turn)
            if flattened.any():
                score = np.where(flattened[column], flatten(score, radius), score)
            moved |= self.pivots.maximum_at(np.where(uncut, 0.0, score))
            mass = moved["mass_above_max"]
            if function.beyond is not None:
                beyond, terms = take(function.beyond(rates), np.s_[..., None]), self._columns.terms
                free = mass_above_censored(beyond, terms, score)
                mass = np.where(self.data.free_cut[column], free, mass)
            moved["mass_above_max"] = np.where(uncut, NO_CUT, mass)
        # The limits of the shape are not exact, so allow for that at the poles.
        return replace(self._columns, **moved), left > -1e-3

    @cached_property
    def _columns(self) -> LikelihoodPoint:
        return take(self.estimate, np.s_[:, None, None, None])
