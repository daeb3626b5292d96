"""From data that JAX may be tracing to the terms of their likelihood."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from truncdist._data.covariate_input import as_indicators
from truncdist._data.reading import is_censored_data, read, window_ends
from truncdist._data.sample import Terms
from truncdist._families.namespace import Array
from truncdist._input import is_traced


def _any_traced(*arguments: object) -> bool:
    return any(map(is_traced, jax.tree.leaves(arguments)))


def _stand_in(values: Any, harmless: float) -> Any:
    """Replace traced numbers by ones that pass every check but that of their shape."""
    return np.full(jnp.asarray(values).shape, harmless) if _any_traced(values) else values


def terms_of(
    data: Any, censored: Any, weights: Any, resolution: Any, window: Any, nan_policy: str
) -> Terms:
    """Read one sample as `mle` does, and then apply what could not be read because it is traced."""
    checked = read(
        _stand_in(data, 0.0),
        censored=_stand_in(censored, 0.0),
        weights=_stand_in(weights, 1.0),
        window=None if _any_traced(data, censored, weights, window) else window,
        resolution=resolution,
        nan_policy=nan_policy,
    )
    sample: Any = checked.sample
    values: Array = checked.values
    if not _any_traced(data, censored, weights, window):
        return checked.sample.terms

    def row(given: Any, name: str) -> Array:
        array = jnp.asarray(given) if _any_traced(given) else as_indicators(given, name)
        return jnp.broadcast_to(array.ravel(), values.shape)

    low, high, weight = sample.low, sample.high, sample.weight
    start, stop = (row(end, "window") for end in window_ends(window))
    missing = jnp.isnan(start) | jnp.isnan(stop)
    if _any_traced(data):
        # Each stand-in has the interval that a value of 0 would have.
        values = row(data, "data")
        low, high = values + low, values + high
    if _any_traced(censored):
        flags = row(censored, "censored")
        low, high = jnp.where(flags, values, low), jnp.where(flags, np.inf, high)
        missing |= jnp.isnan(flags)
    if _any_traced(weights):
        weight = weight * row(weights, "weights")

    missing |= jnp.isnan(values) | jnp.isnan(weight)
    weight = jnp.where(missing, 0.0 if nan_policy == "omit" else np.nan, weight)
    # A weight of NaN marks what concrete data would be refused for. It makes the likelihood 0.
    refused = (weight < 0) | ((weight > 0) & ((high < start) | (low > stop)))
    weight = jnp.where(refused, np.nan, weight)
    # An interval at infinity is harmless to the derivatives.
    is_exact = (low == high) | missing
    low, high, start, stop = (jnp.where(missing, np.inf, end) for end in (low, high, start, stop))
    exact = jnp.where(is_exact, low, np.inf), jnp.where(is_exact, weight, 0.0)
    if not (is_censored_data(data) or any(x is not None for x in (censored, resolution, window))):
        return Terms(exact, None)
    intervals = (
        jnp.hstack([jnp.maximum(low, start), start]),
        jnp.hstack([jnp.minimum(high, stop), stop]),
        jnp.hstack([jnp.where(is_exact, 0.0, weight), -weight]),
    )
    return Terms(exact, intervals)
