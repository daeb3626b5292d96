"""Whether each observation exceeds the threshold, as a logistic regression on covariates.

Its likelihood is independent of the excesses' (Davison and Smith 1990). Among the observations of
a declustered series, the event is to be a peak above the threshold (Eastoe and Tawn 2009).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from truncdist._data.links import EXCEEDANCE, Link, redundant
from truncdist._input import Floats
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._data.request import Request
from truncdist.tail._model.logistic import Logistic, Profile, logistic


class Occurrences(NamedTuple):
    """The observations of one row, largest first. The rest of a declustered series follows."""

    names: tuple[str, ...]
    columns: Floats
    """Of shape (observations, covariates)."""
    event: Floats
    weight: Floats

    @classmethod
    def of(cls, request: Request, row: int, names: Sequence[str]) -> "Occurrences":
        tails, link, peaks = request.tails, Link(EXCEEDANCE, tuple(names)), request.samples.peaks
        assert isinstance(tails, ObservedExceedances)
        at, count = tails.sample[row], tails.count[row]
        sample = tails.observed.sample.rows(at).with_columns(tails.links, (link,))
        columns, weight = np.column_stack(sample.covariates), sample.weight
        event = 1.0 * (np.arange(len(weight)) < count)
        # If k divides values that are tied, they share its last places.
        if (tied := tails.observed.values[at] == tails.threshold[row]).any():
            event[tied] = np.average(event[tied], weights=weight[tied])
        if peaks is not None and peaks._source.covariates.keys() >= set(names):
            others, counts = peaks._source.other_rows(names)
            columns, weight = np.vstack([columns, others]), np.r_[weight, counts]
            event = np.pad(event, (0, len(counts)))
        return cls(link.columns, columns, event, weight)

    def redundancy(self) -> str:
        """Say which covariate has a slope that cannot be estimated, if one has."""
        links = (Link(EXCEEDANCE, self.names),)
        return redundant(links, tuple(self.columns.T[:, None]), self.weight[None])[0]

    def profile(self, regression: Logistic, place: int) -> Profile:
        return Profile(regression, place, *(each[self.weight > 0] for each in self[1:]))

    def regression(self) -> Logistic:
        if self.redundancy():
            return Logistic.unknown(len(self.names))
        return logistic(*(each[self.weight > 0] for each in self[1:]))


def censored_below(tails: ObservedExceedances, row: int) -> bool:
    """Return whether some value may or may not have exceeded the threshold."""
    return bool(tails.observed.censored[tails.sample[row], tails.count[row] :].any())
