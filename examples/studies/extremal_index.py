"""Measure the coverage of the extremal index, and of return levels from declustered peaks.

Each process has unit Fréchet margins and a known extremal index.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from report import table

import truncdist as td

# The length of a series, and the share of it above the threshold.
SIZES = ((10_000, 0.01), (20_000, 0.02), (100_000, 0.005))
PERIODS = np.array([4, 100])


def frechet(rng, shape):
    return 1 / rng.exponential(size=shape)


def autoregressive(theta):
    """The greater of ``(1 - theta) X[t - 1]`` and ``theta Z[t]``. Cluster sizes are geometric."""

    def draw(rng, n):
        logs, decay = np.log(theta * frechet(rng, n + 200)), np.log1p(-theta) * np.arange(n + 200)
        return np.exp(decay + np.maximum.accumulate(logs - decay))[200:]

    return f"max-autoregressive, {theta}", theta, draw


def moving_maximum(*weights):
    share = np.array(weights) / sum(weights)

    def draw(rng, n):
        windows = np.lib.stride_tricks.sliding_window_view(frechet(rng, n + len(share) - 1), n)
        return np.max(share[:, None] * windows, axis=0)

    return f"moving maximum, weights {weights}", share.max(), draw


PROCESSES = [
    ("independent", 1.0, frechet),
    *map(autoregressive, (0.25, 0.5, 0.75)),
    moving_maximum(1, 1),
    moving_maximum(3, 2, 1),
    moving_maximum(2, 0, 1),
]


def holds(estimate, truth):
    low, high = estimate.ci()
    return (low <= truth) & (truth <= high)


def percentages(outcomes):
    return [f"{100 * share:.1f}" for share in np.mean(outcomes, axis=0)]


def of_the_index(samples):
    for seed, (name, theta, draw) in enumerate(PROCESSES):
        for n, share in SIZES:
            rng, threshold = np.random.default_rng([seed, n]), -1 / np.log1p(-share)
            outcomes = [
                [
                    holds(td.tail.extremal_index(x, threshold, method=method), theta)
                    for method in ("intervals", "kgaps")
                ]
                for x in (draw(rng, n) for _ in range(samples))
            ]
            yield [name, n, round(n * share), *percentages(outcomes)]


def of_return_levels(samples):
    """Daily values for 50 years. On the log scale, clusters pass x at the rate theta exp(-x)."""
    days, threshold = pd.date_range("1970", "2020"), -np.log(-np.log(0.99))
    for seed, (name, theta, draw) in enumerate(PROCESSES):
        rng, outcomes = np.random.default_rng(seed), []
        truth = np.log(theta * 365.25 * PERIODS)
        for _ in range(samples):
            series = pd.Series(np.log(draw(rng, len(days))), days)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                td.tail.moment(series, threshold=threshold)
                fit = td.tail.gpd(td.tail.decluster(series, threshold), threshold=threshold)
            warned = any("clusters" in str(warning.message) for warning in caught)
            outcomes.append([*holds(fit.return_level(PERIODS), truth), warned])
        yield [name, *percentages(outcomes)]


def main(samples):
    print(f"{samples} series in each cell")
    header = ["process", "n", "exceedances", "intervals", "K-gaps, K = 1"]
    table("Coverage of the extremal index's 95% interval, %", header, of_the_index(samples))
    header = ["process", *(f"{years}-year level" for years in PERIODS), "the series warns"]
    table("Coverage of return levels from the peaks, %", header, of_return_levels(samples))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000, help="series in each cell")
    main(parser.parse_args().samples)
