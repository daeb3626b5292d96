"""Time truncdist against SciPy, check that the answers agree, and print the table of docs/speed.md.

Each figure is a ratio within this run, with standard errors computed. Run it on an idle machine.
The rows on real claims need TRUNCDIST_REFERENCE_DIR, a folder with data/norwegianfire.csv and
data/soa.csv, each with a column `size`.
"""

import argparse
import logging
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import jax
import numpy as np
from scipy import optimize, stats

import truncdist as td

PATHS = {
    "truncated_gpd": "truncated_gpd(x)",
    "gpd": "gpd(x)",
    "epd": "epd(x)",
    "epd, mle": "epd(x, method='mle')",
    "truncated_pareto": "truncated_pareto(x)",
    "hill": "hill(x)",
    "moment": "moment(x)",
    "random_truncation": "random_truncation(x, x * x[::-1] ** 4)",
    "gumbel_endpoint": "gumbel_endpoint(x)",
    "truncated_gpd, auto": "truncated_gpd(x, 'auto')",
    "truncated_pareto, auto": "truncated_pareto(x, 'auto')",
}
SCALING = """
import resource, sys, time, warnings, numpy as np, truncdist as td
warnings.simplefilter("ignore", td.FitWarning)
def run(n):
    x = (1e-3 + 0.999 * np.random.default_rng(0).random(n)) ** -0.5
    start = time.perf_counter()
    fit = td.tail.{call}
    fit[fit.names[0]].se
    return time.perf_counter() - start
for n, repeats in zip({sizes}, (4, 3, 2)):
    print(min(run(n) for _ in range(repeats)))
unit = 1 if sys.platform == "darwin" else 1024
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit)
"""


def report(work, target, measured, met):
    print(f"| {work} | {target} | {measured} | {'yes' if met else '**no**'} |", flush=True)


def agree(condition, what):
    if not np.all(condition):
        sys.exit(f"The answers disagree: {what}.")


def seconds(function, repeats=1):
    """Return the median time of a call."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def interleaved(first, second, rounds, repeats=(1, 1)):
    """Time two calls in turn, so that a drift in the machine's speed touches both."""
    first(), second()
    times = [(seconds(first, repeats[0]), seconds(second, repeats[1])) for _ in range(rounds)]
    return np.median(times, axis=0)


def python(code):
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=environment, check=True, capture_output=True, text=True
    ).stdout


def with_errors(fit):
    return fit, fit.xi.se, fit.sigma.se


def nelder_mead(top, k, start):
    """The baseline: maximise the same likelihood in (xi, log sigma)."""
    excess = top[:k] - top[k]

    def minus_loglik(p):
        xi, tau = p[0], p[0] / np.exp(p[1])
        if xi == 0 or tau * excess[0] <= -1:
            return np.inf
        logs = np.log1p(tau * excess)
        return (k - 1) * (p[1] + np.log(-np.expm1(-logs[0] / xi))) + (1 + 1 / xi) * logs[1:].sum()

    with np.errstate(all="ignore"):
        return optimize.minimize(minus_loglik, start, method="Nelder-Mead")


def claims(name, target, sampled):
    folder = os.environ.get("TRUNCDIST_REFERENCE_DIR")
    work = f"truncated GPD, every k of {name}"
    if not folder:
        print(f"| {work} | {target} times faster | TRUNCDIST_REFERENCE_DIR is not set | |")
        return
    x = np.genfromtxt(Path(folder, "data", name), delimiter=",", names=True)["size"]
    top, (path, *_) = np.sort(x)[::-1], with_errors(td.tail.truncated_gpd(x))
    ours = seconds(lambda: with_errors(td.tail.truncated_gpd(x)), 3)
    k, found = path.k, np.column_stack([path.xi.value, np.log(path.sigma.value)])
    rows = np.linspace(100, len(k) - 2, sampled).astype(int) if sampled else range(len(k))[::-1]
    peaks, start, began = [], found[-1], time.perf_counter()
    for row in rows:
        result = nelder_mead(top, k[row], found[row + 1] if sampled else start)
        peaks.append(-result.fun)
        start = result.x
    baseline = (time.perf_counter() - began) * len(k) / len(rows)
    gain = (path.loglik[rows] - peaks)[k[rows] >= 50]
    agree((gain > -1e-6) & (gain < 1e-2), f"a peak of {name}")
    how = f", from {sampled} thresholds" if sampled else ""
    measured = f"{baseline / ours:.0f} times ({ours:.2f} s against {baseline:.0f} s{how})"
    report(work, f"{target} times faster", measured, baseline / ours >= target)


def paths(quick):
    claims("norwegianfire.csv", 50, 100 if quick else 0)
    claims("soa.csv", 300, 20 if quick else 200)


def scaling(quick):
    sizes = (10**3, 10**4, 10**5) if quick else (10**4, 10**5, 10**6)
    for name, call in PATHS.items():
        *times, memory = map(float, python(SCALING.format(call=call, sizes=sizes)).split())
        ratios = np.divide(times[1:], times[:-1])
        measured = f"{ratios[0]:.1f} and {ratios[1]:.1f}; {times[2]:.2g} s, {memory / 1e9:.2f} GB"
        work = f"{name}, n from {sizes[0]:,} to {sizes[2]:,}"
        met = ratios.max() <= 15 and memory < 2e9
        report(work, "15 times a decade; 2 GB", measured, met)


def fits(quick):
    rng = np.random.default_rng(0)
    for count, n, k, target in ((1, 5000, 1000, 20), (1000, 1000, 200, 200)):
        x = stats.genpareto.rvs(0.3, size=(count, n), random_state=rng)
        top = -np.sort(-x)
        excess = (top[:, :k] - top[:, [k]])[: 20 if quick else 100]

        def ours(method=td.tail.truncated_gpd, x=x, k=k):
            return with_errors(method(x[0], k) if len(x) == 1 else method(x, k, axis=1))

        def scipy(excess=excess):
            return np.array([stats.genpareto.fit(row, floc=0)[0] for row in excess])

        plain = np.ravel(ours(td.tail.gpd)[0].xi.value)
        agree(np.abs(plain[: len(excess)] - scipy()) < 1e-3, "the plain GPD fit")
        fast, slow = interleaved(ours, scipy, *((15, (50, 3)) if count == 1 else (9, (5, 1))))
        slow *= count / len(excess)
        how = f", from {len(excess)} samples" if count > 1 else ""
        work = f"{count:,} samples, k = {k}" if count > 1 else f"one fit, k = {k:,}"
        measured = f"{slow / fast:.0f} times ({1e3 * fast:.2f} ms against {1e3 * slow:.0f} ms{how})"
        report(work, f"{target} times faster than `genpareto.fit`", measured, slow / fast >= target)


def distributions(quick):
    rng, rounds = np.random.default_rng(0), 3 if quick else 15
    p, x = rng.random(10**6), 5 * rng.random(10**6)
    law, plain = td.truncgenpareto(0.3, 5.0), stats.genpareto(0.3)
    agree(np.isclose(law.cdf(x), plain.cdf(x) / plain.cdf(5.0), rtol=1e-12), "the cdf")
    for name, at in (("logpdf", x), ("cdf", x), ("ppf", p), ("rvs", len(p))):
        calls = (partial(getattr(each, name), at) for each in (law, plain))
        ratio = np.divide(*interleaved(*calls, rounds))
        work = f"`truncgenpareto.{name}`, 10^6 points"
        report(work, "no slower than `genpareto`", f"{ratio:.2f} of its time", ratio <= 1)
    epd = td.epd(0.3, 0.5, -2.0)
    agree(np.isclose(epd.cdf(epd.ppf(p)), p, atol=1e-13), "the EPD quantile")
    ratio = np.divide(*interleaved(lambda: epd.ppf(p), lambda: plain.ppf(p), rounds))
    report("`epd.ppf`, 10^6 points", "5 times `genpareto.ppf`", f"{ratio:.1f} times", ratio <= 5)


def cold(quick):
    start = "import numpy as np, truncdist as td; x = np.random.default_rng(0).pareto(3, 5000); "
    for name, code in (
        ("a tail fit", "fit = td.tail.truncated_gpd(x, 1000); fit.xi.se, fit.sigma.se"),
        ("`mle`", "td.mle(td.truncgenpareto, x, fixed={'loc': 0}).xi.se"),
    ):
        ours, bare = interleaved(
            lambda code=code: python(start + code),
            lambda: python("import scipy.stats, jax"),
            1 if quick else 5,
        )
        measured = f"{ours / bare:.2f} times ({ours:.1f} s against {bare:.1f} s)"
        report(f"cold: import and {name}", "2.5 times the imports", measured, ours / bare <= 2.5)
    code = "import sys, truncdist as td; td.epd.rvs(1, 1, -1, size=9); print('jax' in sys.modules)"
    loaded = python(code).strip() == "True"
    report("cold: import and sample", "does not import JAX", f"JAX loaded: {loaded}", not loaded)


def compilations(quick):
    messages, handler, logger = [], logging.Handler(), logging.getLogger("jax")
    handler.emit = lambda record: messages.append(record.getMessage())
    handlers, logger.handlers, logger.propagate = logger.handlers, [handler], False
    jax.clear_caches()
    with jax.log_compiles():
        for n in np.linspace(100, 5000, 100).astype(int):
            td.tail.truncated_gpd(np.random.default_rng(n).pareto(3, n), n - 1)
    logger.handlers, logger.propagate = handlers, True
    count = sum(m.startswith("Compiling") and "solve" in m[:25] for m in messages)
    report("100 fits, of sizes from 100 to 5,000", "6 compilations", count, 0 < count <= 6)


def declustering(quick):
    import pandas as pd

    def timed(n):
        z = np.random.default_rng(0).random(n + 1)
        series = pd.Series(np.maximum(z[1:], z[:-1]), pd.date_range("2000", periods=n, freq="min"))
        peaks = td.tail.decluster(series, 0.99, run=1)
        above = series.to_numpy() > 0.99
        agree(len(peaks) == np.sum(np.diff(above, prepend=0) > 0), "the number of clusters")
        return seconds(partial(td.tail.decluster, series, 0.99), 3)

    small = 10**5 if quick else 10**6
    ratio = timed(10 * small) / timed(small)
    work = f"`decluster`, {10 * small:,} dated values against {small:,}"
    report(work, "linear: at most 15 times", f"{ratio:.1f} times", ratio <= 15)


if __name__ == "__main__":
    groups = {g.__name__: g for g in (paths, scaling, fits, distributions, cold, compilations)}
    groups["declustering"] = declustering
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="smaller sizes and fewer repeats")
    parser.add_argument("--only", nargs="+", choices=groups, default=list(groups))
    options = parser.parse_args()
    print("| work | target | measured | met |\n| --- | --- | --- | --- |")
    for chosen in options.only:
        groups[chosen](options.quick)
