"""Whether one model is a special case of another.

A model is a law with each parameter fixed or free. Within a law, nesting is read parameter by
parameter. Between laws it comes from the simpler laws that each one contains.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from truncdist._comparison.likelihoods import Compared
from truncdist._data.links import Link, Links
from truncdist._families import Family, Parent
from truncdist._families.epd import epd
from truncdist._families.genpareto import genpareto
from truncdist._families.pareto import pareto
from truncdist._families.taperedpareto import taperedpareto
from truncdist._mle.fitted import GeneralFitted
from truncdist._mle.parameters import ranges
from truncdist.tail._methods.hill import Hill


@dataclass(frozen=True)
class Free:
    """An estimated parameter. Its range also sets the link through which its `columns` act."""

    low: float = -np.inf
    high: float = np.inf
    columns: frozenset[str] = frozenset()


class Hypothesis(NamedTuple):
    """A law, and for each of its parameters a `Free` or the fixed value."""

    parent: Parent
    parameters: Mapping[str, Any]


def _stated(family: Family, fixed: Mapping[str, Any], links: Links) -> Hypothesis:
    columns = {link.parameter: frozenset(link.columns) for link in links}
    parameters = {
        name: fixed.get(name, Free(domain.low, domain.high, columns.get(name, frozenset())))
        for name, domain in ranges(family).items()
    }
    p = {"endpoint": np.inf} | parameters
    if family.parent == Hill.family.parent:
        return _pareto(_reciprocal(p["xi"]), p)
    return _pareto(p["alpha"], p) if family.parent == pareto else Hypothesis(family.parent, p)


def hypothesis_of(fitted: Compared) -> Hypothesis:
    """Return the model of a fit. Two tail fits share their threshold, which here is called 1."""
    if isinstance(fitted, GeneralFitted):
        system = fitted.solution.system
        return _stated(system.family, fitted.solution.fixed, system.links)
    model = fitted.estimates.model
    # At one threshold, the EPD's rho fixes its tau.
    placed = replace(fitted.point, threshold=1.0, constant=fitted.tails.given)
    fixed = model.family_values(placed, fitted.request.samples.fixed)
    links = tuple(Link(model.setting(name).name, columns) for name, columns in model.links)
    return _stated(replace(model.family, truncated=model.has_cut), fixed, links)


def _holds(wider: Any, narrower: Any) -> bool:
    """Return whether one parameter can take every value of another."""
    if not isinstance(narrower, Free):
        if isinstance(wider, Free):
            return bool(np.all(~np.less(narrower, wider.low) & ~np.greater(narrower, wider.high)))
        return bool(np.allclose(wider, narrower, rtol=1e-12, atol=0, equal_nan=True))
    if not isinstance(wider, Free) or not narrower.columns <= wider.columns:
        return False
    return not narrower.columns or (wider.low, wider.high) == (narrower.low, narrower.high)


def _reciprocal(positive: Any) -> Any:
    # Under a log link it has the same covariates.
    return positive if isinstance(positive, Free) else 1 / positive


def _start(p: Mapping[str, Any]) -> Any:
    """Return where a law starts whose standard form starts at 1."""
    moves = isinstance(p["loc"], Free) or isinstance(p["scale"], Free)
    return Free() if moves else p["loc"] + p["scale"]


def _pareto(alpha: Any, p: Mapping[str, Any]) -> Hypothesis:
    placed = {name: p[name] for name in ("loc", "scale", "endpoint")}
    return Hypothesis(pareto, placed | {"alpha": alpha, "start": p.get("start", _start(p))})


def _simpler(model: Hypothesis) -> Iterator[tuple[bool, Hypothesis]]:
    """Yield the simpler models that it contains, and whether each is all of it."""
    p = model.parameters

    def is_fixed(name: str) -> bool:
        return not isinstance(p[name], Free)

    if model.parent == taperedpareto:
        if _holds(p["corner"], np.inf):
            yield is_fixed("corner"), _pareto(p["alpha"], p)
        if _holds(p["alpha"], 0.0) and is_fixed("loc") and is_fixed("scale"):
            scale = p["corner"] * p["scale"] if is_fixed("corner") else p["corner"]
            exponential = {"xi": 0.0, "loc": _start(p), "scale": scale, "endpoint": np.inf}
            yield is_fixed("alpha"), Hypothesis(genpareto, exponential)
    elif model.parent == epd and _holds(p["delta"], 0.0):
        yield is_fixed("delta"), _pareto(_reciprocal(p["xi"]), p)
    elif model.parent == genpareto and not is_fixed("scale"):
        # A GPD with a positive xi is a Pareto law, whose own loc and scale may be anything.
        anywhere = {"loc": Free(), "scale": Free(low=0.0), "start": p["loc"]}
        if not is_fixed("xi") or p["xi"] > 0:
            alpha = 1 / p["xi"] if is_fixed("xi") else Free(low=0.0)
            yield False, _pareto(alpha, {**p, **anywhere})


def is_nested(null: Hypothesis, full: Hypothesis) -> bool:
    """Return whether every law of `null` is one of `full`."""
    restated = [null, *(model for is_all, model in _simpler(null) if is_all)]
    contained = [full, *(model for _, model in _simpler(full))]
    return any(
        narrow.parent == wide.parent
        and all(_holds(wide.parameters[name], at) for name, at in narrow.parameters.items())
        for narrow in restated
        for wide in contained
    )
