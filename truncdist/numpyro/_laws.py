"""The NumPyro face of each law, built on its JAX functions and its SciPy twin."""

from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from numpyro.distributions import Distribution, constraints
from numpyro.distributions.util import promote_shapes
from numpyro.util import not_jax_tracer

import truncdist as td
import truncdist.jax
from truncdist.numpyro._moments import traced
from truncdist.numpyro._support import Array, Span

_PLACEMENT = {
    "endpoint": constraints.dependent(is_discrete=False, event_dim=0),
    "loc": constraints.real,
    "scale": constraints.positive,
}


def _constraint(shape: Any) -> Any:
    """Restate the range of one of SciPy's shapes, which has at most one finite end."""
    (low, high), (has_low, _) = shape.endpoints, shape.inclusive
    if low == 0:
        return constraints.nonnegative if has_low else constraints.positive
    if low > -np.inf:
        return constraints.greater_than_eq(low) if has_low else constraints.greater_than(low)
    return constraints.less_than(high) if high < np.inf else constraints.real


def _constructor(names: list[str]) -> Callable[..., None]:
    """Return the `__init__` of a law with these parameters."""
    defaults = {"endpoint": np.inf, "loc": 0.0, "scale": 1.0}
    either, empty = Parameter.POSITIONAL_OR_KEYWORD, Parameter.empty
    signature = Signature(
        [Parameter(name, either, default=defaults.get(name, empty)) for name in ("self", *names)]
        + [Parameter("validate_args", Parameter.KEYWORD_ONLY, default=None)]
    )

    def __init__(*args: Any, **kwds: Any) -> None:
        given = signature.bind(*args, **kwds)
        given.apply_defaults()
        self, *parameters = given.args
        for name, value in zip(names, promote_shapes(*parameters), strict=True):
            setattr(self, name, value)
        batch_shape = jnp.broadcast_shapes(*(jnp.shape(value) for value in parameters))
        super(_Law, self).__init__(batch_shape, **given.kwargs)

    vars(__init__)["__signature__"] = signature
    return __init__


class _Law(Distribution):  # type: ignore[misc]
    """A law with the shapes of its SciPy `twin`, whose name it has in `truncdist.jax` too."""

    def __init_subclass__(cls, twin: Any = None, **options: Any) -> None:
        if twin is not None:
            names = [*twin.shapes.replace("upper", "endpoint").split(", "), "loc", "scale"]
            ranges = {shape.name: _constraint(shape) for shape in twin._shape_info()} | _PLACEMENT
            cls._twin, cls._names = twin, names
            cls.arg_constraints = {name: ranges[name] for name in names}
            cls.__init__ = _constructor(names)  # type: ignore[method-assign]
        cls.reparametrized_params = vars(cls).get("reparametrized_params", [*cls.arg_constraints])
        super().__init_subclass__(**options)

    @property
    def _functions(self) -> Any:
        return getattr(truncdist.jax, self._twin.name)

    @property
    def _shapes(self) -> list[Array]:
        """The shapes of the SciPy twin."""
        return [
            self._standardize(self.endpoint) if name == "endpoint" else getattr(self, name)
            for name in self._names[:-2]
        ]

    def _standardize(self, x: Array) -> Array:
        """``(x - loc) / scale``, keeping infinities out of the derivatives."""
        infinite = jnp.isinf(x)
        return jnp.where(infinite, x, (jnp.where(infinite, 0.0, x) - self.loc) / self.scale)

    @jax.jit
    def _bounds(self) -> tuple[Array, Array]:
        """The ends of the support, in the units of the data."""
        shapes, low = self._shapes, self.loc + self.scale * self._twin.a
        high = self._functions.isf(0.0, *shapes, self.loc, self.scale)
        if "endpoint" in self._names:
            # Converting `upper` back can round it to either side of the endpoint.
            high = jnp.where(self._functions.isf(0.0, *shapes) == shapes[-1], self.endpoint, high)
        return low, high

    def validate_args(self, strict: bool = True) -> None:
        """Check each parameter, and the conditions that tie them together."""
        super().validate_args(strict)
        if all(not_jax_tracer(getattr(self, name)) for name in self._names):
            with jax.ensure_compile_time_eval():
                shapes = self._shapes
            if np.isnan(self._twin.support(*map(np.asarray, shapes))[0]).any():
                raise ValueError(
                    f"{type(self).__name__} got parameters that define no law. An endpoint must be "
                    f"above the lower bound; see truncdist.{self._twin.name} for the shapes."
                )

    @constraints.dependent_property(is_discrete=False, event_dim=0)  # type: ignore[untyped-decorator]
    def support(self) -> Any:
        """The interval on which the law lives."""
        low, high = self._bounds()
        return Span(low, high, self)

    def sample(self, key: Array, sample_shape: tuple[int, ...] = ()) -> Array:
        """Draw by inversion, so that the draws are differentiable in the parameters."""
        shape = (*sample_shape, *self.batch_shape)
        draws = self._functions.sample(key, *self._shapes, self.loc, self.scale, shape=shape)
        return jnp.minimum(draws, self._bounds()[1])

    def log_prob(self, value: Array) -> Array:
        """The log-density; minus infinity outside the support."""
        if self._validate_args:
            self._validate_sample(value)
        return self._log_prob(jnp.asarray(value))

    @jax.jit
    def _log_prob(self, value: Array) -> Array:
        (low, high), shapes, z = self._bounds(), self._shapes, self._standardize(value)
        # Standardizing can round a point on a bound, such as the sample maximum, out of the
        # support. Move it back, and keep its derivatives.
        inside = jnp.clip(z, self._twin.a, self._functions.isf(0.0, *shapes))
        z = stop_gradient(inside) + jnp.where(jnp.isinf(z), 0.0, z - stop_gradient(z))
        z = jnp.where((value < low) | (value > high) | jnp.isinf(value), np.inf, z)
        return self._functions.logpdf(z, *shapes) - jnp.log(self.scale)

    def cdf(self, value: Array) -> Array:
        """The distribution function."""
        return self._functions.cdf(value, *self._shapes, self.loc, self.scale)

    def icdf(self, q: Array) -> Array:
        """The quantile function."""
        quantile = self._functions.ppf(q, *self._shapes, self.loc, self.scale)
        return jnp.minimum(quantile, self._bounds()[1])

    def _standard(self, method: Any) -> Array:
        """A method of the SciPy twin in standard form, for each law of the batch."""
        value = traced(method, *(jnp.asarray(shape) * 1.0 for shape in self._shapes))
        return jnp.broadcast_to(jnp.where(self.scale > 0, value, np.nan), self.batch_shape)

    @property
    def mean(self) -> Array:
        """The mean, which is infinite if it does not exist."""
        return self.loc + self.scale * self._standard(self._twin.mean)

    @property
    def variance(self) -> Array:
        """The variance, which is infinite if it does not exist."""
        return self.scale**2 * self._standard(self._twin.var)

    def entropy(self) -> Array:
        """The differential entropy."""
        return self._standard(self._twin.entropy) + jnp.log(self.scale)


class TruncatedGeneralizedPareto(_Law, twin=td.truncgenpareto):
    """`truncdist.truncgenpareto`, with parameters ``xi, endpoint=inf, loc=0, scale=1``."""


class TruncatedPareto(_Law, twin=td.truncpareto):
    """`truncdist.truncpareto`, with parameters ``alpha, endpoint=inf, loc=0, scale=1``."""


class TruncatedBurr(_Law, twin=td.truncburr):
    """`truncdist.truncburr`, with parameters ``alpha, rho, endpoint=inf, loc=0, scale=1``."""


class ExtendedPareto(_Law, twin=td.epd):
    """`truncdist.epd`, with parameters ``xi, delta, tau, loc=0, scale=1``."""


class ExtendedGeneralizedPareto(_Law, twin=td.egpd):
    """`truncdist.egpd`, with parameters ``xi, delta, tau, loc=0, scale=1``."""


class TruncatedExtendedPareto(_Law, twin=td.truncepd):
    """`truncdist.truncepd`, with parameters ``xi, delta, tau, endpoint=inf, loc=0, scale=1``."""


class TaperedPareto(_Law, twin=td.taperedpareto):
    """`truncdist.taperedpareto`, with parameters ``alpha, corner, loc=0, scale=1``.

    As there, `corner` is in units of `scale`.
    """


class NegativeFrechet(_Law, twin=td.negfrechet):
    """`truncdist.negfrechet`, with parameters ``beta, loc=0, scale=1``."""

    @constraints.dependent_property(is_discrete=False, event_dim=0)  # type: ignore[untyped-decorator]
    def support(self) -> Any:
        """Everything below `loc`."""
        return constraints.less_than(self.loc)
