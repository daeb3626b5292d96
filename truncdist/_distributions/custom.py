"""`make_truncated`: check a user's description of a parent law and build its distribution."""

import keyword
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from truncdist._distributions.base import TruncatedDistribution
from truncdist._families import Domain, Family

if TYPE_CHECKING:
    from truncdist._families.custom import Survival

# Names that SciPy's methods, or the parameter mappings of `mle`, already use.
_RESERVED = frozenset(
    {"upper", "endpoint", "loc", "scale", "size", "moments", "order", "confidence"}
    | {"self", "x", "q", "random_state", "discrete"}
)
_DECADES = np.concatenate([np.arange(0.05, 3, 0.05), np.arange(3, 20), np.arange(20, 301, 10)])
_SLACK = 1e-6


class CustomDistribution(TruncatedDistribution):
    """A right-truncated law made by `truncdist.make_truncated`.

    Its shapes are those of the parent law and then ``upper``, the point of truncation in standard
    units. `with_endpoint` takes that point in the units of the data.
    """

    def __init__(self, family: Family, **options: Any) -> None:
        self.family = family
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        # SciPy freezes a distribution by constructing it again from these.
        return {**super()._updated_ctor_param(), "family": self.family}


def make_truncated(
    name: str,
    logsf: Callable[..., Any],
    shapes: str | Sequence[str] | Mapping[str, tuple[float, float]],
    support: tuple[float, float],
) -> CustomDistribution:
    r"""Make a right-truncated SciPy distribution from a parent's log-survival function.

    Parameters
    ----------
    name : str
        The name of the new distribution.
    logsf : callable
        ``logsf(x, *shapes)``, the log of the parent's survival function in standard form, written
        elementwise in `jax.numpy`. It need only hold inside the support.
    shapes : str, sequence of str, or mapping
        The names of the parent's shapes, in order; there may be none. A mapping also gives each
        one's open range, as in ``{"s": (0, inf)}``, which keeps a fit inside it.
    support : (float, float)
        The bounds of the parent in standard form. Either may be infinite.

    Returns
    -------
    scipy.stats.rv_continuous
        A distribution with these shapes and then ``upper``, with `loc`, `scale` and
        ``with_endpoint``. It works with `mle` and the information functions, and it pickles if
        `logsf` does.

    Raises
    ------
    ValueError
        If `logsf` does not fall from 0 to minus infinity over `support`, at a value of each shape
        inside its range (1, if no range is given).
    TypeError
        If JAX cannot trace `logsf`, or cannot differentiate it in x.

    Notes
    -----
    With $S$ the parent's survival function and $u$ for ``upper``,

    $$
    F(x) = \frac{1 - S(x)}{1 - S(u)}, \qquad x \le u.
    $$

    The density comes from automatic differentiation, and quantiles from bisection. Results are as
    accurate as `logsf` is, in both tails. Where JAX lacks a derivative, as for the shapes of
    ``gammaincc`` and ``betainc``, central differences take its place.

    Examples
    --------
    >>> import numpy as np
    >>> import truncdist as td
    >>> weibull = td.make_truncated(
    ...     "truncweibull", lambda x, c: -(x**c), {"c": (0, np.inf)}, (0, np.inf)
    ... )
    >>> round(float(weibull.with_endpoint(4.0, c=2.0, scale=2.0).cdf(2.0)), 6)
    0.643914
    """
    from truncdist._families.custom import Survival

    if not (isinstance(name, str) and name):
        raise TypeError(f"`name` must be a non-empty string, not {name!r}.")
    if not callable(logsf):
        raise TypeError(f"`logsf` must be a function of x and the shapes, not {logsf!r}.")
    domains = _domains(shapes)
    parent = Survival(domains, _interval("`support`", support), logsf)
    _check_traceable(logsf, domains)
    parent = parent.differentiable()
    typical = {domain.name: domain.typical for domain in domains}
    fault = _fault(parent, *typical.values())
    if fault:
        if typical:
            fault += (
                f" It was tried at {typical}; if that is not a valid choice, give the ranges of "
                "the shapes, as in shapes={'rho': (-inf, 0)}."
            )
        raise ValueError(f"`logsf` is not a log-survival function: {fault}")
    return CustomDistribution(Family(name, parent, truncated=True))


def _interval(what: str, bounds: Any) -> tuple[float, float]:
    try:
        low, high = (float(bound) for bound in bounds)
    except (TypeError, ValueError):
        raise TypeError(f"{what} must be a pair of numbers (low, high), not {bounds!r}.") from None
    if not low < high:
        raise ValueError(f"{what} must have low < high, not {bounds!r}.")
    return low, high


def _domains(shapes: Any) -> tuple[Domain, ...]:
    if not isinstance(shapes, str | Sequence | Mapping):
        raise TypeError(f"`shapes` must be names, or a mapping of names to ranges, not {shapes!r}.")
    names = shapes.replace(",", " ").split() if isinstance(shapes, str) else list(shapes)
    for name in names:
        if not (isinstance(name, str) and name.isidentifier() and name.isascii()):
            raise ValueError(f"The name of a shape must be an ASCII identifier, not {name!r}.")
        if name in _RESERVED or keyword.iskeyword(name) or names.count(name) > 1:
            raise ValueError(
                f"The name {name!r} is taken; call that shape something else. Every law already "
                "has `upper`, `loc` and `scale`."
            )
    if isinstance(shapes, Mapping):
        return tuple(Domain(n, *_interval(f"The range of `{n}`", shapes[n])) for n in names)
    return tuple(Domain(name) for name in names)


def _check_traceable(logsf: Callable[..., Any], domains: tuple[Domain, ...]) -> None:
    import jax

    call = f"logsf({', '.join(['x', *(domain.name for domain in domains)])})"
    array = np.ones(3)
    arguments = [array] * (1 + len(domains))
    with jax.enable_x64(True):
        try:
            result = jax.eval_shape(lambda *a: logsf(*a), *arguments)
        except TypeError as error:
            raise TypeError(
                f"JAX could not trace {call}. It must take those arguments and be written in "
                "jax.numpy, with jnp.where for branches; NumPy, SciPy and math do not work."
            ) from error
        if getattr(result, "shape", None) != array.shape or result.dtype.kind != "f":
            raise ValueError(f"{call} must return one real number for each x, not {result}.")
        try:
            jax.eval_shape(jax.jacfwd(lambda *a: logsf(*a)), *arguments)
        except (NotImplementedError, TypeError, ValueError) as error:
            raise TypeError(
                f'The density is the derivative of {call} in x, and JAX says: "{error}" Write that '
                "function in terms of others, or wrap it in jax.custom_jvp with its derivative."
            ) from error


def _fault(survival: "Survival", *shapes: float) -> str | None:
    """Say how `logsf` fails to be a log-survival function on a grid, if it does."""
    x = np.r_[survival.bounds[0], survival.probes(_DECADES), survival.bounds[1]]
    values = -survival.cumulative_hazard(np, x, *shapes)
    # Far out, a sound formula may overflow to NaN.
    missing = np.isnan(values)
    central = np.isin(x, survival.probes(_DECADES[_DECADES < 1]))
    if np.any(missing & central):
        return f"it is NaN at x = {x[missing & central][0]:g}, inside the support."
    x, values = x[~missing], values[~missing]
    if values.max() > _SLACK:
        return (
            f"it is {values.max():g} at x = {x[values.argmax()]:g}, and the log of a probability "
            "is never positive. Return the logarithm, and check `support`."
        )
    rises = np.flatnonzero(values[1:] > values[:-1] * (1 - _SLACK) + _SLACK)
    if rises.size:
        return (
            f"it increases between x = {x[rises[0]]:g} and {x[rises[0] + 1]:g}. Return "
            "log P(X > x), not the log of the distribution function or of the density."
        )
    if values[0] < -_SLACK:
        return f"it starts at {values[0]:g}, not 0, at the lower bound. Check `support`."
    if values[-1] > np.log(_SLACK):
        return f"it falls only to {values[-1]:g}, not -inf, at the upper bound. Check `support`."
    return None
