"""The laws as SciPy distributions. Nothing here imports JAX until it is needed."""
