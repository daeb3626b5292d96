"""Progress on standard error: tqdm's bar if it is installed, else plain lines."""

import importlib
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")

# Longer than a first call spends on compiling.
_LONG_RUN_SECONDS = 10.0
_LINES = 10

# Whether this work is a part of larger work, which has the display.
_is_part = ContextVar("is_part", default=False)


class _Display:
    """It appears once the work has proved long, so short work costs nothing."""

    def __init__(self, label: str, total: int, unit: str, show: bool | None) -> None:
        self._label, self._total, self._unit = label, total, unit
        self._silent = sys.stderr is None or not (show or (show is None and not _is_part.get()))
        self._open, self._start = bool(show), time.monotonic()
        self._done = self._tenths = 0
        self._bar: Any = None

    def advance(self, count: int) -> None:
        if self._silent:
            return
        self._done, elapsed = min(self._done + count, self._total), time.monotonic() - self._start
        self._open |= elapsed >= _LONG_RUN_SECONDS and self._done < self._total
        if not self._open:
            return
        if self._bar is None:
            try:
                tqdm = importlib.import_module("tqdm").tqdm
            except ImportError:
                self._bar = False
            else:
                self._bar = tqdm(
                    total=self._total, initial=self._done, desc=self._label, unit=self._unit
                )
        if self._bar is False:
            self._print_line(elapsed)
        else:
            self._bar.update(self._done - self._bar.n)

    def _print_line(self, elapsed: float) -> None:
        """Print at most one line for each tenth of the run, which also suits a log file."""
        tenths = _LINES * self._done // self._total + 1
        if tenths > self._tenths:
            self._tenths, left = tenths, elapsed * (self._total / max(self._done, 1) - 1)
            print(
                f"{self._label}: [{'#' * (tenths - 1):.<{_LINES}}] {self._done}/{self._total} "
                f"{self._unit}s, {elapsed:.0f} s gone, {left:.0f} s left",
                file=sys.stderr,
                flush=True,
            )

    def close(self) -> None:
        self._silent = True
        if self._bar is not None and self._bar is not False:
            self._bar.close()
        self._bar = None


@contextmanager
def _as_part() -> Iterator[None]:
    token = _is_part.set(True)
    try:
        yield
    finally:
        _is_part.reset(token)


def without_progress(task: Callable[..., T], *args: Any) -> T:
    """Run a task whose progress its caller shows, perhaps from another thread or process."""
    with _as_part():
        return task(*args)


@contextmanager
def progress_display(
    label: str, total: int, unit: str, show: bool | None = None
) -> Iterator[Callable[[int], None]]:
    """Yield a function that counts finished units. `show` is None for long runs only."""
    with closing(_Display(label, total, unit, show)) as display, _as_part():
        yield display.advance


def tracked(
    items: Iterable[T], label: str, total: int, unit: str, size: Callable[[T], int] = lambda _: 1
) -> Iterator[T]:
    """Yield `items`, each of which is `size` units, and show progress if the loop is long."""
    with closing(_Display(label, total, unit, None)) as display:
        for item in items:
            yield item
            display.advance(size(item))
