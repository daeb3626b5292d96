"""Measure the tapered tail's intervals, the level of `lr_test`, and what `compare` picks.

Prints the tables behind docs/coverage.md. Every sample counts, whatever its status: one with no
interval is a miss, and one with no p-value does not reject. It takes about 20 minutes.
"""

import argparse
import warnings
from functools import partial

import numpy as np
from raw_data import in_blocks, seeded
from report import table
from scipy import optimize, stats
from scipy.stats import genpareto, pareto

import truncdist as td
from truncdist.tail import epd, gpd, hill, tapered_pareto, truncated_gpd, truncated_pareto


def drawing(law):
    return lambda size, rng: law.rvs(size, random_state=rng)


def missed(estimate, truth):
    """Return where the lower bound is too high, and where the upper one is too low."""
    low, high = estimate.ci()
    return np.array([~(low <= truth), ~(high >= truth)])


def coverage(fit, draw, n, truths, samples, rng):
    """Return the median k, and the coverage of alpha, the corner, isf(1/n) and isf(0.1/n)."""

    def measure(x):
        found = fit(x, axis=1)
        estimates = found.alpha, found.corner, found.isf(1 / n), found.isf(0.1 / n)
        return {"missed": np.array(list(map(missed, estimates, truths))), "k": found.k}

    found = in_blocks(measure, draw, n, samples, rng)
    cells = (
        f"{100 * np.mean(~each.any(axis=0)):.1f} ({100 * each[1].mean():.1f})"
        for each in found["missed"]
    )
    return [round(np.median(found["k"])), samples, *cells]


COVERED = ["samples", "`alpha`", "`corner`", "`isf(1/n)`", "`isf(0.1/n)`"]


def rounded(x, k, axis):
    return tapered_pareto(np.round(x, 1), k, resolution=0.1, axis=axis)


def censored(x, k, axis):
    limit = np.where(np.arange(x.shape[1]) % 2, 20.0, np.inf)
    return tapered_pareto(np.minimum(x, limit), k, censored=x > limit, axis=axis)


def profile(samples):
    # The first two designs are among those on which the corrections were chosen.
    designs = [(1.5, np.inf, 200), (0.7, 200, 200), (0.2, np.inf, 100), (0.5, np.inf, 50)]
    designs += [(1, np.inf, 1000), (2.5, np.inf, 100), (0.65, 2e4, 500), (2, 30, 400)]
    designs += [(1.2, 20, 60), (1, 30, 2000), (0, 2, 200)]
    designs = [(*design, tapered_pareto, "", samples) for design in designs]
    designs += [(1.2, np.inf, 100, rounded, "rounded", samples // 2)]
    designs += [(1.2, np.inf, 100, censored, "censored", samples // 8)]

    def rows():
        for alpha, corner, k, method, data, count in designs:
            law, n = td.taperedpareto(alpha, corner), 5 * k
            truths = alpha, corner, *law.isf([1 / n, 0.1 / n])
            rng = seeded("profile", alpha, corner, k, data)
            found = coverage(partial(method, k=k), drawing(law), n, truths, count, rng)
            yield [alpha, f"{corner:g}", data, *found]

    table("Profile intervals", ["alpha", "corner", "data", "k", *COVERED], rows())


def robust(samples, n=1000):
    """Each value is the lesser of one from a Pareto-type law and an exponential one."""
    laws = [
        ("Pareto(1.2)", pareto(1.2), 1.2, np.inf),
        ("Pareto(0.6)", pareto(0.6), 0.6, 1000),
        ("Fréchet(1)", stats.invweibull(1), 1, np.inf),
        ("Fréchet(1)", stats.invweibull(1), 1, 50),
        ("Lomax(1.5)", stats.lomax(1.5), 1.5, np.inf),
        ("Lomax(1.5)", stats.lomax(1.5), 1.5, 30),
        ("Student t(4)", stats.t(4), 4, np.inf),
    ]

    def row(name, law, alpha, corner):
        def draw(size, rng):
            return np.minimum(law.rvs(size, random_state=rng), corner * rng.exponential(size=size))

        def level(p):
            return optimize.brentq(lambda x: law.logsf(x) - x / corner - np.log(p), 1, 1e9)

        truths, fit = (
            (alpha, corner, level(1 / n), level(0.1 / n)),
            partial(tapered_pareto, k="auto"),
        )
        found = coverage(fit, draw, n, truths, samples // 4, seeded("robust", name, corner))
        return [name, f"{corner:g}", *found]

    table(
        "Robust intervals", ["law", "corner", "median k", *COVERED], (row(*each) for each in laws)
    )


def tails(null, full, k, **options):
    return lambda x: (method(x, k, axis=1, **options) for method in (null, full))


def rounded_tails(x):
    return tails(hill, truncated_pareto, 100, resolution=0.1)(np.round(x, 1))


def censored_tails(x):
    limit = np.where(np.arange(x.shape[1]) % 2, 20.0, np.inf)
    return tails(hill, tapered_pareto, 60, censored=x > limit)(np.minimum(x, limit))


def trend(x):
    linked = {"sigma": {"time": np.arange(x.shape[1])}}
    return tails(gpd, partial(gpd, covariates=linked), 60)(x)


def cut_by_mle(x):
    known = {"loc": 0, "scale": 1}
    return (
        td.mle(td.truncpareto, x[:, :60], fixed=known | c, axis=1)
        for c in ({"endpoint": np.inf}, {})
    )


def no_power_law(x):
    known = {"loc": 0, "scale": 1}
    return (
        td.mle(td.taperedpareto, x[:, :60], fixed=known | a, axis=1) for a in ({"alpha": 0}, {})
    )


TAPER, CUT = "`hill`, `tapered_pareto`", "`hill`, `truncated_pareto`"


def rejections(title, designs, samples, resamples):
    """A design names the models and the data, and gives the law and the function that fits both."""

    def row(models, data, law, fits):
        rng = seeded("level", models, data)

        def measure(x):
            statistic, pvalue = td.lr_test(*fits(x), n_resamples=resamples, rng=rng)
            return {"statistic": statistic, "pvalue": pvalue}

        found = in_blocks(measure, drawing(law), 500, samples, rng)
        rejects = found["pvalue"] <= 0.05, found["statistic"] > stats.chi2.isf(0.05, 1)
        shares = (f"{100 * np.mean(each):.1f}" for each in rejects)
        return [models, data, samples, np.isnan(found["pvalue"]).sum(), *shares]

    header = ["null, full", "data", "samples", "no p-value", "rejects", "chi-squared would"]
    table(f"{title}, with {resamples} resamples", header, (row(*each) for each in designs))


def level(samples):
    cut_gpd, second_order = "`gpd`, `truncated_gpd`", partial(epd, method="mle", rho=-1)
    designs = [
        (TAPER, "Pareto(0.7), k = 300", pareto(0.7), tails(hill, tapered_pareto, 300)),
        (TAPER, "Pareto(3), k = 300", pareto(3), tails(hill, tapered_pareto, 300)),
        (TAPER, "Pareto(1.2), k = 30", pareto(1.2), tails(hill, tapered_pareto, 30)),
        (CUT, "Pareto(1), k = 100", pareto(1), tails(hill, truncated_pareto, 100)),
        (CUT, "the same, rounded", pareto(1), rounded_tails),
        (cut_gpd, "GPD(0.2), k = 100", genpareto(0.2), tails(gpd, truncated_gpd, 100)),
        (cut_gpd, "GPD(-0.2), k = 100", genpareto(-0.2), tails(gpd, truncated_gpd, 100)),
        ("`hill`, `gpd`", "Pareto(2), k = 100", pareto(2), tails(hill, gpd, 100)),
        ("`hill`, `epd`", "Pareto(2), k = 100", pareto(2), tails(hill, second_order, 100)),
    ]
    rejections("Level", designs, samples, 199)


def general_level(samples):
    designs = [
        (TAPER, "Pareto(1), censored, k = 60", pareto(1), censored_tails),
        ("`gpd`, a trend in `sigma`", "GPD(0.1), k = 60", genpareto(0.1), trend),
        ("`mle`: Pareto, with a cut", "Pareto(1), n = 60", pareto(1), cut_by_mle),
        ("`mle`: `alpha = 0`, tapered", "exponential, n = 60", stats.expon(1, 5), no_power_law),
    ]
    rejections("Level", designs, samples // 2, 19)


def inexact(samples):
    designs = [
        (TAPER, "Student t(4), k = 100", stats.t(4), tails(hill, tapered_pareto, 100)),
        (CUT, "Student t(4), k = 100", stats.t(4), tails(hill, truncated_pareto, 100)),
    ]
    rejections("A tail that only tends to Pareto", designs, samples // 4, 199)


def choice(samples):
    """The cut, or the corner, is the level that the Pareto law passes with probability `beyond`."""

    def measure(x):
        methods = {"plain": hill, "cut": truncated_pareto, "tapered": tapered_pareto}
        fits = {name: method(x, threshold=1, axis=1) for name, method in methods.items()}
        return td.compare(fits).aic

    def row(alpha, beyond, k):
        end = beyond ** (-1 / alpha)
        laws = pareto(alpha), td.truncpareto(alpha, end), td.taperedpareto(alpha, end)
        cells = []
        for truth, law in enumerate(laws):
            rng = seeded("choice", alpha, beyond, k, truth)
            aic = np.array([*in_blocks(measure, drawing(law), k, samples // 2, rng).values()])
            for lead in (0, 4):
                best = np.argmin(aic - np.array([[lead], [0], [0]]), axis=0)
                cells.append(f"{100 * np.mean((best == truth) & ~np.isnan(aic).any(axis=0)):.0f}")
        return [alpha, k, f"{k * beyond:g}", *cells[::2], *cells[1::2]]

    designs = [(1, 0.01, k) for k in (100, 300, 1000, 3000, 10_000)]
    designs += [(1, 0.1, k) for k in (300, 1000, 3000)] + [(2, 0.01, k) for k in (1000, 10_000)]
    truths = ["plain", "cut", "tapered"]
    header = ["alpha", "k", "m", *truths, *(f"{truth}, lead of 4" for truth in truths)]
    table("The true ending has the lowest AIC", header, (row(*each) for each in designs))


def main():
    studies = {
        study.__name__: study for study in (profile, robust, level, general_level, inexact, choice)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--samples", type=int, default=2000, help="at least 8")
    parser.add_argument("--only", nargs="+", choices=studies, default=list(studies))
    arguments = parser.parse_args()
    with warnings.catch_warnings():
        # The checks on the data raise a false alarm in a few of so many samples.
        warnings.simplefilter("ignore", td.FitWarning)
        for name in arguments.only:
            studies[name](arguments.samples)


if __name__ == "__main__":
    main()
