"""The terms of a tail likelihood that are probabilities of intervals, in NumPy or JAX.

Under a cut the maximum is at ``u = 1``, and probabilities are those of the law given ``u <= 1``. If
the maximum is censored, the law has some mass above it. The odds of that mass then add to the
probability of every open interval. They are a parameter, which is profiled out here.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from truncdist._families.namespace import Array, Namespace
from truncdist._families.special import log_exprel
from truncdist._input import Bools, Floats
from truncdist.tail._likelihood.data import Terms
from truncdist.tail._likelihood.hazard_shapes import HazardShape

NO_MASS = -1e4
"""The log-odds that stand for no mass above the maximum. They are finite for JAX's sake."""
_GREATEST_LOG_ODDS, _LOG_OF_ZERO = 30.0, -700.0
# Newton's method in the log-odds: the most steps, the longest, and one short enough to be the last.
_STEPS, _LONGEST, _LAST = 40, 1.5, 1e-5
# Weights that cancel leave less than this.
_CANCELLED = 1e-12


def log_kept(xp: Namespace, hazard: Array) -> Array:
    """``log((1 - exp(-hazard)) / hazard)``. Only its derivatives need a series near 0."""
    if xp is not np:
        return log_exprel(xp, -hazard)
    exponent = -1e-300 - hazard
    return np.log(np.expm1(exponent) / exponent)


def uncut_log_odds(xp: Namespace, rate: Array) -> Array:
    """Return the log-odds of passing the maximum if there is no cut. None can be greater."""
    return -rate - xp.log(-xp.expm1(-rate))


class Closed:
    """Intervals with two ends, at some shapes.

    The log-probability of one over which G rises by ``width`` is
    ``-rate G(u) + log(width) + log_kept(rate width)``, plus a `normalizer` as for an exact value.
    """

    def __init__(self, xp: Namespace, of: HazardShape, terms: Terms, shape: Array) -> None:
        self._xp, self._terms = xp, terms
        low = of.value(xp, shape[..., None], terms.u, terms.constant)
        width = of.between(xp, shape[..., None], low, terms)
        # An interval that holds the law's own endpoint is open in effect, and has only -rate G(u).
        self._ends = ~xp.isinf(width)
        self._width = xp.where(self._ends, width, 0.0)
        logs = xp.log(xp.where(self._ends, width, 1.0))
        self.exposure, self._log_width = terms.average(xp, [low, logs])

    def loglik(self, rate: Array) -> Array:
        """Return the part that is neither ``-rate * exposure`` nor the normalizer."""
        kept = log_kept(self._xp, rate[..., None] * self._width)
        return self._log_width + self._terms.average(self._xp, [kept])[0]

    def added_to(self, events: Floats) -> Floats:
        """Add the weight that these intervals give to the normalizer."""
        total = events + np.vecdot(self._ends, self._terms.weight)
        return np.where(abs(total) < _CANCELLED, 0.0, total)

    def as_values(self) -> tuple[Floats, Floats]:
        """Return the count and the exposure if each observation were exact, at its middle."""
        seen = np.maximum(self._terms.weight, 0.0)
        return np.vecdot(self._ends, seen), self.exposure + np.vecdot(self._width, seen) / 2


class BeyondMaximum(NamedTuple):
    """The log-odds of the mass above a censored maximum, at some shapes and rates."""

    best: Floats
    """Where the likelihood is highest, even if no law has that much."""
    greatest: Floats
    """Those of the law with no cut."""
    information: Floats
    """The curvature of the mean log-likelihood at `best`."""

    @property
    def uncut(self) -> Bools:
        return self.best >= self.greatest


class Open:
    """Intervals with no upper end, at some shapes. With no cut they give ``-rate * exposure``."""

    def __init__(self, xp: Namespace, of: HazardShape, terms: Terms, shape: Array) -> None:
        self._xp, self._terms = xp, terms
        self._low = of.value(xp, shape[..., None], terms.u, terms.constant)
        self.exposure = terms.average(xp, [self._low])[0]

    @cached_property
    def _log_width(self) -> Array:
        xp, empty = self._xp, self._low >= 1
        return xp.where(empty, _LOG_OF_ZERO, xp.log(xp.where(empty, 1.0, 1 - self._low)))

    def log_probabilities(self, rate: Array) -> Array:
        """Return that of lying between each level and the maximum, given ``u <= 1``."""
        xp, rate = self._xp, rate[..., None]
        kept = log_kept(xp, rate * (1 - self._low)) - log_kept(xp, rate)
        return self._log_width + kept - rate * self._low

    def loglik(self, logs: Array, log_odds: Array) -> Array:
        """Return the sum under a cut, from the `log_probabilities`."""
        return self._terms.average(self._xp, [self._xp.logaddexp(logs, log_odds[..., None])])[0]

    @cached_property
    def _start(self) -> Floats:
        """The best log-odds if the maximum is the only level at which values are censored."""
        weight = self._terms.weight
        at_maximum = np.vecdot(self._terms.u == 1, weight)
        return np.asarray(np.log(at_maximum / np.maximum(-weight.sum(axis=-1), at_maximum / 100)))

    def _best(self, free_cut: Bools, logs: Floats, rate: Floats) -> BeyondMaximum:
        weight, free = self._terms.weight, free_cut[:, None, None]
        best: Any = np.where(free, self._start, NO_MASS)
        for _ in range(_STEPS):
            share = special.expit(best[..., None] - logs)
            slope, bend = np.vecdot(share, weight), np.vecdot(share * (1 - share), weight)
            step = free * slope / np.maximum(-bend, abs(slope) / _LONGEST + 1e-300)
            best = np.minimum(best + step, _GREATEST_LOG_ODDS)
            if not ((abs(step) > _LAST) & (best < _GREATEST_LOG_ODDS)).any():
                break
        greatest = np.where(free, np.fmin(uncut_log_odds(np, rate), np.inf), np.inf)
        return BeyondMaximum(best, greatest, -bend)

    def beyond_maximum(self, free_cut: Bools, rate: Floats) -> BeyondMaximum:
        return self._best(free_cut, self.log_probabilities(rate), rate)

    def _without_mass(self, rate: Floats) -> Floats:
        """Sum the `log_probabilities` part by part, since only one needs a pass at each rate."""
        weight = self._terms.weight
        kept = np.vecdot(log_kept(np, rate[..., None] * (1 - self._low)), weight)
        kept -= weight.sum(axis=-1) * log_kept(np, rate)
        return np.asarray(np.vecdot(self._log_width, weight) + kept - rate * self.exposure)

    def best_loglik(self, free_cut: Bools, uncut: Bools | None, rate: Floats) -> Floats:
        """Return the sum with each free cut at its best place, or absent in the rows `uncut`."""
        if not free_cut.any():
            return self._without_mass(rate)
        logs = self.log_probabilities(rate)
        beyond = self._best(free_cut, logs, rate)
        absent = beyond.uncut
        if uncut is not None:
            absent |= (uncut & free_cut)[:, None, None]
        return np.asarray(self.loglik(logs, np.where(absent, beyond.greatest, beyond.best)))
