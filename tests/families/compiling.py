"""A `jax.jit` for test programs that run once, whose cost is nearly all compilation."""

from functools import cache

import jax


@cache
def _options():
    # XLA's older code generator compiles these programs in half the time, where it still exists.
    options = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 0}
    try:
        jax.jit(lambda x: x).lower(1.0).compile(options)
    except jax.errors.JaxRuntimeError:
        return {}
    return options


def quick_jit(function):
    return jax.jit(function, compiler_options=_options())
