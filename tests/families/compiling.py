"""A `jax.jit` for test programs that run once, whose cost is nearly all compilation."""

from truncdist._numerics.kernels import compiled

quick_jit = compiled(quickly=True)
