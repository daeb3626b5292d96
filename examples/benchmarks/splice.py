"""Time a million draws of a spliced law against the same draws from its parts, in CPU time.

The parts are SciPy's `rvs` of the body and of the tail, each for its share of the draws. For the
data's own distribution the body is `scipy.stats.rv_histogram` with a bin for each distinct value.
"""

import time
import timeit

import numpy as np
from scipy import stats

import truncdist as td

SIZE = 1_000_000


def compare(name, law, body):
    rng, above = np.random.default_rng(0), int(SIZE * law.dist.exceedance_prob)
    calls = (
        lambda: law.rvs(SIZE, random_state=rng),
        lambda: (
            body.rvs(size=SIZE - above, random_state=rng),
            law.dist.tail.rvs(size=above, random_state=rng),
        ),
    )
    rounds = [
        [timeit.timeit(f, timer=time.process_time, number=1) for f in calls] for _ in range(7)
    ]
    own, parts = np.median(rounds, axis=0)
    print(f"| {name} | {1e3 * own:.0f} | {own / parts:.2f} |")


def main():
    print("| body | ms | time over that of the parts |\n| --- | --- | --- |")
    for n in (2000, 100_000):
        x = np.sort(np.random.default_rng(1).lognormal(size=n))
        fit = td.tail.hill(x, n // 10)
        edges = x[: -fit.k]
        own = stats.rv_histogram((np.ones(len(edges) - 1), edges), density=False)
        compare(f"the data's own, n = {n:,}", fit.splice(), own)
    for body in (stats.lognorm(1.0), stats.gamma(1.5), stats.gamma(1.5, scale=5.0)):
        name = f"`{body.dist.name}`, {body.cdf(fit.threshold):.0%} of it below the threshold"
        compare(name, fit.splice(body), body)


if __name__ == "__main__":
    main()
