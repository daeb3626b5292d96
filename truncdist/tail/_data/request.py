"""From a caller's `k` or `threshold` to the rows that a model fits, and their shape."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from truncdist._data.labels import warn_of_sample_labels
from truncdist._data.wording import about
from truncdist._input import Floats, Ints, as_integers, as_known
from truncdist._numerics.kernels import take
from truncdist._per_sample import PerSample
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.samples import Needs, Samples, check_k

K: TypeAlias = ArrayLike | PerSample | Literal["auto", "paper"] | None
Threshold: TypeAlias = ArrayLike | PerSample | None
_T = TypeVar("_T", bound=np.generic)


@dataclass(frozen=True)
class Selection:
    """How ``k="auto"`` chose.

    Attributes
    ----------
    rule : str
        The rule, its source, and how it reads `criterion`.
    k : ndarray
        The candidates.
    criterion : ndarray
        The rule's criterion at each candidate, after the batch's axes.
    name : str
        What the criterion is.
    least : float
        The value above which the rule accepts a candidate; ``-inf`` if it only ranks them.
    """

    rule: str
    k: Any
    criterion: Any
    name: str
    least: float


@dataclass(frozen=True)
class Request:
    """The rows of a fit, and the shape in which the caller gets them back."""

    samples: Samples
    tails: Exceedances
    shape: tuple[int, ...]
    asked: Ints
    """The k asked for in each row. Rounding may make the k used smaller."""
    selection: Selection | None = None
    levels: Floats | None = None
    """The threshold asked for in each row, if any. Rounding may move the one used."""

    @property
    def is_path(self) -> bool:
        return len(self.shape) > len(self.samples.batch)

    @property
    def _rows(self) -> Ints:
        """The rows of each sample, as (samples, thresholds)."""
        return np.arange(len(self.tails)).reshape(len(self.samples.values), -1)

    @classmethod
    def of(cls, samples: Samples, k: K, threshold: Threshold, needs: Needs) -> Request:
        warn_of_sample_labels(samples.names, k=k, threshold=threshold)
        if threshold is not None:
            if k is not None:
                raise ValueError("Give k or threshold, not both.")
            if isinstance(threshold, PerSample):
                levels = threshold.of(samples.names, "threshold")
                _check_levels(samples, levels)
                tails = samples.at_thresholds(levels[:, None], needs)
                return cls(samples, tails, samples.batch, tails.k, levels=levels)
            return cls._from_thresholds(samples, _vector(as_known(threshold, "threshold")), needs)
        if isinstance(k, PerSample):
            each = k.of(samples.names, "k")
            whole = as_integers(np.where(np.isnan(each), 0, each), "k")
            if (whole < 0).any():
                raise ValueError(f"k must not be negative, but has {whole.min()}.")
            return replace(cls.at_k(samples, whole[:, None], needs), shape=samples.batch)
        if isinstance(k, str):
            raise ValueError(f'k must be a whole number, an array of them or "auto", not {k!r}.')
        every = samples.every_k(needs) if k is None else _vector(as_integers(k, "k"))
        check_k(samples, every, needs)
        return replace(cls.at_k(samples, every.ravel(), needs), shape=samples.batch + every.shape)

    @classmethod
    def _from_thresholds(cls, samples: Samples, threshold: Floats, needs: Needs) -> Request:
        _check_levels(samples, threshold)
        if needs.logs and (threshold <= 0).any():
            raise ValueError(
                f"threshold must be positive, not {threshold.min():g}: the method takes logarithms."
            )
        tails = samples.at_thresholds(threshold.reshape(1, -1), needs)
        if not samples.many and not threshold.ndim and tails.status[0] == Status.TOO_FEW_POINTS:
            remedy = "Lower" if tails.k[0] < needs.least_k else "Raise"
            raise ValueError(
                f"Too few points: {tails.k[0]} of {tails.n[0]} values exceed {threshold:g}, "
                f"and k must be from {needs.least_k} to {samples.usable(needs)[0]}. "
                f"{remedy} the threshold."
            )
        levels = np.tile(threshold.ravel(), len(samples.values))
        return cls(samples, tails, samples.batch + threshold.shape, tails.k, levels=levels)

    @classmethod
    def at_k(cls, samples: Samples, k: Ints, needs: Needs) -> Request:
        """Take a row of `k` for all samples, or one for each. One out of range gets a status."""
        asked = np.broadcast_to(k, (len(samples.values), k.shape[-1]))
        return cls(samples, samples.at_k(asked, needs), samples.batch + k.shape[-1:], asked.ravel())

    def column(self, k: object) -> Ints:
        """Return the row of each sample that has this k, by value."""
        wanted = as_integers(k, "k")
        if wanted.ndim:
            raise ValueError("at() takes one k. Pass an array of k to the fit for a shorter path.")
        rows = self._rows
        match = (self.asked[rows] == wanted) | (self.tails.k[rows] == wanted)
        if not match.any(axis=1).all():
            nearest = self.asked[np.argmin(np.abs(self.asked - wanted))]
            raise ValueError(f"k={wanted} is not on this path. The nearest is k={nearest}.")
        return np.asarray(rows[np.arange(len(rows)), np.argmax(match, axis=1)])

    def take(self, rows: Ints) -> Request:
        """Keep one row of each sample."""
        tails, (asked, levels) = self.tails.take(rows), take((self.asked, self.levels), rows)
        return replace(self, tails=tails, shape=self.samples.batch, asked=asked, levels=levels)

    def of_samples(self, samples: Ints) -> tuple[Request, Ints]:
        """Keep every row of some samples, as a batch with one axis. Return those rows too."""
        rows = self._rows[samples].ravel()
        kept = self.take(rows)
        tails = kept.tails.renumbered(samples)
        shape = len(samples), *self.shape[len(self.samples.batch) :]
        return replace(kept, samples=self.samples.take(samples), tails=tails, shape=shape), rows

    def warning(self, check: Callable[[Request, Ints], str]) -> str:
        """Run a check on the usable rows of each sample, and name the samples that it faults."""
        usable = (rows[self.tails.status[rows] == 0] for rows in self._rows)
        sentences = [check(self, rows) if rows.size else "" for rows in usable]
        faulty = np.flatnonzero(list(map(bool, sentences)))
        return about(self.samples.names, faulty, sentences[faulty[0]]) if faulty.size else ""


def _check_levels(samples: Samples, threshold: Floats) -> None:
    if np.isinf(threshold).any():
        raise ValueError("threshold must be finite.")
    if samples.peaks is None:
        return
    # With rounding, two thresholds are the same if no recorded value can lie between them.
    lowest, start, step = float(np.min(threshold)), samples.peaks.threshold, samples.resolution
    if lowest < start if step is None else lowest / step + 1e-4 < np.floor(start / step + 1e-4):
        raise ValueError(
            f"These are the peaks above {start:g}, so those between threshold={lowest:g} and "
            f"{start:g} are missing. Raise the threshold, or decluster at {lowest:g}."
        )


def _vector(values: NDArray[_T]) -> NDArray[_T]:
    if values.ndim > 1 or values.size == 0:
        raise ValueError(
            f"k or threshold must be one value or a 1-D array of them, not of shape {values.shape}."
        )
    return values
