"""Running JAX kernels: in float64 whatever the caller's settings, and on a few fixed shapes."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import jax
import numpy as np

from truncdist._fork import refuse_if_forked
from truncdist._input import Floats, Ints

T = TypeVar("T")

FEW_ROWS = 4
"""Up to this many rows are run one at a time, which spares compiling a batch."""


@contextlib.contextmanager
def float64() -> Iterator[None]:
    """Compute in float64 with JAX's default rules, in this thread and this block only."""
    refuse_if_forked()
    with (
        jax.enable_x64(True),
        # Step out of any trace of the caller's, so that a fit inside their jit gives numbers.
        jax.core.eval_context(),
        # NaN and infinity are how a kernel marks a fit that does not exist.
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


@functools.cache
def _if_known(option: str, value: Any) -> dict[str, Any]:
    """Return an option of the compiler, if this version has it. None of them is stable."""
    try:
        jax.jit(lambda x: x).lower(1.0).compile({option: value})
    except (jax.errors.JaxRuntimeError, ValueError):
        return {}
    return {option: value}


def compiled(
    *, static: int = 0, quickly: bool = False
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Like `jax.jit`, with the first `static` arguments static, for a kernel that `run` calls.

    One that does little work a call may be compiled `quickly`, in a third of the time.
    """

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.cache
        def jitted() -> Callable[..., Any]:
            # XLA's older code generator compiles these kernels in half the time, and as well.
            options = _if_known("xla_cpu_use_fusion_emitters", False)
            # It compiles in 32 parts at once, which on fewer cores only adds work.
            parts = min(os.cpu_count() or 1, 32)
            options = options | _if_known("xla_cpu_parallel_codegen_split_count", parts)
            if quickly:
                options = options | _if_known("xla_backend_optimization_level", 0)
            return jax.jit(function, static_argnums=tuple(range(static)), compiler_options=options)

        return functools.wraps(function)(lambda *args: jitted()(*args))

    return decorate


def run(kernel: Callable[..., Any], *args: Any) -> Any:
    """Call a jitted function in float64, and return its results as NumPy arrays.

    Pass arrays that the library made. JAX can hand back a float32 copy of an array that the
    caller's own jit has captured.
    """
    with float64():
        return jax.tree.map(np.asarray, kernel(*args))


def padded_size(size: int, smallest: int = 64, factor: int = 4) -> int:
    """Round a length up to one of a few sizes, since each new shape compiles again."""
    padded = smallest
    while padded < size:
        padded *= factor
    return padded


def widen(array: Floats, width: int) -> Floats:
    """Pad rows with zeros, or shorten them, to `width` columns."""
    result = np.zeros((len(array), width))
    result[:, : array.shape[1]] = array[:, :width]
    return result


def in_chunks(rows: Ints, size: int) -> Iterator[Ints]:
    """Split `rows` into arrays of at most one size."""
    return (rows[start : start + size] for start in range(0, len(rows), size))


def padded_chunks(rows: Ints, size: int) -> Iterator[tuple[Ints, int]]:
    """Split `rows` into arrays of one size, each with the count of its genuine entries."""
    for genuine in in_chunks(rows, size):
        yield genuine[np.minimum(np.arange(size), len(genuine) - 1)], len(genuine)


def elementwise_chunks(count: int, size: int = 1024) -> Iterator[tuple[Ints, int]]:
    """Split `count` rows for a compiled function that does a little work on each."""
    return padded_chunks(np.arange(count), 1 if count <= FEW_ROWS else size)


def take(arrays: T, index: Any) -> T:
    """Index every array of a record."""
    leaves, record = jax.tree.flatten(arrays)
    taken: T = jax.tree.unflatten(record, [array[index] for array in leaves])
    return taken


def concatenated(parts: Iterable[T]) -> T:
    """Join records of arrays along their first axis."""
    whole: T = jax.tree.map(lambda *arrays: np.concatenate(arrays), *parts)
    return whole
