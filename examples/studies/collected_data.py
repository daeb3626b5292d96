"""Measure the coverage of 95% intervals, and the level of the tests, for imperfect data.

Prints the tables behind docs/coverage.md. Every sample counts, whatever its status, and an
interval that does not exist counts as a miss.
"""

import argparse
import warnings
from functools import partial
from operator import attrgetter, itemgetter, methodcaller

import numpy as np
from report import table
from scipy import stats

import truncdist as td

N, K, P, BATCH = 1000, 200, 0.001, 125
GPD, PARETO = stats.genpareto(0.3), stats.pareto(2)
CUT = td.truncgenpareto.with_endpoint(GPD.isf(0.01), xi=0.3)
B_IS_1 = 1 / np.log(10)
XI, END, LEVEL = attrgetter("xi"), attrgetter("endpoint"), methodcaller("isf", P)


def capped(rng):
    x, cap = GPD.rvs(N, random_state=rng), GPD.isf(0.02)
    return {"x": np.minimum(x, cap), "censored": x > cap}


def censored(law, rng):
    """About a fifth of the tail is censored."""
    x, limit = law.rvs(N, random_state=rng), stats.genpareto.rvs(0.6, 0, 8, N, random_state=rng)
    return {"x": np.minimum(x, limit), "censored": x > limit}


def with_deductibles(rng):
    data, low = censored(GPD, rng), rng.exponential(1.5, N) * (rng.random(N) < 0.5)
    seen = data["x"] > low
    return {name: a[seen] for name, a in data.items()} | {"window": (low[seen], None)}


def upper_windows(rng):
    x, high = PARETO.rvs(N, random_state=rng), stats.pareto.rvs(0.5, size=N, random_state=rng)
    return {"x": x[x < high], "window": (None, high[x < high])}


def both_windows(rng):
    x, low = GPD.rvs(2 * N, random_state=rng), rng.uniform(-10, 5, 2 * N)
    seen = (x > low) & (x < low + 15)
    return {"x": x[seen], "window": (low[seen], low[seen] + 15)}


def magnitudes(end, rng, n=2000, xi=0.0, step=0.1):
    law = td.truncgenpareto.with_endpoint(end, xi=xi, loc=1.5 - step / 2, scale=B_IS_1)
    x = np.rint(law.rvs(n, random_state=rng) / step) * step
    return {"x": x, "resolution": step, "threshold": 1.5 - step / 2}


def counted(rng):
    data = magnitudes(np.inf, rng)
    values, counts = np.unique(data["x"], return_counts=True)
    return data | {"x": values, "weights": counts}


def incomplete(rng):
    """The first half of the catalogue records only what is above 1.95."""
    data, low = magnitudes(np.inf, rng, 400), np.repeat([1.95, 1.45], 200)
    seen = data["x"] > low
    return data | {"x": data["x"][seen], "window": (low[seen], None)}


def weighted(scaled, rng):
    """Weights that have nothing to do with the values, as they come or at their effective size."""
    weights = rng.exponential(size=N)
    weights *= weights.sum() / (weights @ weights) if scaled else 1
    return {"x": GPD.rvs(N, random_state=rng), "weights": weights, "threshold": GPD.isf(0.3)}


def trend(rng):
    """A fifth of the values exceed 0, and the scale of their excesses grows by 1% a year."""
    year = np.linspace(1950, 2020, N)
    excess = GPD.rvs(N, random_state=rng) * np.exp((year - 2000) / 100)
    x = np.where(rng.random(N) < 0.2, excess, -rng.random(N))
    return {"x": x, "threshold": 0.0, "covariates": {"sigma": {"year": year}}}


def short_trend(xi, end, k, rng):
    """All k values exceed 0. Their scale grows with z, and they are cut at a common `end`."""
    z = rng.uniform(-1, 1, k)
    x = td.truncgenpareto.with_endpoint(end, xi=xi, scale=np.exp(0.3 * z)).rvs(random_state=rng)
    return {"x": x, "threshold": 0.0, "covariates": {"sigma": {"z": z}}}


def regression(rng):
    z = rng.normal(size=K)
    x = stats.genpareto.rvs(0.2 + 0.1 * z, scale=np.exp(z / 2), random_state=rng)
    options = {"fixed": {"loc": 0, "endpoint": np.inf}, "censored": x > 10}
    return {"data": np.minimum(x, 10), "covariates": {"xi": {"z": z}, "scale": {"z": z}}} | options


def of_law(law, xi):
    return {"xi": (XI, xi), f"isf({P})": (LEVEL, law.isf(P))}


GPD_FIT, CUT_FIT = partial(td.tail.gpd, k=K), partial(td.tail.truncated_gpd, k=K)
GUTENBERG_RICHTER = partial(td.tail.truncated_gpd, fixed={"xi": 0})
SIGMA = {"sigma": (attrgetter("sigma"), B_IS_1)}
# Each has a method, its data, the quantities with their true values, and its share of the samples.
OPTIONS = {
    "`gpd`, the top 2% capped": (GPD_FIT, capped, of_law(GPD, 0.3), 1),
    "`gpd`, censored, with deductibles": (GPD_FIT, with_deductibles, of_law(GPD, 0.3), 1),
    "`hill`, upper windows": (partial(td.tail.hill, k=K), upper_windows, of_law(PARETO, 0.5), 1),
    "`gpd`, windows on both sides": (GPD_FIT, both_windows, {"xi": (XI, 0.3)}, 1),
    "`gpd`, counts of rounded values": (td.tail.gpd, counted, {"xi": (XI, 0.0)}, 1),
    "`gpd`, rounded, with lower windows": (td.tail.gpd, incomplete, {"xi": (XI, 0.0)}, 1),
    "`truncated_gpd`, rounded, `xi` fixed, cut at 3.87": (
        GUTENBERG_RICHTER,
        partial(magnitudes, 3.87),
        SIGMA | {"endpoint": (END, 3.87)},
        1,
    ),
    "`truncated_gpd`, censored, cut": (
        CUT_FIT,
        partial(censored, CUT),
        of_law(CUT, 0.3) | {"endpoint": (END, CUT.isf(0))},
        0.5,
    ),
    "`truncated_gpd`, censored, not cut": (
        CUT_FIT,
        partial(censored, GPD),
        of_law(GPD, 0.3) | {"endpoint": (END, np.inf)},
        0.5,
    ),
    "`gpd`, a trend in `sigma`": (
        td.tail.gpd,
        trend,
        {
            "slope": (itemgetter("sigma.year"), 0.01),
            f"isf({P}) in 2020": (
                lambda fit: fit.given(year=2020).isf(P),
                np.exp(0.2) * GPD.isf(P / 0.2),
            ),
        },
        1,
    ),
    "`mle`, censored, covariates on `xi` and `scale`": (
        partial(td.mle, td.truncgenpareto),
        regression,
        {"slope of xi": (itemgetter("xi.z"), 0.1), "slope of scale": (itemgetter("scale.z"), 0.5)},
        1,
    ),
    '`gpd`, `k="auto"`, censored Student t(4)': (
        partial(td.tail.gpd, k="auto"),
        partial(censored, stats.t(4)),
        {f"isf({P})": (LEVEL, stats.t(4).isf(P))},
        0.25,
    ),
    "`analyze`, the top 2% capped": (
        td.tail.analyze,
        capped,
        {f"isf({P})": (LEVEL, GPD.isf(P))},
        0.1,
    ),
    '`epd(method="mle")`, censored Pareto': (
        partial(td.tail.epd, k=K, method="mle", rho=-1),
        partial(censored, PARETO),
        of_law(PARETO, 0.5),
        1,
    ),
    "`gpd`, fractional weights that sum to their effective size": (
        td.tail.gpd,
        partial(weighted, True),
        of_law(GPD, 0.3),
        1,
    ),
    "`gpd`, the same weights at twice that size": (
        td.tail.gpd,
        partial(weighted, False),
        {"xi": (XI, 0.3)},
        1,
    ),
}
for method, xi, end, k in [
    (td.tail.truncated_gpd, 0.3, 8.0, 150),
    (td.tail.truncated_gpd, 0.0, 3.0, 40),
    (td.tail.truncated_gpd, -0.2, np.inf, 150),
    (td.tail.truncated_gpd, -0.5, np.inf, 150),
    (td.tail.gpd, -0.2, np.inf, 150),
    (td.tail.gpd, -0.5, np.inf, 150),
    (td.tail.gpd, -0.5, np.inf, 30),
]:
    OPTIONS[f"`{method.__name__}`, a covariate, xi = {xi:g}, cut at {end:g}, k = {k}"] = (
        method,
        partial(short_trend, xi, end, k),
        {"xi": (XI, xi), "sigma": (lambda fit: fit.given(z=0).sigma, 1.0)},
        0.5,
    )


def rounded_design(end, n, xi=0.0, step=0.1):
    own_end = 1.5 - step / 2 - B_IS_1 / xi if xi < 0 else np.inf
    data = partial(magnitudes, end, n=n, xi=xi, step=step)
    name = f"n = {n}, xi = {xi:g}, step {step:g}, " + (
        f"cut at {end}" if end < np.inf else "no cut"
    )
    return name, (td.tail.truncated_gpd, data, {"endpoint": (END, min(end, own_end))}, 1)


# The margin of the endpoint's correction was chosen on designs like the first two.
ROUNDED = dict(
    [
        rounded_design(3.95, 2000),
        rounded_design(np.inf, 2000),
        rounded_design(3.87, 2000),
        rounded_design(3.3, 600, xi=0.15, step=0.2),
        rounded_design(np.inf, 500, xi=-0.25, step=0.05),
        rounded_design(np.inf, 150, step=0.01),
    ]
)


TESTS = {
    "`gpd`, censored, with deductibles": (GPD_FIT, with_deductibles, "goodness_of_fit"),
    "`gpd`, a trend in `sigma`": (td.tail.gpd, trend, "goodness_of_fit"),
    "`truncated_pareto`, censored": (
        partial(td.tail.truncated_pareto, k=K),
        partial(censored, PARETO),
        "truncation_test",
    ),
}


def stacked(samples):
    """Join the options of many samples into those of one batch, padded with missing values."""
    first = samples[0]
    if isinstance(first, dict):
        return {name: stacked([each[name] for each in samples]) for name in first}
    if isinstance(first, tuple):
        return tuple(map(stacked, zip(*samples, strict=True)))
    if not isinstance(first, np.ndarray):
        return first
    table = np.full((len(samples), max(map(len, samples))), np.nan)
    for row, each in zip(table, samples, strict=True):
        row[: len(each)] = each
    return table


def batches(method, data, count, rng):
    for done in range(0, count, BATCH):
        samples = [data(rng) for _ in range(min(BATCH, count - done))]
        yield method(**stacked(samples), axis=1, nan_policy="omit")


def coverage(designs, samples, seed):
    for index, (name, (method, data, quantities, share)) in designs:
        count = max(round(share * samples), 2)
        fits = list(batches(method, data, count, np.random.default_rng([seed, index])))
        head = [name, count, sum(np.sum(~fit.converged) for fit in fits)]
        for label, (read, truth) in quantities.items():
            low, high = np.hstack([read(fit).ci() for fit in fits])
            shares = (low <= truth) & (truth <= high), truth < low, high < truth
            covered, below, above = (f"{100 * each.mean():.1f}" for each in shares)
            with np.errstate(invalid="ignore"):
                width = np.nanquantile(high - low, 0.5, method="nearest")
            yield [*head, label, covered, f"{below}, {above}", f"{width:.3g}"]
            head = [""] * 3


def levels(designs, samples, seed):
    for index, (name, (method, data, test)) in designs:
        rng = np.random.default_rng([seed, index])
        run = methodcaller(test, rng=rng, n_resamples=19)
        # The samples of a batch would share their resamples' random numbers.
        pvalues = np.array([run(method(**data(rng))).pvalue for _ in range(samples)])
        yield [name, f"`{test}`", samples, f"{100 * np.mean(pvalues <= 0.05):.1f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=["options", "rounded", "tests"])
    parser.add_argument("--design", default="", help="run only the designs with this in their name")
    arguments = parser.parse_args()
    intervals = ["design", "samples", "irregular", "quantity", "covers"]
    intervals += ["truth below, above", "median width"]
    parts = {
        "options": ("Default intervals", intervals, coverage, OPTIONS),
        "rounded": ("The endpoint of rounded data", intervals, coverage, ROUNDED),
        "tests": ("Tests at the 5% level", ["design", "test", "samples", "rejects"], levels, TESTS),
    }
    for name, (title, header, study, designs) in parts.items():
        chosen = [each for each in enumerate(designs.items()) if arguments.design in each[1][0]]
        if arguments.only in (None, name):
            table(title, header, study(chosen, arguments.samples, arguments.seed))


if __name__ == "__main__":
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", td.FitWarning)
        main()
