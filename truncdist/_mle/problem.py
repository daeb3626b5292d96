"""The likelihood of a batch of samples, as a function of the solver's coordinates."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import qmc

from truncdist._data.links import standardized
from truncdist._data.sample import Sample
from truncdist._input import Floats, Ints
from truncdist._mle.coordinates import NO_BOUND, CoordinateSystem, Scaling
from truncdist._mle.regression import total
from truncdist._numerics.kernels import take

GROUPS = 4
"""The trial points come in so many groups, each of which gives one start."""
# Terms of the likelihood that NumPy evaluates at once.
_BLOCK = 2**18
SMALL_SAMPLE = 200
"""Up to this size a likelihood may be far from normal, and have several peaks."""
# Edges keep this far from a kink, so that the solver sees the slope on its own side.
MARGIN = 1e-10


@functools.cache
def _design(dimension: int, width: int) -> Floats:
    """Points spread over a unit cube, in `GROUPS` groups along its first axis, after zeros."""
    points = qmc.Halton(dimension, scramble=False).random(32 * dimension + 1)[1:]
    points = np.pad(points[np.argsort(points[:, 0])], ((0, 0), (width - dimension, 0)))
    return np.asarray(points.reshape(GROUPS, -1, width))


@dataclass(frozen=True)
class Problem:
    """Sorted samples in the units of their scaling, and the coordinates to search."""

    system: CoordinateSystem
    scaling: Scaling
    sample: Sample
    pinned: tuple[int, ...] = ()
    """The axes that stay where the `guess` has them."""
    guess: Floats | None = None
    """Coordinates for each sample, from which the search starts first."""

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, system: CoordinateSystem, sample: Sample, fixed: Mapping[str, Any]) -> Problem:
        return cls.scaled(system, system.scaling(sample, fixed), sample)

    @classmethod
    def scaled(cls, system: CoordinateSystem, scaling: Scaling, sample: Sample) -> Problem:
        """Put samples in the units of a scaling."""
        maps = take(scaling.standardizations, np.s_[:, None])
        tables = standardized(system.links, maps, sample.covariates)
        columns = tuple(column for table in tables for column in np.moveaxis(table, -1, 0))
        sample = replace(sample, covariates=columns)
        return cls(system, scaling, sample.rescaled(scaling.origin, scaling.unit))

    def rows(self, index: Any) -> Problem:
        scaling, guess = take((self.scaling, self.guess), index)
        return replace(self, scaling=scaling, sample=self.sample.rows(index), guess=guess)

    def loglik(self, coordinates: Floats, rows: Ints | None = None) -> Floats:
        """Return the log-likelihood at coordinates of shape (samples, points, axes).

        The samples are all of them in order, or those that `rows` names.
        """
        rows = np.arange(len(coordinates)) if rows is None else rows
        # Points that repeat in every sample, as those of a difference scheme may, count once.
        seen: dict[bytes, int] = {}
        first = [seen.setdefault(u.tobytes(), i) for i, u in enumerate(coordinates.swapaxes(0, 1))]
        table, distinct = np.empty(coordinates.shape[:2]), list(seen.values())
        points = max(_BLOCK // self.sample.low.shape[1], 1)
        height, units = max(points // len(distinct), 1), self.scaling.without_covariates()
        for i, j in itertools.product(range(0, len(rows), height), range(0, len(distinct), points)):
            # One sample is broadcast, not copied.
            own = rows[i : i + height] if len(self.sample.low) > 1 else np.s_[:]
            block = np.s_[i : i + height, distinct[j : j + points]]
            scaling = take(units, np.s_[own, None, None])
            terms = take(self.sample.terms.rows(own), np.s_[:, None])
            table[block] = total(self.system, coordinates[block], scaling, terms)
        return table[:, first]

    def split_loglik(
        self, coordinates: Floats, pivot_starts: Floats, rows: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """Split the log-likelihood of some samples where the edges lie beyond `pivot_starts`.

        Returns its value given that nothing was seen beyond them, and then minus the
        log-probability of seeing nothing there: for the upper edge and for the lower one.
        """
        system, near, starts = self.system, coordinates.copy(), pivot_starts[rows]
        if "endpoint" in system.names:
            near[..., -1] = np.minimum(near[..., -1], starts[:, None, -1])
        whole, capped = np.hsplit(self.loglik(np.hstack([coordinates, near]), rows), 2)
        inner = capped
        for axis in system.edges:
            if system.names[axis] == "lower_end":
                own = self.rows(rows)
                level = system.lower_end(np, starts[:, axis], own.scaling)[:, None]
                inner = replace(own, sample=own.sample.above(level)).loglik(near)
        return inner, capped - whole, inner - capped

    def in_data_units(self, mean_loglik: Floats) -> Floats:
        """Return the log-likelihood of the data as they were given."""
        exact = self.sample.terms.exact
        count = 0.0 if exact is None else exact[1].sum(axis=1)
        return np.asarray(mean_loglik * self.sample.size - count * np.log(self.scaling.unit))

    def next_kink(self, axis: int, after: Floats) -> Floats:
        """Return where an edge next meets the end of an interval or a window, beyond `after`.

        The likelihood only falls once the edge has cleared every observation. It is NaN there.
        """
        name, sample = self.system.names[axis], self.sample
        ends = (sample.high, sample.window_high)
        if name == "lower_end":
            ends = (sample.low, sample.window_low)
        scaling = take(self.scaling, np.s_[:, None])
        own, window = (
            np.where(sample.weight > 0, self.system.edge_coordinate(name, end, scaling), 0.0)
            for end in ends
        )
        kinks = np.hstack([own, window])
        ahead = (kinks > after[:, None] + 3 * MARGIN) & (kinks <= own.max(axis=1)[:, None])
        kink = np.min(kinks, axis=1, where=ahead, initial=np.inf)
        return np.where(kink < NO_BOUND, kink - MARGIN, np.where(kink == NO_BOUND, kink, np.nan))

    def box(self) -> tuple[Floats, Floats]:
        """Return the least and the greatest coordinates. An edge goes up to its first kink."""
        count = len(self.sample.size)
        box = np.array([axis.box for axis in self.system.axes]).reshape(-1, 2)
        lower, upper = (np.tile(side, (count, 1)) for side in box.T)
        for axis in self.system.edges:
            upper[:, axis] = np.nan_to_num(self.next_kink(axis, np.zeros(count)))
        if self.guess is not None:
            lower[:, self.pinned] = upper[:, self.pinned] = self.guess[:, self.pinned]
        return lower, upper

    @property
    def moving(self) -> tuple[int, ...]:
        """The axes for the solver. With exact data, the edges stay at the extremes."""
        exact = self.sample.is_exact
        return tuple(i for i, axis in enumerate(self.system.axes) if not (exact and axis.edge))

    def trial_points(self, lower: Floats, upper: Floats) -> Floats:
        """Return plausible coordinates, of shape (samples, groups, points, axes)."""
        span = np.array([axis.starts for axis in self.system.axes])
        first, last = (np.clip(side, lower, upper) for side in span.T)
        for i, axis in enumerate(self.system.axes):
            if axis.last_start is not None:
                last[:, i] = axis.last_start(self.scaling.top)
        if self.guess is not None:
            slopes = np.s_[:, : self.system.slopes]
            first[slopes] = last[slopes] = self.guess[slopes]
        design = _design(len(self.system.without_slopes.axes), len(span))
        return np.asarray(first[:, None, None] + (last - first)[:, None, None] * design)
