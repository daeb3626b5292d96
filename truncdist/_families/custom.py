"""A parent law completed from a user's log-survival function, by autodiff and bisection."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import roots_legendre

from truncdist._families.differences import has_second_derivative, with_differences
from truncdist._families.namespace import Array, Namespace, as_float, detach
from truncdist._families.parent import Domain, Formula, Parent, interior_point
from truncdist._families.roots import implicit
from truncdist._numerics.kernels import compiled, concatenated, padded_chunks, run

# NumPy input is evaluated in blocks of one of these sizes, so each formula compiles at most twice.
_SMALL_BLOCK, _BLOCK = 16, 1024
_NODES, _WEIGHTS = roots_legendre(5)
_SPARSE_DECADES = (1, 3, 10, 30, 300)


@compiled(static=2)
def _kernel(method: Formula, survival: "Survival", table: Array) -> Any:
    return method(survival, *table)


def _alike(xp: Namespace, arguments: tuple[Array, ...]) -> Any:
    """Give the arguments one shape and one precision."""
    arrays = [as_float(xp, argument) for argument in arguments]
    return xp.broadcast_arrays(*(array.astype(xp.result_type(*arrays)) for array in arrays))


@dataclass(frozen=True)
class Survival(Parent):
    """The parent with a log-survival function written in ``jax.numpy``."""

    logsf: Formula
    differenced: tuple[tuple[int, Domain], ...] = ()
    """The position and the range of each argument in which JAX lacks a derivative."""

    def differentiable(self) -> Self:
        """Return the same law, with central differences for the derivatives that JAX lacks."""
        ranges = Domain("x", *self.bounds), *self.domains
        log_density = partial(self._formula, "log_density")
        has_own = partial(has_second_derivative, log_density, count=len(ranges))
        lacking = [(i, domain) for i, domain in enumerate(ranges) if not has_own(i)]
        return replace(self, differenced=tuple(lacking))

    @property
    def middle(self) -> float:
        with np.errstate(invalid="ignore"):
            return float(interior_point(np, *self.bounds))

    def probes(self, decades: Array) -> Array:
        """Increasing points that close in on each bound, by these powers of ten."""
        powers, middle = 10.0 ** np.asarray(decades, dtype=float), self.middle
        sides = [
            bound + (middle - bound) / powers
            if np.isfinite(bound)
            else middle + np.sign(bound) * powers
            for bound in self.bounds
        ]
        points = np.unique(np.concatenate([*sides, [middle]]))
        return points[(points > self.bounds[0]) & (points < self.bounds[1])]

    def _formulas(self, x: Array, *shapes: Array) -> dict[str, Array]:
        """Return all that one derivative gives. They share a compilation."""
        cumulative, hazard = jax.jvp(lambda x: -self.logsf(x, *shapes), (x,), (jnp.ones_like(x),))
        density, (low, high) = jnp.log(hazard) - cumulative, self.bounds
        # Where the probability has underflowed on either side, autodiff can give 0 times infinity.
        flat = (cumulative == 0) | (cumulative == np.inf) | (x == low) | (x == high)
        density = jnp.where(flat & jnp.isnan(density), -np.inf, density)
        return {"cumulative_hazard": cumulative, "hazard": hazard, "log_density": density}

    def _formula(self, name: str, *arguments: Array) -> Array:
        return self._formulas(*arguments)[name]

    def _in_numpy(self, method: Formula, *arguments: Array) -> Any:
        """Run a method that is written in JAX, in float64."""
        table = np.array(_alike(np, arguments))
        shape, size = table.shape[1:], table[0].size
        table = table.reshape(len(table), size) if size else np.ones((len(table), 1))
        width = _SMALL_BLOCK if size <= _SMALL_BLOCK else _BLOCK
        blocks = padded_chunks(np.arange(table.shape[1]), width)
        found = concatenated(run(_kernel, method, self, table[:, block]) for block, _ in blocks)
        return jax.tree.map(lambda values: values[:size].reshape(shape), found)

    def _evaluate(self, name: str, xp: Namespace, *arguments: Array) -> Array:
        if xp is np:
            return self._in_numpy(Survival._formulas, *arguments)[name]
        formula = with_differences(partial(self._formula, name), dict(self.differenced))
        return formula(*_alike(xp, arguments))

    def cumulative_hazard(self, xp: Namespace, x: Array, *shapes: Array) -> Array:
        return self._evaluate("cumulative_hazard", xp, x, *shapes)

    def log_density(self, xp: Namespace, x: Array, *shapes: Array) -> Array:
        return self._evaluate("log_density", xp, x, *shapes)

    def hazard_between(self, xp: Namespace, a: Array, b: Array, *shapes: Array) -> Array:
        a, b, *columns = (array[..., None] for array in _alike(xp, (a, b, *shapes)))
        ends = self.cumulative_hazard(xp, xp.concatenate([a, b], axis=-1), *columns)
        difference, half = ends[..., 1] - ends[..., 0], (b - a) / 2
        hazard = self._evaluate("hazard", xp, a + half * (1 + _NODES).astype(a.dtype), *columns)
        integral = xp.sum(half * hazard * _WEIGHTS.astype(a.dtype), axis=-1)
        # The integral is trusted only to supply the digits that the difference has lost.
        agree = xp.abs(integral - difference) <= 256 * xp.spacing(detach(xp, ends[..., 1]))
        return xp.where(agree, integral, difference)

    def inverse(self, xp: Namespace, h: Array, *shapes: Array) -> Array:
        if xp is np:
            return self._in_numpy(Survival._bisect, h, *shapes)
        return self._bisect(*_alike(xp, (h, *shapes)))

    def _bisect(self, h: Array, *shapes: Array) -> Array:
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
            value = -self.logsf(x, *jax.lax.stop_gradient(shapes))
            # A formula that overflows to NaN far out is taken to be past the root on that side.
            past = jnp.where(jnp.isnan(value), x > middle, value >= h)
            return jnp.where(past, low, rank), jnp.where(past, rank, high)

        root = to_float(jax.lax.fori_loop(0, bits, halve, tuple(map(to_rank, self.bounds)))[1])
        return implicit(lambda x: self.cumulative_hazard(jnp, x, *shapes) - h, root)

    def constraint(self, xp: Namespace, *shapes: Array) -> Array:
        """Whether the function falls, and never rises or exceeds 0, at a few points."""
        if not shapes:
            return True
        points = xp.asarray(self.probes(_SPARSE_DECADES).tolist())
        columns = (detach(xp, as_float(xp, shape))[..., None] for shape in shapes)
        hazard = self.cumulative_hazard(xp, points, *columns)
        before, after = hazard[..., :-1], hazard[..., 1:]
        slack = 1e-6
        wrong = (before < -slack) | (after < before * (1 - slack) - slack)
        return xp.any(after > before, axis=-1) & ~xp.any(wrong, axis=-1)
