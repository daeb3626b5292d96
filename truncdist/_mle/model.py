"""A family in its coordinates, as the model that `truncdist._results` asks questions of."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from truncdist._data.links import with_coefficients
from truncdist._families import Family
from truncdist._mle.coordinates import CoordinateSystem, Scaling
from truncdist._mle.parameters import Point, ranges
from truncdist._results.model import FittedLaw


class ScaledPoint(NamedTuple):
    """A law in the units of a scaling, and that scaling."""

    point: Point
    scaling: Scaling

    def broadcast(self) -> ScaledPoint:
        """Give every field one number for each sample. The scaling loses its covariates."""
        shape, own = self.scaling.unit.shape, (self.point, self.scaling.without_covariates())
        return ScaledPoint(*jax.tree.map(lambda field: np.broadcast_to(field, shape), own))


@dataclass(frozen=True)
class ScaledLaw(FittedLaw):
    """The quadratures work in the units of the scaling, where they keep their digits."""

    xp: Any
    family: Family
    point: Point
    origin: Any = 0.0
    unit: Any = 1.0

    def sf(self, x: Any) -> Any:
        z = self.point.standard(self.xp, (x - self.origin) / self.unit)
        return self.family.sf(self.xp, z, *self.point.arguments(self.xp, self.family))

    def isf(self, p: Any) -> Any:
        z = self.family.isf(self.xp, p, *self.point.arguments(self.xp, self.family))
        return self.origin + self.unit * self.point.placed(z)

    def expected_shortfall(self, p: Any) -> Any:
        scaled = ScaledLaw(self.xp, self.family, self.point)
        return self.origin + self.unit * FittedLaw.expected_shortfall(scaled, p)

    def layer_loss(self, retention: Any, limit: Any) -> Any:
        scaled, start = ScaledLaw(self.xp, self.family, self.point), retention - self.origin
        return self.unit * FittedLaw.layer_loss(scaled, start / self.unit, limit / self.unit)


@dataclass(frozen=True)
class GeneralModel:
    """Its points are `ScaledPoint` records."""

    system: CoordinateSystem
    given: bool = False
    """Whether the covariates, if there are any, have been given values."""

    @property
    def parameters(self) -> tuple[str, ...]:
        names = tuple(ranges(self.system.family))
        return names if self.given else with_coefficients(names, self.system.links)

    def parameter(self, xp: Any, point: ScaledPoint, name: str) -> Any:
        if name in ranges(self.system.family):
            return self.system.parameters(xp, *point)[name]
        return point.point.coefficients[name]

    def without_slopes(self) -> GeneralModel:
        return GeneralModel(self.system.without_slopes)

    def law(self, xp: Any, point: ScaledPoint) -> FittedLaw:
        return ScaledLaw(xp, self.system.family, point.point, *point.scaling[:2])

    def moved(self, origin: tuple[list[Any], Scaling], step: Any) -> ScaledPoint:
        """The origin is the list of the offsets and the other coordinates, and the scaling."""
        (numbers, scaling), links = origin, len(self.system.links)
        at = jnp.stack(numbers) + step
        return ScaledPoint(self.system.point_at(jnp, at[links:].T, scaling, at[:links]), scaling)

    def support_end(self, xp: Any, point: ScaledPoint) -> Any:
        values = self.system.parameters(xp, *point)
        own = self.system.family.parent.end(xp, *point.point.shapes)
        finite, cut = xp.isfinite(own), values.get("endpoint", np.inf)
        own = xp.where(finite, values["loc"] + values["scale"] * xp.where(finite, own, 0), np.inf)
        end = xp.where(cut <= own, cut, own)
        # The maximum may belong to other covariates, whose law ends later.
        return end if self.system.links else xp.maximum(end, point.scaling.maximum)
