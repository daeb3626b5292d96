"""Measure the coverage of return levels whose rate is itself a fitted model.

Prints the tables behind "Time series" in docs/coverage.md. Every sample counts, and an interval
that does not exist counts as a miss.
"""

import argparse
import warnings

import numpy as np
from report import table
from scipy import special, stats

import truncdist as td

BATCH = 100
YEARS, PER_YEAR, XI = 50, 60, 0.1
TIME = np.linspace(-1, 1, YEARS * PER_YEAR)
PERIODS = np.array([2.0, 10.0, 100.0])


def chance(t):
    return special.expit(-3 + t)


def with_trend(growth, rng):
    """About 160 of 3,000 values exceed 0, seven times as often at the end as at the start."""
    shape = BATCH, len(TIME)
    excess = stats.genpareto.rvs(XI, 0, np.exp(growth * TIME), shape, random_state=rng)
    x = np.where(rng.random(shape) < chance(TIME), excess, -rng.random(shape))
    linked = ("exceedance", "sigma") if growth else ("exceedance",)
    covariates = {name: {"t": TIME} for name in linked}
    return td.tail.gpd(x, threshold=0, covariates=covariates, duration=YEARS, axis=1)


def trend_rows(batches):
    for name, growth in (("the chance alone", 0.0), ("the chance and the scale", 0.3)):
        rng, t = np.random.default_rng(1), np.array([-1.0, 1.0])
        at = t[:, None, None]
        truth = stats.genpareto.isf(
            1 / (PERIODS * PER_YEAR * chance(at)), XI, 0, np.exp(growth * at)
        )
        hits, slopes = [], []
        for _ in range(batches):
            fit = with_trend(growth, rng)
            hits.append(covers(fit.given(t=t).return_level(PERIODS), truth))
            slopes.append(covers(fit.coef["exceedance"]["t"], 1.0))
        for when, row in zip(("first", "last"), np.mean(hits, axis=(0, 2)), strict=True):
            yield name, when, *percent(row), *percent([np.mean(slopes)])


def seen_through(law, total, windows, rng, step=None):
    """Draw a Poisson number of events in 100 years, and keep those above their own window."""
    x = law.rvs((BATCH, int(1.2 * total)), random_state=rng)
    x = x if step is None else np.rint(x / step) * step
    low = windows(rng, x.shape)
    seen = (x > low) & (np.arange(x.shape[1]) < rng.poisson(total, (BATCH, 1)))
    first = np.argsort(~seen, axis=1, kind="stable")[:, : seen.sum(axis=1).max()]
    x, low = (np.take_along_axis(each, first, 1) for each in (np.where(seen, x, np.nan), low))
    return {"x": x, "window": (low, None), "resolution": step}


def completeness(rng, shape):
    return rng.choice([4.95, 3.95, 2.95], shape, p=[0.4, 0.3, 0.3])


def three_deductibles(rng, shape):
    return rng.choice([0.0, 2.0, 6.0], shape)


def any_deductible(rng, shape):
    return rng.exponential(3.0, shape)


MAGNITUDES, CLAIMS = stats.expon(2.95, 1 / np.log(10)), stats.genpareto(0.3)
B_VALUE = {"fixed": {"xi": 0}}
WINDOWS = {
    "magnitudes above 2.95": (MAGNITUDES, 10_000, completeness, 0.1, {"threshold": 2.95} | B_VALUE),
    "magnitudes above 3.95": (MAGNITUDES, 10_000, completeness, 0.1, {"threshold": 3.95} | B_VALUE),
    "claims, three deductibles": (CLAIMS, 1500, three_deductibles, None, {"threshold": 1.0}),
    "claims, each its own deductible": (CLAIMS, 1500, any_deductible, None, {"k": 150}),
}


def window_rows(batches):
    for name, (law, total, windows, step, options) in WINDOWS.items():
        rng, truth, hits = np.random.default_rng(2), law.isf(100 / (total * PERIODS)), []
        for _ in range(batches):
            data = seen_through(law, total, windows, rng, step)
            fit = td.tail.gpd(**data, **options, duration=100, axis=1, nan_policy="omit")
            hits.append(covers(fit.return_level(PERIODS), truth))
        yield name, *percent(np.mean(hits, axis=(0, 1)))


def covers(estimate, truth):
    low, high = estimate.ci()
    return (low <= truth) & (truth <= high)


def percent(shares):
    return [f"{100 * share:.1f}" for share in shares]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    samples = parser.parse_args().samples
    BATCH = min(BATCH, samples)
    warnings.simplefilter("ignore", td.FitWarning)
    levels = [f"{period:g} years" for period in PERIODS]
    table("A trend", ["trend in", "year", *levels, "slope"], trend_rows(samples // BATCH))
    table("Lower windows", ["data", *levels], window_rows(samples // BATCH))
