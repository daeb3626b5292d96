"""Rerun the simulation design of Fraga Alves and Neves (2014), section 5.

The samples are negative Frechet with endpoint 1. The rival estimator is the sample maximum.
"""

import argparse
import itertools

import numpy as np
from report import table

import truncdist as td
from truncdist.simulation import Target, simulate

SIZES, BETAS = (100, 1000, 10_000), (0.3, 0.5, 0.7, 1.0)
SMALL_K = 10


def run_cell(n, beta, samples):
    law, design = td.negfrechet(beta, loc=1.0), {"n": n, "n_samples": samples, "rng": 2014}
    k, advised = np.arange(1, min(n // 2, 300) + 1), round(np.log(n) ** 2)
    targets = {"endpoint": Target("endpoint", 1.0, level=0.95, method="asymptotic")}
    found = simulate(td.tail.gumbel_endpoint, law, targets, k=k, **design)["endpoint"]
    # The same seed gives the maximum the same samples.
    maximum = simulate(np.max, law, {"max": Target(np.asarray, 1.0)}, **design)["max"]
    ratio, coverage = (found.rmse.value / maximum.rmse.value) ** 2, 100 * found.coverage.value
    better = k[ratio < 1]
    return [
        n,
        beta,
        advised,
        f"{found.bias.value[advised - 1]:+.4f}",
        f"{maximum.bias.value:+.4f}",
        f"{ratio[advised - 1]:.3g}",
        f"{better[0]} to {better[-1]}" if better.size else "none",
        f"{coverage[SMALL_K - 1]:.1f}",
        f"{coverage[advised - 1]:.1f}",
        found.missing.max(),
    ]


def main(samples):
    print(f"{samples} samples in each cell; k runs up to n / 2, and to 300 at most")
    header = ["n", "beta", "k = log(n)^2", "bias", "bias of the maximum", "MSE over the maximum's"]
    header += ["k that beat it", f"coverage at k = {SMALL_K}, %", "at log(n)^2, %", "no estimate"]
    rows = [run_cell(n, beta, samples) for n, beta in itertools.product(SIZES, BETAS)]
    table("The endpoint at the advised k, and its 95% interval", header, rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000, help="samples in each cell")
    main(parser.parse_args().samples)
