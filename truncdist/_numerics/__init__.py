"""Numerical tools that know nothing of fits: JAX kernels, Newton's method, quadrature, seeds."""
