"""What a simulation reads from each fit."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Floats, as_count, as_floats, as_known, as_level, choice

Getter = str | Callable[..., Any]


def _check_getter(getter: object, name: str, example: str) -> None:
    if not (isinstance(getter, str) or callable(getter)):
        raise TypeError(
            f"{name} must name an attribute of the fit, such as {example!r}, or be a function of "
            f"the fit, not {type(getter).__name__}."
        )


def _takes_rng(function: Callable[..., Any]) -> bool:
    try:
        return "rng" in inspect.signature(function).parameters
    except ValueError:
        return False


def _read(getter: Getter, fit: Any, args: Any, kwargs: Mapping[str, Any], seed: int) -> Any:
    args = args if isinstance(args, tuple) else (args,)
    if isinstance(getter, str):
        found = attrgetter(getter)(fit)
    else:
        found, args = getter, (fit, *args)
    if callable(found):
        seeded = {"rng": seed} if _takes_rng(found) else {}
        return found(*args, **seeded | dict(kwargs))
    if args or kwargs:
        raise TypeError(f"{getter} is not a method of the fit, so it takes no args or kwargs.")
    return found


@dataclass(frozen=True, eq=False)
class Target:
    """A quantity to estimate in every sample, and its true value.

    Parameters
    ----------
    quantity : str or callable
        An attribute or method of the fit, such as ``"xi"`` or ``"parent.isf"``, or a function of
        the fit. It gives an `Estimate`, or plain numbers if no interval is asked for.
    truth : array_like or callable
        The true value, which may be infinite. It broadcasts against the quantity in one sample.
        A function of the fit gives each sample its own, as the GPD's `sigma` needs.
    args, kwargs : optional
        Further arguments of that method or function. One argument needs no tuple.
    scale : {"plain", "relative", "log"}
        The error is ``estimate - truth``, ``estimate / truth - 1`` or ``log(estimate / truth)``.
        The last two need a finite truth, above 0 for ``"log"`` and not 0 for ``"relative"``.
    level : float, optional
        Also measure the intervals of this level. By default none is computed.
    method, alternative, n_resamples
        Which intervals, as in `Estimate.ci`.

    Examples
    --------
    >>> from truncdist.simulation import Target
    >>> Target("parent.isf", 10.0, args=0.01, scale="log", level=0.95).level
    0.95
    """

    quantity: Getter
    truth: ArrayLike | Callable[[Any], ArrayLike]
    _: KW_ONLY
    args: Any = ()
    kwargs: Mapping[str, Any] = field(default_factory=dict)
    scale: str = "plain"
    level: float | None = None
    method: str | None = None
    alternative: str = "two-sided"
    n_resamples: int = 999

    def __post_init__(self) -> None:
        _check_getter(self.quantity, "quantity", "xi")
        choice(self.scale, "scale", ("plain", "relative", "log"))
        choice(self.alternative, "alternative", ("two-sided", "less", "greater"))
        as_count(self.n_resamples, "n_resamples", 2)
        if self.level is not None:
            as_level(self.level)
        elif self.method is not None or self.alternative != "two-sided":
            raise ValueError("method and alternative describe an interval. Give its level too.")
        if not callable(self.truth):
            object.__setattr__(self, "truth", self._checked(as_known(self.truth, "truth")))

    def _checked(self, truth: Floats) -> Floats:
        bad = np.isinf(truth) | (truth <= 0 if self.scale == "log" else truth == 0)
        if self.scale != "plain" and bad.any():
            raise ValueError(
                f'scale="{self.scale}" has no error for the true value {truth[bad][0]:g}. '
                'Use scale="plain".'
            )
        return truth

    @property
    def _columns(self) -> int:
        """How many arrays it records: the estimate, any truth of its own, and any bounds."""
        return 1 + (1 if callable(self.truth) else 0) + (0 if self.level is None else 2)

    def _record(self, fit: Any, seed: int) -> dict[str, Floats]:
        found = _read(self.quantity, fit, self.args, self.kwargs, seed)
        record = {"estimates": as_floats(getattr(found, "value", found), "the quantity")}
        if callable(self.truth):
            record["truth"] = self._checked(as_floats(self.truth(fit), "truth"))
        if self.level is not None:
            if not hasattr(found, "ci"):
                raise TypeError(
                    f"An interval needs an Estimate, but the quantity is {type(found).__name__}. "
                    "Return the Estimate, not its value, or leave out level."
                )
            low, high = found.ci(
                self.level,
                method=self.method,
                alternative=self.alternative,
                rng=seed,
                n_resamples=self.n_resamples,
            )
            record |= {"low": as_floats(low, "low"), "high": as_floats(high, "high")}
        return record


@dataclass(frozen=True, eq=False)
class Test:
    """A test to run on every sample, to measure how often it rejects.

    Parameters
    ----------
    test : str or callable
        A method of the fit, such as ``"truncation_test"``, or a function of the fit. It gives
        p-values, or a result with `pvalue`. If it takes `rng`, each batch passes its own seed.
    level : float
        It rejects when the p-value is at most this.
    args, kwargs : optional
        Further arguments of that method or function.

    Examples
    --------
    >>> from truncdist.simulation import Test
    >>> Test("truncation_test", kwargs={"method": "asymptotic"}).level
    0.05
    """

    __test__ = False  # Its name would make pytest collect it in a user's test module.
    _columns = 1

    test: Getter
    _: KW_ONLY
    level: float = 0.05
    args: Any = ()
    kwargs: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _check_getter(self.test, "test", "truncation_test")
        as_level(self.level)

    def _record(self, fit: Any, seed: int) -> dict[str, Floats]:
        found = _read(self.test, fit, self.args, self.kwargs, seed)
        pvalues = as_floats(getattr(found, "pvalue", found), "the p-value")
        if (bad := (pvalues < 0) | (pvalues > 1)).any():
            raise ValueError(f"A test must give p-values from 0 to 1, not {pvalues[bad][0]:g}.")
        return {"pvalues": pvalues}
