"""Time the steps of a whole analysis, as rows for docs/speed.md. Run it on an idle machine.

The rows on the Norwegian claims need TRUNCDIST_REFERENCE_DIR.
"""

import argparse
import warnings

import numpy as np
from scipy import stats
from timing import interleaved, python, real_data, report, units

import truncdist as td

START = """
import numpy as np, truncdist as td
x = np.random.default_rng(0).pareto(3, 5000)
"""
SCRIPTS = {
    'one fit with `k="auto"`, its summary, an interval and both tests': """
fit = td.tail.truncated_gpd(x, "auto")
print(fit, fit.isf(1e-4).ci(), fit.truncation_test(), fit.goodness_of_fit())
""",
    "`analyze` and its summary": "print(td.tail.analyze(x))",
    "one tail fit with its errors": "f = td.tail.truncated_gpd(x, 1000); f.xi.se, f.sigma.se",
    "one `mle` with its errors": "td.mle(td.truncgenpareto, x, fixed={'loc': 0}).xi.se",
}
UNCUT = stats.genpareto.rvs(0.3, size=5000, random_state=0)
CUT = td.truncgenpareto.with_endpoint(12.0, xi=0.3).rvs(5000, random_state=1)
LIMITS = 30 * np.random.default_rng(2).pareto(1.5, 5000)


def cold():
    for name, code in SCRIPTS.items():
        ours, bare = interleaved(
            lambda code=code: python(START + code), lambda: python("import scipy.stats, jax"), 3
        )
        report(f"a new process: {name}", f"{ours / bare:.1f} times the imports ({ours:.1f} s)")


def warm():
    def with_errors(x):
        fit = td.tail.truncated_gpd(x, 1000)
        return fit.xi.se, fit.sigma.se

    def product(p):
        return p["xi"] * p["sigma"]

    fits = {id(x): td.tail.truncated_gpd(x, 1000) for x in (UNCUT, CUT)}
    rows = {
        "one fit with its errors": with_errors,
        "a fit and the profile interval of a quantile": lambda x: (
            td.tail.truncated_gpd(x, 1000).isf(1e-4).ci()
        ),
        "the same with `gpd`": lambda x: td.tail.gpd(x, 1000).isf(1e-4).ci(),
        "a fit and the profile interval of expected shortfall": lambda x: (
            td.tail.truncated_gpd(x, 1000).expected_shortfall(1e-3).ci()
        ),
        "`analyze` and a quantile's interval": lambda x: td.tail.analyze(x).isf(1e-4).ci(),
        "the same with censoring": lambda x: (
            td.tail.analyze(np.minimum(x, LIMITS), censored=x > LIMITS).isf(1e-4).ci()
        ),
        "`analyze` and its summary": lambda x: str(td.tail.analyze(x)),
        "`derive` again, with its error": lambda x: fits[id(x)].derive(product).se,
    }
    for name, call in rows.items():
        uncut, cut = (units(lambda x=x, call=call: call(x), 9, 3) for x in (UNCUT, CUT))
        report(name, f"{uncut:.2f} units uncut, {cut:.2f} cut")
    batch = stats.genpareto.rvs(0.3, size=(100, 1000), random_state=0)
    taken = units(lambda: td.tail.analyze(batch, axis=1).isf(1e-4).ci(), 3)
    report("`analyze` and a quantile's interval, 100 samples of 1,000", f"{taken:.0f} units")


def options():
    rng = np.random.default_rng(3)
    share, weights = rng.random(5000) * (rng.random(5000) < 0.5), rng.integers(1, 4, 5000)
    cases = {
        "random censoring": lambda x: (np.minimum(x, LIMITS), {"censored": x > LIMITS}),
        "a cap": lambda x: (np.minimum(x, 8.0), {"censored": x > 8.0}),
        "weights": lambda x: (x, {"weights": weights}),
        "a lower window for every other value": lambda x: (x, {"window": (share * x, np.inf)}),
    }

    def interval(x, given):
        return lambda: td.tail.truncated_gpd(x, 1000, **given).isf(1e-4).ci()

    for name, case in cases.items():
        uncut, cut = (
            np.divide(*interleaved(interval(*case(x)), interval(x, {}), 15)) for x in (UNCUT, CUT)
        )
        work = f"a fit and the profile interval of a quantile, with {name}"
        report(work, f"{uncut:.1f} times the plain cost uncut, {cut:.1f} cut")


def path():
    if (x := real_data("norwegianfire.csv")) is None:
        return
    x = x["size"]
    count = len(td.tail.truncated_gpd(x).k)
    for name, ask in (("`xi`", lambda fit: fit.xi), ("a quantile", lambda fit: fit.isf(1e-4))):
        each = units(lambda ask=ask: ask(td.tail.truncated_gpd(x)).ci(), 1) / count
        report(
            f"profile intervals of {name} at every k of the Norwegian claims", f"{each:.3f} each"
        )


def tests():
    rng = np.random.default_rng(0)
    magnitudes = np.round(1.45 + rng.exponential(1 / np.log(10), 20_000), 1)
    long = stats.genpareto.rvs(0.3, size=100_000, random_state=1)
    rounded = {"threshold": 1.45, "resolution": 0.1}
    fits = {
        "2,000 rounded magnitudes": td.tail.truncated_gpd(magnitudes[:2000], **rounded),
        "20,000 rounded magnitudes": td.tail.truncated_gpd(magnitudes, **rounded),
        "1,000 values in fine bins": td.tail.truncated_gpd(
            np.round(long[:5000], 2), 1000, resolution=0.01
        ),
    }
    for name, fit in fits.items():
        report(f"the calibrated test, {name}", f"{units(fit.truncation_test, 3):.0f} units")
    fit = td.tail.truncated_gpd(long, 50_000)
    report("`goodness_of_fit` at k = 50,000", f"{units(fit.goodness_of_fit, 3):.0f} units")


if __name__ == "__main__":
    groups = {group.__name__: group for group in (cold, warm, options, path, tests)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=groups, default=list(groups))
    warnings.simplefilter("ignore", td.FitWarning)
    print("| work | measured |\n| --- | --- |")
    for chosen in parser.parse_args().only:
        groups[chosen]()
