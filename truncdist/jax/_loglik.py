"""The log-likelihood of a sample as a pure function of the parameters."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from truncdist._data.sample import Terms
from truncdist._families import Family
from truncdist._families.namespace import Array
from truncdist._input import is_traced
from truncdist._mle.likelihood import log_likelihood
from truncdist._mle.parameters import as_mapping, family_of, point_of, with_defaults
from truncdist.jax._distribution import JaxDistribution
from truncdist.jax._terms import terms_of


@partial(jax.jit, static_argnums=0)
def _total(family: Family, values: dict[str, Array], terms: Terms) -> Array:
    # Under the caller's jit the data are constants, which XLA would try to fold at length.
    terms = jax.lax.optimization_barrier(terms)  # type: ignore[no-untyped-call]
    # Measured from the lower bound, a value on that bound cannot be rounded out of the support.
    low = family.parent.bounds[0]
    base = low if np.isfinite(low) else 0.0

    def at(values: dict[str, Array]) -> Array:
        point = point_of(family, values)
        point = point._replace(position=point.placed(base), base=base)
        return log_likelihood(jnp, family, point, terms)[0]

    # Where the likelihood is 0 its derivatives are 0, not NaN, so that an optimiser can step back.
    possible = at(jax.lax.stop_gradient(values)) > -np.inf
    return at(
        {name: jnp.where(possible, v, jax.lax.stop_gradient(v)) for name, v in values.items()}
    )


def _precision(data: Any, values: Mapping[str, Array]) -> Any:
    arrays = [data] if isinstance(data, np.ndarray | jax.Array) and data.dtype != object else []
    return jnp.result_type(float, *values.values(), *arrays)


def loglik(
    dist: Any,
    data: Any,
    params: Mapping[str, Array],
    *,
    weights: Array | None = None,
    resolution: float | None = None,
    window: tuple[Array | None, Array | None] | None = None,
    censored: Array | None = None,
    nan_policy: str = "raise",
) -> Array:
    """Return the log-likelihood of a sample, as a pure function of `params`.

    It works under `jax.jit`, `jax.grad`, `jax.hessian` and `jax.vmap`, in the caller's precision.

    Parameters
    ----------
    dist : distribution
        One of truncdist's, not frozen, or one from `truncdist.make_truncated`.
    data : array_like or scipy.stats.CensoredData
        The sample.
    params : mapping
        One number for each shape, and optionally ``loc`` (0), ``scale`` (1) and ``endpoint``
        (infinite), which is in the units of the data and takes the place of ``upper``.
    weights, resolution, window, censored, nan_policy
        As in `truncdist.mle`. All the arrays may be traced, and so may `data`.

    Returns
    -------
    jax.Array
        ``-inf``, with derivatives of 0, if `params` define no law or an observation lies outside
        its support.

    Notes
    -----
    Concrete data are checked as in `truncdist.mle`. Traced data cannot raise an error, so a
    missing value, a negative weight or a value outside its window gives ``-inf``. Whether they
    are multiples of `resolution` is not checked.

    Examples
    --------
    >>> import jax
    >>> import truncdist as td
    >>> score = jax.grad(lambda xi: td.jax.loglik(td.truncgenpareto, [3.0], {"xi": xi}))
    >>> round(float(score(0.0)), 4)
    1.5
    """
    family = dist.family if isinstance(dist, JaxDistribution) else family_of(dist)
    params = as_mapping(family, params, "params")
    values = with_defaults(family, params)
    for name, value in values.items():
        if shape := np.shape(value):
            raise ValueError(
                f"{name} in params must be one number, not an array of shape {shape}. Use "
                "jax.vmap for many."
            )
        if not is_traced(value) and np.asarray(value).dtype.kind not in "iufV":
            raise TypeError(f"{name} in params must be a real number, not {value!r}.")
    if "endpoint" not in params:
        # The same law, with less to compile.
        family = replace(family, truncated=False)
    terms = terms_of(data, censored, weights, resolution, window, nan_policy)
    in_precision = partial(jnp.asarray, dtype=_precision(data, values))
    return _total(family, *jax.tree.map(in_precision, (values, terms)))
