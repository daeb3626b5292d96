"""Each constant that was chosen by simulation does some good: without it a measure gets worse."""

from functools import cache, partial

import numpy as np
import pytest
from scipy import stats

import truncdist as td
from truncdist._results import corrections
from truncdist.tail._intervals import normal
from truncdist.tail._threshold import choice_of_k, robust

pytestmark = pytest.mark.filterwarnings("ignore::truncdist.FitWarning")
T4, SAMPLES = stats.t(4), 30


def design(method, law, n, p, k="auto"):
    """Return a function that gives the fits of some samples, a quantile of each, and the truth."""

    def run():
        fit = method(law.rvs((SAMPLES, n), random_state=7), k=k, axis=1)
        return fit, fit.isf(p), law.isf(p)

    return run


def under_random_truncation(y, k, axis):
    t = stats.fisk(1).rvs(y.shape, random_state=8)
    return td.tail.random_truncation(
        np.where(y <= t, y, np.nan), t, k, axis=axis, nan_policy="omit"
    )


def rounded(x, **options):
    return td.tail.truncated_gpd(x.round(1), resolution=0.1, **options)


HILL = design(td.tail.hill, T4, 500, 1e-3)
HILL_OF_LOGNORMAL = design(td.tail.hill, stats.lognorm(1), 500, 1e-4)
HILL_OF_BURR = design(td.tail.hill, stats.fisk(2), 500, 1e-4)
CUT_PARETO = design(td.tail.truncated_pareto, T4, 300, 1e-3)
GPD = design(td.tail.gpd, T4, 300, 3e-5)
GPD_OF_BETA = design(td.tail.gpd, stats.beta(2, 2), 100, 1e-3)
CUT_GPD = design(td.tail.truncated_gpd, td.truncpareto(1, 33), 500, 2e-3)
PAIRS = design(under_random_truncation, stats.fisk(2), 2000, 1e-4)
TAPER = design(td.tail.tapered_pareto, stats.pareto(0.5), 200, 1e-3, k=100)
MAGNITUDES = design(rounded, stats.truncexpon(5.7, 1.45, 0.43), 2000, 0, k=1500)
GPD_AT_K = design(td.tail.gpd, stats.genpareto(0.5), 300, 1e-3, k=60)


def misses(fit, estimate, truth, method=None):
    """Return how far the truth lies outside, at a level at which it often does."""
    low, high = estimate.ci(0.7, method=method)
    return np.mean(abs(np.log(np.clip(truth, low, high) / truth)))


def width(fit, estimate, truth):
    """Average the narrower half, since some intervals have no end."""
    low, high = estimate.ci()
    return stats.gmean(np.sort(high - low)[: SAMPLES // 2])


def error(fit, estimate, truth):
    return np.mean(np.log(estimate.value / truth) ** 2)


def irregular(fit, estimate, truth):
    return np.mean(~fit.converged)


def factor_of_one(model, depth):
    factors = list(robust._FACTORS[model])
    factors[depth] = 1.0
    return robust, "_FACTORS", robust._FACTORS | {model: factors}


ONE, ONE_CUT, TWO, TWO_CUT = (False, 1), (True, 1), (False, 2), (True, 2)
CASES = {
    "first factor, Hill": (factor_of_one(ONE, 0), HILL_OF_LOGNORMAL, misses),
    "last factor, Hill": (factor_of_one(ONE, 2), HILL, width),
    "first factor, truncated Pareto": (factor_of_one(ONE_CUT, 0), CUT_PARETO, misses),
    "last factor, truncated Pareto": (factor_of_one(ONE_CUT, 2), CUT_PARETO, width),
    "first factor, GPD": (factor_of_one(TWO, 0), GPD, misses),
    "last factor, GPD": (factor_of_one(TWO, 2), GPD, width),
    "last factor, truncated GPD": (factor_of_one(TWO_CUT, 2), CUT_GPD, width),
    "smaller k": ((robust, "_DEPTHS", np.zeros(3)), HILL, misses),
    "fewest values, Hill": ((robust, "_FEWEST", {1: 1}), HILL, width),
    "fewest values, GPD": ((robust, "_FEWEST", {2: 3}), GPD, width),
    "more values below a cut": ((robust, "_PER_LOST", 0), CUT_GPD, width),
    "none for a slight cut": ((robust, "_LOST_BY_CHANCE", 0.0), CUT_GPD, misses),
    "drift up": ((robust, "_HEAVIER", 0.0), GPD, misses),
    "drift down": ((robust, "_LIGHTER", 0.0), HILL_OF_LOGNORMAL, misses),
    "pairs, heavier": ((robust, "_WALD_HEAVIER", 1.0), PAIRS, width),
    "pairs, lighter": ((robust, "_WALD_LIGHTER", 1.0), PAIRS, misses),
    "step back": ((choice_of_k, "_STEP_BACK", 0.0), HILL, error),
    "longest step, Hill": ((choice_of_k, "_LONGEST_STEP", {1: 1.0}), HILL_OF_BURR, error),
    "longest step, GPD": ((choice_of_k, "_LONGEST_STEP", {2: 1.0}), GPD, width),
    "regular fits first": ((choice_of_k, "_IRREGULAR", 0.0), GPD_OF_BETA, irregular),
    "a taper by chance": ((corrections, "_BY_CHANCE", 0.0), TAPER, misses),
    "margin of a rounded cut": ((corrections, "_EXPECTED_AT_MISS", 0.0), MAGNITUDES, width),
    "skew of a level": (
        (normal, "_STANDARD_ERRORS", np.nan),
        GPD_AT_K,
        partial(misses, method="wald"),
    ),
}


@cache
def as_tuned(run, measure):
    return measure(*run())


@pytest.mark.parametrize(("neutral", "run", "measure"), CASES.values(), ids=CASES)
def test_it_is_worse_without(neutral, run, measure, monkeypatch):
    tuned = as_tuned(run, measure)
    monkeypatch.setattr(*neutral)
    assert measure(*run()) > 1.02 * tuned
