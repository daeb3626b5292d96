"""Time this truncdist in turn with another copy, such as a checkout of an earlier release.

Run it on an idle machine. Each time is that of a warm call, with standard errors.
"""

import argparse
from pathlib import Path

import numpy as np
from timing import agree, python, report

WORK = {
    "one fit, k = 1,000": ("x[:5000], 1000", 300),
    "1,000 samples, k = 200": ("x.reshape(1000, 1000), 200, axis=1", 15),
    "every k of 10^4 values": ("x[:10_000]", 7),
    "every k of 2 x 10^5 values": ("x[:200_000]", 2),
}
SCRIPT = """
import timeit, numpy as np, truncdist as td
x = (1e-3 + 0.999 * np.random.default_rng(0).random(10**6)) ** -0.5
def run():
    fit = td.tail.truncated_gpd({arguments})
    return fit.xi.value, fit.xi.se, fit.sigma.se
print(np.nanmedian(run()[0]), np.median(timeit.repeat(run, number=1, repeat={repeats})))
"""


def main(other, rounds):
    print("| work | time over that of the other copy |\n| --- | --- |")
    folders = Path(__file__).resolve().parents[2], other
    for name, (arguments, repeats) in WORK.items():
        code = SCRIPT.format(arguments=arguments, repeats=repeats)
        printed = [[python(code, folder).split() for folder in folders] for _ in range(rounds)]
        xi, (own, its) = np.median(np.array(printed, dtype=float), axis=0).T
        agree(np.isclose(*xi, rtol=1e-7), name)
        report(name, f"{own / its:.2f} ({own:.2g} s)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the folder that holds the other `truncdist`")
    parser.add_argument("--rounds", type=int, default=3)
    main(**vars(parser.parse_args()))
