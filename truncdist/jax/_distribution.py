"""The JAX face of a family: pure functions with `loc` and `scale`."""

import inspect
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from truncdist._families.family import Family
from truncdist._families.namespace import Array


def _stretch(x: Array, function: Callable[[Array], Array]) -> Array:
    """Change the units of `x`, keeping infinities out of the derivatives."""
    infinite = jnp.isinf(x)
    return jnp.where(infinite, x, function(jnp.where(infinite, 0.0, x)))


@jax.custom_jvp
def _clip_value(x: Array, low: Array, high: Array) -> Array:
    """Clip `x`, but leave its derivatives as they are."""
    return jnp.clip(x, low, high)


@_clip_value.defjvp
def _clip_value_jvp(values: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    clipped = _clip_value(*values)
    return clipped, jnp.broadcast_to(tangents[0], clipped.shape).astype(clipped.dtype)


@partial(jax.jit, static_argnums=(0, 1))
def _evaluate(family: Family, name: str, *arguments: Array) -> Array:
    dtype = jnp.result_type(*arguments, float)
    x, *shapes, loc, scale = (jnp.asarray(argument, dtype) for argument in arguments)
    z = _stretch(x, lambda x: (x - loc) / scale)
    locate = partial(_stretch, function=lambda z: loc + scale * z)
    if name == "logpdf":
        # A point on a bound, such as the sample maximum, can be rounded out of the standard
        # support. So the support is judged in the units of the data.
        low, high = family.support(jnp, *shapes)
        outside = (x < locate(low)) | (x > locate(high)) | jnp.isinf(x)
        z = jnp.where(outside, np.inf, _clip_value(z, low, high))
        result = family.logpdf(jnp, z, *shapes) - jnp.log(scale)
    elif name in ("ppf", "isf"):
        result = locate(getattr(family, name)(jnp, x, *shapes))
    else:
        result = getattr(family, name)(jnp, z, *shapes)
    return jnp.where(family.valid(jnp, *shapes) & (scale > 0), result, np.nan)


class JaxDistribution:
    """A law as pure JAX functions, after `jax.scipy.stats`.

    Each takes a point or a probability, the shapes, and then ``loc=0`` and ``scale=1``. They
    broadcast, compute in the precision of their arguments, and give NaN for invalid parameters.
    """

    def __init__(self, family: Family) -> None:
        self.family = family
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self._signature = inspect.Signature(
            [inspect.Parameter(name, kind) for name in family.shapes]
            + [inspect.Parameter("loc", kind, default=0.0)]
            + [inspect.Parameter("scale", kind, default=1.0)]
        )

    def __repr__(self) -> str:
        return f"<JAX functions of {self.family.name}{self._signature}>"

    def _parameters(self, args: tuple[Array, ...], kwds: dict[str, Array]) -> list[Array]:
        try:
            bound = self._signature.bind(*args, **kwds)
        except TypeError as error:
            raise TypeError(f"{self.family.name} takes {self._signature}: {error}") from None
        bound.apply_defaults()
        return [jnp.asarray(value) for value in bound.args]

    def _call(self, name: str, x: Array, args: tuple[Array, ...], kwds: dict[str, Array]) -> Any:
        return _evaluate(self.family, name, jnp.asarray(x), *self._parameters(args, kwds))

    def logpdf(self, x: Array, *args: Array, **kwds: Array) -> Array:
        """The log-density at `x`."""
        return self._call("logpdf", x, args, kwds)

    def pdf(self, x: Array, *args: Array, **kwds: Array) -> Array:
        """The density at `x`."""
        return jnp.exp(self.logpdf(x, *args, **kwds))

    def cdf(self, x: Array, *args: Array, **kwds: Array) -> Array:
        """``P(X <= x)``."""
        return self._call("cdf", x, args, kwds)

    def logcdf(self, x: Array, *args: Array, **kwds: Array) -> Array:
        """``log P(X <= x)``."""
        return self._call("logcdf", x, args, kwds)

    def sf(self, x: Array, *args: Array, **kwds: Array) -> Array:
        """``P(X > x)``."""
        return self._call("sf", x, args, kwds)

    def logsf(self, x: Array, *args: Array, **kwds: Array) -> Array:
        """``log P(X > x)``."""
        return self._call("logsf", x, args, kwds)

    def ppf(self, q: Array, *args: Array, **kwds: Array) -> Array:
        """The point with probability `q` below it."""
        return self._call("ppf", q, args, kwds)

    def isf(self, q: Array, *args: Array, **kwds: Array) -> Array:
        """The point with probability `q` above it."""
        return self._call("isf", q, args, kwds)

    def sample(
        self, key: Array, *args: Array, shape: int | Sequence[int] | None = None, **kwds: Array
    ) -> Array:
        """Draw by inversion, so that the draws are differentiable in the parameters.

        Parameters
        ----------
        key : jax.Array
            A key from `jax.random.key`.
        *args, **kwds : array_like
            The shapes, then `loc` and `scale`.
        shape : int or tuple of int, optional
            The shape of the result; by default that of the parameters.
        """
        parameters = self._parameters(args, kwds)
        batch = jnp.broadcast_shapes(*(parameter.shape for parameter in parameters))
        size = batch if shape is None else tuple(np.atleast_1d(shape).tolist())
        if jnp.broadcast_shapes(size, batch) != size:
            raise ValueError(f"Parameters of shape {batch} do not broadcast to shape={size}.")
        dtype = jnp.result_type(*parameters, float)
        # The quantile of 0 can be infinite.
        uniform = jax.random.uniform(key, size, dtype, minval=jnp.spacing(jnp.array(0.5, dtype)))
        return self.isf(uniform, *parameters)
