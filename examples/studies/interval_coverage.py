"""Measure the coverage of the tail fits' 95% intervals, and the level of the truncation test.

Prints the tables behind docs/coverage.md. Every sample counts, whatever its status.
"""

import argparse
from functools import partial
from itertools import product

import numpy as np
from report import table
from scipy import stats

import truncdist as td
from truncdist.simulation import PairedSampler, Target, Test, TruncatedSampler, simulate

PARENTS = {"Pareto": (stats.pareto(1), 1.0), "exponential": (stats.expon(), 0.0)}
PARENTS["GPD(-0.2)"] = stats.genpareto(-0.2), -0.2
CUTS = {"0.975": 0.025, "0.99": 0.01, "none": 0.0}
interval = partial(Target, level=0.95)


def percent(measure, at=()):
    return f"{100 * np.asarray(measure.value)[at]:.1f}"


def covered(outcome, at=()):
    """Coverage, with the median width in brackets."""
    return f"{percent(outcome.coverage, at)} ({np.asarray(outcome.median_width.value)[at]:.3g})"


def irregular(result, at=()):
    counts = {s: np.asarray(c)[at] for s, c in result.status_counts.items() if s != td.Status.OK}
    return ", ".join(f"{count} {status}" for status, count in counts.items() if count) or "0"


def truncated_gpd_cells():
    for seed, (name, cut) in enumerate(product(PARENTS, CUTS)):
        parent, xi = PARENTS[name]
        law = TruncatedSampler(parent, parent.isf(CUTS[cut]))
        quantities = {
            "xi": ("xi", xi, ()),
            "isf(0.01)": ("isf", law.isf(0.01), 0.01),
            "isf(1/n)": ("isf", law.isf(0.002), 0.002),
            "parent.isf(0.01)": ("parent.isf", parent.isf(0.01), 0.01),
            "endpoint": ("endpoint", law.endpoint, ()),
        }
        yield seed, name, cut, law, quantities


def truncated_gpd(samples):
    """The design of Beirlant, Fraga Alves and Reynkens (2017), with n = 500."""
    results, k = {}, [150, 400]
    for seed, name, cut, law, quantities in truncated_gpd_cells():
        targets = {}
        for label, (quantity, truth, args) in quantities.items():
            targets[label] = interval(quantity, truth, args=args)
            targets[f"wald {label}"] = interval(quantity, truth, args=args, method="wald")
        targets["bound"] = interval("endpoint", law.endpoint, alternative="less")
        targets["paper"] = Test("truncation_test", kwargs={"method": "asymptotic"})
        targets["test"] = Test("truncation_test", kwargs={"method": "calibrated", "rng": 0})
        results[name, cut] = simulate(
            td.tail.truncated_gpd, law, targets, n=500, k=k, n_samples=samples, rng=seed
        )
    cells = [((*key, k[j]), result, j) for key, result in results.items() for j in range(2)]
    names, first = list(quantities), ["parent", "cut", "k"]
    table(
        "Default intervals: coverage (median width)",
        [*first, *names, "irregular fits"],
        ([*c, *(covered(r[n], j) for n in names), irregular(r, j)] for c, r, j in cells),
    )
    table(
        "The endpoint's upper bound, and the tests at the 5% level",
        [*first, "bound holds", "bound is finite", "default test rejects", "paper's test rejects"],
        (
            [
                *cell,
                percent(r["bound"].coverage, j),
                percent(r["bound"].finite_upper, j),
                *(percent(r[test].rejection_rate, j) for test in ("test", "paper")),
            ]
            for cell, r, j in cells
        ),
    )

    def spread(name, figure):
        values = np.ravel([getattr(result[name], figure).value for result in results.values()])
        return f"{100 * values.min():.1f} to {100 * values.max():.1f}"

    figures = [("", "coverage"), ("", "too_low"), ("", "too_high"), ("wald ", "coverage")]
    table(
        "Ranges over the 18 cells",
        ["quantity", "default covers", "truth above it", "truth below it", "Wald covers"],
        ([n, *(spread(method + n, figure) for method, figure in figures)] for n in names),
    )


def weakest_cell(samples):
    """Rerun the cell with the least coverage on fresh samples, to tell bias from chance."""
    *_, law, quantities = next(c for c in truncated_gpd_cells() if c[1] == "exponential")
    names = ["xi", "parent.isf(0.01)"]
    targets = {n: interval(*quantities[n][:2], args=quantities[n][2]) for n in names}
    r = simulate(td.tail.truncated_gpd, law, targets, n=500, k=150, n_samples=10 * samples, rng=100)
    title = "Exponential parent cut at 0.975, k = 150, ten times the samples"
    table(title, names, [[percent(r[name].coverage) for name in names]])


def bootstrap(samples):
    def rows():
        for seed, name, cut, law, quantities in truncated_gpd_cells():
            if name == "exponential":
                targets = {
                    label: interval(quantity, truth, args=args, method="bootstrap", n_resamples=199)
                    for label, (quantity, truth, args) in quantities.items()
                    if label in ("xi", "isf(0.01)", "endpoint")
                }
                count = max(samples // 4, 2)
                result = simulate(
                    td.tail.truncated_gpd, law, targets, n=500, k=150, n_samples=count, rng=seed
                )
                yield [cut, *(percent(result[label].coverage) for label in targets)]

    title = "Bootstrap intervals: exponential parent, k = 150, a quarter of the samples"
    table(title, ["cut", "xi", "isf(0.01)", "endpoint"], rows())


def rounded(samples):
    def rows():
        parent = stats.expon(1.45, 1 / np.log(10))
        for end in (3.95, 3.87, np.inf):
            law = TruncatedSampler(parent, end)
            targets = {"xi": interval("xi", 0.0), "endpoint": interval("endpoint", end)}
            result = simulate(
                partial(td.tail.truncated_gpd, threshold=1.45, resolution=0.1),
                lambda size, rng, law=law: np.round(law(size, rng), 1),
                targets,
                n=2000,
                n_samples=samples,
                rng=1,
            )
            bias = f"{result['xi'].bias.value:.4f}"
            yield [end, bias, *(covered(result[name]) for name in targets), irregular(result)]

    title = "2,000 magnitudes with b = 1 above 1.45, rounded to 0.1"
    table(title, ["cut at", "mean xi", "xi", "endpoint", "irregular fits"], rows())


def truncated_pareto(samples):
    def rows():
        designs = [("Pareto", stats.pareto(2), end) for end in (1.4142, 3.1623, np.inf)]
        designs += [("Burr", stats.fisk(2), end) for end in (3.0, np.inf)]
        for (name, parent, end), (k, trim) in product(designs, [(50, 1), (200, 1), (200, 10)]):
            law = TruncatedSampler(parent, end)
            targets = {
                "xi": interval("xi", 0.5),
                "isf": interval("isf", law.isf(0.001), args=0.001),
                "endpoint": interval("endpoint", end),
            }
            test = {"test": Test("truncation_test", kwargs={"rng": 0})}
            method = partial(td.tail.truncated_pareto, trim=trim)
            r = simulate(method, law, targets | test, n=500, k=k, n_samples=samples, rng=2)
            rejected = percent(r["test"].rejection_rate)
            yield [name, end, k, trim, *(covered(r[t]) for t in targets), rejected, irregular(r)]

    header = ["parent", "cut at", "k", "trim", "xi", "isf(0.001)", "endpoint", "test rejects"]
    table("Truncated Pareto: alpha = 2, n = 500", [*header, "irregular fits"], rows())


def untruncated(samples):
    def mixture_isf(p):
        return (4 / (np.sqrt(1 + 24 * p) - 1)) ** 0.5

    designs = {
        "Fréchet": (stats.invweibull(1).isf, 1.0),
        "Student t(4)": (stats.t(4).isf, 0.25),
        "Pareto mixture": (mixture_isf, 0.5),
        "loggamma": (lambda p: np.exp(stats.gamma(4, scale=0.5).isf(p)), 0.5),
    }
    methods = {
        "epd": td.tail.epd,
        "epd, mle": partial(td.tail.epd, method="mle"),
        "hill": td.tail.hill,
        "gpd": td.tail.gpd,
        "moment": td.tail.moment,
    }

    def rows():
        for (name, (isf, xi)), label in product(designs.items(), methods):
            targets = {"xi": interval("xi", xi), "isf": interval("isf", isf(0.001), args=0.001)}

            def draw(size, rng, isf=isf):
                return isf(1 - rng.random(size))

            r = simulate(methods[label], draw, targets, n=1000, k=100, n_samples=samples, rng=3)
            yield [name, label, *(covered(r[t]) for t in targets), irregular(r)]

    header = ["law", "method", "xi", "isf(0.001)", "irregular fits"]
    table("Extended Pareto and the classical estimators: n = 1000, k = 100", header, rows())


def random_truncation(samples):
    def rows():
        # The last two designs played no part in choosing the robust interval's constants.
        designs = [
            *product((1 / 3, 1.0), (0.25, 1.0), (0.7, 0.9)),
            (0.5, 0.5, 0.8),
            (0.75, 0.4, 0.8),
        ]
        for delta, xi, seen in designs:
            y, t = (stats.burr12(1 / delta, delta / g) for g in (xi, xi * seen / (1 - seen)))
            targets = {
                "xi": interval("xi", xi),
                "isf": interval("isf", y.isf(0.01), args=0.01),
                "empirical": interval("empirical.sf", 0.1, args=y.isf(0.1)),
            }
            method = partial(td.tail.random_truncation, nan_policy="omit")
            pairs = PairedSampler(y, t, count="drawn")
            r = simulate(method, pairs, targets, n=200, k="auto", n_samples=samples, rng=4)
            yield [f"{delta:.2f}", xi, seen, *(covered(r[t]) for t in targets), irregular(r)]

    header = ["delta", "index", "share seen", "xi", "isf(0.01)", "empirical.sf", "irregular fits"]
    table('Random truncation: 200 pairs drawn, k="auto"', header, rows())


def gumbel_endpoint(samples):
    def rows():
        for beta in (0.3, 0.5, 0.7, 1.0):
            law, targets = (
                td.negfrechet(beta, loc=1),
                {"end": interval("endpoint", 1.0, method="asymptotic")},
            )
            method = td.tail.gumbel_endpoint
            r = simulate(method, law, targets, n=1000, k=[10, 48], n_samples=samples, rng=5)
            yield [beta, covered(r["end"], 0), covered(r["end"], 1)]

    table("Gumbel endpoint: negative Fréchet, n = 1000", ["beta", "k = 10", "k = 48"], rows())


def automatic_k(samples):
    parents = {
        "Pareto(1)": stats.pareto(1),
        "lognormal": stats.lognorm(1),
        "Burr(2, 1)": stats.fisk(2),
    }
    fixed = np.array([25, 50, 75, 100, 150, 200, 250, 300, 350, 400, 450, 499])

    held_out = {"Fréchet(2)": stats.invweibull(2), "Burr(1, 2)": stats.burr12(1, 2)}
    held_out["Weibull(0.5)"] = stats.weibull_min(0.5)
    methods = ["truncated_gpd", "gpd", "truncated_pareto", "hill", "moment", "epd"]

    def ratio(method, parent, cut):
        law = TruncatedSampler(parent, parent.isf(cut))
        target = {"isf": Target("isf", law.isf(0.01), args=0.01, scale="log")}
        auto, path = (
            simulate(getattr(td.tail, method), law, target, n=500, k=k, n_samples=samples, rng=6)
            for k in ("auto", fixed)
        )
        errors = [r["isf"].median_absolute_error.value for r in (auto, path)]
        return f"{errors[0] / errors[1].min():.2f}"

    table(
        'Error of isf(0.01) with k="auto" over that of the best fixed k, uncut and cut at 0.99',
        ["parent", *methods],
        (
            [
                name,
                *(
                    ", ".join(ratio(m, p, cut) for cut in (0, 0.01)[: 1 + ("trunc" in m)])
                    for m in methods
                ),
            ]
            for name, p in (parents | held_out).items()
        ),
    )


def automatic_k_elsewhere(samples):
    """The two methods that cannot use the test of fit alone, on laws that set neither rule."""

    def errors(method, sampler, quantity, truth, n):
        target = {"it": Target(quantity, truth)}
        found = (
            simulate(method, sampler, target, n=n, k=k, n_samples=samples, rng=7)
            for k in ("auto", "paper")
        )
        auto, paper = (r["it"].median_absolute_error.value for r in found)
        return f"{auto / paper:.2f}"

    def rows():
        for beta in (0.4, 0.6, 0.85):
            law = td.negfrechet(beta, loc=1)
            ratios = (errors(td.tail.gumbel_endpoint, law, "endpoint", 1.0, n) for n in (300, 3000))
            yield ["gumbel_endpoint", f"beta = {beta}", *ratios]
        for delta, xi in ((0.5, 0.5), (0.75, 0.4), (1.0, 0.5)):
            y, t = (stats.burr12(1 / delta, delta / g) for g in (xi, 4 * xi))
            method, pairs = (
                partial(td.tail.random_truncation, nan_policy="omit"),
                PairedSampler(y, t),
            )
            ratios = (errors(method, pairs, "xi", xi, n) for n in (300, 3000))
            yield ["random_truncation", f"delta = {delta}, xi = {xi}", *ratios]

    title = 'Median absolute error with k="auto" over that with k="paper"'
    table(title, ["method", "law", "n = 300", "n = 3,000"], rows())


STUDIES = [truncated_gpd, weakest_cell, bootstrap, rounded, truncated_pareto, untruncated]
STUDIES += [random_truncation, gumbel_endpoint, automatic_k, automatic_k_elsewhere]

if __name__ == "__main__":
    by_name = {study.__name__: study for study in STUDIES}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000, help="samples in each cell")
    parser.add_argument("--only", nargs="+", choices=by_name, default=list(by_name))
    options = parser.parse_args()
    for chosen in options.only:
        by_name[chosen](options.samples)
