"""Rerun the simulation design of Gardes and Stupfler (2015), section 4.

The error of a quantile estimator is the integral of log(estimate / truth)**2 over the tail
probabilities from 0 to 0.15. The naive estimators ignore the truncation. A sample with no estimate
has an infinite error.
"""

import argparse
import itertools
from functools import partial
from types import SimpleNamespace

import numpy as np
from report import table

import truncdist as td
from truncdist.simulation import PairedSampler, Target, simulate

N = 200
DELTAS, INDICES, SEEN = {"1/3": 1 / 3, "1": 1.0}, (0.25, 0.5, 1.0), (0.7, 0.8, 0.9, 0.95)
LEAST, GREATEST = 0.04, 0.15
# The midpoint rule in the root of the probability, since the integrand is singular at 0.
ROOTS = (np.arange(300) + 0.5) / 300
P, WEIGHTS = GREATEST * ROOTS**2, 2 * GREATEST * ROOTS / len(ROOTS)
NAMES = ("empirical", "extrapolated", "naive empirical", "naive extrapolated")


def extrapolated(level, share, xi):
    """Weissman's quantiles. The paper uses them above k/n too, where a fit's `isf` is NaN."""
    return level[..., None] * (share[..., None] / P) ** xi[..., None]


def naive(y):
    """The quantiles of the observed y alone, with k chosen by the paper's rule."""
    path = td.tail.hill(y, k=np.arange(1, int(GREATEST * N) + 1), axis=-1, nan_policy="omit")
    ranks = (path.n[:, :1] * P).astype(int)
    empirical = np.take_along_axis(-np.sort(-y), ranks, axis=1)
    share = path.k / path.n
    candidates = extrapolated(path.threshold, share, path.xi.value)
    distance = np.log(candidates / empirical[:, None]) ** 2 @ (WEIGHTS * (P > LEAST))
    chosen = np.where((share > LEAST) & (share <= GREATEST), distance, np.inf).argmin(axis=1)
    return empirical, candidates[np.arange(len(y)), chosen]


def all_errors(truth, y, t, axis):
    fit = td.tail.random_truncation(y, t, k="paper", axis=axis, nan_policy="omit")
    own = fit.empirical.isf(P).value, extrapolated(fit.anchor, fit.k / fit.n, fit.xi.value)
    errors = np.log(np.stack([*own, *naive(y)], axis=1) / truth) ** 2 @ WEIGHTS
    return SimpleNamespace(errors=errors, status=fit.status)


def run_cell(delta, xi, seen, samples):
    def burr(index):
        return td.truncburr(1 / index, -index / delta, np.inf)

    pairs = PairedSampler(burr(xi), burr(xi * seen / (1 - seen)), count="drawn")
    estimator, targets = partial(all_errors, burr(xi).isf(P)), {"errors": Target("errors", 0)}
    return simulate(estimator, pairs, targets, n=N, n_samples=samples, rng=2015)


def main(samples):
    print(f"{samples} samples of {N} pairs, before truncation, in each cell")
    rows, medians = [], []
    for (label, delta), xi, seen in itertools.product(DELTAS.items(), INDICES, SEEN):
        result = run_cell(delta, xi, seen, samples)
        medians.append(result["errors"].median_absolute_error.value)
        counts = [result.status_counts[td.Status[s]] for s in ("NO_ESTIMATE", "OUTSIDE_MODEL")]
        rows.append([label, xi, seen, *(f"{median:.4f}" for median in medians[-1]), *counts])
    header = ["delta", "xi", "share seen", *NAMES, "NO_ESTIMATE", "OUTSIDE_MODEL"]
    table("Median error", header, rows)

    medians, rows = np.reshape(medians, (-1, len(SEEN), len(NAMES))), []
    for i, seen in enumerate(SEEN):
        ratios = [medians[:, i, a] / medians[:, i, b] for a, b in ((1, 0), (0, 2), (1, 3))]
        rows.append([seen, *(f"{r.min():.2f} to {r.max():.2f}" for r in ratios)])
    header = ["share seen", "extrapolated / empirical", "empirical / naive", "extrapolated / naive"]
    table("Ratios of the median errors, over delta and xi", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000, help="samples in each cell")
    main(parser.parse_args().samples)
