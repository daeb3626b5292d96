"""The results of a simulation."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from truncdist import Status
from truncdist._input import Bools, Floats, exported
from truncdist._optional import require
from truncdist.simulation import _measures
from truncdist.simulation._measures import Measure
from truncdist.simulation._targets import Target, Test

if TYPE_CHECKING:
    import pandas as pd

Records = Mapping[str, Floats]


def _padded(array: NDArray[Any], ndim: int) -> NDArray[Any]:
    """Add axes at the end, where a quantity has those of its arguments."""
    return array.reshape(array.shape + (1,) * (ndim - array.ndim))


class _Outcome:
    """The replicates of one target, and which of them count."""

    def __init__(self, records: Records, values: Floats, counted: Bools) -> None:
        self._records, self._values = records, values
        if values.shape[: counted.ndim] != counted.shape:
            raise ValueError(
                f"This quantity has shape {values.shape[1:]}, so it does not have one status, "
                f"whose shape is {counted.shape[1:]}. Take it from the whole simulation."
            )
        self._counted = np.broadcast_to(_padded(counted, values.ndim), values.shape)

    @property
    def count(self) -> Any:
        """The number of samples counted: all of them, except after `Simulation.only`."""
        return exported(self._counted.sum(axis=0))

    @property
    def missing(self) -> Any:
        """How many of those gave NaN."""
        return exported((self._counted & np.isnan(self._values)).sum(axis=0))

    def _share(self, happened: Bools) -> Measure:
        return _measures.share(happened, self._counted)

    def _figures(self) -> dict[str, Any]:
        return {"count": self.count, "missing": self.missing}

    def __repr__(self) -> str:
        shape = self._values.shape
        return f"<{type(self).__name__} over {shape[0]} samples, shape {shape[1:]}>"


class Accuracy(_Outcome):
    """How well a `Target` was estimated. Each figure is a `Measure`.

    A sample with no estimate has no signed error, so `bias`, `sd`, `rmse` and `median_error`
    describe the others: read them beside `missing`. The other figures count it as a failure. An
    infinite estimate has an infinite error, or none if the truth is infinite too.
    """

    def __init__(self, target: Target, records: Records, counted: Bools) -> None:
        super().__init__(records, records["estimates"], counted)
        self._target = target
        self._truth = np.asarray(records.get("truth", target.truth))
        self._truth = np.broadcast_to(self._truth, self._values.shape)

    @property
    def estimates(self) -> Floats:
        """The estimate in every sample, with the samples on the first axis."""
        return self._values.copy()

    @property
    def errors(self) -> Floats:
        """Their errors, on the target's scale. On the log scale, 0 or less is ``-inf``."""
        value, truth, scale = self._values, self._truth, self._target.scale
        with np.errstate(all="ignore"):
            if scale == "plain":
                return np.where(value == truth, 0.0, value - truth)
            ratio: Floats = value / truth
            return np.log(np.maximum(ratio, 0.0)) if scale == "log" else ratio - 1

    @property
    def intervals(self) -> tuple[Floats, Floats]:
        """The lower and the upper bound in every sample. Both are NaN if either is."""
        if "low" not in self._records:
            raise AttributeError("No intervals were computed. Give the Target a level, like 0.95.")
        low, high = self._records["low"], self._records["high"]
        none = np.isnan(low) | np.isnan(high)
        return np.where(none, np.nan, low), np.where(none, np.nan, high)

    def _known_errors(self) -> tuple[Floats, Bools]:
        errors = self.errors
        return errors, self._counted & ~np.isnan(errors)

    def _median_or_worst(self, values: Floats) -> Measure:
        return _measures.median(np.where(np.isnan(values), np.inf, values), self._counted)

    @property
    def bias(self) -> Measure:
        """The mean error."""
        return _measures.mean(*self._known_errors())

    @property
    def sd(self) -> Measure:
        """The standard deviation of the error."""
        return _measures.deviation(*self._known_errors())

    @property
    def rmse(self) -> Measure:
        """The root mean squared error."""
        return _measures.root_mean_square(*self._known_errors())

    @property
    def median_error(self) -> Measure:
        """The median error."""
        return _measures.median(*self._known_errors())

    @property
    def median_absolute_error(self) -> Measure:
        """The median size of the error, which is infinite in a sample with no estimate."""
        return self._median_or_worst(np.abs(self.errors))

    @property
    def coverage(self) -> Measure:
        """The share of intervals that hold the truth.

        It adds up to 1 with `too_low`, `too_high` and `no_interval`.
        """
        low, high = self.intervals
        return self._share((low <= self._truth) & (self._truth <= high))

    @property
    def too_low(self) -> Measure:
        """The share of intervals that lie wholly below the truth."""
        return self._share(self.intervals[1] < self._truth)

    @property
    def too_high(self) -> Measure:
        """The share of intervals that lie wholly above the truth."""
        return self._share(self.intervals[0] > self._truth)

    @property
    def no_interval(self) -> Measure:
        """The share of samples with no interval, or no true value to compare it with."""
        return self._share(np.isnan(self.intervals[0]) | np.isnan(self._truth))

    @property
    def finite_upper(self) -> Measure:
        """The share of samples with a finite upper bound."""
        return self._share(np.isfinite(self.intervals[1]))

    @property
    def median_width(self) -> Measure:
        """The median of ``high - low``, which is infinite in a sample with no interval."""
        low, high = self.intervals
        with np.errstate(all="ignore"):
            return self._median_or_worst(np.where(low == high, 0.0, high - low))

    def _figures(self) -> dict[str, Any]:
        names = ["bias", "sd", "rmse", "median_error", "median_absolute_error"]
        if "low" in self._records:
            names += ["coverage", "too_low", "too_high", "no_interval"]
            names += ["finite_upper", "median_width"]
        truth = np.nan if "truth" in self._records else self._truth[0]
        known = {"truth": truth, "scale": self._target.scale}
        return super()._figures() | known | {name: getattr(self, name) for name in names}


class Rejections(_Outcome):
    """How often a `Test` rejected."""

    def __init__(self, test: Test, records: Records, counted: Bools) -> None:
        super().__init__(records, records["pvalues"], counted)
        self._level = test.level

    @property
    def pvalues(self) -> Floats:
        """The p-value in every sample, with the samples on the first axis."""
        return self._values.copy()

    @property
    def rejection_rate(self) -> Measure:
        """The share of samples that rejected. One with no p-value did not."""
        return self._share(self._values <= self._level)

    def _figures(self) -> dict[str, Any]:
        return super()._figures() | {"rejection_rate": self.rejection_rate}


class Simulation(Mapping[str, Any]):
    """The result of `simulate`: an `Accuracy` for each `Target`, `Rejections` for each `Test`.

    Attributes
    ----------
    n, n_samples : int
        The size of each sample, and their number.
    k : int, ndarray, str or None
        As it was asked for.
    """

    def __init__(
        self,
        targets: Mapping[str, Target | Test],
        records: Mapping[str, Records],
        status: NDArray[np.int8] | None,
        n_samples: int,
        n: int,
        k: Any,
    ) -> None:
        self._targets, self._records, self._status = targets, records, status
        self.n_samples, self.n, self.k = n_samples, n, k
        self._counted: Bools = np.ones(n_samples, dtype=bool)

    def __getitem__(self, name: str) -> Any:
        if name not in self._targets:
            raise KeyError(f"No target is named {name!r}. There are {', '.join(self)}.")
        target = self._targets[name]
        if isinstance(target, Test):
            return Rejections(target, self._records[name], self._counted)
        return Accuracy(target, self._records[name], self._counted)

    def __iter__(self) -> Iterator[str]:
        return iter(self._targets)

    def __len__(self) -> int:
        return len(self._targets)

    def _known_status(self) -> NDArray[np.int8]:
        if self._status is None:
            raise AttributeError("This estimator's results have no status.")
        return self._status

    @property
    def status(self) -> NDArray[np.int8]:
        """Every fit's status, samples first, as integers that compare equal to `Status`."""
        return self._known_status().copy()

    @property
    def status_counts(self) -> dict[Status, Any]:
        """The number of fits that ended in each `Status`, at each k."""
        return {code: exported((self._known_status() == code).sum(axis=0)) for code in Status}

    def only(self, *statuses: Status) -> Simulation:
        """Return the figures over the fits with one of these statuses, such as ``Status.OK``.

        Leaving fits out usually flatters a method, so report each figure's `count` with it.
        """
        if not statuses or not all(isinstance(each, Status) for each in statuses):
            raise TypeError("only() takes one or more statuses, such as td.Status.OK.")
        status, chosen = self._known_status(), copy(self)
        chosen._counted = np.isin(status, statuses) & _padded(self._counted, status.ndim)
        return chosen

    def _columns(self, name: str) -> dict[str, Any]:
        outcome = self[name]
        shape = outcome._values.shape[1:]
        columns: dict[str, Any] = {"target": name}
        along_k = self.k is not None and shape[: np.ndim(self.k)] == np.shape(self.k)
        fits = np.shape(self.k) if along_k else ()
        if along_k:
            columns["k"] = _padded(np.asarray(self.k), len(shape))
        if len(shape) > len(fits):
            columns["point"] = np.arange(np.prod(shape[len(fits) :])).reshape(shape[len(fits) :])
        for label, figure in outcome._figures().items():
            if isinstance(figure, Measure):
                columns[label], columns[f"{label}_se"] = figure
            else:
                columns[label] = figure
        if self._status is not None and shape[: self._status.ndim - 1] == self._status.shape[1:]:
            for code, count in self.status_counts.items():
                columns[code.name] = _padded(np.asarray(count), len(shape))
        return {label: np.broadcast_to(column, shape).ravel() for label, column in columns.items()}

    def to_frame(self) -> pd.DataFrame:
        """Return a pandas DataFrame with one row for each target and k.

        Each figure has a column, and its Monte Carlo error another, named with ``_se``. Each
        status has a column that counts its fits. If a quantity has further axes, such as one for
        several probabilities, ``point`` is the position along them.
        """
        pandas = require("pandas", "pandas", "to_frame()")
        frames = [pandas.DataFrame(self._columns(name)) for name in self]
        frame = pandas.concat(frames, ignore_index=True)
        first = [label for label in ("target", "k", "point") if label in frame]
        last = [code.name for code in Status if code.name in frame]
        return frame[first + [label for label in frame if label not in first + last] + last]

    def __repr__(self) -> str:
        text = f"Simulation of {', '.join(self)}: {self.n_samples} samples of size {self.n}"
        if self._status is None:
            return f"<{text}>"
        totals = {code: np.sum(count) for code, count in self.status_counts.items()}
        return f"<{text}; fits: {', '.join(f'{n} {code}' for code, n in totals.items() if n)}>"
