"""`Estimate`, the type of every estimated quantity, and the result of a test."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial, partialmethod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from truncdist._input import Floats, as_checked, as_level, choice, exported
from truncdist._numerics.resampling import Resampling, Seed

Bounds: TypeAlias = tuple[Floats, Floats]


class Quantity(ABC):
    """What a fit knows about one of its quantities. All arrays have the shape of `value`."""

    name: str
    value: Floats
    methods: tuple[str, ...]
    """The interval methods that apply, the default first."""

    @abstractmethod
    def standard_error(self) -> Floats:
        """Return the standard error, NaN where there is no valid one."""

    @abstractmethod
    def range(self) -> Bounds:
        """Return the least and the greatest value that the quantity can take."""

    def sure_side(self) -> Any:
        """Return -1 or 1 where a profile interval's lower or upper bound is the end of the range.

        That bound cannot miss, so the other takes all the risk. Elsewhere it is 0.
        """
        return 0

    @abstractmethod
    def limits(self, method: str, miss: float, resampling: Resampling) -> Bounds:
        """Return a lower and an upper bound that each miss with probability `miss` <= 1/2."""


class _Transformed(Quantity):
    """``shift + factor * x``, or ``factor / x``, of a quantity, whose bounds carry over."""

    def __init__(
        self, name: str, inner: Quantity, factor: Any, shift: Any = 0.0, inverse: bool = False
    ) -> None:
        self._inner, self._factor, self._shift, self._inverse = inner, factor, shift, inverse
        self.name, self.methods, self.value = name, inner.methods, self._map(inner.value)

    @np.errstate(all="ignore")
    def _map(self, x: Floats) -> Floats:
        scaled = self._factor / x if self._inverse else self._factor * x
        return np.asarray(self._shift + np.where((self._factor == 0) & ~np.isnan(x), 0.0, scaled))

    def _map_bounds(self, low: Floats, high: Floats) -> Bounds:
        if self._inverse:
            # The reciprocal reverses an interval, and makes one around zero unbounded both ways.
            around = (low < 0) & (high > 0)
            below_zero = around | ((high == 0) & (low < 0))
            low, high = np.where(below_zero, -0.0, high), np.where(around, 0.0, low + 0.0)
        one, other, rising = self._map(low), self._map(high), self._factor >= 0
        return np.where(rising, one, other), np.where(rising, other, one)

    @np.errstate(all="ignore")
    def standard_error(self) -> Floats:
        se, x = self._inner.standard_error(), self._inner.value
        found = np.abs(self.value * (se / x) if self._inverse else self._factor * se)
        return np.broadcast_to(found, self.value.shape)

    def range(self) -> Bounds:
        return self._map_bounds(*self._inner.range())

    def sure_side(self) -> Any:
        return 0 if self._inverse else np.sign(self._factor) * self._inner.sure_side()

    def limits(self, method: str, miss: float, resampling: Resampling) -> Bounds:
        return self._map_bounds(*self._inner.limits(method, miss, resampling))


def reciprocal(name: str, quantity: Quantity, numerator: Any) -> Estimate:
    """Return ``numerator / quantity`` under a name of its own."""
    return Estimate(_Transformed(name, quantity, numerator, inverse=True))


_SYMBOLS: dict[np.ufunc, str] = {
    np.add: "+",
    np.subtract: "-",
    np.multiply: "*",
    np.true_divide: "/",
}


def _combine(symbol: str, left: object, right: object) -> Estimate:
    """Return ``left <symbol> right``, where one is an estimate and the other a constant."""
    first = isinstance(left, Estimate)
    estimate, other = (left, right) if first else (right, left)
    if isinstance(other, Estimate) or not isinstance(estimate, Estimate):
        raise TypeError(
            "Two estimates do not combine, because their errors may be dependent. Use fit.derive "
            "for a function of several parameters, or .value for the plain numbers."
        )
    constant = as_checked(other, "The constant", np.isfinite, "finite")
    words = [estimate.name, "constant" if constant.ndim else f"{constant:g}"]
    name = "(" + f" {symbol} ".join(words if first else words[::-1]) + ")"
    if symbol == "/" and not first:
        return reciprocal(name, estimate._quantity, constant)
    if symbol == "/" and not constant.all():
        raise ZeroDivisionError(f"{estimate.name} is divided by zero.")
    transformed = partial(_Transformed, name, estimate._quantity)
    if symbol in "*/":
        return Estimate(transformed(constant if symbol == "*" else 1 / constant))
    if symbol == "+":
        return Estimate(transformed(1.0, constant))
    return Estimate(transformed(1.0, -constant) if first else transformed(-1.0, constant))


_OPEN_SIDE = {"two-sided": 0, "less": -1, "greater": 1}


def _interval(
    quantity: Quantity, method: str, level: float, open_side: int, resampling: Resampling
) -> Bounds:
    """On an `open_side` of -1 or 1, the lower or the upper bound is the end of the range."""
    miss = 1 - level if open_side else (1 - level) / 2
    low, high = quantity.limits(method, min(miss, 1 - miss), resampling)
    if miss > 0.5:
        low, high = high, low
    if open_side < 0:
        low = np.where(np.isnan(high), np.nan, quantity.range()[0])
    elif open_side > 0:
        high = np.where(np.isnan(low), np.nan, quantity.range()[1])
    return low, high


class Estimate:
    """An estimated quantity with its uncertainty. Fits return these; do not build one.

    It combines with a constant under ``+``, ``-``, ``*`` and ``/``, and keeps its interval.

    Attributes
    ----------
    name : str
        What is estimated.
    value : float or ndarray
        The estimate: a float for one fit, an array for a path or a batch.
    se : float or ndarray
        The standard error. NaN where there is no valid one.
    methods : tuple of str
        The methods that `ci` accepts for this quantity, the default first.
    """

    def __init__(self, quantity: Quantity) -> None:
        self._quantity = quantity
        self._se: Floats | None = None

    @property
    def name(self) -> str:
        return self._quantity.name

    @property
    def value(self) -> Any:
        return exported(self._quantity.value)

    @property
    def se(self) -> Any:
        if self._se is None:
            self._se = self._quantity.standard_error()
        return exported(self._se)

    @property
    def methods(self) -> tuple[str, ...]:
        return self._quantity.methods

    def ci(
        self,
        level: float = 0.95,
        *,
        method: str | None = None,
        alternative: str = "two-sided",
        rng: Seed = None,
        n_resamples: int = 999,
        executor: Executor | None = None,
    ) -> tuple[Any, Any]:
        """Return a confidence interval, as ``(low, high)``.

        Parameters
        ----------
        level : float
            The confidence level.
        method : str, optional
            ``"robust"``, ``"profile"``, ``"wald"`` or ``"bootstrap"``; see `methods` for those that
            apply, the default first. Only ``"robust"`` allows for the choice of a threshold.
        alternative : {"two-sided", "less", "greater"}
            ``"less"`` gives an upper bound and ``"greater"`` a lower one, as in SciPy. The
            other side is then the limit of the quantity's range.
        rng : int or numpy.random.Generator, optional
            The seed of the bootstrap.
        n_resamples : int
            The number of bootstrap samples. Too few for `level` give a warning and no bounds.
        executor : concurrent.futures.Executor, optional
            Workers for the bootstrap. They do not change the result.

        Returns
        -------
        low, high : float or ndarray
            A bound is infinite, or at the limit of the range, where the data set none. It is
            NaN where the method does not apply to the fit; the fit's `status` says why.
        """
        level = as_level(level)
        choice(alternative, "alternative", list(_OPEN_SIDE))
        quantity = self._quantity
        if method is None:
            method = quantity.methods[0]
        choice(method, f"method, for {quantity.name} of this fit,", quantity.methods)
        resampling = Resampling.of(n_resamples, rng, executor)
        sides = np.asarray(_OPEN_SIDE[alternative])
        if (alternative, method) == ("two-sided", "profile"):
            sides = np.asarray(quantity.sure_side())
        low = high = np.full(np.shape(quantity.value), np.nan)
        for side in set(sides.flat):
            lower, upper = _interval(quantity, method, level, side, resampling)
            low, high = np.where(sides == side, lower, low), np.where(sides == side, upper, high)
        return exported(low), exported(high)

    def _with(self, symbol: str, reflected: bool, other: ArrayLike) -> Estimate:
        return _combine(symbol, other, self) if reflected else _combine(symbol, self, other)

    __add__, __radd__ = partialmethod(_with, "+", False), partialmethod(_with, "+", True)
    __sub__, __rsub__ = partialmethod(_with, "-", False), partialmethod(_with, "-", True)
    __mul__, __rmul__ = partialmethod(_with, "*", False), partialmethod(_with, "*", True)
    __truediv__, __rtruediv__ = partialmethod(_with, "/", False), partialmethod(_with, "/", True)

    def __neg__(self) -> Estimate:
        return _combine("*", -1, self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        # A NumPy number on the left must not drop the interval. Anything else sees plain values.
        alone = sum(isinstance(each, Estimate) for each in inputs) == 1
        if ufunc in _SYMBOLS and method == "__call__" and alone and not options:
            return _combine(_SYMBOLS[ufunc], *inputs)
        plain = (np.asarray(each) if isinstance(each, Estimate) else each for each in inputs)
        return getattr(ufunc, method)(*plain, **options)

    def __float__(self) -> float:
        return float(self.value)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._quantity.value, dtype=dtype)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else repr(self)

    def __repr__(self) -> str:
        shape = np.shape(self._quantity.value)
        if shape:
            return f"Estimate({self.name}, shape={shape})"
        return f"Estimate({self.name} = {self.value:.6g}, se = {self.se:.3g})"


@dataclass(frozen=True)
class TestResult:
    """The outcome of a test. It unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic, pvalue : float or ndarray
        Arrays for a path or a batch, with NaN where there is no fit to test.
    method : str
        How the p-value was found.
    """

    __test__ = False  # Its name would make pytest collect it in a user's test module.

    statistic: Any
    pvalue: Any
    method: str

    def __iter__(self) -> Iterator[Any]:
        return iter((self.statistic, self.pvalue))
