"""The delta method: how a functional moves with each independent error of the estimates."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.kernels import compiled, elementwise_chunks, run
from truncdist._results.model import Functional, Model


class Linearization(NamedTuple):
    """The estimates of some rows, with their errors."""

    origin: Any
    """A record of arrays with one entry a row, which the model moves by a step."""
    errors: Any
    """The step that one standard deviation of each error makes. The errors are its first axis."""
    of_coefficient: Any = None
    """With covariates: from a coefficient's name to its changes, as (errors, rows)."""


Linearize: TypeAlias = Callable[[Ints], Linearization]


def _changes(functional: Functional, model: Model, record: Any, table: Array, errors: Any) -> Any:
    origin, arguments = record.unflatten(table[: record.num_leaves]), table[record.num_leaves :]

    def value(step: Any) -> Array:
        found = functional(jnp, model, model.moved(origin, step), *arguments)
        return jnp.broadcast_to(found, table.shape[1:])

    zero = jax.tree.map(lambda steps: jnp.zeros_like(steps[0]), errors)
    return jax.vmap(lambda step: jax.jvp(value, (zero,), (step,))[1])(errors)


_FOR_MANY, _FOR_ONE = compiled(static=3)(_changes), compiled(static=3, quickly=True)(_changes)


def propagate(
    functional: Functional, arguments: Floats, model: Model, linearize: Linearize, wanted: Bools
) -> Floats:
    """Return the change for each error, as (rows, entries, errors), with NaN where not `wanted`.

    The kernel sees three shapes at most, however many rows and arguments there are.
    """
    (rows, entries), model = np.nonzero(wanted), model.without_slopes()
    changes = np.full((*wanted.shape, 1), np.nan)
    for chunk, _ in elementwise_chunks(len(rows), 4096 if len(rows) > 4096 else 1024):
        origin, errors, _ = linearize(rows[chunk])
        fields, record = jax.tree.flatten(origin)
        # One array is quicker to hand over than a dozen.
        table = np.array([*fields, *arguments[:, entries[chunk]]])
        found = run(
            _FOR_MANY if len(chunk) > 1 else _FOR_ONE, functional, model, record, table, errors
        )
        if changes.shape[2] < len(found):
            changes = np.full((*wanted.shape, len(found)), np.nan)
        changes[rows[chunk], entries[chunk]] = found.T
    return changes
