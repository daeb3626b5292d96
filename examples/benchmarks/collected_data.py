"""Time `mle`, and tail fits with censoring, windows or covariates, as rows for docs/speed.md.

A unit is one `genpareto.fit` of 1,000 excesses in the same run.

Run it on an idle machine. The path needs TRUNCDIST_REFERENCE_DIR, a folder with
data/dutch-ages.csv, whose columns are `days`, `low` and `high`.
"""

import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats
from timing import agree, interleaved, python, report, units

import truncdist as td

PATH = """
import jax, numpy as np, time, truncdist as td
compilations = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, *_, **__: compilations.append(event.endswith("backend_compile_duration"))
)
ages = np.genfromtxt({file!r}, delimiter=",", names=True)
def run():
    start = time.perf_counter()
    td.tail.gpd(ages["days"], threshold={levels}, window=(ages["low"], ages["high"])).xi.se
    return time.perf_counter() - start
run()
print(run(), sum(compilations))
"""
COVARIATES = """
import resource, sys, time, numpy as np, truncdist as td
rng = np.random.default_rng(0)
z = rng.normal(size=(10, 100_000))
x = td.truncgenpareto.rvs(0.2, np.inf, scale=np.exp(0.1 * z.sum(axis=0)), random_state=rng)
start = time.perf_counter()
fit = td.tail.gpd(x, threshold=0, covariates={"sigma": {f"z{i}": z[i] for i in range(10)}})
slopes = [fit.coef["sigma"][f"z{i}"] for i in range(10)]
print(max(abs(slope.value - 0.1) / slope.se for slope in slopes), time.perf_counter() - start)
unit = 1 if sys.platform == "darwin" else 1024
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit)
"""


def censored(n):
    rng = np.random.default_rng(0)
    x, limit = stats.genpareto.rvs(0.3, size=n, random_state=rng), 6 * rng.pareto(1.5, n)
    data = stats.CensoredData.right_censored(np.minimum(x, limit), x > limit)

    def ours():
        fit = td.tail.gpd(data, threshold=0)
        return fit.xi.value, fit.xi.se, fit.sigma.se

    def scipys():
        return stats.genpareto.fit(data, floc=0)

    agree(abs(ours()[0] - scipys()[0]) < 1e-3, "the censored fits")
    own, other = interleaved(ours, scipys, rounds=5)
    work = f"A censored `gpd` fit of {n:,} values, against `genpareto.fit`"
    report(work, f"{other / own:.1f} times as fast ({1e3 * own:.0f} ms)")


def quantile(name, true_end, fixed):
    law = td.truncgenpareto.with_endpoint(true_end, xi=0.3)
    x = law.rvs((100, 1000), random_state=1)

    def interval(data, axis=None):
        return td.mle(td.truncgenpareto, data, fixed=fixed, axis=axis).isf(0.001).ci()

    # The time depends on the sample, so it is the mean over ten.
    alone = np.mean([units(partial(interval, row), 5) for row in x[:10]])
    work = f"`mle` and the profile interval of a quantile, 1,000 values, {name}"
    report(work, f"{alone:.1f} units")
    agree(np.isclose(np.array(interval(x[:3], 1))[:, 2], interval(x[2])), "a batch and its sample")
    each = units(lambda: interval(x, 1), 2) / len(x)
    report("The same in a batch of 100", f"{each:.2f} units each")


def path(file):
    def run(levels):
        return map(float, python(PATH.format(file=str(file), levels=levels)).split())

    (_, single), (seconds, many) = run("37300"), run("np.linspace(37300, 39447, 100)")
    work = "A path of 100 thresholds on the Dutch ages, with windows"
    measured = f"{many:.0f} compilations against {single:.0f}; then {seconds:.1f} s"
    report(work, measured)


def covariates():
    farthest, seconds, memory = map(float, python(COVARIATES).split())
    agree(farthest < 4, "the slopes and their true values")
    measured = f"{memory / 1e9:.2f} GB; {seconds:.0f} s with compilation"
    report("100,000 values with 10 covariates", measured)


def main():
    warnings.simplefilter("ignore", td.FitWarning)
    print("| work | measured |\n| --- | --- |")
    quantile("no cut", np.inf, {"loc": 0, "endpoint": np.inf})
    quantile("cut", 10.0, {"loc": 0})
    quantile("a cut fitted where there is none", np.inf, {"loc": 0})
    for n in (200, 1000, 10_000):
        censored(n)
    if folder := os.environ.get("TRUNCDIST_REFERENCE_DIR"):
        path(Path(folder, "data", "dutch-ages.csv"))
    covariates()


if __name__ == "__main__":
    main()
