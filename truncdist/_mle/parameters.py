"""The parameters of a law, by name and as a point at which formulas can be evaluated."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from truncdist._families import Domain, Family
from truncdist._input import Floats, as_named_numbers

DEFAULTS = {"loc": 0.0, "scale": 1.0, "endpoint": np.inf}
LENGTHS = ("loc", "scale", "endpoint")
"""The parameters that are in the units of the data."""


class Point(NamedTuple):
    """A law with its position and scale. The standard value `base` lies at `position`.

    Positioning a law by a bound, not by `loc`, keeps a value on that bound in the support.
    """

    shapes: tuple[Any, ...]
    position: Any
    scale: Any
    endpoint: Any
    base: Any = 0.0
    coefficients: Any = None
    """By name and in the caller's units."""

    def standard(self, xp: Any, x: Any) -> Any:
        """Map to the law's standard form. Infinities stay out of the derivatives."""
        finite = xp.isfinite(x)
        return xp.where(
            finite, self.base + (xp.where(finite, x, 0) - self.position) / self.scale, x
        )

    def placed(self, z: Any) -> Any:
        """Invert `standard`."""
        return self.position + self.scale * (z - self.base)

    def arguments(self, xp: Any, family: Family) -> tuple[Any, ...]:
        """Return the shapes as the family takes them."""
        if not family.truncated:
            return self.shapes
        return (*self.shapes, self.standard(xp, self.endpoint))


def family_of(dist: object) -> Family:
    """Return the mathematics behind one of the library's distributions."""
    family = getattr(dist, "family", None)
    if isinstance(family, Family):
        return family
    if isinstance(getattr(getattr(dist, "dist", None), "family", None), Family):
        raise TypeError(
            "dist is frozen. Pass the distribution itself, such as truncdist.truncgenpareto, "
            "and give its parameters by name."
        )
    raise TypeError(
        f"dist must be a truncdist distribution, not {getattr(dist, 'name', dist)!r}. "
        "Use truncdist.make_truncated to make one from a log-survival function."
    )


def shape_names(family: Family) -> tuple[str, ...]:
    """Return the names of the shapes, without ``upper``."""
    return tuple(domain.name for domain in family.parent.domains)


def ranges(family: Family) -> dict[str, Domain]:
    """Return every parameter, in order, with the interval that it lies in."""
    domains = [*family.parent.domains, Domain("loc"), Domain("scale", low=0.0)]
    if family.truncated:
        domains.append(Domain("endpoint", closed=(False, True)))
    return {domain.name: domain for domain in domains}


def known_support(family: Family, fixed: Mapping[str, Any]) -> tuple[Any, Any]:
    """Return the bounds that the fixed parameters set, whatever the free ones are."""
    low, high = family.parent.bounds[0], fixed.get("upper", family.parent.bounds[1])
    if fixed.keys() >= set(shapes := shape_names(family)):
        high = np.minimum(high, family.parent.end(np, *(fixed[name] for name in shapes)))
    if "loc" not in fixed:
        low, high = -np.inf, np.inf
    elif "scale" in fixed:
        low, high = (fixed["loc"] + fixed["scale"] * bound for bound in (low, high))
    else:
        low, high = fixed["loc"] if low >= 0 else -np.inf, np.where(high > 0, np.inf, fixed["loc"])
    return low, np.minimum(high, fixed.get("endpoint", np.inf))


def check_names(family: Family, names: Iterable[object], what: str) -> None:
    """Refuse a name that the law does not have."""
    known = ranges(family)
    for name in names:
        if name not in known:
            means_endpoint = name == "upper" and family.truncated
            hint = ' Give "endpoint", in the units of the data.' if means_endpoint else ""
            raise ValueError(
                f"{what} has the unknown parameter {name!r}. The parameters of {family.name} are "
                f"{', '.join(known)}.{hint}"
            )


def as_mapping(family: Family, given: object, what: str) -> Mapping[str, Any]:
    """Check that `given` is a mapping from some of the parameters' names."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(f'{what} must map names to numbers, as in {{"loc": 0.0}}, not {given!r}.')
    check_names(family, given, what)
    return given


def read_some(family: Family, given: object, what: str, advice: str = "") -> dict[str, float]:
    """Check the values of some parameters. `advice` ends the error for one out of its range."""
    values = as_named_numbers(as_mapping(family, given, what), what)
    for name, value in values.items():
        if not (domain := ranges(family)[name]).contains(value):
            ends = zip((domain.low, domain.high), domain.closed, strict=True)
            also = "".join(f", or be {end:g}," for end, closed in ends if closed)
            raise ValueError(
                f"{name} in {what} is {value:g}, but must lie strictly between {domain.low:g} and "
                f"{domain.high:g}{also} for {family.name}.{advice}"
            )
    return values


def point_of(family: Family, values: Mapping[str, Any]) -> Point:
    """Return the point with these parameters."""
    shapes = tuple(values[name] for name in shape_names(family))
    return Point(shapes, values["loc"], values["scale"], values.get("endpoint", np.inf))


def with_defaults(family: Family, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return every parameter, in order. Only the shapes have no default."""
    values = {**DEFAULTS, **given}
    if missing := [name for name in shape_names(family) if name not in values]:
        raise ValueError(f"params lacks {', '.join(missing)}. Give every shape of {family.name}.")
    return {name: values[name] for name in ranges(family)}


def read_all(family: Family, given: object, advice: str = "") -> dict[str, float]:
    """Check the parameters of one law. `advice` ends the error if they define none."""
    values = with_defaults(family, read_some(family, given, "params", advice))
    if not family.valid(np, *point_of(family, values).arguments(np, family)):
        raise ValueError(
            f"params {values} define no {family.name} law. See its documentation for the "
            f"conditions on the shapes; the endpoint must lie above the lower bound.{advice}"
        )
    return values


def decay_at_bounds(family: Family, *arguments: Any) -> tuple[Floats, Floats]:
    """Return the power of the distance to each bound with which the density vanishes there.

    It is 0 where the density jumps, and infinite where there is no bound. A parameter that moves
    a bound has finite information only if the power is above 1 (Smith 1985).
    """
    powers = []
    with np.errstate(all="ignore"):
        low, high = family.support(np, *arguments)
        for bound, inward in ((low, 1), (high, -1)):
            step = inward * np.minimum(high - low, np.maximum(np.abs(bound), 1))
            near, far = (bound + step * 2.0**-bits for bits in (28, 24))
            rise = family.logpdf(np, far, *arguments) - family.logpdf(np, near, *arguments)
            power = rise / np.log((far - bound) / (near - bound))
            powers.append(np.where(np.isfinite(power), power, np.inf))
    return powers[0], powers[1]


# Powers up to this one count as 1, which allows for the rounding in `decay_at_bounds`.
IRREGULAR_DECAY = 1 + 1e-6
