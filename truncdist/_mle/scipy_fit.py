"""`dist.fit`: the library's solver behind SciPy's conventions."""

from typing import Any

import numpy as np
from scipy import stats

from truncdist._data.reading import read
from truncdist._distributions.generic_fit import generic_fit
from truncdist._families import Family
from truncdist._input import as_floats, as_scalar, choice
from truncdist._mle.data_warnings import data_warnings
from truncdist._mle.fit import solve_and_warn
from truncdist._mle.parameters import family_of, point_of, ranges, read_some
from truncdist._mle.solution import Solution
from truncdist._status import Status, warn_once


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
    nan_policy = choice(kwds.pop("nan_policy", "raise"), "nan_policy", ("raise", "omit"))
    if not isinstance(data, stats.CensoredData):
        data = np.ravel(as_floats(data, "data"))
    checked = read(data, nan_policy=nan_policy)
    method = choice(str(kwds.pop("method", "mle")).upper(), "method", ("MLE", "MM"))
    if len(args) > len(family.shapes):
        raise TypeError(f"Too many input arguments: the shapes are {', '.join(family.shapes)}.")
    fixed = _pop_fixed(family, kwds)
    options = {"optimizer": kwds.pop("optimizer")} if "optimizer" in kwds else {}
    guesses = dict(zip(family.shapes, args, strict=False))
    guesses |= {name: kwds.pop(name) for name in ("loc", "scale") if name in kwds}
    if kwds:
        raise TypeError(
            f"Unknown arguments: {', '.join(kwds)}. For weights, windows and rounding, use "
            "truncdist.mle."
        )
    guesses = {
        name: as_scalar(value, f"The guess of {name}")
        for name, value in guesses.items()
        if name not in fixed and value is not None
    }

    def estimate() -> tuple[float, ...]:
        start = {name: value for name, value in guesses.items() if name != "upper"}
        if method == "MLE":
            return _as_tuple(solve_and_warn(family, checked, fixed, start))
        # The estimate is only a start, so its status says nothing about the result.
        solution = Solution.of(family, checked, fixed, start)
        warn_once(*data_warnings(solution))
        return _as_tuple(solution)

    if method == "MLE" and not options:
        return estimate()
    present = data if isinstance(data, stats.CensoredData) else data[~np.isnan(data)]
    return generic_fit(dist, present, fixed, guesses, estimate, method=method, **options)


def _as_tuple(solution: Solution) -> tuple[float, ...]:
    family, fixed = solution.system.family, solution.fixed
    if not solution.has_law[0] or solution.status[0] == Status.OUTSIDE_MODEL:
        raise stats.FitError(solution.advice)
    values = {name: value[0] for name, value in solution.stopped_at.items()}
    shapes = point_of(family, values).arguments(np, family)
    if "upper" in fixed:
        shapes = (*shapes[:-1], fixed["upper"])
    return tuple(map(float, (*shapes, values["loc"], values["scale"])))
