"""The probability of exceeding the threshold: its estimate, its error and its pivot.

It is k/n in a plain sample, and otherwise the product-limit estimate. Its precision is stated as an
effective size: that of a plain sample whose k/n would be as precise. A point carries both.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.order_statistics import MassAbove
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.observations import ObservedExceedances


@np.errstate(all="ignore")
def exceedance_prob(tails: Exceedances) -> tuple[Floats, Floats]:
    """Return each row's estimate and effective size. They are NaN where there is none."""
    if not isinstance(tails, ObservedExceedances):
        size = np.maximum(tails.n, 1.0)
        return tails.k / size, size
    prob, variance = np.full((2, len(tails)), np.nan)
    for sample in np.unique(tails.sample[tails.status == 0]).tolist():
        rows = (tails.sample == sample) & (tails.status == 0)
        of_first = np.array(tails.observed.reaching(sample))
        prob[rows], variance[rows] = of_first[:, tails.count[rows]]
    # The peaks of a series are a binomial part of its observations, which are not all listed.
    listed = np.minimum(tails.observed.sample.size[tails.sample] / tails.n, 1)
    variance = listed**2 * variance + prob**2 * listed * (1 - listed) / tails.n
    prob = prob * listed
    return prob, np.where(variance > 0, prob * (1 - prob) / variance, tails.n)


def why_unknown(tails: Exceedances, prob: Floats, fitted: Bools) -> str:
    """Say why the data give no estimate in any of the rows that were `fitted`, if that is so."""
    if not isinstance(tails, ObservedExceedances) or not fitted.any():
        return ""
    observed, chance = tails.observed, "the chance of exceeding the threshold"
    if not np.isnan(prob[fitted]).all():
        return ""
    if observed.has_upper_windows and tails.links:
        return f"With upper windows and covariates, {chance} has no estimate"
    if observed.has_upper_windows and observed.has_lower_windows:
        return f"With windows that differ on both sides, the data barely identify {chance}"
    if observed.has_upper_windows and observed.censored.any():
        return f"With censoring and upper windows that differ, the data barely identify {chance}"
    return f"The windows overlap too little to give {chance}"


@dataclass(frozen=True)
class ExceedancePivot:
    """The probability at each normal score. Above the (k + 1)-th value it is Beta(k + 1, n - k)."""

    estimate: Floats
    varies: Bools
    table: MassAbove

    @classmethod
    def of(
        cls,
        prob: Floats,
        size: Floats,
        gap: Floats | float,
        radius: Floats | float,
        regressed: bool,
    ) -> ExceedancePivot:
        """Prepare for normal scores of up to `radius`. A `regressed` one has a normal logit.

        The threshold has the rank ``k + gap``.
        """
        varies = (prob > 0) & (prob < 1) & np.isfinite(size)
        k, size = np.where(varies, prob * size, 1.0), np.where(varies, size, 2.0)
        if regressed:
            line = np.array([np.sqrt(1 / k + 1 / (size - k)), np.log(k / (size - k))])
            return cls(prob, varies, MassAbove(np.ones(len(k)), line))
        return cls(prob, varies, MassAbove.of(k + gap, np.maximum(size, k + 1), np.ceil(radius)))

    def take(self, rows: Ints) -> ExceedancePivot:
        return ExceedancePivot(self.estimate[rows], self.varies[rows], self.table.take(rows))

    def at(self, score: Floats) -> Floats:
        """The first axis of `score` is the rows'."""
        column = (-1,) + (1,) * (score.ndim - 1)
        estimate = self.estimate.reshape(column)
        return np.where(self.varies.reshape(column), self.table.at(score), estimate)
