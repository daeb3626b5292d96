"""Time truncdist against SciPy, check that the answers agree, and print the table of docs/speed.md.

Each figure is a ratio within this run, with standard errors computed. Run it on an idle machine.
The rows on real claims need TRUNCDIST_REFERENCE_DIR, a folder with data/norwegianfire.csv and
data/soa.csv, each with a column `size`.
"""

import argparse
import logging
import time
from functools import partial

import jax
import numpy as np
from scipy import optimize, stats
from timing import agree, interleaved, python, real_data, report, seconds

import truncdist as td

PATHS = {
    "truncated_gpd": "truncated_gpd(x)",
    "gpd": "gpd(x)",
    "epd": "epd(x)",
    "epd, mle": "epd(x, method='mle')",
    "truncated_pareto": "truncated_pareto(x)",
    "tapered_pareto": "tapered_pareto(x)",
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


def claims(name, sampled):
    if (data := real_data(name)) is None:
        return
    work, x = f"truncated GPD, every k of {name}", data["size"]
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
    report(work, measured)


def paths(quick):
    claims("norwegianfire.csv", 100 if quick else 0)
    claims("soa.csv", 20 if quick else 200)


def scaling(quick):
    sizes = (10**3, 10**4, 10**5) if quick else (10**4, 10**5, 10**6)
    for name, call in PATHS.items():
        *times, memory = map(float, python(SCALING.format(call=call, sizes=sizes)).split())
        ratios = np.divide(times[1:], times[:-1])
        measured = f"{ratios[0]:.1f} and {ratios[1]:.1f}; {times[2]:.2g} s, {memory / 1e9:.2f} GB"
        work = f"{name}, n from {sizes[0]:,} to {sizes[2]:,}"
        report(work, measured)


def fits(quick):
    rng = np.random.default_rng(0)
    for count, n, k in ((1, 5000, 1000), (1000, 1000, 200)):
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
        measured = f"{slow / fast:.1f} times ({1e3 * fast:.2f} ms against {1e3 * slow:.0f} ms{how})"
        report(f"{work}, against `genpareto.fit`", measured)


def distributions(quick):
    rng, rounds = np.random.default_rng(0), 3 if quick else 15
    p, x = rng.random(10**6), 5 * rng.random(10**6)
    law, plain = td.truncgenpareto(0.3, 5.0), stats.genpareto(0.3)
    agree(np.isclose(law.cdf(x), plain.cdf(x) / plain.cdf(5.0), rtol=1e-12), "the cdf")
    for name, at in (("logpdf", x), ("cdf", x), ("ppf", p), ("rvs", len(p))):
        calls = (partial(getattr(each, name), at) for each in (law, plain))
        ratio = np.divide(*interleaved(*calls, rounds))
        work = f"`truncgenpareto.{name}`, 10^6 points"
        report(work, f"{ratio:.2f} of the time of `genpareto`")
    epd = td.epd(0.3, 0.5, -2.0)
    agree(np.isclose(epd.cdf(epd.ppf(p)), p, atol=1e-13), "the EPD quantile")
    ratio = np.divide(*interleaved(lambda: epd.ppf(p), lambda: plain.ppf(p), rounds))
    report("`epd.ppf`, 10^6 points", f"{ratio:.1f} of the time of `genpareto.ppf`")


def sampling(quick):
    code = "import sys, truncdist as td; td.epd.rvs(1, 1, -1, size=9); print('jax' in sys.modules)"
    loaded = python(code).strip() == "True"
    report("cold: import and sample", f"JAX loaded: {loaded}")


def compilations(quick):
    messages, handler, logger = [], logging.Handler(), logging.getLogger("jax")
    handler.emit = lambda record: messages.append(record.getMessage())
    handlers, logger.handlers, logger.propagate = logger.handlers, [handler], False
    jax.clear_caches()
    with jax.log_compiles():
        for n in np.linspace(100, 5000, 100).astype(int):
            td.tail.truncated_gpd(np.random.default_rng(n).pareto(3, n), n - 1)
    logger.handlers, logger.propagate = handlers, True
    count = sum(m.startswith("Compiling") and "lambda" not in m[:30] for m in messages)
    report("100 fits, of sizes from 100 to 5,000", f"{count} compilations")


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
    report(work, f"{ratio:.1f} times")


if __name__ == "__main__":
    groups = {g.__name__: g for g in (paths, scaling, fits, distributions, sampling, compilations)}
    groups["declustering"] = declustering
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="smaller sizes and fewer repeats")
    parser.add_argument("--only", nargs="+", choices=groups, default=list(groups))
    options = parser.parse_args()
    print("| work | measured |\n| --- | --- |")
    for chosen in options.only:
        groups[chosen](options.quick)
