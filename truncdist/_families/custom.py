"""A parent law completed from a user's log-survival function, by autodiff and bisection."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import roots_legendre

from truncdist._families.differences import has_second_derivative, with_differences
from truncdist._families.namespace import Array, Namespace, as_float
from truncdist._families.parent import Domain, Formula, Parent, interior_point
from truncdist._families.roots import implicit
from truncdist._fork import refuse_if_forked

# NumPy input is evaluated in blocks of one of these sizes, so each formula compiles at most twice.
_SMALL_BLOCK, _BLOCK = 8, 1024
_NODES, _WEIGHTS = roots_legendre(5)
_SPARSE_DECADES = (1, 3, 10, 30, 300)


@dataclass(frozen=True)
class Survival:
    """A log-survival function written in ``jax.numpy``, and its support."""

    logsf: Formula
    low: float
    high: float
    differenced: tuple[tuple[int, Domain], ...] = ()
    """The position and the range of each argument in which JAX lacks a derivative."""

    def differentiable(self, method: Callable[..., Array]) -> Formula:
        """Return one of the methods below, with the derivatives that JAX lacks."""
        return with_differences(partial(method, self), dict(self.differenced))

    @property
    def middle(self) -> float:
        with np.errstate(invalid="ignore"):
            return float(interior_point(np, self.low, self.high))

    def probes(self, decades: Array) -> Array:
        """Increasing points that close in on each bound, by these powers of ten."""
        powers, middle = 10.0 ** np.asarray(decades, dtype=float), self.middle
        sides = [
            bound + (middle - bound) / powers
            if np.isfinite(bound)
            else middle + np.sign(bound) * powers
            for bound in (self.low, self.high)
        ]
        points = np.unique(np.concatenate([*sides, [middle]]))
        return points[(points > self.low) & (points < self.high)]

    def cumulative_hazard(self, x: Array, *shapes: Array) -> Array:
        return -self.logsf(x, *shapes)

    def _with_hazard(self, x: Array, *shapes: Array) -> Array:
        return jax.jvp(lambda x: self.cumulative_hazard(x, *shapes), (x,), (jnp.ones_like(x),))

    def hazard(self, x: Array, *shapes: Array) -> Array:
        return self._with_hazard(x, *shapes)[1]

    def log_hazard(self, x: Array, *shapes: Array) -> Array:
        return jnp.log(self.hazard(x, *shapes))

    def log_density(self, x: Array, *shapes: Array) -> Array:
        cumulative, hazard = self._with_hazard(x, *shapes)
        density = jnp.log(hazard) - cumulative
        # Where the probability has underflowed on either side, autodiff can give 0 times infinity.
        flat = (cumulative == 0) | (cumulative == np.inf) | (x == self.low) | (x == self.high)
        return jnp.where(flat & jnp.isnan(density), -np.inf, density)

    def hazard_between(self, a: Array, b: Array, *shapes: Array) -> Array:
        cumulative_hazard = self.differentiable(Survival.cumulative_hazard)
        stop = cumulative_hazard(b, *shapes)
        difference = stop - cumulative_hazard(a, *shapes)
        half = (b - a)[..., None] / 2
        nodes = a[..., None] + half * jnp.array(1 + _NODES, dtype=half.dtype)
        at_nodes = jnp.broadcast_arrays(nodes, *(shape[..., None] for shape in shapes))
        hazard = self.differentiable(Survival.hazard)(*at_nodes)
        integral = jnp.sum(half * hazard * jnp.array(_WEIGHTS, dtype=half.dtype), axis=-1)
        # The integral is trusted only to supply the digits that the difference has lost.
        agree = jnp.abs(integral - difference) <= 256 * jnp.spacing(jax.lax.stop_gradient(stop))
        return jnp.where(agree, integral, difference)

    def inverse(self, h: Array, *shapes: Array) -> Array:
        def residual(x: Array) -> Array:
            return self.differentiable(Survival.cumulative_hazard)(x, *shapes) - h

        # Halving the floats by rank, not by value, finds any root in one step for each bit.
        bits = 8 * h.dtype.itemsize
        integer, middle = jnp.dtype(f"int{bits}"), self.middle

        def to_rank(x: float) -> Array:
            size = jnp.full(h.shape, abs(x), dtype=h.dtype).view(integer)
            return size if x > 0 else -size

        def to_float(rank: Array) -> Array:
            size = jnp.abs(rank).view(h.dtype)
            return jnp.where(rank < 0, -size, size)

        def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
            low, high = bracket
            rank = (low >> 1) + (high >> 1) + (low & high & 1)
            x = to_float(rank)
            value = self.cumulative_hazard(x, *jax.lax.stop_gradient(shapes))
            # A formula that overflows to NaN far out is taken to be past the root on that side.
            past = jnp.where(jnp.isnan(value), x > middle, value >= h)
            return jnp.where(past, low, rank), jnp.where(past, rank, high)

        _, rank = jax.lax.fori_loop(0, bits, halve, (to_rank(self.low), to_rank(self.high)))
        return implicit(residual, to_float(rank))

    def is_survival(self, *shapes: Array) -> Array:
        """Whether the function falls, and never rises or exceeds 0, at a few points."""
        points = jnp.asarray(self.probes(_SPARSE_DECADES).tolist())
        columns = (jax.lax.stop_gradient(shape)[..., None] for shape in shapes)
        hazard = self.cumulative_hazard(*jnp.broadcast_arrays(points, *columns))
        before, after = hazard[..., :-1], hazard[..., 1:]
        slack = 1e-6
        wrong = (before < -slack) | (after < before * (1 - slack) - slack)
        return jnp.any(after > before, axis=-1) & ~jnp.any(wrong, axis=-1)


@partial(jax.jit, static_argnums=(0, 1))
def _compiled(method: Callable[..., Array], survival: Survival, *arrays: Array) -> Array:
    return method(survival, *arrays)


@dataclass(frozen=True)
class _Formula:
    """A method of `Survival` for either namespace. NumPy input is computed in float64."""

    method: Callable[..., Array]
    survival: Survival
    at_point: bool = True
    """Whether it takes one x and the shapes. The other methods see to their own derivatives."""

    def __call__(self, xp: Namespace, *arguments: Array) -> Array:
        arrays = [as_float(xp, argument) for argument in arguments]
        if xp is not np:
            dtype = jnp.result_type(*arrays)
            arrays = jnp.broadcast_arrays(*(array.astype(dtype) for array in arrays))
            if self.at_point:
                return self.survival.differentiable(self.method)(*arrays)
            return self.method(self.survival, *arrays)

        table = np.array(np.broadcast_arrays(*arrays))
        shape, size = table.shape[1:], table[0].size
        block = _SMALL_BLOCK if size <= _SMALL_BLOCK else _BLOCK
        padded = np.full((len(arrays), -(-max(size, 1) // block) * block), np.nan)
        padded[:, :size] = table.reshape(len(arrays), size)
        refuse_if_forked()
        with jax.enable_x64(True):
            results = [
                _compiled(self.method, self.survival, *padded[:, start : start + block])
                for start in range(0, padded.shape[1], block)
            ]
            return np.concatenate(results)[:size].reshape(shape)


@dataclass(frozen=True)
class _Support:
    bounds: tuple[float, float]

    def __call__(self, xp: Namespace, *shapes: Array) -> tuple[float, float]:
        return self.bounds


def complete(survival: Survival, domains: tuple[Domain, ...]) -> Parent:
    """The parent law with this survival function."""
    ranges = Domain("x", survival.low, survival.high), *domains
    has_own = partial(has_second_derivative, survival.log_density, count=len(ranges))
    lacking = [(i, domain) for i, domain in enumerate(ranges) if not has_own(i)]
    survival = replace(survival, differenced=tuple(lacking))
    return Parent(
        domains=domains,
        support=_Support((survival.low, survival.high)),
        cumulative_hazard=_Formula(Survival.cumulative_hazard, survival),
        log_hazard=_Formula(Survival.log_hazard, survival),
        inverse=_Formula(Survival.inverse, survival, at_point=False),
        hazard_between=_Formula(Survival.hazard_between, survival, at_point=False),
        log_density=_Formula(Survival.log_density, survival),
        constraint=_Formula(Survival.is_survival, survival, at_point=False) if domains else None,
    )
