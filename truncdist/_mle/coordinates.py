"""Coordinates for the free parameters: without units, and with every constraint a box."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from truncdist._data.links import (
    Columns,
    Links,
    Standardization,
    by_link,
    standardized,
    with_coefficients,
    without_slopes,
)
from truncdist._data.sample import Sample
from truncdist._families import Domain, Family
from truncdist._families.reparametrization import BOUNDED_BELOW, FAR, Axis, Reparametrization
from truncdist._input import Floats
from truncdist._mle.link_functions import link_function, shifted
from truncdist._mle.parameters import Point, check_names, ranges, shape_names
from truncdist._status import Status

NO_BOUND = 40.0
"""The coordinate of an edge that stands for no truncation at all."""
# A law that nearly is a power law over the data, as a lognormal can be, has its peak at an extreme
# log-scale. The Hessian holds the cube of a standard value, which float64 loses from exp(236) on.
_FAR_SCALE = 200.0


class Scaling(NamedTuple):
    """The origin and unit of each sample, and its extremes in ``(x - origin) / unit``."""

    origin: Any
    unit: Any
    bottom: Any
    top: Any
    fixed: dict[str, Any]
    """The fixed parameters in those units. The three fields below are in the data's own."""
    minimum: Any
    maximum: Any
    given: dict[str, Any]
    standardizations: tuple[Standardization, ...] = ()
    covariates: Columns = ()
    """The values, in the caller's units, at which a law is wanted. At first they are the means."""

    def without_covariates(self) -> Scaling:
        """Keep the fields that have one number for each sample."""
        return self._replace(standardizations=(), covariates=())


def _shape_axis(domain: Domain, linked: bool) -> Axis:
    # A linked parameter has no estimate at an infinite end, since its slopes then have no effect.
    low, high = (
        Status.BOUNDARY if np.isfinite(end) or (is_law and not linked) else Status.NO_ESTIMATE
        for end, is_law in zip((domain.low, domain.high), domain.closed, strict=True)
    )
    return Axis(domain.name, (-FAR, FAR), (-2.0, 2.0), (low, high), closed=domain.closed)


def _shape_value(xp: Any, domain: Domain, u: Any, linked: bool = False) -> Any:
    """The coordinate is the shape's link. With no bounds and no covariates it is its arcsinh."""
    if np.isinf(domain.low) and np.isinf(domain.high):
        return u if linked else xp.sinh(u)
    return shifted(xp, domain, domain.typical, u)


def _with_closed_ends(domain: Domain, u: Floats, value: Floats) -> Floats:
    """Let each end of an axis stand for that of the domain, if that is a law, such as no taper."""
    at_ends = [domain.closed[0] & (u <= -FAR), domain.closed[1] & (u >= FAR)]
    return np.select(at_ends, [domain.low, domain.high], value) if any(domain.closed) else value


@dataclass(frozen=True)
class CoordinateSystem:
    """The map from coordinates to a law, for one choice of fixed parameters.

    A bound of the support that moves with `loc` or `scale` is a coordinate itself, "lower_end"
    or "upper_end", measured from the sample's extreme. It is an edge if the density jumps there,
    as it does at the endpoint. `fixed` may hold "upper", as SciPy fixes it.
    """

    family: Family
    fixed: frozenset[str]
    axes: tuple[Axis, ...]
    own: Reparametrization
    """What the family supplies."""
    starts_at_minimum: bool = False
    """Whether the lower end, with no axis of its own, is the sample's minimum."""
    links: Links = ()
    """The slopes are the first axes. The others give the law at central covariates, and the slopes
    add an offset to each linked parameter."""
    confined: bool = False
    """Whether a coordinate below the family's `least` counts as being there."""

    @property
    def low(self) -> float:
        return self.family.parent.bounds[0]

    @property
    def high(self) -> float:
        return self.family.parent.bounds[1]

    @functools.cached_property
    def without_slopes(self) -> CoordinateSystem:
        """The system of one observation's law, which takes an offset for each link.

        Compiled code sees only this one, so it does not depend on the names of the covariates.
        """
        return replace(self, axes=self.axes[self.slopes :], links=without_slopes(self.links))

    @property
    def slopes(self) -> int:
        """How many axes they take."""
        return sum(len(link.columns) for link in self.links)

    def split(self, coordinates: Floats) -> list[Floats]:
        """Return the slopes of each link, and then the other coordinates."""
        ends = np.cumsum([len(link.columns) for link in self.links], dtype=int)
        return np.split(coordinates, ends, axis=-1)

    @property
    def estimated(self) -> tuple[str, ...]:
        """The names of the law's parameters that are not fixed."""
        taken = self.fixed | ({"endpoint"} if "upper" in self.fixed else set())
        return tuple(name for name in ranges(self.family) if name not in taken)

    @property
    def free(self) -> tuple[str, ...]:
        """The same, with the coefficients of each linked parameter in its place."""
        return with_coefficients(self.estimated, self.links)

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """The names of the axes."""
        return tuple(axis.name for axis in self.axes)

    @property
    def edges(self) -> tuple[int, ...]:
        return tuple(i for i, axis in enumerate(self.axes) if axis.edge)

    @property
    def extremes(self) -> tuple[str, ...]:
        """The parameters that are estimated by an extreme of the sample."""
        names = ["endpoint"] if "endpoint" in self.names else []
        if any(self.axes[i].name == "lower_end" for i in self.edges):
            if "loc" in self.fixed:
                names.append("scale")
            elif self.low == 0 or "scale" in self.fixed:
                names.append("loc")
        return tuple(names)

    def lower_end(self, xp: Any, u: Any, scaling: Scaling) -> Any:
        """Return the lower bound of the support, given its coordinate."""
        edge = self.axes[self.names.index("lower_end")].edge
        if "loc" in self.fixed and self.low > 0:
            return scaling.bottom * xp.exp(-(u if edge else xp.exp(u)))
        bottom = xp.minimum(scaling.bottom, 0.0) if "loc" in self.fixed else scaling.bottom
        return bottom - (xp.expm1(u) if edge else xp.exp(u))

    def edge_coordinate(self, name: str, level: Floats, scaling: Scaling) -> Floats:
        """Return the coordinate that puts an edge at `level`, negative inside the sample."""
        if name == "endpoint":
            distance = (level - scaling.top) / _span(np, scaling)
        elif "loc" in self.fixed and self.low > 0:
            distance = scaling.bottom / np.maximum(level, 0) - 1
        else:
            distance = scaling.bottom - level
        return np.asarray(np.minimum(np.log1p(np.maximum(distance, -0.5)), NO_BOUND))

    def offsets(self, coordinates: Floats, scaling: Scaling) -> list[Floats]:
        """Return that of each link, at the scaling's covariates."""
        covariates = standardized(self.links, scaling.standardizations, scaling.covariates)
        return list(map(np.vecdot, self.split(coordinates), covariates))

    @np.errstate(all="ignore")
    def coefficients(self, coordinates: Floats, scaling: Scaling) -> dict[str, Floats]:
        """Return them by name, in the caller's units."""
        if not self.links:
            return {}
        *slopes, own = self.split(coordinates)
        central = self.parameters(np, self.without_slopes.point_at(np, own, scaling), scaling)
        values: dict[str, Floats] = {}
        for link, slope, each in zip(self.links, slopes, scaling.standardizations, strict=True):
            centre = link_function(ranges(self.family)[link.parameter], central[link.parameter])
            values |= zip(link.coefficients, each.coefficients(centre, slope), strict=True)
        return values

    def point(self, coordinates: Floats, scaling: Scaling) -> Point:
        """Return the law at coordinates along the last axis, and at the scaling's covariates."""
        own, offsets = self.split(coordinates)[-1], self.offsets(coordinates, scaling)
        law = self.without_slopes.point_at(np, own, scaling, offsets)
        return law._replace(coefficients=self.coefficients(coordinates, scaling))

    def point_at(
        self, xp: Any, coordinates: Any, scaling: Scaling, offsets: Sequence[Any] = ()
    ) -> Point:
        """The same in a system `without_slopes`, given the offsets, in NumPy or JAX."""
        u = {name: coordinates[..., i] for i, name in enumerate(self.names)}
        if self.confined and self.own.least is not None:
            name, least = self.own.least
            u[name] = xp.maximum(u[name], least(xp, u))
        values = dict(scaling.fixed)
        for domain in self.family.parent.domains:
            if (name := domain.name) in u:
                values[name] = _shape_value(xp, domain, u[name], name in dict(self.links))

        position, base = xp.sinh(u["loc"]) if "loc" in u else 0.0, 0.0
        scale = xp.exp(u["scale"]) if "scale" in u else values.get("scale")
        cap = values.get("upper", self.high)
        if from_below := "lower_end" in u or self.starts_at_minimum:
            position, base = scaling.bottom, self.low
            if "lower_end" in u:
                position = self.lower_end(xp, u["lower_end"], scaling)
            if "loc" in self.fixed:
                scale = position / self.low
        if "upper_end" in u:
            upper_end = scaling.top + xp.exp(u["upper_end"])
            if from_below or "loc" in self.fixed:
                scale = (upper_end - position) / (cap - base)
            else:
                position, base = upper_end, cap
        if self.own.parameters is not None:
            start = position
            if self.fixed >= {"loc", "scale"} and np.isfinite(self.low):
                start = values["scale"] * self.low
            replaced = self.own.parameters(xp, u, values | {"scale": scale}, scaling.top - start)
            values, scale = values | replaced, replaced.get("scale", scale)
        values["scale"] = scale
        for (name, _), offset in zip(self.links, offsets, strict=False):
            values[name] = shifted(xp, ranges(self.family)[name], values[name], offset)
        if xp is np and len(offsets) == len(self.links):
            moved = dict(zip(dict(self.links), offsets, strict=True))
            for domain in self.family.parent.domains:
                if (name := domain.name) in u:
                    at = u[name] + moved.get(name, 0.0)
                    values[name] = _with_closed_ends(domain, at, values[name])

        endpoint = values.get("endpoint", np.inf)
        if "upper" in values:
            endpoint = position + scale * (cap - base)
        if "endpoint" in u:
            endpoint = scaling.top + _span(xp, scaling) * xp.expm1(u["endpoint"])
            endpoint = xp.where(u["endpoint"] >= NO_BOUND, np.inf, endpoint)
        shapes = tuple(values[name] for name in shape_names(self.family))
        return Point(shapes, position, values["scale"], endpoint, base)

    def parameters(self, xp: Any, point: Point, scaling: Scaling) -> dict[str, Any]:
        """Return the parameters at `point` by name, in the units of the data."""
        values = dict(zip(shape_names(self.family), point.shapes, strict=True))
        values["scale"] = scaling.unit * point.scale
        values["loc"] = scaling.origin + scaling.unit * point.placed(0.0)
        # Measured from the maximum, so that rounding cannot take it below.
        values["endpoint"] = scaling.maximum + scaling.unit * (point.endpoint - scaling.top)
        if "lower_end" in self.names and "loc" in self.fixed:
            values["scale"] = (scaling.minimum - scaling.origin) * (point.scale / scaling.bottom)
        values |= scaling.given
        return {name: values[name] for name in ranges(self.family)}

    def at_extremes(self, scaling: Scaling) -> tuple[CoordinateSystem, Scaling]:
        """Return the system of the other coordinates, with each edge at the sample's extreme.

        It is often also the system of a fit that fixes those edges, so they share a compilation.
        """
        fixed, axes = dict(scaling.fixed), tuple(axis for axis in self.axes if not axis.edge)
        lower_end = "lower_end" in self.names and self.names.index("lower_end") in self.edges
        if "endpoint" in self.names:
            fixed["endpoint"] = scaling.top
        if lower_end and self.low == 0:
            fixed["loc"], lower_end = scaling.bottom, False
        system = replace(self, fixed=frozenset(fixed), axes=axes, starts_at_minimum=lower_end)
        return system, scaling._replace(fixed=fixed)

    def scaling(self, sample: Sample, fixed: Mapping[str, Any]) -> Scaling:
        """Choose an origin and a unit for each sample, which must be sorted."""
        given = {name: np.zeros(len(sample.low)) + value for name, value in fixed.items()}
        origin = given.get("loc", sample.bottom if np.isfinite(self.low) else sample.top)
        few = sample.thinned(62)
        ends = np.abs(np.hstack([few.low, few.high]) - origin[:, None])
        usable = np.tile(few.weight > 0, 2) & (ends > 0) & np.isfinite(ends)
        ends = np.sort(np.where(usable, ends, np.inf), axis=1)
        unit = ends[np.arange(len(ends)), np.maximum(usable.sum(axis=1) - 1, 0) // 2]
        scaled = dict(given)
        for name, zero in (("loc", origin), ("scale", 0.0), ("endpoint", origin)):
            if name in given:
                scaled[name] = (given[name] - zero) / unit
        bottom, top = (sample.bottom - origin) / unit, (sample.top - origin) / unit
        columns = by_link(self.links, sample.covariates)
        maps = [Standardization.of(own, sample.weight) for own in columns]
        means = tuple(mean for each in maps for mean in each.mean.T)
        if self.links and self.own.parameters is not None:
            # A family's own coordinates keep the maximum in the support, so they are for its law.
            highest = np.argmax(np.where(sample.weight > 0, sample.low, -np.inf), axis=1)
            centres = by_link(self.links, sample.columns(highest[:, None]).covariates)
            maps = [m._replace(mean=np.hstack(at)) for m, at in zip(maps, centres, strict=True)]
        extremes = sample.bottom, sample.top
        return Scaling(origin, unit, bottom, top, scaled, *extremes, given, tuple(maps), means)


def _span(xp: Any, scaling: Scaling) -> Any:
    return xp.where(scaling.top > scaling.bottom, scaling.top - scaling.bottom, 1.0)


def _last_scale(maximum: Floats) -> Floats:
    # A light tail's formula underflows at the maximum unless the scale is within reach of it.
    return np.asarray(np.clip(np.log1p(np.abs(maximum)) - 2, 3.0, _FAR_SCALE))


def _jumps_at(family: Family, low: float) -> bool:
    """Whether the density is positive and finite at the lower bound, whatever the shapes."""
    parent = replace(family, truncated=False)
    # Off the round values, at which a density that usually vanishes there may not.
    shapes = [
        _shape_value(np, domain, np.array([0.37, 0.81]) + 0.23 * i)
        for i, domain in enumerate(family.parent.domains)
    ]
    near, far = (parent.logpdf(np, low + gap * max(abs(low), 1), *shapes) for gap in (1e-12, 1e-9))
    return bool(np.all(np.abs(near - far) < 1e-3))


def check_links(family: Family, fixed: frozenset[str], links: Links) -> None:
    """Refuse covariates on a parameter that is fixed, or that moves a bound of the support."""
    check_names(family, (link.parameter for link in links), "covariates")
    scales_bound = any(0 < abs(bound) < np.inf for bound in family.parent.bounds)
    for name in (link.parameter for link in links):
        if name in fixed:
            raise ValueError(f"{name} is in both fixed and covariates. Leave it out of one.")
        if name in ("loc", "endpoint") or (name == "scale" and scales_bound):
            raise ValueError(
                f"{name} cannot have covariates, because it places a bound of {family.name}, "
                "whose estimate is not asymptotically normal. Put them on the shapes"
                + (" or the scale." if name != "scale" else ".")
            )


@functools.lru_cache(maxsize=256)
@np.errstate(all="ignore")
def coordinate_system(family: Family, fixed: frozenset[str], links: Links = ()) -> CoordinateSystem:
    """Lay out the coordinates."""
    parent = family.parent
    low, high = parent.bounds
    axes = {each.name: _shape_axis(each, each.name in dict(links)) for each in parent.domains}
    axes = {name: axis for name, axis in axes.items() if name not in fixed}

    movable = [name for name in ("scale", "loc") if name not in fixed]
    if np.isfinite(low) and movable and ("loc" in movable or low != 0):
        movable.pop()
        axes["lower_end"] = (
            Axis("lower_end", (0.0, NO_BOUND), (0.0, 1.0), edge=True)
            if _jumps_at(family, low)
            else Axis("lower_end", (-25.0, FAR), (-5.0, 1.0), BOUNDED_BELOW)
        )
    if movable and ("upper" in fixed or (np.isfinite(high) and ("loc" in movable or high != 0))):
        movable.pop()
        # With `upper` fixed, a law that ends at the maximum is the usual outcome.
        ends = (Status.OK, Status.NO_ESTIMATE) if "upper" in fixed else BOUNDED_BELOW
        axes["upper_end"] = Axis("upper_end", (-25.0, 2 * FAR), (-4.0, 6.0), ends)
    if "loc" in movable:
        axes["loc"] = Axis("loc", (-FAR, FAR), (-3.0, 1.0))
    if "scale" in movable:
        box = -_FAR_SCALE, FAR if low else _FAR_SCALE
        axes["scale"] = Axis("scale", box, (-3.0, 3.0), last_start=None if low else _last_scale)
    if family.truncated and not fixed & {"endpoint", "upper"}:
        axes["endpoint"] = Axis("endpoint", (0.0, NO_BOUND), (0.0, 1.0), edge=True)
    own = parent.reparametrize(set(axes), set(dict(links)))
    axes |= dict(own.axes)
    slopes = (Axis(name, (-FAR, FAR), (0.0, 0.0)) for link in links for name in link.slopes)
    return CoordinateSystem(family, fixed, (*slopes, *axes.values()), own, links=links)
