"""Random replicates in seeded chunks, so that the workers never change the numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from truncdist._input import as_count

T = TypeVar("T")
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

MAX_STORED_VALUES = 10**8
"""The most numbers that one result, or one table of replicates, may hold."""


def check_request(size: int, what: str, remedy: str) -> None:
    """Refuse at once a request whose result would not fit in memory."""
    if size > MAX_STORED_VALUES:
        raise ValueError(
            f"{what} would hold {size:,} values; the limit is {MAX_STORED_VALUES:,}. {remedy}"
        )


@dataclass(frozen=True)
class Resampling:
    """How many replicates to draw, from which seed, and on which workers."""

    count: int
    entropy: int
    executor: Executor | None = None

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

    def map(self, task: Callable[[int, np.random.Generator], T], chunk: int) -> Iterator[T]:
        """Yield ``task(size, rng)`` for each chunk of replicates, in order.

        `task` must pickle for a process pool, and `chunk` must not depend on the executor.
        """
        jobs = [
            (min(chunk, self.count - start), np.random.default_rng([self.entropy, start]))
            for start in range(0, self.count, chunk)
        ]
        if self.executor is None:
            yield from (task(*job) for job in jobs)
            return
        futures = [self.executor.submit(task, *job) for job in jobs]
        try:
            yield from (future.result() for future in futures)
        finally:
            for future in futures:
                future.cancel()
