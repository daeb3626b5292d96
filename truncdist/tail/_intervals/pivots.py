"""The errors that a tail likelihood does not see: those of the threshold and of the maximum.

Given these two order statistics, the values between them are an independent sample. Whatever
the parameters, the probability of exceeding the threshold is Beta(k + 1, n - k), and the part of
the tail above the r-th largest value is Beta(r, k - r + 1), independently. With censoring or
windows, n and k are those of a plain sample that would be as precise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from truncdist._input import Floats, Ints
from truncdist._numerics.order_statistics import MassAbove
from truncdist.tail._likelihood.intervals import BeyondMaximum
from truncdist.tail._model.exceedance import ExceedancePivot
from truncdist.tail._model.model import PointEstimates


def _gap_to_threshold(found: PointEstimates) -> Floats | float:
    """Return how far the threshold's rank is beyond k.

    The next value has a gap of 1. A given level has 1/2, which is Jeffreys's interval for a count.
    The upper edge of the next value's bin is like that value if the bin is narrow, and like a given
    level if it holds many values.
    """
    tails = found.tails
    if tails.at_levels or tails.resolution is None:
        return 0.5 if tails.at_levels else 1.0
    law = found.model.conditional_law(np, found.point)
    in_bin = np.nan_to_num(tails.k * (1 - law.sf(tails.threshold + tails.resolution)))
    return np.asarray(0.5 + 0.5 / special.exprel(in_bin))


@dataclass(frozen=True)
class Pivots:
    """The two pivots of some rows. The first axis of a normal score is the rows'."""

    threshold: ExceedancePivot
    maximum: MassAbove
    bin_width: Floats | None
    """That of each rounded maximum. A censored one has none."""

    @classmethod
    def of(cls, found: PointEstimates, radius: Floats | float) -> Pivots:
        """Prepare for normal scores of up to `radius`."""
        p, tails = found.point, found.tails
        threshold = ExceedancePivot.of(
            p.exceedance_prob,
            p.effective_size,
            _gap_to_threshold(found),
            radius,
            bool(found.model.exceedance),
        )
        width = None if tails.resolution is None else tails.resolution * (tails.capped == 0)
        return cls(threshold, MassAbove.of(found.model.trim, p.at_risk, radius), width)

    def take(self, rows: Ints) -> Pivots:
        width = None if self.bin_width is None else self.bin_width[rows]
        return Pivots(self.threshold.take(rows), self.maximum.take(rows), width)

    def threshold_at(self, score: Floats) -> dict[str, Floats]:
        """Return the fields of a point that move with the score of the threshold."""
        return {"exceedance_prob": self.threshold.at(score)}

    def rounding_error(self, score: Floats, rows: Ints | slice = np.s_[:]) -> Floats:
        """A rounded maximum may lie anywhere in its bin. Moving it with its pivot is cautious."""
        assert self.bin_width is not None
        width = self.bin_width[rows].reshape((-1,) + (1,) * (score.ndim - 1))
        return np.asarray(width * (special.ndtr(score) - 0.5))

    def maximum_at(self, score: Floats) -> dict[str, Floats]:
        """Return those that move with the score of the maximum."""
        rounded = {} if self.bin_width is None else {"rounding_error": self.rounding_error(score)}
        return {"mass_above_max": self.maximum.at(score), **rounded}


def mass_above_censored(beyond: BeyondMaximum, terms: Floats, score: Floats) -> Floats:
    """Return the mass above a censored maximum at a score, counted from the best one allowed.

    The mass rests on a count. As for a Poisson mean, its cube root has a nearly normal likelihood.
    """
    scale = 3 * np.sqrt(terms * beyond.information)
    # Where the best mass is more than the uncut law has, the scores start from that law's own.
    start = scale * np.expm1(np.minimum(beyond.greatest - beyond.best, 0) / 3)
    score = np.where(score < 0, -np.hypot(score, start), score)
    return np.asarray(special.expit(beyond.best + 3 * np.log1p(np.maximum(score / scale, -0.999))))
