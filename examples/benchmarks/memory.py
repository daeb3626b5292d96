"""Show that memory levels off over many calls of `derive`, and of `isf` at new lengths.

Each call of `derive` has a fresh function. Linux only: it reads /proc.
"""

import argparse
import resource
from pathlib import Path

import jax.numpy as jnp
import numpy as np

import truncdist as td


def show(what, calls, call):
    for i in range(1, calls + 1):
        call(i)
        if i % (calls // 5) == 0:
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            maps = len(Path("/proc/self/maps").read_text().splitlines())
            print(f"| {what} | {i} | {pages * resource.getpagesize() / 1e6:.0f} | {maps} |")


def main(calls, lengths):
    x = td.truncgenpareto.rvs(0.2, np.inf, size=250, random_state=0)
    whole = td.mle(td.truncgenpareto, x, fixed={"loc": 0, "endpoint": np.inf})
    print("| call | calls so far | resident MB | memory maps |\n| --- | --- | --- | --- |")
    for name, fit in (("mle", whole), ("gpd", td.tail.gpd(x, 100))):
        show(f"{name}: derive", calls, lambda i, f=fit: f.derive(lambda p: jnp.exp(p["xi"] / i)).se)
        show(f"{name}: isf", lengths, lambda i, f=fit: f.isf(np.linspace(0.001, 0.1, i)).se)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--calls", type=int, default=5000)
    parser.add_argument("--lengths", type=int, default=200)
    main(**vars(parser.parse_args()))
