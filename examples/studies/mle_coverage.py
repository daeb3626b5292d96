"""Measure how often the 95% intervals of `truncdist.mle` cover the truth.

Every sample counts. An interval that does not exist, such as a Wald interval at a fit with no
regular maximum, is a miss. A dash marks a method that gave no interval in any sample.
"""

import argparse
import warnings
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

import truncdist as td

METHODS = ("profile", "wald", "bootstrap")
RESAMPLES = 119


@dataclass(frozen=True)
class Design:
    label: str
    dist: Any
    params: dict[str, float]
    n: int
    fixed: tuple[str, ...]
    quantities: tuple[str, ...]
    resolution: float | None = None

    @property
    def law(self):
        return (self.dist.with_endpoint if "endpoint" in self.params else self.dist)(**self.params)

    def truth(self, quantity):
        if quantity == "isf(1/n)":
            return self.law.isf(1 / self.n)
        if quantity == "expected_shortfall(0.05)":
            return self.law.expect(lb=self.law.isf(0.05), conditional=True)
        return self.params[quantity]

    def estimate(self, fit, quantity):
        if quantity == "isf(1/n)":
            return fit.isf(1 / self.n)
        if quantity == "expected_shortfall(0.05)":
            return fit.expected_shortfall(0.05)
        return fit[quantity]

    def fit(self, rng):
        x = self.law.rvs(self.n, random_state=rng)
        if self.resolution:
            x = np.round(x / self.resolution) * self.resolution
        fixed = {name: self.params[name] for name in self.fixed}
        return td.mle(self.dist, x, fixed=fixed, resolution=self.resolution)


DESIGNS = [
    Design(
        "GPD, xi = 0.5, cut at its 0.975 quantile, n = 200",
        td.truncgenpareto,
        {"xi": 0.5, "loc": 0.0, "scale": 1.0, "endpoint": (0.025**-0.5 - 1) / 0.5},
        200,
        ("loc",),
        ("xi", "endpoint", "isf(1/n)", "expected_shortfall(0.05)"),
    ),
    Design(
        "GPD, xi = -0.2, not cut, endpoint estimated, n = 200",
        td.truncgenpareto,
        {"xi": -0.2, "loc": 0.0, "scale": 1.0, "endpoint": np.inf},
        200,
        ("loc",),
        ("xi", "endpoint", "isf(1/n)"),
    ),
    Design(
        "GPD, xi = 0.2, known not to be cut, n = 100",
        td.truncgenpareto,
        {"xi": 0.2, "loc": 0.0, "scale": 1.0, "endpoint": np.inf},
        100,
        ("loc", "endpoint"),
        ("xi", "isf(1/n)", "expected_shortfall(0.05)"),
    ),
    Design(
        "Pareto, alpha = 1, cut at its 0.9 quantile, n = 100",
        td.truncpareto,
        {"alpha": 1.0, "loc": 0.0, "scale": 1.0, "endpoint": 10.0},
        100,
        ("loc",),
        ("alpha", "scale", "endpoint"),
    ),
    Design(
        "Magnitudes, b = 1, from 1.45 to 3.95, rounded to 0.1, n = 2,000",
        td.truncgenpareto,
        {"xi": 0.0, "loc": 1.45, "scale": 1 / np.log(10), "endpoint": 3.95},
        2000,
        ("loc",),
        ("xi", "endpoint"),
        resolution=0.1,
    ),
    Design(
        "Pareto, alpha = 1, with a taper estimated, n = 150",
        td.taperedpareto,
        {"alpha": 1.0, "corner": np.inf, "loc": 0.0, "scale": 1.0},
        150,
        ("loc", "scale"),
        ("alpha", "isf(1/n)"),
    ),
]


def study(design, samples, bootstrap_samples, rng):
    """Yield one row of the table for each quantity."""
    intervals, values, irregular = defaultdict(list), defaultdict(list), 0
    for sample in range(samples):
        fit, seed = design.fit(rng), int(rng.integers(2**32))
        irregular += not fit.converged
        for quantity in design.quantities:
            estimate = design.estimate(fit, quantity)
            values[quantity].append(estimate.value)
            for method in estimate.methods:
                if method != "bootstrap" or sample < bootstrap_samples:
                    interval = estimate.ci(method=method, rng=seed, n_resamples=RESAMPLES)
                    intervals[quantity, method].append(interval)
    for index, quantity in enumerate(design.quantities):
        truth, cells = design.truth(quantity), []
        for method in METHODS:
            low, high = np.reshape(intervals[quantity, method], (-1, 2)).T
            covered = (low <= truth) & (truth <= high)
            cells.append("-" if np.isnan(low).all() else f"{covered.mean():.1%}")
        width = np.median(np.diff(intervals[quantity, "profile"]))
        numbers = [f"{number:.3g}" for number in (truth, np.nanmean(values[quantity]))]
        head = ["", ""] if index else [design.label, str(irregular)]
        yield [*head, f"`{quantity}`", *numbers, *cells, f"{width:.3g}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=250, help="samples for each design")
    parser.add_argument("--bootstrap-samples", type=int, default=80, help="of which bootstrapped")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", td.FitWarning)

    header = ["design", "irregular fits", "quantity", "truth", "mean estimate", *METHODS]
    header.append("median profile width")
    print("| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for index, design in enumerate(DESIGNS):
        rng = np.random.default_rng([options.seed, index])
        for row in study(design, options.samples, options.bootstrap_samples, rng):
            print("| " + " | ".join(row) + " |", flush=True)
    error = np.sqrt(0.95 * 0.05 / options.samples)
    resampled = min(options.samples, options.bootstrap_samples)
    print(
        f"\n{options.samples} samples a design (Monte Carlo error {error:.1%}); the bootstrap ran "
        f"on the first {resampled}, with {RESAMPLES} resamples."
    )


if __name__ == "__main__":
    main()
