"""The draws of one sample as laws of a whole observation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics import risk
from truncdist._numerics.kernels import take
from truncdist.tail._average.body import Body
from truncdist.tail._average.excess import Excess


@dataclass(frozen=True)
class Laws:
    """Each array has an entry for each draw, and arguments broadcast against that.

    Above its threshold a draw follows its `tail`. Below it, its survival function is `body_shift`
    plus `body_scale` times the data's own. Those are 0 and 1 unless some values were hidden.
    """

    body: Body
    weight: Floats
    tail: Excess
    exceedance_prob: Floats
    odds: Floats
    score: Floats
    """The normal score of the error in the data's own probabilities."""
    body_shift: Floats
    body_scale: Floats

    def take(self, draws: Ints | Bools) -> Laws:
        arrays = {name: field for name, field in vars(self).items() if name != "body"}
        return Laws(self.body, **take(arrays, draws))

    def _body_sf(self, x: Any) -> Floats:
        return np.asarray(self.body_shift + self.body_scale * self.body.sf(x, self.score))

    def sf(self, x: Any) -> Floats:
        above = self.exceedance_prob * self.tail.sf(x)
        in_body = x < self.tail.threshold
        return np.where(in_body, self._body_sf(x), above) if in_body.any() else above

    def pdf(self, x: Any) -> Floats:
        below = self.body_scale * self.body.pdf(x, self.score)
        return np.where(x < self.tail.threshold, below, self.exceedance_prob * self.tail.pdf(x))

    def isf(self, p: Any) -> Floats:
        level, in_body = self.tail.isf(p / self.exceedance_prob), p > self.exceedance_prob
        if in_body.any():
            own = ((p - self.body_shift) / self.body_scale)[in_body]
            level[in_body] = self.body.isf(own, np.broadcast_to(self.score, level.shape)[in_body])
        return level

    def area(self, low: Any, high: Any) -> Floats:
        """Return the integral of `sf`."""
        above = self.exceedance_prob * self.tail.area(low, high)
        if not (low < self.tail.threshold).any():
            return above
        low, high = np.minimum(low, self.tail.threshold), np.minimum(high, self.tail.threshold)
        own = self.body.area(high, self.score) - self.body.area(low, self.score)
        return np.asarray(above + self.body_shift * (high - low) + self.body_scale * own)

    def layer_loss(self, retention: Any, limit: Any) -> Floats:
        return self.area(retention, retention + limit)

    def expected_shortfall(self, p: Any) -> Floats:
        level = self.isf(p)
        # Just below an endpoint the area is rounding error, which a tiny p would magnify.
        return np.asarray(np.minimum(level + self.area(level, np.inf) / p, self.tail.endpoint))

    def expect(self, function: Callable[[Floats], Floats], low: float, high: float) -> Floats:
        """Return the mean of `function` times the indicator of values in (low, high]."""
        tail = self.tail
        ends = np.minimum([[low], [high]], tail.threshold)
        first, last = self.body.sum_below(function, ends, self.score)
        beyond = tail.sf(high)
        inside = tail.sf(low) - beyond
        mean = risk.expected_shortfall(
            np, lambda p: function(tail.isf(beyond + p * inside)), np.ones(len(inside))
        )
        above = np.where(inside > 0, self.exceedance_prob * inside * mean, 0.0)
        return np.asarray(self.body_scale * (last - first) + above)

    def rescaled(self, shift: Floats | float, scale: Floats) -> Laws:
        """Turn each probability p of a level up to the threshold into ``shift + scale * p``."""
        prob = shift + scale * self.exceedance_prob
        return replace(
            self,
            exceedance_prob=prob,
            odds=self.odds * prob / self.exceedance_prob,
            body_shift=shift + scale * self.body_shift,
            body_scale=scale * self.body_scale,
        )

    def parent(self) -> Laws:
        """Return the laws before truncation, whose lost values lie above every threshold."""
        lost, uncut = self.odds / (1 + self.odds), np.full(len(self.odds), np.inf)
        return replace(self.rescaled(lost, 1 - lost), tail=self.tail._replace(to_cut=uncut))

    def with_data_up_to(self, level: float, chosen: Bools) -> Laws:
        """Let the `chosen` draws keep the data's own law up to `level`."""
        return replace(
            self,
            tail=self.tail.carried_to(np.where(chosen, level, self.tail.threshold)),
            exceedance_prob=np.where(chosen, self._body_sf(np.array(level)), self.exceedance_prob),
        )
