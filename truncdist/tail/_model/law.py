"""A fitted tail as a law: its probabilities and levels, in NumPy or JAX."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from truncdist._families.genpareto import genpareto
from truncdist._results.model import FittedLaw
from truncdist.tail._model.points import TailPoint

# A truncation that keeps less than this stands for the limit in which it keeps nothing.
NOTHING_KEPT = 1e-90


@dataclass(frozen=True)
class TailLaw(FittedLaw):
    """Above a threshold, ``P(X > x) = exceedance_prob * (exp(-hazard(x)) - lost) / kept``.

    With S the parent's ``exp(-hazard)`` and D the `odds`, this is ``(D + k/n) S - D``, the inverse
    of eq. 20 of Beirlant, Fraga Alves and Reynkens (2017). Their eq. 22 does not invert it.
    """

    xp: Any
    hazard: Callable[[Any], Any]
    """The parent's cumulative hazard from the threshold."""
    level: Callable[[Any], Any]
    """The inverse of `hazard`."""
    exceedance_prob: Any
    index: Any
    """The parent's extreme value index."""
    lost: Any = 0.0
    """The part of the parent's tail that lies beyond the endpoint."""
    kept: Any = 1.0
    """``1 - lost``, held apart because either may be tiny."""

    def truncated(self, reached: Any, mass: Any, maximum: Any) -> TailLaw:
        """Cut the tail so that a fraction `mass` of it lies beyond the hazard `reached`.

        The odds cannot be negative, and the law cannot end below the hazard `maximum`.
        """
        xp = self.xp
        lost, kept = (xp.exp(-reached) - mass) / (1 - mass), -xp.expm1(-reached) / (1 - mass)
        needed = -xp.expm1(-maximum)
        lost, kept = xp.where(kept < needed, xp.exp(-maximum), lost), xp.maximum(kept, needed)
        return replace(self, lost=xp.where(lost > 0, lost, 0.0), kept=xp.where(lost > 0, kept, 1.0))

    def cut_at(self, level: Any, threshold: Any) -> TailLaw:
        """Cut the tail at a level, which may be infinite or beyond its own end."""
        xp, finite = self.xp, level < self.xp.inf
        hazard = xp.where(finite, self.hazard(xp.where(finite, level, threshold)), xp.inf)
        lost, kept, finite = xp.exp(-hazard), -xp.expm1(-hazard), hazard < xp.inf
        return replace(self, lost=xp.where(finite, lost, 0.0), kept=xp.where(finite, kept, 1.0))

    def drifting(self, p: TailPoint, positive: bool) -> TailLaw:
        """Continue the law above the maximum as a GPD with the index that `p` drifts to, if any."""
        if p.drift is None:
            return self
        xp, start = self.xp, self.hazard(p.maximum)
        index, step = (
            p.drift.far_index(xp, self.index, positive),
            1 / xp.maximum(1, xp.abs(self.index)),
        )
        step = xp.where(start > 0, xp.minimum(step, start), step)
        rise = xp.maximum(self.level(start + step) - p.maximum, 0.0)
        # The scale at the maximum is their ratio, which may overflow in large units.
        run = genpareto.inverse(xp, step, self.index)

        def hazard(x: Any) -> Any:
            beyond = start + genpareto.cumulative_hazard(xp, (x - p.maximum) / rise * run, index)
            return xp.where((x > p.maximum) & (start < xp.inf), beyond, self.hazard(x))

        def level(h: Any) -> Any:
            excess = xp.where(rise > 0, rise * (genpareto.inverse(xp, h - start, index) / run), 0.0)
            return xp.where(h > start, p.maximum + excess, self.level(h))

        return replace(self, hazard=hazard, level=level, index=index)

    def parent(self) -> TailLaw:
        """Return the law before truncation."""
        xp, seen = self.xp, self.exceedance_prob
        before = xp.where(seen >= 1, 1.0, xp.minimum(seen / (self.kept + seen * self.lost), 1.0))
        return replace(self, exceedance_prob=before, lost=0.0, kept=1.0)

    def odds(self) -> Any:
        xp = self.xp
        odds = xp.where(self.lost == 0, 0.0, self.exceedance_prob * self.lost / self.kept)
        return xp.where(self.kept < NOTHING_KEPT, xp.inf, odds)

    def sf(self, x: Any) -> Any:
        xp, hazard = self.xp, self.hazard(x)
        light, rough = xp.exp(-hazard) - self.lost, self.kept + xp.expm1(-hazard)
        probability = self.exceedance_prob * xp.where(self.lost < 0.5, light, rough) / self.kept
        return xp.where(probability < 0, 0.0, xp.where(probability > 1, 1.0, probability))

    def isf(self, p: Any) -> Any:
        xp, part = self.xp, p / self.exceedance_prob
        light = xp.log(self.lost + self.kept * part)
        return self.level(-xp.where(self.lost < 0.5, light, xp.log1p(self.kept * (part - 1))))

    def unseen_per_seen(self, x: Any) -> Any:
        """Return the expected number of lost values above `x`, for each value seen."""
        xp, beyond = self.xp, self.xp.exp(-self.hazard(x))
        return self.odds() * xp.where(beyond < self.lost, beyond / self.lost, 1.0)

    def far_index(self) -> Any:
        return self.xp.where((self.lost > 0) | (self.index < 0), 0.0, self.index)
