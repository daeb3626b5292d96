"""The search for the highest peak of each sample's likelihood, and its status."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from truncdist._data.links import standardized
from truncdist._data.sample import Sample
from truncdist._families.reparametrization import FAR, Restart
from truncdist._input import Bools, Floats, Ints
from truncdist._mle.batched_newton import maximize_rows
from truncdist._mle.coordinates import NO_BOUND, CoordinateSystem, Scaling
from truncdist._mle.regression import total
from truncdist._numerics.kernels import concatenated, take
from truncdist._status import Status

_STARTS = 4
# Terms of the likelihood that NumPy evaluates at once.
_BLOCK = 2**18
SMALL_SAMPLE = 200
"""Up to this size a likelihood may be far from normal, and have several peaks."""
# Differences in the mean log-likelihood below this are ties.
_TIE = 1e-11
# A regular peak wins against a limit that is no higher than this.
_OF_PEAK = 1e-9
# Edges keep this far from a kink, so that the solver sees the slope on its own side.
_MARGIN = 1e-10
# A log-likelihood that still rises faster than this, for each unit of a coordinate, has no limit.
_FLAT_SLOPE = 0.02


class SearchResult(NamedTuple):
    """Where a search ended, for each sample."""

    coordinates: Floats
    value: Floats
    """The mean log-likelihood, in the units of the scaling."""
    status: Ints
    bounded: Bools
    """Whether the value is a peak or a finite limit, and so can be compared with others."""
    information: Floats
    """Of the mean log-likelihood. Zero in the coordinates that are held."""
    lower: Floats
    upper: Floats

    @property
    def merit(self) -> Floats:
        """The value, raised at a regular peak just enough for it to win a tie."""
        return np.where(self.status == Status.OK, self.value + _OF_PEAK, self.value)

    def adopt(self, rows: Ints, rival: SearchResult, margin: float = _TIE) -> Ints:
        """Take over the rivals that are better by `margin`, and return their rows."""
        higher = rival.merit > self.merit[rows] + margin
        better = np.where(rival.bounded == self.bounded[rows], higher, rival.bounded)
        for field, new in zip(self, rival, strict=True):
            field[rows[better]] = new[better]
        return rows[better]


@functools.cache
def _design(dimension: int, width: int) -> Floats:
    """Points spread over a unit cube, in `_STARTS` groups along its first axis, after zeros."""
    points = qmc.Halton(dimension, scramble=False).random(32 * dimension + 1)[1:]
    points = np.pad(points[np.argsort(points[:, 0])], ((0, 0), (width - dimension, 0)))
    return np.asarray(points.reshape(_STARTS, -1, width))


def _is_peak(information: Floats, held: Bools) -> Bools:
    """Whether the curvature stands clear of rounding noise in every free direction."""
    matrix = np.nan_to_num(information) + held[:, None, :] * np.eye(held.shape[1])
    diagonal = np.einsum("bii->bi", matrix)
    root = np.sqrt(np.clip(diagonal, 1e-11, 1e200))
    least = np.linalg.eigvalsh(np.nan_to_num(matrix / root[:, None, :] / root[:, :, None]))[:, 0]
    return np.asarray((diagonal > 1e-11).all(axis=1) & (least > 1e-10))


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
        ahead = (kinks > after[:, None] + 3 * _MARGIN) & (kinks <= own.max(axis=1)[:, None])
        kink = np.min(kinks, axis=1, where=ahead, initial=np.inf)
        return np.where(kink < NO_BOUND, kink - _MARGIN, np.where(kink == NO_BOUND, kink, np.nan))

    def _box(self) -> tuple[Floats, Floats]:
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

    def _starts(self, lower: Floats, upper: Floats) -> Floats:
        """Return the best trial point of each group, best first."""
        points = self.trial_points(lower, upper)
        thin = Problem(self.system, self.scaling, self.sample.thinned(30))
        logliks = np.stack([thin.loglik(points[:, group]) for group in range(_STARTS)], axis=1)
        best = np.take_along_axis(points, logliks.argmax(axis=2)[..., None, None], axis=2)[:, :, 0]
        order = np.argsort(-logliks.max(axis=2), axis=1)
        return np.take_along_axis(best, order[..., None], axis=1)

    def _nearest(self, wanted: Mapping[str, float], guess: Floats) -> Floats:
        """Move each row of `guess` to where the parameters have the `wanted` values."""
        system, found = self.system, guess.copy()
        regular = [i for i, axis in enumerate(system.axes) if not axis.edge]

        def misfit(u: Floats, row: int) -> Floats:
            scaling = take(self.scaling, row)
            found[row, regular] = u
            values = system.parameters(np, system.point(found[row], scaling), scaling)
            units = dict.fromkeys(("loc", "scale", "endpoint"), scaling.unit)
            gaps = [(values[name] - wanted[name]) / units.get(name, 1) for name in wanted]
            return np.asarray(np.arcsinh(np.nan_to_num(gaps)))

        for row in range(len(guess) if regular else 0):
            found[row, regular] = optimize.least_squares(misfit, guess[row, regular], args=(row,)).x
        return found

    def _maximize(self, rows: Ints, start: Floats, lower: Floats, upper: Floats) -> SearchResult:
        """Maximise from each start, on the sample that `rows` names, and give it a status."""
        system, moving = self.system, self.moving
        u, size = np.clip(start, lower, upper), len(system.axes)
        information = np.zeros((len(rows), size, size))
        inner, scaling = (
            system.at_extremes(self.scaling) if self.sample.is_exact else (system, self.scaling)
        )
        box = tuple(side[:, moving] for side in (u, lower, upper))
        samples = self.sample.size, scaling, self.sample.terms
        peak = maximize_rows(inner, box, rows, samples)
        u[:, moving] = peak.point
        information[np.ix_(range(len(rows)), moving, moving)] = -peak.hessian
        idle = self.idle_slopes(rows, u)
        u[idle] = np.clip(0, lower[idle], upper[idle])
        held = (u <= lower) | (u >= upper) | idle
        information[held[:, :, None] | held[:, None, :]] = 0
        regular = peak.converged & _is_peak(information, held)

        status = np.where(peak.converged, Status.NO_ESTIMATE, Status.NOT_CONVERGED)
        status[regular] = Status.OK
        reached, doubtful = np.zeros((len(Status), len(rows)), dtype=bool), ~regular
        for i, axis in enumerate(system.axes):
            if i in self.pinned:
                continue
            if axis.edge:
                reached[Status.BOUNDARY] |= (far := u[:, i] >= NO_BOUND)
                doubtful |= far
                continue
            for side, bound, meaning in zip((-1, 1), (lower, upper), axis.ends, strict=True):
                if axis.closed[side > 0]:
                    reached[meaning] |= regular & (u[:, i] == bound[:, i])
                    continue
                # On a plateau the solver may stop short of the end of the box.
                near = np.where(regular, bound[:, i], side * min(abs(axis.box[side > 0]), FAR) / 2)
                reached[meaning] |= (
                    far := (side * u[:, i] >= side * near) | (u[:, i] == bound[:, i])
                )
                doubtful |= far & (meaning != Status.OK)
        bounded = np.isfinite(peak.value)
        if (check := np.flatnonzero(doubtful & bounded)).size:
            bounded[check] = self.rows(rows[check])._is_flat(u[check], held[check])
        stops = [not (axis.edge or i in self.pinned) for i, axis in enumerate(system.axes)]
        decided = bounded | held[:, stops].any(axis=1)
        status[reached[Status.BOUNDARY] & decided] = Status.BOUNDARY
        status[reached[Status.NO_ESTIMATE] & decided] = Status.NO_ESTIMATE
        return SearchResult(u, peak.value, status, bounded, information, lower.copy(), upper.copy())

    def idle_slopes(self, rows: Ints, u: Floats) -> Bools:
        """Mark the slopes of a parameter that is at a bound, such as a taper that is absent."""
        found = self.system.coefficients(u, take(self.scaling, rows))
        idle = np.zeros(u.shape, dtype=bool)
        for link in self.system.links:
            intercept, *slopes = link.coefficients
            idle[..., np.isin(self.system.names, slopes)] = np.isinf(found[intercept])[..., None]
        return idle

    def _stopped_by_last_law(self, best: SearchResult) -> Bools:
        """Whether a search ended where the laws end inside the box, as at an uncut alpha of 0."""
        family, u = self.system.family, best.coordinates
        steps = 1e-7 * np.eye(u.shape[1]) * ((best.lower < u) & (u < best.upper))[:, None]
        near = u[:, None] + np.hstack([steps, -steps])
        point = self.system.point(near, take(self.scaling, np.s_[:, None]))
        valid = np.broadcast_to(family.valid(np, *point.arguments(np, family)), near.shape[:2])
        return np.asarray((best.status != Status.BOUNDARY) & ~valid.all(axis=1))

    def _is_flat(self, u: Floats, held: Bools) -> Bools:
        """Whether the likelihood has stopped rising along every axis not held at an edge or a law.

        The slope is a central difference, since at a limit the exact derivative may be NaN.
        """
        level = np.ones(len(u), dtype=bool)
        for i in set(self.moving) - set(self.pinned):
            step = 1e-5 * np.eye(u.shape[1])[i]
            ahead, behind = self.loglik(np.stack([u + step, u - step], axis=1)).T
            flat = np.abs(ahead - behind) / 2e-5 < _FLAT_SLOPE + 1e-6 * self.sample.size
            axis = self.system.axes[i]
            at_law = np.isin(u[:, i], np.compress(axis.closed, axis.box))
            level &= flat | (held[:, i] & axis.edge) | at_law
        return level

    def _cross_kinks(self, best: SearchResult, axis: int) -> None:
        """Follow an edge outwards from one smooth stretch of the likelihood to the next."""
        rows = np.flatnonzero(best.upper[:, axis] > 0)
        while rows.size:
            # Try the outer end of the stretch too. An edge on which nothing depends ends there.
            now = take(best, rows)
            now.lower[:, axis] = now.upper[:, axis]
            best.adopt(rows, self._maximize(rows, now.coordinates, now.lower, now.upper), -_TIE)
            kink = self.rows(rows).next_kink(axis, best.upper[rows, axis])
            onward = (best.coordinates[rows, axis] >= best.upper[rows, axis]) & ~np.isnan(kink)
            if not (rows := rows[onward]).size:
                break
            now = take(best, rows)
            now.lower[:, axis], now.upper[:, axis] = now.upper[:, axis] + 2 * _MARGIN, kink[onward]
            rows = best.adopt(rows, self._maximize(rows, now.coordinates, now.lower, now.upper))

    def best_given(self, restart: Restart, rows: Ints, best: SearchResult, at: Any) -> Floats:
        """Return the best coordinates of some samples, given that a restart's axis is `at`."""
        now, place = take(best, rows), self.system.names.index
        now.coordinates[:, : self.system.slopes] = 0
        for name, value in restart.others:
            now.coordinates[:, place(name)] = value
        now.lower[:, place(restart.axis)] = now.upper[:, place(restart.axis)] = at
        return self._maximize(rows, now.coordinates, now.lower, now.upper).coordinates

    def _try_restart(self, best: SearchResult, restart: Restart) -> None:
        if (rows := np.flatnonzero(restart.always | (best.status != Status.OK))).size:
            lower, upper = best.lower[rows], best.upper[rows]
            start = self.best_given(
                restart, rows, best, lower[:, self.system.names.index(restart.axis)]
            )
            # A search that stops on the plateau before a limit can seem to have found a peak.
            best.adopt(rows, self._maximize(rows, start, lower, upper), -2 * _OF_PEAK)

    def _try_from_uncut(self, best: SearchResult) -> None:
        """Where the solver stalled, start again from the estimate of the law without its cut.

        A poor start can put the cut so far down the lower tail that a formula has no digits left.
        """
        system, rows = self.system, np.flatnonzero(best.status == Status.NOT_CONVERGED)
        if rows.size and np.any(self.scaling.fixed.get("endpoint", 0) < np.inf):
            own, now = self.rows(rows), take(best, rows)
            others = tuple(axis for axis in system.axes if axis.name != "endpoint")
            uncut = replace(system, fixed=system.fixed | {"endpoint"}, axes=others)
            fixed = own.scaling.fixed | {"endpoint": np.full(rows.size, np.inf)}
            found = Problem(uncut, own.scaling._replace(fixed=fixed), own.sample).solve()
            now.coordinates[:, : len(uncut.axes)] = found.coordinates
            best.adopt(rows, self._maximize(rows, now.coordinates, now.lower, now.upper))

    def _try_limit(self, best: SearchResult, limit: Mapping[str, float]) -> None:
        """Compare with the law on the boundary that has these coordinates."""
        now = take(best, rows := np.arange(len(best.value)))
        now.coordinates[:, : self.system.slopes] = 0
        now.coordinates[:, list(map(self.system.names.index, limit))] = list(limit.values())
        now.value[:] = self.loglik(now.coordinates[:, None])[:, 0] / self.sample.size
        now.status[:], now.bounded[:], now.information[:] = Status.BOUNDARY, True, 0
        best.adopt(rows, now, 1e-8)

    def _try_above(self, best: SearchResult, name: str, least: Callable[..., Floats]) -> None:
        """Where the likelihood rose without bound, search again with an axis kept from `least`."""
        if (rows := np.flatnonzero(~best.bounded)).size:
            system, now = replace(self.system, confined=True), take(best, rows)
            start = np.zeros(now.coordinates.shape)
            now = replace(self, system=system)._maximize(rows, start, now.lower, now.upper)
            u, axis = now.coordinates, system.names.index(name)
            floor = least(np, dict(zip(system.names, u.T, strict=True)))
            stopped, u[:, axis] = u[:, axis] <= floor, np.maximum(u[:, axis], floor)
            now.status[stopped], now.bounded[stopped] = Status.BOUNDARY, True
            best.adopt(rows, now)

    @np.errstate(all="ignore")
    def solve(
        self, start: Mapping[str, float] | None = None, *, quick_above: float = np.inf
    ) -> SearchResult:
        """Find the highest peak, or failing that the highest limit, of each likelihood.

        In a sample larger than `quick_above`, further starts are tried only where the best one
        leads to no peak.
        """
        # Blocks of samples keep the table of trial points small.
        count, block = len(self.sample.size), 256
        if count > block:
            parts = (self.rows(np.s_[i : i + block]) for i in range(0, count, block))
            return concatenated(part.solve(start, quick_above=quick_above) for part in parts)
        lower, upper = self._box()
        rows = np.arange(count)
        if not self.moving:
            value = self.loglik(lower[:, None])[:, 0] / self.sample.size
            status = np.where(np.isfinite(value), Status.OK, Status.OUTSIDE_MODEL)
            information = np.zeros((*lower.shape, lower.shape[1]))
            return SearchResult(
                lower.copy(), value, status, np.isfinite(value), information, lower, upper
            )

        starts = self._starts(lower, upper)
        if self.guess is not None:
            starts = np.concatenate([self.guess[:, None], starts], axis=1)
        if start:
            starts = np.concatenate([starts, self._nearest(start, starts[:, 0])[:, None]], axis=1)

        def from_starts(rows: Ints, starts: Floats) -> list[SearchResult]:
            owner = np.tile(rows, starts.shape[1])
            flat = starts[rows].swapaxes(0, 1).reshape(len(owner), -1)
            found = self._maximize(owner, flat, lower[owner], upper[owner])
            return [take(found, part) for part in np.arange(len(owner)).reshape(-1, len(rows))]

        quick = self.sample.size > quick_above
        best, *rivals = from_starts(rows, starts[:, :1] if quick.any() else starts)
        if quick.any() and (rows := rows[~quick | (best.status != Status.OK)]).size:
            rivals = from_starts(rows, starts[:, 1:])
        for rival in rivals:
            best.adopt(rows, rival)
        own = self.system.own
        if own.least and self.sample.terms.exact is not None:
            self._try_above(best, *own.least)
        for restart in own.restarts:
            self._try_restart(best, restart)
        if "endpoint" in self.system.fixed | set(self.system.names) and self.guess is None:
            self._try_from_uncut(best)
        for axis in self.system.edges:
            self._cross_kinks(best, axis)
        if own.limit and self.sample.terms.exact is not None and not self.pinned:
            self._try_limit(best, dict(own.limit))
        if not self.system.links:
            best.status[self._stopped_by_last_law(best)] = Status.NO_ESTIMATE
        best.status[best.value == -np.inf] = Status.OUTSIDE_MODEL
        return best
