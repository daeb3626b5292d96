"""The likelihood region of one sample, and the extremes of any function over it.

Where an edge of the support is estimated, the deviance is that of the data given their extreme,
plus the squared normal score of the uniform pivot ``(F(max) / F(endpoint)) ** n``.

The search is SciPy's SLSQP, with slopes by central differences in NumPy: the region is bounded by
walls and kinks at which an exact derivative is NaN, and each question would compile again.
"""

import functools
import itertools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import linalg, optimize, special
from scipy.stats import qmc

from truncdist._families.reparametrization import Axis
from truncdist._input import Floats
from truncdist._mle.coordinates import NO_BOUND
from truncdist._mle.model import GeneralModel, ScaledPoint
from truncdist._mle.search import SMALL_SAMPLE
from truncdist._mle.solution import Solution
from truncdist._numerics.kernels import take
from truncdist._numerics.order_statistics import score_of_maximum
from truncdist._results.questions import LawMethod, OfLaw, Question
from truncdist._status import Status

Function = Callable[[Floats], Floats]
"""From coordinates, one point a row, to a number for each point."""
Box = tuple[Floats, Floats]
Best = tuple[float, Floats]
"""A value, and the point that has it."""
_value = operator.itemgetter(0)

_BLOCK = 2**19
_SLACK = 1e-7
_MOST_RUNS, _MOST_STARTS = 16, 3
# A start this far from every visited point, in units of the region's spread, may find another peak.
_APART = 1.8
# Stands in for an infinite score, which the optimiser could not use.
_HUGE = 100.0
# An extreme on a side of the box may be a bound, or a stop on the way to infinity. To tell, the box
# is halved on that side. Along a logarithmic axis, a quantity that diverges then loses about half
# of its distance from the middle of the region, or more, and one that converges next to nothing.
# These are the dividing shares; both are judgements within that gap. A parameter may diverge
# slowly, so a small loss counts. The law usually converges even where its parameters do not.
_DIVERGENT_PARAMETER, _DIVERGENT_LAW = 0.05, 0.3
_SCORE = Axis("score", (-40.0, 40.0), (0.0, 0.0), closed=(True, True))
_SUPPORT = Question("support", LawMethod("isf"), np.array([[1.0, 0.0]]), (2,))


def _pivot_deviance(drop: Floats) -> Floats:
    """Return the squared normal score of the pivot ``exp(-drop)``, counted below its median.

    The region then reaches back to the extreme itself, which is the estimate.
    """
    score = score_of_maximum(-np.maximum(drop, np.log(2)))
    return np.asarray(score**2 + 2 * np.minimum(drop, 0))


class Region:
    """The coordinates whose deviance is at most `cutoff`.

    With ``free_endpoint=False`` the endpoint is not moved past the data, which saves time when
    the function to be bounded does not depend on it. A right-censored value gains from a later
    endpoint, so then it always moves. The last `scores` coordinates are the normal scores of
    independent errors from outside the likelihood, whose squares add to the deviance.
    """

    def __init__(
        self, solution: Solution, row: int, cutoff: float, free_endpoint: bool, scores: int = 0
    ) -> None:
        self.problem = solution.problem.rows([row])
        best, system = take(solution.best, row), solution.system
        self.centre = np.pad(best.coordinates, (0, scores))
        self.pivot_starts, self.size = solution.pivot_starts[[row]], len(system.axes)
        self.peak, self.cutoff = best.value * solution.size[row], max(cutoff, 1e-6)
        self.axes = system.axes + (_SCORE,) * scores
        self.lower, self.upper = np.array([axis.box for axis in self.axes]).T
        if "endpoint" in system.names and not (free_endpoint or self.problem.sample.is_open_above):
            self.upper[self.size - 1] = self.pivot_starts[0, -1]

        information = np.nan_to_num(best.information) * solution.size[row]
        information = linalg.block_diag(information, np.eye(scores))
        for axis in system.edges:
            if information[axis, axis] == 0:
                information[axis, axis] = np.clip(solution.spacings[row, axis], 1e-9, 1) ** -2
        sizes, directions = np.linalg.eigh(information)
        basis = directions / np.sqrt(np.maximum(sizes, 0.25))
        self.starts = self._rays(basis)
        offsets = self.starts - self.centre
        spread = offsets.T @ offsets / len(offsets) + 1e-6 * self.cutoff * basis @ basis.T
        self.basis = np.linalg.cholesky(spread + 1e-12 * np.diag(np.diag(spread)))
        self.steps = 1e-5 / np.linalg.norm(np.linalg.inv(self.basis), axis=0)
        if best.status != Status.OK or solution.size[row] <= SMALL_SAMPLE:
            # Far from normal, the region may have parts that no ray from its centre reaches.
            box = self.lower[None, : self.size], self.upper[None, : self.size]
            trials = self.problem.trial_points(*box).reshape(-1, self.size)
            trials = np.pad(trials, ((0, 0), (0, scores)))
            self.starts = np.vstack([self.starts, trials[self.deviance(trials) <= self.cutoff]])

    def deviance(self, points: Floats) -> Floats:
        blocks = -(-len(points) * self.problem.sample.low.size // _BLOCK)
        parts = []
        for part in np.array_split(points[:, : self.size], min(blocks, len(points))):
            inner, above, below = self.problem.split_loglik(part[None], self.pivot_starts)
            parts.append(2 * (self.peak - inner) + _pivot_deviance(above) + _pivot_deviance(below))
        deviance = np.hstack(parts)[0] + np.sum(points[:, self.size :] ** 2, axis=1)
        return np.where(np.isfinite(deviance), deviance, np.inf)

    def _rays(self, basis: Floats) -> Floats:
        """Return the centre, and points just inside the boundary in many directions from it."""
        size = len(self.centre)
        scattered = special.ndtri(qmc.Halton(size, scramble=False).random(2 * size + 2)[2:])
        unit = np.vstack([np.eye(size), scattered / np.linalg.norm(scattered, axis=1)[:, None]])
        rays = np.vstack([unit, -unit]) @ basis.T * np.sqrt(self.cutoff)
        found = np.tile(self.centre, (len(rays), 1))
        # Bisect the base-2 logarithm of the length, from -11 to 5.
        inside = np.full((len(rays), 1), -11.0)
        for step in 2.0 ** np.arange(3, -4, -1):
            trial = np.clip(self.centre + 2 ** (inside + step) * rays, self.lower, self.upper)
            fits = self.deviance(trial) <= self.cutoff
            found[fits] = trial[fits]
            inside[fits] += step
        return np.vstack([self.centre, found])

    def _misses(self, box: Box) -> bool:
        """Return whether `box` has no point of the region, which SLSQP is slow to find out."""
        if ((self.starts >= box[0]) & (self.starts <= box[1])).all(axis=1).any():
            return False
        unit = self.steps * 1e5

        def deviance(w: Floats) -> tuple[float, Floats]:
            values, slopes = self._probe(lambda points: points[:, 0], w * unit, box)
            return values[1], slopes[1] * unit

        start, bounds = np.clip(self.centre, *box) / unit, np.transpose(box) / unit[:, None]
        found = optimize.minimize(deviance, start, jac=True, method="L-BFGS-B", bounds=bounds)
        return bool(found.success and 1.1 * self.cutoff < found.fun < np.inf)

    @functools.cached_property
    def _sides(self) -> list[Box]:
        """Split the box where each pivot starts, since the deviance has a kink there."""
        options = []
        for axis, (low, high) in enumerate(zip(self.lower, self.upper, strict=True)):
            kink = self.pivot_starts[0, axis] if self.axes[axis].edge else low
            options.append([(low, kink), (kink, high)] if low < kink < high else [(low, high)])
        boxes = np.array(list(itertools.product(*options)))
        return [(low, high) for low, high in boxes.mT if not self._misses((low, high))]

    def _probe(self, function: Function, u: Floats, box: Box) -> tuple[Floats, Floats]:
        """Return `function` and the deviance at `u`, and their slopes by central differences."""
        shifts = np.diag(self.steps)
        points = np.clip(np.vstack([u, u + shifts, u - shifts]), *box)
        table = np.stack([function(points), self.deviance(points)])
        # Next to a wall or a side of the box, the difference is one-sided.
        sound = np.isfinite(table).all(axis=0)
        table[:, ~sound], points[~sound] = table[:, :1], u
        ahead, behind = np.split(np.arange(1, len(points)), 2)
        slopes = (table[:, ahead] - table[:, behind]) / np.diag(points[ahead] - points[behind])
        return table[:, 0], np.nan_to_num(slopes, posinf=0, neginf=0)

    def _slsqp(
        self, function: Function, origin: Floats, box: Box, radius: float, seen: list[Best]
    ) -> tuple[Floats, bool]:
        """Run SLSQP within `radius` of `origin`, adding to `seen` the points inside the region.

        Returns where it ended, and whether that is in the region or on its boundary.
        """
        lower, upper = box
        moving = lower < upper
        basis = (self.basis * moving[:, None])[:, moving]

        @functools.cache
        def probe(w: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
            u = np.clip(origin + basis @ np.nan_to_num(w), lower, upper)
            values, slopes = self._probe(function, u, box)
            if values[1] <= self.cutoff * (1 + _SLACK) and not np.isnan(values[0]):
                seen.append((float(values[0]), u))
            return u, values, slopes @ basis

        zero = np.zeros(moving.sum())
        _, (first, _), slopes = probe(tuple(zero))
        unit = np.hypot.reduce(slopes[0], initial=0)
        if not np.isfinite(first) or not 0 < unit < np.inf:
            return origin, True

        def compressed(w: Floats, row: int) -> tuple[Floats, Floats]:
            """The loss of `function` (row 0) or the room left (row 1), compressed when large."""
            _, values, slopes = probe(tuple(w))
            level, scale = ((first, unit), (self.cutoff, self.cutoff))[row]
            gap = (level - values[row]) / scale
            value = np.clip(np.nan_to_num(np.arcsinh(gap), nan=(_HUGE, -_HUGE)[row]), -_HUGE, _HUGE)
            return value, np.nan_to_num(-slopes[row] / scale / np.hypot(1, gap))

        def margins(w: Floats) -> Floats:
            u = origin + basis @ w
            return np.hstack([compressed(w, 1)[0], (u - lower)[moving], (upper - u)[moving]])

        def margin_slopes(w: Floats) -> Floats:
            return np.vstack([compressed(w, 1)[1], basis[moving], -basis[moving]])

        result: Any = optimize.minimize(
            compressed,
            zero,
            args=(0,),
            jac=True,
            method="SLSQP",
            bounds=[(-radius, radius)] * len(zero),
            constraints={"type": "ineq", "fun": margins, "jac": margin_slopes},
            options={"ftol": 1e-9, "maxiter": 30},
        )
        u, values, _ = probe(tuple(result.x))
        if result.success and abs(result.fun) < 1e-6 and np.abs(result.x).max() < radius / 2:
            return origin, True
        return u, bool(values[1] < 1.01 * self.cutoff)

    def _local_maximum(self, function: Function, origin: Floats, box: Box) -> Best:
        """Repeat SLSQP. Double its step limit if it ends feasible, otherwise divide it by 8."""
        seen, radius = [(-np.inf, origin)], 1.0
        for _ in range(_MOST_RUNS):
            end, inside = self._slsqp(function, origin, box, radius, seen)
            best = max(seen, key=_value)
            if end is origin or best[0] == np.inf or radius < 1e-3:
                break
            # A start outside the region first has to reach it.
            onward = inside or len(seen) == 1
            origin, radius = (end, 2 * radius) if onward else (best[1], radius / 8)
        return best

    def _highest(self, function: Function, starts: Floats, box: Box) -> Best:
        """Maximise `function` over the part of the region that lies in `box`."""
        values = np.fmax(function(starts), -np.inf)
        inside = ((starts >= box[0]) & (starts <= box[1])).all(axis=1)
        found = [(-np.inf, self.centre), *zip(values[inside], starts[inside], strict=True)]
        if np.inf in values[inside]:
            return max(found, key=_value)
        promising = values >= values.max() - (values.max() - np.median(values)) / 2
        for lower, upper in self._sides:
            side = np.maximum(lower, box[0]), np.minimum(upper, box[1])
            if (side[0] > side[1]).any() or (side[0] == side[1]).all():
                continue
            # The best start, then any good ones that may lead to another local maximum.
            waiting = ((starts >= side[0]) & (starts <= side[1])).all(axis=1)
            for _ in range(_MOST_STARTS):
                start = starts[np.lexsort((values, waiting))[-1]]
                found.append(self._local_maximum(function, np.clip(start, *side), side))
                for visited in (start, found[-1][1]):
                    offsets = np.linalg.solve(self.basis, (starts - visited).T)
                    waiting &= promising & (np.linalg.norm(offsets, axis=0) > _APART)
                if not waiting.any():
                    break
        return max(found, key=_value)

    def laws(self, points: Floats) -> ScaledPoint:
        """Return the law at each point."""
        system, scaling = self.problem.system, self.problem.scaling
        return ScaledPoint(system.point(np, points, scaling), scaling)

    def answers(self, question: Question, entry: int) -> Function:
        """Return one entry of a question about those laws."""
        model = GeneralModel(self.problem.system)
        return lambda points: question.evaluate(model, self.laws(points), entry)

    def extreme(
        self, question: Question, answers: Function, side: int, ends: tuple[float, float]
    ) -> Best:
        """Return the least (side 0) or the greatest of the `answers`, whose range has `ends`."""

        def signed(sign: int, function: Function, logs: bool = False) -> Function:
            def evaluate(points: Floats) -> Floats:
                values = np.broadcast_to(function(points), len(points))
                return sign * (np.log(np.maximum(values, 0)) if logs else values)

            return evaluate

        # A small probability or loss needs relative accuracy, down to the floats' own limit.
        logs, sign, end = ends[0] == 0, 2 * side - 1, ends[side]
        support = [signed(-1, self.answers(_SUPPORT, 0)), signed(1, self.answers(_SUPPORT, 1))]
        divergent = _DIVERGENT_LAW if isinstance(question, OfLaw) else _DIVERGENT_PARAMETER
        limit = sign * float(np.log(end) if logs else end)
        found, point = self._bound(signed(sign, answers, logs), limit, divergent, support)
        value = end if found >= limit else np.exp(sign * found) if logs else sign * found
        return float(value), point

    def _bound(
        self, function: Function, limit: float, divergent: float, support: Sequence[Function]
    ) -> Best:
        """Return the greatest value of `function`, or `limit` if the data set no bound."""
        starts, box = self.starts, (self.lower, self.upper)
        values = function(starts)
        if (values >= limit).any():
            return limit, starts[np.argmax(values >= limit)]
        if not (values > values[0]).any():
            # Beyond the fitted support a probability is flat. Start from the widest supports too.
            starts = np.vstack([starts, *(self._highest(end, starts, box)[1] for end in support)])
        value, point = self._highest(function, starts, box)

        edges = np.isin(np.arange(len(point)), self.problem.system.edges)
        # Far out, an edge no longer moves the deviance, and the search stalls short of its limit.
        unbounded = np.where(edges & (self.upper == NO_BOUND), NO_BOUND, point)[None]
        if function(unbounded)[0] >= limit and self.deviance(unbounded) < self.cutoff * (1 + 1e-4):
            return limit, unbounded[0]
        low = (point <= self.lower + 1e-3) & ~edges
        high = (point >= self.upper - 1e-3) & (~edges | (self.upper == NO_BOUND))
        # An extreme on a closed end of an axis is attained there.
        low, high = np.array([low, high]) & ~np.array([axis.closed for axis in self.axes]).T
        if -np.inf < value < limit and (low | high).any():
            inner = self.lower / (1 + low), self.upper / (1 + high)
            nearer, _ = self._highest(function, np.vstack([starts, point]), inner)
            distance = value - np.median(np.append(values[np.isfinite(values)], value))
            if value - nearer > divergent * distance or limit - value < 1e-4 * distance:
                return limit, point
        return min(value, limit), point
