"""`dist.fit`: the library's solver behind SciPy's conventions."""

from typing import Any

import numpy as np
from scipy import stats

from truncdist._families import Family
from truncdist._input import as_floats, as_samples, as_scalar, choice
from truncdist._mle.fit import solve_and_warn
from truncdist._mle.input import read
from truncdist._mle.parameters import family_of, point_of, ranges, read_some
from truncdist._status import Status


def _pop_fixed(family: Family, kwds: dict[str, Any]) -> dict[str, float]:
    """Take the fixed parameters out of `kwds`, under any of SciPy's spellings."""
    spellings = {name: (f"f{i}", f"f{name}", f"fix_{name}") for i, name in enumerate(family.shapes)}
    others = {name: (f"f{name}",) for name in ranges(family) if name not in spellings}
    fixed = {}
    for name, keys in {**spellings, **others}.items():
        given = {key: value for key in keys if (value := kwds.pop(key, None)) is not None}
        if len(given) > 1:
            raise ValueError(f"{name} is fixed more than once, by {', '.join(given)}. Keep one.")
        if given:
            (fixed[name],) = given.values()
    if "upper" in fixed and "endpoint" in fixed:
        raise ValueError(
            "Give fupper, in standard units, or fendpoint, in the units of the data, not both."
        )
    upper = as_scalar(fixed.pop("upper"), "fupper") if "upper" in fixed else None
    fixed = read_some(family, fixed, "the fixed parameters")
    if upper is None:
        return fixed
    if not upper > (least := family.domains[-1].low):
        raise ValueError(f"fupper must be above {least:g}, the lower bound, not {upper:g}.")
    return fixed | {"endpoint" if upper == np.inf else "upper": upper}


def scipy_fit(dist: Any, data: Any, *args: Any, **kwds: Any) -> tuple[float, ...]:
    """Return the shapes, loc and scale that maximise the likelihood, as SciPy's `fit` does.

    A tuple has no room for a status. Where the likelihood only levels off, it is a law close to
    the limit, with a `FitWarning`. Where there is no such law, `scipy.stats.FitError` is raised.
    """
    family = family_of(dist)
    if not isinstance(data, stats.CensoredData):
        data = as_samples(np.ravel(as_floats(data, "data")))
    method = choice(str(kwds.get("method", "mle")).upper(), "method", ("MLE", "MM"))
    if method == "MM" or "optimizer" in kwds:
        if kwds.pop("fendpoint", None) is not None:
            raise ValueError(
                'SciPy\'s own fit, which method="MM" and optimizer= select, cannot take fendpoint. '
                "Give fupper = (endpoint - loc) / scale, with floc and fscale."
            )
        return tuple(stats.rv_continuous.fit(dist, data, *args, **kwds))

    kwds.pop("method", None)
    if len(args) > len(family.shapes):
        raise TypeError(f"Too many input arguments: the shapes are {', '.join(family.shapes)}.")
    fixed = _pop_fixed(family, kwds)
    guesses = dict(zip(family.shapes, args, strict=False))
    guesses |= {name: kwds.pop(name) for name in ("loc", "scale") if name in kwds}
    if kwds:
        raise TypeError(
            f"Unknown arguments: {', '.join(kwds)}. For weights, windows and rounding, use "
            "truncdist.mle."
        )
    start = {
        name: as_scalar(value, f"The guess of {name}")
        for name, value in guesses.items()
        if name not in (*fixed, "upper") and value is not None
    }
    solution = solve_and_warn(family, read(data), fixed, start)
    if not solution.has_law[0] or solution.status[0] == Status.OUTSIDE_MODEL:
        raise stats.FitError(solution.advice)
    values = {name: value[0] for name, value in solution.stopped_at.items()}
    shapes = point_of(family, values).arguments(np, family)
    if "upper" in fixed:
        shapes = (*shapes[:-1], fixed["upper"])
    return tuple(map(float, (*shapes, values["loc"], values["scale"])))
