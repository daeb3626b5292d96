"""A progress display on standard error: tqdm's if it is installed, else plain lines."""

import importlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LONG_RUN_SECONDS = 3.0
_LINES = 10


class _Lines:
    """Print at most one line for each tenth of the run, which also suits a log file."""

    def __init__(self, total: int, delay: float) -> None:
        self._total, self._delay, self._start = total, delay, time.monotonic()
        self._done = self._shown = 0

    def update(self, count: int) -> None:
        self._done += count
        elapsed, step = time.monotonic() - self._start, _LINES * self._done // self._total
        if elapsed < self._delay or step == self._shown:
            return
        self._shown = step
        left = elapsed * (self._total / self._done - 1)
        print(
            f"simulate: [{'#' * step:.<{_LINES}}] {self._done}/{self._total} samples, "
            f"{elapsed:.0f} s gone, {left:.0f} s left",
            file=sys.stderr,
            flush=True,
        )


@contextmanager
def progress_display(total: int, show: bool | None) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts finished samples. `show` is None for long runs only."""
    if show is False or sys.stderr is None:
        yield lambda count: None
        return
    delay = 0.0 if show else _LONG_RUN_SECONDS
    try:
        tqdm = importlib.import_module("tqdm").tqdm
    except ImportError:
        tqdm = None
    if tqdm is None:
        yield _Lines(total, delay).update
        return
    with tqdm(total=total, desc="simulate", unit="sample", delay=delay) as bar:
        yield bar.update
