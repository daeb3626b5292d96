"""A clear error in a forked process, where JAX would wait for ever on threads that it has lost."""

import os
import sys

_inherited = False
_used_by: int | None = None


def _after_fork() -> None:
    global _inherited
    # The caller's own use of JAX counts too. JAX has no public way to ask about it.
    _inherited = bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def refuse_if_forked() -> None:
    """Call this before each use of JAX."""
    global _used_by
    if _inherited or _used_by not in (None, os.getpid()):
        raise RuntimeError(
            "This process was forked from one that had already used JAX, so a fit here would hang. "
            'Start the workers with "spawn": multiprocessing.get_context("spawn").Pool(), or '
            'ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")).'
        )
    _used_by = os.getpid()
