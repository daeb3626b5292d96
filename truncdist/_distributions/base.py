"""The SciPy face of a family."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from truncdist._distributions.expectation import Options, expectation
from truncdist._families import Family
from truncdist._families.moments import quadrature
from truncdist._families.namespace import Array, quiet
from truncdist._families.parent import Formula

_BLOCK = 32768


def in_blocks(function: Formula, x: Array, *parameters: Array, overwrite: bool = False) -> Array:
    """Apply a formula to a long array in blocks whose temporaries stay in the processor's cache."""
    if np.size(x) <= _BLOCK or any(np.ndim(parameter) for parameter in parameters):
        return function(x, *parameters)
    points = np.ravel(x)
    result = points if overwrite else np.empty(points.size)
    for start in range(0, points.size, _BLOCK):
        result[start : start + _BLOCK] = function(points[start : start + _BLOCK], *parameters)
    return result.reshape(np.shape(x))


def _real(value: ArrayLike) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "biufO":
        raise TypeError(f"Points and parameters must be real numbers, not of type {array.dtype}.")
    return array.astype(np.float64, copy=False)


def _hook(name: str) -> Callable[..., Array]:
    """Return the private method by which SciPy calls one of a family's, in standard form."""

    def method(self: "Distribution", x: Array, /, *shapes: Array, **named: Array) -> Array:
        shapes, formula = self._bind(shapes, named), partial(getattr(self.family, name), np)
        return self._where_valid(in_blocks(formula, x, *shapes), shapes)

    return method


class ContinuousLaw(stats.rv_continuous):  # type: ignore[misc]
    """A `scipy.stats.rv_continuous` whose `expect` and `moment` overlook no part of a long tail."""

    def _moment(self, order: int, loc: float, scale: float, *shapes: float) -> float:
        """``E[(loc + scale X) ** order]``, for one valid law."""
        raise NotImplementedError

    def _between(self, a: float, b: float, *shapes: float) -> Array:
        """``P(a < X <= b)``, in standard form."""
        raise NotImplementedError

    def _kinks(self) -> Array:
        """The points at which the density jumps inside the support, in standard form."""
        return np.empty(0)

    def _for_each_law(
        self, function: Formula, shapes: tuple[Array, ...], *others: Array, outputs: int = 1
    ) -> Array:
        """Stack the outputs of ``function(*others, *shapes)``, which takes one valid law."""
        valid, *arrays = np.broadcast_arrays(self._argcheck(*shapes), *others, *shapes)
        result = np.full((outputs, *valid.shape), np.nan)
        for index in np.ndindex(valid.shape):
            if valid[index]:
                result[:, *index] = function(*(float(array[index]) for array in arrays))
        return result

    def moment(self, order: int, *args: ArrayLike, **kwds: ArrayLike) -> Array:
        """The non-central moment of this order, which is infinite if it does not exist.

        Parameters
        ----------
        order : int
            A non-negative integer.
        *args, **kwds : array_like
            The shapes, then `loc` and `scale`.
        """
        if not (order >= 0 and float(order).is_integer()):
            raise ValueError(f"The order of a moment must be a non-negative integer, not {order}.")

        def moment(loc: float, scale: float, *shapes: float) -> float:
            if not (scale > 0 and math.isfinite(loc)):
                return math.nan
            return self._moment(int(order), loc, scale, *shapes)

        shapes, loc, scale = self._parse_args(*args, **kwds)
        return self._for_each_law(moment, shapes, loc, scale)[0]

    _munp = moment

    def expect(
        self,
        func: Callable[[float], Any] | None = None,
        args: tuple[float, ...] = (),
        loc: float = 0,
        scale: float = 1,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **kwds: Any,
    ) -> Any:
        """The expected value of ``func(X)``, by quadrature.

        Parameters
        ----------
        func : callable, optional
            A function of one number; by default the identity.
        args : tuple, optional
            The shapes, as scalars.
        loc, scale : float, optional
            The location and the scale.
        lb, ub : float, optional
            The bounds of the integral; by default those of the support.
        conditional : bool, optional
            Whether to condition on ``lb < X <= ub``.
        **kwds
            Options of `scipy.integrate.quad`. `points` marks jumps of `func`, in the units of the
            data. `limit` counts the splits of each of 128 first panels in each half of the law.
        """
        if kwds.get("weight") is not None:
            # Only `quad` itself knows these weights, on the scale of the data.
            return super().expect(func, args, loc, scale, lb, ub, conditional, **kwds)
        self._parse_args(*args)
        parameters = tuple(_real(value) for value in (*args, loc, scale))
        low, high = _real(-np.inf if lb is None else lb), _real(np.inf if ub is None else ub)
        if any(np.size(value) != 1 for value in (*parameters, low, high)):
            raise ValueError("expect takes one law and one pair of bounds. Loop over the arrays.")
        *shapes, loc, scale, low, high = (value.item() for value in (*parameters, low, high))
        if not (self._argcheck(*shapes) and scale > 0) or np.isnan([loc, low, high]).any():
            return np.float64(np.nan)
        options = Options.of(kwds, kinks=loc + scale * self._kinks())
        return expectation(self, func, (*shapes, loc, scale), (low, high), conditional, options)


class Distribution(ContinuousLaw):
    """A `scipy.stats.rv_continuous` whose mathematics is that of its `family`."""

    family: Family

    def __init__(self, **options: Any) -> None:
        family = self.family
        low, high = family.parent.bounds
        defaults = {"name": family.name, "shapes": ", ".join(family.shapes)}
        super().__init__(**{**defaults, "a": low, "b": high, **options})

    def _bind(self, shapes: tuple[Array, ...], named: dict[str, Array]) -> tuple[Array, ...]:
        """Put the shapes in order. `make_distribution` passes them by name, among other names."""
        return (*shapes, *(named[name] for name in self.family.shapes[len(shapes) :]))

    def _where_valid(self, result: Array, shapes: tuple[Array, ...]) -> Array:
        """NaN for invalid shapes: `make_distribution` checks each alone, and never together."""
        valid = self._argcheck(*shapes)
        return result if np.all(valid) else np.where(valid, result, np.nan)

    @quiet
    def _located(self, function: Formula, x: Array, args: Any, kwds: Any) -> Array:
        """Evaluate ``function(x, loc, scale, *shapes)``, with `badvalue` for invalid parameters.

        SciPy's own wrappers copy every parameter once for each point, which costs more than the
        formulas do, and a family already handles points outside its support.
        """
        shapes, loc, scale = self._parse_args(*args, **kwds)
        x, loc, scale, *shapes = (_real(value) for value in (x, loc, scale, *shapes))
        result = in_blocks(function, x, loc, scale, *shapes)
        valid = self._argcheck(*shapes) & (scale > 0)
        if not (np.all(valid) and np.isnan(self.badvalue)):
            result = np.where(valid & ~np.isnan(result), result, self.badvalue)
        return np.asarray(result)[()]

    def _probability(self, method: Formula, x: Array, args: Any, kwds: Any) -> Array:
        def probability(x: Array, loc: Array, scale: Array, *shapes: Array) -> Array:
            return method(np, (x - loc) / scale, *shapes)

        return self._located(probability, x, args, kwds)

    def _quantile(self, method: Formula, p: Array, args: Any, kwds: Any) -> Array:
        def quantile(p: Array, loc: Array, scale: Array, *shapes: Array) -> Array:
            return method(np, p, *shapes) * scale + loc

        return self._located(quantile, p, args, kwds)

    def logpdf(self, x: ArrayLike, *args: ArrayLike, **kwds: ArrayLike) -> Array:
        """The log-density at `x`, given the shapes, `loc` and `scale`."""

        def logpdf(x: Array, loc: Array, scale: Array, *shapes: Array) -> Array:
            return self.family.logpdf(np, (x - loc) / scale, *shapes) - np.log(scale)

        return self._located(logpdf, x, args, kwds)

    def pdf(self, x: ArrayLike, *args: ArrayLike, **kwds: ArrayLike) -> Array:
        """The density at `x`, given the shapes, `loc` and `scale`."""

        def pdf(x: Array, loc: Array, scale: Array, *shapes: Array) -> Array:
            return np.exp(self.family.logpdf(np, (x - loc) / scale, *shapes) - np.log(scale))

        return self._located(pdf, x, args, kwds)

    def cdf(self, x: ArrayLike, *args: ArrayLike, **kwds: ArrayLike) -> Array:
        """``P(X <= x)``, given the shapes, `loc` and `scale`."""
        return self._probability(self.family.cdf, x, args, kwds)

    def logcdf(self, x: ArrayLike, *args: ArrayLike, **kwds: ArrayLike) -> Array:
        """``log P(X <= x)``, given the shapes, `loc` and `scale`."""
        return self._probability(self.family.logcdf, x, args, kwds)

    def sf(self, x: ArrayLike, *args: ArrayLike, **kwds: ArrayLike) -> Array:
        """``P(X > x)``, given the shapes, `loc` and `scale`."""
        return self._probability(self.family.sf, x, args, kwds)

    def logsf(self, x: ArrayLike, *args: ArrayLike, **kwds: ArrayLike) -> Array:
        """``log P(X > x)``, given the shapes, `loc` and `scale`."""
        return self._probability(self.family.logsf, x, args, kwds)

    def ppf(self, q: ArrayLike, *args: ArrayLike, **kwds: ArrayLike) -> Array:
        """The point with probability `q` below it, given the shapes, `loc` and `scale`."""
        return self._quantile(self.family.ppf, q, args, kwds)

    def isf(self, q: ArrayLike, *args: ArrayLike, **kwds: ArrayLike) -> Array:
        """The point with probability `q` above it, given the shapes, `loc` and `scale`."""
        return self._quantile(self.family.isf, q, args, kwds)

    def _shape_info(self) -> list[Any]:
        """The shapes' ranges, for `scipy.stats.fit` and `scipy.stats.make_distribution`."""
        # The name is private, so nothing but those two should depend on finding it.
        from scipy.stats._distn_infrastructure import _ShapeInfo

        return [
            _ShapeInfo(shape.name, domain=(shape.low, shape.high), inclusive=shape.closed)
            for shape in self.family.domains
        ]

    def _fitstart(self, data: Any, args: tuple[float, ...] | None = None) -> Any:
        typical = tuple(domain.typical for domain in self.family.domains)
        return super()._fitstart(data, typical if args is None else args)

    def _argcheck(self, *shapes: Array) -> Array:
        return self.family.valid(np, *shapes)

    def _get_support(self, /, *shapes: Array, **named: Array) -> tuple[Array, Array]:
        shapes = self._bind(shapes, named)
        low, high = (self._where_valid(end, shapes) for end in self.family.support(np, *shapes))
        return low[()], high[()]

    _logpdf, _ppf, _isf = _hook("logpdf"), _hook("ppf"), _hook("isf")
    _cdf, _logcdf, _sf, _logsf = _hook("cdf"), _hook("logcdf"), _hook("sf"), _hook("logsf")

    @quiet
    def _pdf(self, x: Array, /, *shapes: Array, **named: Array) -> Array:
        return np.exp(self._logpdf(x, *shapes, **named))

    def _rvs(
        self, /, *shapes: Array, size: Any = None, random_state: Any = None, **named: Array
    ) -> Array:
        uniform, ppf = random_state.random(size), partial(self.family.ppf, np)
        shapes = self._bind(shapes, named)
        return self._where_valid(in_blocks(ppf, uniform, *shapes, overwrite=True), shapes)

    def _between(self, a: float, b: float, *shapes: float) -> Array:
        return np.exp(self.family.log_between(np, a, b, *shapes))

    def _moment(self, order: int, loc: float, scale: float, *shapes: float) -> float:
        return quadrature(self.family, *shapes).moment(order, loc, scale)

    def _stats(self, /, *shapes: Array, **named: Array) -> tuple[Array, ...]:
        def describe(*values: float) -> tuple[float, ...]:
            return quadrature(self.family, *values).stats()

        return tuple(self._for_each_law(describe, self._bind(shapes, named), outputs=4))

    def _entropy(self, /, *shapes: Array, **named: Array) -> Array:
        def entropy(*values: float) -> float:
            return quadrature(self.family, *values).entropy

        return self._for_each_law(entropy, self._bind(shapes, named))[0]

    def fit(self, data: Any, *args: Any, **kwds: Any) -> tuple[float, ...]:
        """Estimate the shapes, `loc` and `scale` by maximum likelihood, as SciPy's tuple.

        The solver is that of `truncdist.mle`, which also gives standard errors and a status.

        Parameters
        ----------
        data : array_like or scipy.stats.CensoredData
            The sample.
        *args : float
            Starting values for the shapes. None are needed.
        **kwds
            As in `scipy.stats.rv_continuous.fit`: ``floc``, ``fscale``, ``fxi``, ``fupper`` and so
            on fix a parameter. ``fendpoint`` fixes the endpoint in the units of the data.
            ``nan_policy="omit"`` leaves out missing values. ``method="MM"`` and ``optimizer=`` run
            SciPy's own search, from this solver's estimate of whatever you give no guess for.
        """
        from truncdist._mle.scipy_fit import scipy_fit

        return scipy_fit(self, data, *args, **kwds)


class TruncatedDistribution(Distribution):
    """A `Distribution` whose last shape is ``upper``."""

    def with_endpoint(self, endpoint: ArrayLike, *args: ArrayLike, **kwds: ArrayLike) -> Any:
        """Freeze the law, with the point of truncation given in the units of the data.

        Parameters
        ----------
        endpoint : array_like
            Where the law is cut: ``loc + scale * upper``. It may be infinite. If the parent law
            ends earlier by itself, that end stands.
        *args, **kwds : array_like
            The shapes other than ``upper``, then `loc` and `scale`.

        Returns
        -------
        frozen distribution
            Its support is never short of `endpoint` through rounding.

        Raises
        ------
        ValueError
            If `endpoint` is not above the lower bound, or `scale` is not positive.

        Examples
        --------
        >>> import truncdist as td
        >>> law = td.truncgenpareto.with_endpoint(11.0, xi=0.3, loc=1, scale=2)
        >>> float(law.support()[1])
        11.0
        """
        if "upper" in kwds:
            raise TypeError("with_endpoint takes `endpoint` in place of `upper`; give only one.")
        count = self.numargs - 1
        if len(args) < count:
            shapes, loc, scale = self._parse_args(*args, upper=np.inf, **kwds)
        else:
            shapes, loc, scale = self._parse_args(*args[:count], np.inf, *args[count:], **kwds)
        end, shift, unit = np.broadcast_arrays(
            *(np.asarray(value, dtype=np.float64) for value in (endpoint, loc, scale))
        )
        if not np.all(np.isfinite(shift) & np.isfinite(unit) & (unit > 0)):
            raise ValueError(
                f"`loc` must be finite and `scale` finite and positive; got {loc} and {scale}."
            )
        upper, lower_bound = (end - shift) / unit, shift + unit * self.a
        if np.any(refused := ~((end > lower_bound) & (upper > self.a))):
            raise ValueError(
                f"The endpoint {end[refused][0]} is not above {lower_bound[refused][0]}, the lower "
                f"bound of {self.name} at this `loc` and `scale`. Give the endpoint in the units "
                "of the data, or use inf for no truncation."
            )
        while np.any(short := upper * unit + shift < end):
            upper = np.where(short, np.nextafter(upper, np.inf), upper)
        return self(*shapes[:-1], upper[()], loc=loc, scale=scale)
