"""The robust interval, which allows for the choice of k and for the drift of the tail.

It spans the intervals of the same quantity at three k: the automatic one, or the fit's own if that
is smaller, and two below it. Each of those lets the index drift beyond the maximum. No interval
can hold for every tail, so the constants are a choice: they were set on the tuning laws of
docs/coverage.md, and checked on the others.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.resampling import Resampling
from truncdist._results.estimate import Bounds
from truncdist._results.fitted import Answer, IntervalMethod
from truncdist._results.intervals import holding_estimate
from truncdist._results.profile import profile_bounds
from truncdist._results.questions import Question
from truncdist.tail._checks.truncation_test import expected_beyond
from truncdist.tail._data.request import Request
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._intervals.normal import normal_bounds
from truncdist.tail._model.drift import Drift
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._threshold.choice_of_k import GOODNESS_OF_FIT, Rule

# On a log scale, the three k lie these parts of the way to the fewest values that a model with
# one or with two parameters can use. A cut raises the latter by so many for each value lost,
# beyond those that may seem lost by chance.
_DEPTHS = np.array([0.0, 0.25, 0.5])
_FEWEST = {1: 5, 2: 15}
_PER_LOST, _LOST_BY_CHANCE = 3, 7.0
# The factors on the normal quantile at those k, by whether the model is truncated and by its number
# of parameters. The first pays for a bias too small to detect.
_FACTORS = {
    (False, 1): (1.1, 1.0, 0.75),
    (True, 1): (1.15, 1.0, 0.85),
    (False, 2): (1.3, 1.0, 0.8),
    (True, 2): (1.0, 1.0, 0.83),
}
# Random truncation has no likelihood. Its index is biased upwards, so the lighter side needs more.
_WALD_HEAVIER, _WALD_LIGHTER = 0.8, 1.6
# The drift of the index at the 95% level, towards a heavier and towards a lighter tail.
_HEAVIER, _LIGHTER = 0.05, -0.1
# A tail such as the normal has no end, yet its fitted index is negative, and nears 0 only as
# 1 / log(n) does. So a negative index may revert to 0 from up to this, over log(n) squared.
_REVERSION = 14.0
_Z_95 = float(special.ndtri(0.975))


class RobustFitted(ThresholdFitted):
    """A threshold fit that also has the robust interval: by default, if it chose its own k."""

    def __init__(
        self, request: Request, estimates: PointEstimates, rule: Rule = GOODNESS_OF_FIT
    ) -> None:
        super().__init__(request, estimates)
        self.rule = rule
        """The method's rule for ``k="auto"``."""

    def take(self, rows: Ints) -> Self:
        return type(self)(self.request.take(rows), self.estimates.take(rows), self.rule)

    def interval_methods(self, question: Question) -> Mapping[str, IntervalMethod]:
        methods = super().interval_methods(question)
        if self.model.tied_to_threshold:
            return methods
        robust = next(iter(methods.values())) if self._is_assumed(question) else self._robust
        first = self.request.selection is not None or "robust" in self.model.methods
        return {"robust": robust, **methods} if first else {**methods, "robust": robust}

    @cached_property
    def _automatic(self) -> PointEstimates:
        """The fit at the automatic k of each row's sample."""
        selection = self.request.selection
        if selection is not None and selection.rule == self.rule.description:
            return self.estimates
        chosen = self.rule.fit(self.model, self.request.samples)
        return chosen.estimates.take(self.tails.sample)

    @property
    def _start(self) -> Ints:
        """The largest k that each row's interval trusts."""
        return np.minimum(self.tails.k, self._automatic.tails.k)

    @cached_property
    def _refits(self) -> ThresholdFitted:
        """The fits at the three k of each row, by likelihood if that has the same parameters."""
        model, start = self.model.likelihood_version(), self._start
        fewest = np.full(len(start), _FEWEST[max(len(model.free), 1)])
        if model.truncated and len(model.free) == 2:
            # Close below a deep cut every tail looks flat, and says nothing of its shape.
            lost = expected_beyond(self._automatic)
            fewest = fewest + _PER_LOST * np.fmax(lost - _LOST_BY_CHANCE, 0)
        if model.parameters != self.model.parameters:
            model = self.model
        # Values censored at a cap say nothing of the shape, so the steps count only the others.
        capped = np.minimum(self.tails.capped, start)[:, None]
        below = start[:, None] - capped
        k = capped + below ** (1 - _DEPTHS) * np.minimum(fewest[:, None], below) ** _DEPTHS
        k = np.maximum(np.rint(k).astype(np.int64), model.needs.least_k)
        samples = self.request.samples
        request = Request.at_k(samples, k.reshape(len(samples.values), -1), model.needs)
        return ThresholdFitted(request, model.fit(request.tails))

    @property
    def _index_is_estimated(self) -> bool:
        return "xi" in self.names or "alpha" in self.names

    def _rises_with_index(self, question: Question) -> Bools:
        """Return where a heavier tail above the maximum does not lower the answer."""
        if not self._index_is_estimated:
            return np.ones((len(self.tails), question.entries), dtype=bool)
        xi = self.model.parameter(np, self.point, "xi")
        everywhere, zero = np.ones(len(xi), dtype=bool), np.zeros(len(xi))
        # The lighter tail is one that ends, so that an infinite endpoint shows its direction too.
        heavier, lighter = (
            replace(self.point, drift=Drift(change, zero, self.tails.threshold))
            for change in (zero + _HEAVIER, -1 - np.abs(xi))
        )
        tables = (question.tabulate(self.model, p, everywhere) for p in (heavier, lighter))
        return ~np.less(*tables)

    def _drifting(
        self,
        fits: ThresholdFitted,
        row: Ints,
        z: float,
        factor: Floats,
        answer: Answer,
        sides: Bools,
    ) -> Floats:
        """Return the bounds from other `fits`, each of which serves a `row` of this one.

        Each is taken twice. The first copy drifts up, and gives the bound on the heavier side.
        """
        both, heavier = np.tile(np.arange(len(row)), 2), np.repeat([True, False], len(row))
        # An index that the caller has fixed holds above the maximum too.
        n, strength = np.maximum(self.n, 3), z / _Z_95 * self._index_is_estimated
        # A sample that the model fits from end to end shows no drift, and gets no reversion.
        reversion = (1 - (self._start / n) ** 2) * _REVERSION / np.log(n) ** 2
        drift = Drift(
            strength * np.where(heavier, _HEAVIER, _LIGHTER),
            strength * np.where(heavier, reversion[row[both]], 0.0),
            self.tails.threshold[row[both]],
        )
        found = fits.estimates.take(both)
        found = replace(found, point=replace(found.point, drift=drift))
        fits = ThresholdFitted(replace(fits.request, tails=found.tails, shape=both.shape), found)
        question, factor = answer.question, factor[both]
        if self.model.likelihood_version().parameters != self.model.parameters:
            factor = factor * np.where(heavier, _WALD_HEAVIER, _WALD_LIGHTER)
        miss = special.ndtr(-z * factor)
        wanted = np.concatenate([sides[:, row], sides[::-1, row]], axis=1) & fits.covers(question)
        if "profile" in fits.model.methods:
            bounds = profile_bounds(fits, question, wanted, miss)
        else:
            bounds = np.array(normal_bounds(found, Answer(fits, question), miss, None))
        bounds = np.where(wanted, bounds, np.nan)
        return np.asarray(np.fmax(*np.split(bounds, 2, axis=1)))

    def _spanning(self, answer: Answer, z: float) -> Floats:
        """Return the span of the drifting intervals at the three k, and at the fit's own."""
        # A fit that has no law of its own can still have an interval from the other k.
        asked = self._reaches(answer.question) & (self.tails.status == 0)[:, None]
        rising, rows = self._rises_with_index(answer.question), np.arange(len(self.tails))
        sides, refits = np.array([~rising, rising]) & asked, self._refits
        model, factors = refits.estimates.model, np.ones((len(rows), len(_DEPTHS)))
        if "profile" in model.methods:
            factors[:] = _FACTORS[model.truncated, max(len(model.free), 1)]
        three = self._drifting(refits, rows.repeat(len(_DEPTHS)), z, factors.ravel(), answer, sides)
        last = np.full((2, *asked.shape), np.nan)
        # Under k="auto" the fit's own interval is the first of the three.
        differs = (model != self.model) or self.request.selection is None
        if (own := rows[differs | (self._start < self.tails.k)]).size:
            fits = ThresholdFitted(self.request, self.estimates.take(own))
            last[:, own] = self._drifting(fits, own, z, np.ones(len(own)), answer, sides)
        return _span(last, *np.moveaxis(three.reshape(2, *factors.shape, -1), 2, 0))

    def _robust(self, answer: Answer, miss: float, resampling: Resampling) -> Bounds:
        bounds = self.model.limits_for_any_tail(answer.question, self.estimates)
        if bounds is None:
            bounds = self._spanning(answer, float(-special.ndtri(miss)))
            if "profile" not in self.model.methods:
                # A normal interval's scale moves with the drift, so it need not hold the plain one.
                bounds = _span(bounds, normal_bounds(self.estimates, answer, miss, None))
        return holding_estimate(answer, bounds, miss)


def _span(*intervals: ArrayLike) -> Floats:
    """Return the shortest interval that holds these, passing over any that is NaN."""
    lows, highs = np.swapaxes(np.array(intervals), 0, 1)
    return np.array([np.fmin.reduce(lows), np.fmax.reduce(highs)])
