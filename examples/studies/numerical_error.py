"""How far the levels of `analyze` and their bounds lie from those of 16 times as many draws."""

import sys
import warnings

import numpy as np
from report import table
from scipy import stats

import truncdist as td
from truncdist.tail._average import posterior

LAWS = {
    "no cut": [stats.norm(), stats.t(2), stats.expon(), stats.lognorm(1)],
    "bounded": [stats.beta(2, 2), stats.uniform()],
    "cut": [stats.truncpareto(1, 50), stats.truncpareto(2 / 3, 1000), stats.truncexpon(4.6)],
}
SIZES = 60, 300, 1000, 5000
DRAWS = posterior.DRAWS


def levels(x, draws):
    posterior.DRAWS = draws
    level = td.tail.analyze(x).isf(np.array([10, 1, 0.1, 0.01]) / len(x))
    return np.log(np.array([level.value, *level.ci()]) - np.median(x))


def worst_error(x):
    """Return it as a share of the interval's width."""
    exact = levels(x, 16 * DRAWS)
    return np.max(np.abs(levels(x, DRAWS) - exact) / (exact[2] - exact[1]))


def row(kind, repeats):
    rng = np.random.default_rng(0)
    samples = [law.rvs(n, random_state=rng) for law in LAWS[kind] for n in SIZES * repeats]
    errors = list(map(worst_error, samples))
    return kind, len(errors), f"{np.median(errors):.1%}", f"{max(errors):.1%}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", td.FitWarning)
    rows = (row(kind, 10) for kind in sys.argv[1:] or LAWS)
    table("The largest error in a sample", ["laws", "samples", "median", "largest"], rows)
