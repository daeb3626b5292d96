"""What the benchmarks share: clocks, new processes, real data and the printing of a row."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy import stats


def report(work, measured):
    print(f"| {work} | {measured} |", flush=True)


def real_data(name):
    """Read a file of the reference folder, or say that there is none."""
    if not (folder := os.environ.get("TRUNCDIST_REFERENCE_DIR")):
        return report(name, "TRUNCDIST_REFERENCE_DIR is not set")
    return np.genfromtxt(Path(folder, "data", name), delimiter=",", names=True)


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


def units(call, rounds, repeats=1):
    """Return the time of a call, in fits by SciPy of 1,000 excesses."""
    excesses = stats.genpareto.rvs(0.3, size=1000, random_state=0)
    times = interleaved(call, lambda: stats.genpareto.fit(excesses, floc=0), rounds, (repeats, 3))
    return times[0] / times[1]


def python(code, folder=None):
    """Return what some code prints in a new process, which imports first from `folder`."""
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=environment, cwd=folder, check=True, capture_output=True, text=True
    ).stdout
