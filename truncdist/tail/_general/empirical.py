"""The probability of each sample's largest values, from the data alone.

It is the estimate of Kaplan and Meier, with delayed entry under lower windows, or that of
Lynden-Bell under upper ones. Without either it is k/n, and its variance is the binomial one.
"""

import numpy as np

from truncdist._input import Floats
from truncdist.tail._data.exceedances import log_ratio
from truncdist.tail._data.observations import ObservedExceedances


def exceedance_prob(tails: ObservedExceedances) -> tuple[Floats, Floats]:
    """Return each row's estimate, and the size of a plain sample that would be as precise."""
    prob, variance = np.full((2, len(tails)), np.nan)
    for sample in np.unique(tails.sample[tails.status == 0]).tolist():
        rows = (tails.sample == sample) & (tails.status == 0)
        prob[rows], variance[rows] = np.array(tails.observed.reaching(sample))[:, tails.count[rows]]
    with np.errstate(all="ignore"):
        # The peaks of a series are a binomial part of its observations, which are not all listed.
        listed = np.minimum(tails.observed.sample.size[tails.sample] / tails.n, 1)
        variance = listed**2 * variance + prob**2 * listed * (1 - listed) / tails.n
        prob = prob * listed
        return prob, np.where(variance > 0, prob * (1 - prob) / variance, np.inf)


def log_moments(tails: ObservedExceedances, orders: int) -> list[Floats]:
    """Return the mean first, second, ... powers of the log-excesses, under that estimate."""
    moments = np.full((orders, len(tails)), np.nan)
    for row in np.flatnonzero(tails.status == 0).tolist():
        sample, count = int(tails.sample[row]), tails.count[row]
        mass = np.diff(tails.observed.reaching(sample)[0][1 : count + 1], prepend=0.0)
        logs = log_ratio(tails.observed.values[sample, :count], tails.threshold[row])
        moments[:, row] = [mass @ logs**j / mass.sum() for j in range(1, orders + 1)]
    return list(moments)
