"""Random replicates in seeded chunks, so that the workers never change the numbers."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Floats, as_count
from truncdist._numerics.progress import progress_display, without_progress

T = TypeVar("T")
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

MAX_STORED_VALUES = 10**8
"""The most numbers that one result, or one table of replicates, may hold."""
MAX_WORK = 5 * 10**10
"""The most values that one call may fit, or the like in other work: about three hours of a core."""
# A fit takes as long as this many more values would.
_WORK_PER_FIT = 250


def check_request(size: int, what: str, remedy: str) -> None:
    """Refuse at once a request whose result would not fit in memory."""
    if size > MAX_STORED_VALUES:
        raise ValueError(
            f"{what} would hold {size:,} values; the limit is {MAX_STORED_VALUES:,}. {remedy}"
        )


def refit_work(sizes: ArrayLike) -> float:
    """Return the work of one fit to a new sample of each size."""
    return float(np.sum(np.add(sizes, _WORK_PER_FIT), dtype=np.float64))


def check_work(work: float, what: str, remedy: str) -> None:
    """Refuse at once a request that would take many hours."""
    if work > MAX_WORK:
        raise ValueError(
            f"{what} is as much work as fitting {work:.2g} values; the limit is {MAX_WORK:.0e}, "
            f"which takes hours. {remedy}"
        )


def monte_carlo_pvalue(null: Floats, observed: float) -> float:
    """Return the chance of a statistic this large, among the replicates that have one."""
    null = null[~np.isnan(null)]
    return (1 + np.count_nonzero(null >= observed)) / (1 + len(null))


@dataclass(frozen=True)
class Resampling:
    """How many replicates to draw, from which seed, and on which workers."""

    count: int
    entropy: int
    executor: Executor | None = None
    advance: Callable[[int], None] | None = field(default=None, compare=False)
    """Told of each chunk of replicates that is done."""

    @classmethod
    def of(
        cls, count: object, rng: Seed, executor: Executor | None, name: str = "n_resamples"
    ) -> Resampling:
        """Check a caller's options. A generator passed as `rng` advances by one draw."""
        if executor is not None and not isinstance(executor, Executor):
            raise TypeError(
                f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}. "
                "For a Dask client, pass client.get_executor()."
            )
        entropy = int(np.random.default_rng(rng).integers(2**63))
        return cls(as_count(count, name, 2), entropy, executor)

    def check_size(self, estimates: int) -> None:
        """Refuse to replicate more estimates than memory would hold."""
        what = f"Simulating {self.count:,} replicates of {estimates:,} estimates"
        check_request(estimates * self.count, what, "Use fewer resamples, samples or thresholds.")

    @contextmanager
    def limited(self, what: str, fits: int, work: float) -> Iterator[Resampling]:
        """Refuse or show the replication of some `fits`, which take `work` to refit once."""
        check_work(
            self.count * work,
            f"{what}, with {self.count:,} resamples of {fits:,} {'fit' if fits == 1 else 'fits'},",
            "Use fewer resamples, or fewer fits at a time: a coarser array of k, or fit.at(k).",
        )
        with progress_display(what, self.count * fits, "resample") as advance:
            yield replace(self, advance=self.advance or advance)

    def map(self, task: Callable[[int, np.random.Generator], T], chunk: int) -> Generator[T]:
        """Yield ``task(size, rng)`` for each chunk of replicates, in order.

        `task` must pickle for a process pool, and `chunk` must not depend on the executor.
        """
        jobs = [
            (min(chunk, self.count - start), np.random.default_rng([self.entropy, start]))
            for start in range(0, self.count, chunk)
        ]
        futures, part = [], partial(without_progress, task)
        try:
            if self.executor is None:
                results = (part(*job) for job in jobs)
            else:
                futures = [self.executor.submit(part, *job) for job in jobs]
                results = (future.result() for future in futures)
            for (size, _), result in zip(jobs, results, strict=True):
                if self.advance is not None:
                    self.advance(size)
                yield result
        finally:
            for future in futures:
                future.cancel()
