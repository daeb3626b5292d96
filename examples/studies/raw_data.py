"""Measure `k="auto"` and the robust intervals, from raw data.

Prints the tables behind that section of docs/coverage.md. Every sample counts, whatever its status,
and one with no interval is a miss. With 1,000 samples a cell it takes about an hour.
"""

import argparse
import warnings
import zlib
from functools import partial

import numpy as np
from report import table
from scipy import stats
from tails import HALVES, HELD_OUT, ON_UNIFORM, Spliced

import truncdist as td

BLOCK = 250


def seeded(*names):
    return np.random.default_rng(zlib.crc32(repr(names).encode()))


def in_blocks(measure, draw, n, samples, rng):
    """Run `measure` on blocks of samples, and join its arrays, whose last axis is the samples'."""
    sizes = np.diff([*range(0, samples, BLOCK), samples])
    parts = [measure(draw((size, n), rng)) for size in sizes]
    return {key: np.concatenate([part[key] for part in parts], axis=-1) for key in parts[0]}


def bounds(estimate, **options):
    return np.swapaxes(estimate.ci(**options), 1, -1)


def covers(interval, truth):
    truth = np.asarray(truth)[..., None]
    return 100 * np.mean((interval[0] <= truth) & (truth <= interval[1]), axis=-1)


def width(interval):
    return np.median(np.where(np.isnan(interval[0]), np.inf, interval[1] - interval[0]), axis=-1)


def listed(values, spec=".1f"):
    return ", ".join(format(value, spec) for value in np.ravel(values))


def geometric_mean(values):
    return np.exp(np.mean(np.log(values)))


def robust_cell(law, n, samples):
    p = np.array([1 / n, 0.01 / n, 0])
    methods = {"truncated_gpd": td.tail.truncated_gpd} | ({} if law.lost else {"gpd": td.tail.gpd})

    def measure(x):
        found = {}
        for name, method in methods.items():
            found[name] = bounds(method(x, "auto", axis=1).isf(p))
            found[name, 50] = bounds(method(x, 50, axis=1).isf(p[:2]))
        return found

    found = in_blocks(measure, law.draw, n, samples, seeded(law.name, n))
    coverage = {name: covers(found[name], law.isf(p)) for name in methods}
    ratios = {name: width(found[name][:, :2]) / width(found[name, 50]) for name in methods}
    return coverage, ratios


def robust(samples, halves):
    """Coverage of isf(1/n), isf(0.01/n) and the endpoint, and the widths of the first two."""
    names = ["truncated_gpd", "gpd"]
    header = ["law", "n", *(f"`{name}`" for name in names)]

    def rows(laws, cells):
        for law, n in [(each, size) for each in laws for size in each.sizes]:
            coverage, ratios = robust_cell(law, n, samples)
            cells.append((law.lost, coverage, ratios))
            yield [
                law.name,
                n,
                *(
                    f"{listed(coverage[name])} ({listed(ratios[name], '.2f')})"
                    if name in coverage
                    else ""
                    for name in names
                ),
            ]

    def summary(cells, name):
        least = np.min([coverage[name] for _, coverage, _ in cells if name in coverage], axis=0)
        uncut = geometric_mean([ratios[name] for lost, _, ratios in cells if not lost])
        cut = [ratios[name].max() for lost, _, ratios in cells if lost and name in ratios]
        return [name, listed(least), f"{uncut:.2f}", f"{max(cut):.2f}" if cut else ""]

    for half in halves:
        table(f"Robust intervals: the {half} laws", header, rows(HALVES[half], cells := []))
        columns = ["method", "least coverage", "width, uncut: geometric mean", "width, cut: most"]
        table(f"Summary of the {half} laws", columns, (summary(cells, name) for name in names))


def thinned(size, rng):
    """Case 4: GPD draws, kept when above a Beta(1, 2) draw, with 721 below 1 and 279 above."""
    rows = []
    for _ in range(size[0]):
        x = stats.genpareto.rvs(0.1, scale=0.5, size=4000, random_state=rng)
        x = x[x > rng.beta(1, 2, x.size)]
        rows.append(np.r_[x[x < 1][:721], x[x > 1][:279]])
    return np.array(rows)


def two_parts(xi, size, rng):
    """Cases 1 to 3: a sixth of the sample is uniform, and the rest GPD."""
    below = rng.uniform(0.5, 1, (size[0], size[1] // 6))
    above = (size[0], size[1] - size[1] // 6)
    return np.hstack([below, stats.genpareto.rvs(xi, 1, 0.5, size=above, random_state=rng)])


def published(samples, halves):
    """The designs and the errors of Murphy, Tawn and Varty, who choose by quantile discrepancy."""
    light = Spliced(ON_UNIFORM.body, stats.genpareto(-0.05, 1, 0.5), 5 / 6)
    fourth = Spliced(stats.uniform(), stats.genpareto(0.1, 1, 0.6), 0.279)
    normal = lambda size, rng: rng.standard_normal(size)  # noqa: E731
    cases = [
        ("1", partial(two_parts, 0.1), ON_UNIFORM, 1200, 1000, (0.563, 1.258, 2.447)),
        ("2", partial(two_parts, 0.1), ON_UNIFORM, 480, 400, (0.599, 1.488, 3.119)),
        ("normal", normal, stats.norm(), 2000, None, (0.214, 0.430, 0.703)),
        ("3", partial(two_parts, -0.05), light, 2400, 2000, (0.190, 0.323, 0.483)),
        ("4", thinned, fourth, 1000, 279, (0.677, 1.563, 3.043)),
    ]
    every = []

    def rows():
        for name, draw, law, n, true_k, theirs in cases[: 5 if "held-out" in halves else 3]:
            p = np.array([1, 0.1, 0.01]) / n

            def measure(x, p=p, true_k=true_k):
                fits = {"analyze": td.tail.analyze(x, axis=1)}
                fits |= {"auto": td.tail.gpd(x, "auto", axis=1)}
                fits |= {"known": td.tail.gpd(x, threshold=1, axis=1)} if true_k else {}
                return {key: fit.isf(p).value.T for key, fit in fits.items()}

            found = in_blocks(measure, draw, n, samples, seeded("published", name))
            ratios = {
                key: np.sqrt(np.mean((values - law.isf(p)[:, None]) ** 2, axis=1)) / theirs
                for key, values in found.items()
            }
            every.append([ratios["analyze"], ratios["auto"]])
            yield [
                name,
                *(listed(ratios.get(key, []), ".2f") for key in ("analyze", "auto", "known")),
            ]
        yield [
            "geometric mean",
            *(f"{geometric_mean(each):.2f}" for each in zip(*every, strict=True)),
            "",
        ]

    title = "Root mean squared errors over the published ones"
    table(title, ["case", "`analyze`", '`gpd(k="auto")`', "`gpd` at the true threshold"], rows())


def other_methods(samples, halves):
    """The Burr and Student t designs on which the intervals at a given k fail."""
    burr = td.simulation.TruncatedSampler
    designs = [
        ("Burr(2, 1)", burr(stats.fisk(2), np.inf), 0.5, 500, 200),
        ("Burr(2, 1), 10% cut", burr(stats.fisk(2), 3.0), 0.5, 500, 200),
        ("Student t(4)", burr(stats.t(4), np.inf), 0.25, 1000, 100),
    ]
    if "held-out" in halves:
        designs += [
            ("Student t(2)", burr(stats.t(2), np.inf), 0.5, 2000, 300),
            ("Burr(1, 2)", burr(stats.burr12(1, 2), np.inf), 0.5, 2000, 300),
        ]
    methods = {"truncated_pareto": td.tail.truncated_pareto}
    methods["truncated_pareto(trim=10)"] = partial(td.tail.truncated_pareto, trim=10)
    methods |= {name: getattr(td.tail, name) for name in ("hill", "moment", "epd")}
    methods['epd(method="mle")'] = partial(td.tail.epd, method="mle")

    def rows():
        for name, law, xi, n, k in designs:
            x, truth = law((samples, n), seeded("others", name)), [xi, law.isf(0.001)]

            def intervals(fit, method):
                return np.stack([e.ci(method=method) for e in (fit.xi, fit.isf(0.001))], axis=1)

            unit = width(intervals(td.tail.truncated_gpd(x, 30, axis=1), "profile"))
            for label, method in list(methods.items())[: 2 if law.odds else None]:
                found = [intervals(method(x, each, axis=1), "robust") for each in ("auto", k)]
                cells = (
                    f"{listed(covers(f, truth))} ({listed(width(f) / unit, '.2f')})" for f in found
                )
                yield [name, n, f"`{label}`", *cells]

    title = "Robust intervals of xi and isf(0.001), with the width over truncated_gpd's at k = 30"
    table(title, ["law", "n", "method", '`k="auto"`', "the design's k"], rows())


def endpoint_margin(samples, halves):
    """The profile bound at a given k, whose margin was set on other laws."""

    def rows():
        exact = [
            law for law in HELD_OUT if law.lost or law.name.startswith(("GPD", "Pareto", "Fré"))
        ]
        for law in exact:
            x, end = law.draw((samples, 2000), seeded("margin", law.name)), law.isf(0.0)
            fit = td.tail.truncated_gpd(x, [150, 400], axis=1)
            held = np.mean(fit.endpoint.ci(alternative="less")[1] >= end, axis=0)
            yield [law.name, listed(100 * held), listed(covers(bounds(fit.endpoint), end))]

    title = "The profile interval of the endpoint on held-out laws: n = 2,000, k = 150 and 400"
    table(title, ["law", "the 95% upper bound holds", "the 95% interval covers"], rows())


STUDIES = {study.__name__: study for study in (robust, published, other_methods, endpoint_margin)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000, help="samples in each cell")
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--halves", nargs="+", choices=HALVES, default=list(HALVES))
    options = parser.parse_args()
    warnings.simplefilter("ignore", td.FitWarning)
    # Where two widths are both infinite, their ratio is NaN.
    warnings.filterwarnings("ignore", "invalid value encountered in divide")
    for chosen in options.only:
        STUDIES[chosen](options.samples, options.halves)
