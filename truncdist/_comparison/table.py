"""`compare`: the likelihoods and the AIC of several fits, side by side."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from truncdist._comparison.likelihoods import Compared, fitted_of
from truncdist._comparison.same_data import refuse_different_data
from truncdist._input import Floats, exported
from truncdist._optional import require
from truncdist._results.fit import LikelihoodFit, sample_columns
from truncdist._results.summary import Summary
from truncdist._status import Status
from truncdist.tail._intervals.fitted import ThresholdFitted

if TYPE_CHECKING:
    import pandas as pd

_BY_CHANCE = (
    "AIC often prefers a cut or a taper that is not there: a cut in over a third of the samples "
    "of a Pareto tail. Use lr_test for the evidence."
)


def _estimates_an_ending(fitted: Compared) -> bool:
    cut = isinstance(fitted, ThresholdFitted) and fitted.model.truncated
    return cut or "endpoint" in fitted.free or "corner" in fitted.free


class Comparison:
    """The result of `compare`. For paths and batches, each entry is an array of their shape."""

    def __init__(self, fits: Mapping[str, LikelihoodFit]) -> None:
        behind = {repr(name): fitted_of(fit, repr(name)) for name, fit in fits.items()}
        refuse_different_data(behind)
        each, first = behind.values(), next(iter(behind.values()))
        self._names, self._shape, self._batch = list(fits), first.shape, first.batch
        self._loglik = np.array([fitted.whole_loglik() for fitted in each])
        self._count = np.array([fitted.parameter_count() for fitted in each])
        self._status = np.array([fitted.status for fitted in each])
        self._aic = 2 * self._count - 2 * self._loglik
        self._size = {"n": first.n}
        if isinstance(first, ThresholdFitted):
            self._size = {"k": first.tails.k, "threshold": first.tails.threshold}
        self._has_ending = any(map(_estimates_an_ending, each))

    def _by_name(self, table: Floats) -> dict[str, Any]:
        shaped = table.reshape(-1, *self._shape)
        return {name: exported(shaped[i]) for i, name in enumerate(self._names)}

    @property
    def loglik(self) -> dict[str, Any]:
        """Each fit's greatest log-likelihood of all the fitted values. NaN if it has none."""
        return self._by_name(self._loglik)

    @property
    def aic(self) -> dict[str, Any]:
        """Each fit's Akaike criterion. Lower is better."""
        return self._by_name(self._aic)

    @property
    def best(self) -> Any:
        """The name with the lowest AIC, or None where any fit lacks one."""
        names = np.fromiter([*self._names, None], dtype=object)
        known = ~np.isnan(self._aic).any(axis=0)
        return names[np.where(known, np.argmin(self._aic, axis=0), -1).reshape(self._shape)]

    def _columns(self) -> dict[str, Any]:
        return {
            "parameters": self._count,
            "loglik": self._loglik,
            "aic": self._aic,
            "delta_aic": self._aic - np.fmin.reduce(self._aic),
            "status": np.array([each.name for each in Status])[self._status],
        }

    def to_frame(self) -> pd.DataFrame:
        """Return a pandas DataFrame, indexed by name, with a row for each fit at each k and sample.

        ``delta_aic`` is how far an AIC lies above the lowest one of the same data.
        """
        pandas = require("pandas", "pandas", "to_frame()")
        columns = sample_columns(self._shape, self._batch) | self._size
        columns = {name: np.tile(np.ravel(at), len(self._names)) for name, at in columns.items()}
        columns |= {name: table.ravel() for name, table in self._columns().items()}
        names = [name for name in self._names for _ in range(self._aic.shape[1])]
        return pandas.DataFrame(columns, index=pandas.Index(names, name="fit", tupleize_cols=False))

    def _summary(self) -> Summary:
        missing = np.isnan(self._aic)
        notes = [_BY_CHANCE] * self._has_ending + [
            f"{name} has no maximum of the likelihood{' in some rows' * bool(self._shape)}, so "
            "none is called the best. See its status."
            for name, rows in zip(self._names, missing, strict=True)
            if rows.any()
        ]
        if self._shape:
            table = [["", "lowest AIC in"]]
            best = np.ravel(self.best).tolist()
            table += [[str(name), str(best.count(name))] for name in self._names]
            return Summary(f"Comparison of fits of shape {self._shape}", table, notes)
        table = [["", "parameters", "log-likelihood", "AIC", "above best", "status"]]
        for name, count, *numbers, status in zip(
            self._names, *(column[:, 0] for column in self._columns().values()), strict=True
        ):
            cells = ("-" if np.isnan(number) else f"{number:.2f}" for number in numbers)
            table.append([str(name), str(count), *cells, str(status)])
        size = ", ".join(f"{name} = {at[0]:.10g}" for name, at in self._size.items())
        return Summary(f"Comparison of fits: {size}", table, notes)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


def compare(fits: Mapping[str, LikelihoodFit]) -> Comparison:
    """Set the likelihoods and the AIC of several fits to the same data side by side.

    A tail fit counts all its k values. A cut is placed at the maximum, and is one parameter. So
    the log-likelihood of a truncated GPD here is not its `loglik`, which leaves the maximum out.
    Differences between the fits do not depend on the data's units.

    Parameters
    ----------
    fits : mapping
        Two or more fits, by name: all from `tail`, at the same k or threshold, or all from `mle`.
        They may have covariates or fixed parameters, and may be paths or batches of one shape.

    Returns
    -------
    Comparison
        With `loglik` and `aic` by name, `best` and `to_frame`.

    Raises
    ------
    ValueError
        If the fits differ in their data, thresholds, rounding, censoring, windows or weights.

    See Also
    --------
    lr_test : whether the gain of a larger model is more than chance.

    Examples
    --------
    >>> import truncdist as td
    >>> x = td.truncpareto.rvs(1.0, 40.0, size=400, random_state=1)
    >>> td.compare({"plain": td.tail.hill(x, 200), "cut": td.tail.truncated_pareto(x, 200)}).best
    'cut'
    """
    if not isinstance(fits, Mapping):
        raise TypeError('compare takes a mapping of fits by name, as in {"plain": a, "cut": b}.')
    if len(fits) < 2:
        raise ValueError(f"compare needs at least two fits, and was given {len(fits)}.")
    return Comparison(fits)
