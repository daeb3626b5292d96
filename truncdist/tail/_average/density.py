"""The posterior density above each threshold, in coordinates where it is nearly normal.

`index` is ``log(1 + xi)``, whose standard error is the same for every xi. `hazard` is the logarithm
of the parent's cumulative hazard at the maximum. `gap` is the logarithm of the further hazard to
the cut, relative to the spacing of the largest values. An infinite gap is no cut.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from truncdist._input import Floats
from truncdist.tail._average import prior
from truncdist.tail._average.excess import BESIDE_ZERO
from truncdist.tail._average.likelihood import Likelihood

Law: TypeAlias = tuple[Floats, Floats, Floats]
"""The parent's index, and its cumulative hazard from the threshold to the maximum and the cut."""


@dataclass(frozen=True)
class Density:
    """Its arrays, and the coordinates that it is given, have a row for each threshold."""

    likelihood: Likelihood
    k: Floats
    """The weight of the values above each threshold that are not censored."""
    beyond_maximum: float
    """The weight that lies above the maximum, which is a lower bound if censored or rounded."""
    fixed_xi: float | None

    def law(self, index: Floats, hazard: Floats, gap: Floats) -> tuple[Law, Floats]:
        """Return the laws at coordinates of shape (thresholds, laws), and their log-prior."""
        k, to_maximum = self.k[:, None], np.exp(hazard)
        if self.fixed_xi is None:
            xi = np.expm1(index)
            log_prior = prior.log_density_of_index(xi) + index
        else:
            # The index then changes nothing, and any proper law will do for it.
            xi, log_prior = np.full(index.shape, self.fixed_xi), -(index**2) / 2
        expected_beyond = k / np.expm1(to_maximum)
        log_gap = gap + np.log((1 + self.beyond_maximum) / (1 + expected_beyond))
        to_cut = to_maximum + np.exp(log_gap)
        log_prior += np.where(gap < np.inf, prior.log_odds_of_cut(to_cut, k) + log_gap, 0.0)
        # The prior is flat in log(sigma), and this is the slope of that in `hazard`.
        exponent = -(xi + BESIDE_ZERO) * to_maximum
        log_prior += np.log(exponent / np.expm1(exponent))
        if self.likelihood.has_upper_windows:
            log_prior += prior.log_share_within_windows(to_maximum)
        return (xi, to_maximum, to_cut), log_prior

    def __call__(self, index: Floats, hazard: Floats, gap: Floats) -> Floats:
        """Return the log-density, up to a constant, at coordinates that broadcast together."""
        coordinates = np.broadcast_arrays(index, hazard, gap)
        law, log_prior = self.law(*(each.reshape(len(self.k), -1) for each in coordinates))
        return np.fmax(log_prior + self.likelihood(*law), -np.inf).reshape(coordinates[0].shape)
