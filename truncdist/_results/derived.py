"""A caller's function of the parameters, as a question.

The function is traced once, which fixes the variables that it reads at their values of that
moment. The trace is never compiled as a whole. JAX runs it one operation at a time, on a few
padded sizes, so a new function reuses the compiled operations of the earlier ones and memory stays
level. Its errors follow by the chain rule from those of the parameters.
"""

import math
from collections.abc import Callable
from itertools import chain
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun

from truncdist._input import Bools, Floats
from truncdist._numerics.kernels import float64, padded_size, run
from truncdist._results.delta_method import Linearize
from truncdist._results.model import Model
from truncdist._results.questions import Parameter, Question, UnknownParameter


class _Traced:
    """The functional whose argument picks an entry of the function's result."""

    def __init__(self, function: Callable[[dict[str, Any]], Any], names: tuple[str, ...]) -> None:
        self._function, self._names = function, names

        def as_array(*values: Any) -> Any:
            return jnp.asarray(function(dict(zip(names, values, strict=True))), dtype=jnp.float64)

        try:
            with float64():
                trace = jax.make_jaxpr(as_array)(*np.ones(len(names)))
        except jax.errors.JAXTypeError as error:
            raise TypeError(
                "derive differentiates the function with JAX. Write it with arithmetic and "
                "jax.numpy, not math, NumPy or SciPy, and with jax.numpy.where in place of if."
            ) from error
        except KeyError as error:
            raise UnknownParameter(
                f"The function asks for the unknown parameter {error}. It has {', '.join(names)}."
            ) from error
        copies = [np.array(constant) for constant in trace.consts]
        self._replay = jaxpr_as_fun(ClosedJaxpr(trace.jaxpr, copies))
        read = {id(v) for v in chain(trace.jaxpr.outvars, *(step.invars for step in trace.eqns))}
        self.used = [i for i, variable in enumerate(trace.jaxpr.invars) if id(variable) in read]
        self.shape: tuple[int, ...] = trace.out_avals[0].shape

    def __reduce__(self) -> tuple[Any, ...]:
        return _Traced, (self._function, self._names)

    def _apply(self, function: Any, model: Model, point: Any) -> tuple[Floats, Any]:
        """Return a function of the parameters at each point, and the row that each point has."""
        values = np.broadcast_arrays(*(model.parameter(np, point, name) for name in self._names))
        place = np.arange(values[0].size).reshape(values[0].shape)
        padded = [np.resize(value, padded_size(place.size, 1, 8)) for value in values]
        return np.asarray(run(jax.vmap(function), *padded)), place

    def __call__(self, xp: Any, model: Model, point: Any, entry: Any) -> Floats:
        found, place = self._apply(lambda *values: self._replay(*values)[0], model, point)
        return np.asarray(found.reshape(len(found), -1)[place, entry.astype(int)])

    def slopes(self, model: Model, point: Any, index: int) -> Floats:
        """Return the derivative in one parameter, as (rows, entries)."""

        def slope(*values: Any) -> Any:
            def along(value: Any) -> Any:
                return self._replay(*values[:index], value, *values[index + 1 :])[0]

            return jax.jvp(along, (values[index],), (np.ones(()),))[1]

        found, place = self._apply(slope, model, point)
        return found.reshape(len(found), -1)[: place.size]


class Derived(Question):
    """The question that `derive` asks."""

    functional: _Traced

    def __init__(self, function: Callable[[dict[str, Any]], Any], names: tuple[str, ...]) -> None:
        if not callable(function):
            raise TypeError("derive takes a function of the parameters, such as lambda p: p['xi'].")
        traced = _Traced(function, names)
        entries = np.arange(float(math.prod(traced.shape)))
        super().__init__("derived", traced, entries[None], traced.shape)

    @np.errstate(all="ignore")
    def errors(self, model: Model, point: Any, linearize: Linearize, wanted: Bools) -> Floats:
        total, rows = np.zeros((*wanted.shape, 1)), np.asarray(wanted.any(axis=1))[:, None]
        for index in self.functional.used:
            slope = self.functional.slopes(model, point, index)[..., None]
            errors = Parameter(model.parameters[index]).errors(model, point, linearize, rows)
            # A parameter that one entry ignores may be infinite, or have no error.
            total = total + np.where(slope == 0, 0.0, slope * errors)
        return np.where(wanted[..., None], total, np.nan)
