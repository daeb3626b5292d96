"""The NumPyro face of each law, built on its JAX functions and its SciPy twin."""

from typing import Any, ClassVar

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

_LOC_SCALE = {"loc": constraints.real, "scale": constraints.positive}
_CUT = {"endpoint": constraints.dependent(is_discrete=False, event_dim=0)} | _LOC_SCALE
_POSITIVE, _NEGATIVE = constraints.positive, constraints.less_than(0.0)
_EPD = {"xi": _POSITIVE, "delta": constraints.greater_than(-1.0), "tau": _NEGATIVE}


class _Law(Distribution):  # type: ignore[misc]
    """A law with `loc`, `scale` and, if it is truncated, `endpoint`."""

    _twin: ClassVar[Any]
    """The SciPy law. `truncdist.jax` has its functions under the same name."""

    def __init_subclass__(cls, **options: Any) -> None:
        cls.reparametrized_params = vars(cls).get("reparametrized_params", [*cls.arg_constraints])
        super().__init_subclass__(**options)

    def __init__(self, *parameters: Array, validate_args: bool | None) -> None:
        for name, value in zip(self._names, promote_shapes(*parameters), strict=True):
            setattr(self, name, value)
        batch_shape = jnp.broadcast_shapes(*(jnp.shape(value) for value in parameters))
        super().__init__(batch_shape, validate_args=validate_args)

    @property
    def _names(self) -> list[str]:
        return [*self._twin.shapes.replace("upper", "endpoint").split(", "), "loc", "scale"]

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


class TruncatedGeneralizedPareto(_Law):
    """The law of `truncdist.truncgenpareto`, cut at `endpoint` in the units of the data."""

    _twin = td.truncgenpareto
    arg_constraints = {"xi": constraints.real} | _CUT

    def __init__(
        self,
        xi: Array,
        endpoint: Array = np.inf,
        loc: Array = 0.0,
        scale: Array = 1.0,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(xi, endpoint, loc, scale, validate_args=validate_args)


class TruncatedPareto(_Law):
    """The law of `truncdist.truncpareto`, cut at `endpoint` in the units of the data."""

    _twin = td.truncpareto
    arg_constraints = {"alpha": constraints.real} | _CUT

    def __init__(
        self,
        alpha: Array,
        endpoint: Array = np.inf,
        loc: Array = 0.0,
        scale: Array = 1.0,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(alpha, endpoint, loc, scale, validate_args=validate_args)


class TruncatedBurr(_Law):
    """The law of `truncdist.truncburr`, cut at `endpoint` in the units of the data."""

    _twin = td.truncburr
    arg_constraints = {"alpha": _POSITIVE, "rho": _NEGATIVE} | _CUT

    def __init__(
        self,
        alpha: Array,
        rho: Array,
        endpoint: Array = np.inf,
        loc: Array = 0.0,
        scale: Array = 1.0,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(alpha, rho, endpoint, loc, scale, validate_args=validate_args)


class _Extended(_Law):
    """The parameters that the extended Pareto law shares with its shifted form."""

    arg_constraints = _EPD | _LOC_SCALE

    def __init__(
        self,
        xi: Array,
        delta: Array,
        tau: Array,
        loc: Array = 0.0,
        scale: Array = 1.0,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(xi, delta, tau, loc, scale, validate_args=validate_args)


class ExtendedPareto(_Extended):
    """The law of `truncdist.epd`."""

    _twin = td.epd


class ExtendedGeneralizedPareto(_Extended):
    """The law of `truncdist.egpd`."""

    _twin = td.egpd


class TruncatedExtendedPareto(_Law):
    """The law of `truncdist.truncepd`, cut at `endpoint` in the units of the data."""

    _twin = td.truncepd
    arg_constraints = _EPD | _CUT

    def __init__(
        self,
        xi: Array,
        delta: Array,
        tau: Array,
        endpoint: Array = np.inf,
        loc: Array = 0.0,
        scale: Array = 1.0,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(xi, delta, tau, endpoint, loc, scale, validate_args=validate_args)


class TaperedPareto(_Law):
    """The law of `truncdist.taperedpareto`. As there, `corner` is in units of `scale`."""

    _twin = td.taperedpareto
    arg_constraints = {"alpha": constraints.nonnegative, "corner": _POSITIVE} | _LOC_SCALE

    def __init__(
        self,
        alpha: Array,
        corner: Array,
        loc: Array = 0.0,
        scale: Array = 1.0,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(alpha, corner, loc, scale, validate_args=validate_args)


class NegativeFrechet(_Law):
    """The law of `truncdist.negfrechet`."""

    _twin = td.negfrechet
    arg_constraints = {"beta": _POSITIVE} | _LOC_SCALE

    def __init__(
        self,
        beta: Array,
        loc: Array = 0.0,
        scale: Array = 1.0,
        *,
        validate_args: bool | None = None,
    ) -> None:
        super().__init__(beta, loc, scale, validate_args=validate_args)

    @constraints.dependent_property(is_discrete=False, event_dim=0)  # type: ignore[untyped-decorator]
    def support(self) -> Any:
        """Everything below `loc`."""
        return constraints.less_than(self.loc)
