"""Many local searches at once, each for the maximum of a function under one constraint, in a box.

This is sequential quadratic programming. Each step maximises a linear function over an ellipsoid,
which has a closed form, and a few lengths of it are judged by a penalty function.

Slopes and curvatures are central differences in NumPy: a likelihood region has walls and kinks at
which an exact derivative is NaN, and each question would compile again.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.kernels import take

Evaluate = Callable[[Ints, Floats], Floats]
"""From some of the searches, and points as (searches, points, axes), to the function and the
violation there. The violation is positive outside the region, and about -1 in its middle."""

SLACK = 1e-7
"""A violation up to this counts as none."""
_MOST_STEPS, _LONG_SEARCH, _MOST_STRAYS = 60, 12, 3
_DIFFERENCE, _NEAR = 1e-3, 0.05
# The long step crosses a plateau, where Newton's method would crawl.
_LENGTHS = np.array([1.0, 4.0, 0.4, 0.1])
_FULL_STEP = 0
"""The place in `_LENGTHS` of the Newton step itself."""
_FIRST_DAMPING, _MOST_DAMPING = 0.05, 1e9
# The multiplier of a function that the constraint does not hold back.
_UNCONSTRAINED = 1e8


class _Searches(NamedTuple):
    """The state of those that are still running."""

    number: Ints
    point: Floats
    value: Floats
    violation: Floats
    lower: Floats
    upper: Floats
    stiffness: Floats
    """The violation's curvature along each axis, at the last point."""
    multiplier: Floats
    """The slope of the violation over that of the function, were the latter of length 1."""
    damping: Floats
    tolerance: Floats
    """The greatest violation that a step may bring about."""
    strayed: Floats
    """How many steps in a row have left it outside the region, and not halved the violation."""


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", a, b))


def _times(matrix: Floats, vector: Floats) -> Floats:
    return _dot(matrix, vector[..., None, :])


def _finite(array: Floats) -> Floats:
    return np.where(np.isfinite(array), array, 0.0)


@functools.cache
def _stencil(size: int) -> tuple[Floats, Ints]:
    """Return the shifts along each axis and each pair of axes, and where each pair's stands."""
    first, second = np.triu_indices(size)
    shifts, place = np.maximum(np.eye(size)[first], np.eye(size)[second]), np.zeros((size, size))
    place[first, second] = place[second, first] = np.arange(len(first))
    return np.vstack([np.zeros(size), shifts, -shifts]), place.astype(np.int64)


def _derivatives(evaluate: Evaluate, at: _Searches, unit: Floats) -> tuple[Floats, Floats]:
    """Return the slopes and the curvatures of both functions, for steps of one `unit`."""
    (shifts, place), step = _stencil(unit.shape[1]), _DIFFERENCE * unit
    middle = np.clip(at.point, at.lower + step, at.upper - step)
    table = evaluate(at.number, middle[:, None] + step[:, None] * shifts)
    ahead, behind = np.split(table[..., 1:] - table[..., :1], 2, axis=-1)
    sums, axis = (ahead + behind)[..., place], place.diagonal()
    own = (ahead + behind)[..., axis]
    curvature = (sums - own[..., None] - own[..., None, :]) / 2
    curvature = _finite(np.where(np.eye(len(axis)), sums, curvature))
    # Next to a wall, the difference is one-sided.
    slope = (_finite(ahead) - _finite(behind))[..., axis] / (1 + np.isfinite(own))
    slope += _times(curvature, _finite((at.point - middle) / step))
    return slope / _DIFFERENCE, curvature / _DIFFERENCE**2


def _lagrangian(slopes: Floats, curvatures: Floats, free: Bools) -> Floats:
    """Return its curvature among the `free` axes, turned upwards wherever it is not.

    Only the function's level sets enter, so an increasing map of it would change nothing.
    """
    slope = slopes[0] * free
    across = _finite(slope / _dot(slope, slope)[:, None])
    multiplier = np.clip(_dot(across, slopes[1]), 0, _UNCONSTRAINED)
    level = np.eye(free.shape[1]) - across[:, :, None] * slope[:, None]
    both = free[:, None] & free[..., None]
    bent = multiplier[:, None, None] * (level.mT @ curvatures[0] @ level)
    matrix = _finite((curvatures[1] - bent) * both)
    # Turning the whole matrix would change the curvature along the level set, which sets the pace.
    own = np.abs(_dot(across, _times(matrix, across)))[:, None, None]
    apart = level.mT @ matrix @ level + own * slope[:, None] * slope[..., None]
    indefinite = np.linalg.eigvalsh(matrix)[:, 0] < -1e-9
    sizes, axes = np.linalg.eigh(_finite(np.where(indefinite[:, None, None], apart * both, matrix)))
    sizes = np.abs(sizes) + 1e-14 * np.abs(sizes).max(axis=1, keepdims=True)
    return np.asarray((axes * sizes[:, None]) @ axes.mT)


def _best_step(
    slopes: Floats, matrix: Floats, violation: Floats, room: tuple[Floats, Floats], free: Bools
) -> tuple[Floats, Floats, Floats]:
    """Maximise the linear function where the quadratic violation is 0, or else minimise that.

    An axis on which the step would leave its `room` stops there. Also returns the multiplier, and
    the shortest move that lowers the violation by 1.
    """
    step = np.zeros(free.shape)
    while True:
        stopped, identity = step * ~free, np.eye(free.shape[1])
        pull = _times(matrix, stopped)
        sides = np.stack([slopes[0] * free, (slopes[1] + pull) * free], axis=-1)
        reduced = np.where(free[:, None] & free[..., None], matrix, identity)
        uphill, outward = np.linalg.solve(reduced, sides).transpose(2, 0, 1)
        depth = _dot(sides[..., 1], outward)
        spare = depth - 2 * violation - _dot(2 * slopes[1] + pull, stopped)
        multiplier = np.sqrt(np.fmax(spare / _dot(sides[..., 0], uphill), 0))
        multiplier = np.minimum(multiplier, _UNCONSTRAINED)
        wanted = stopped + _finite(multiplier[:, None] * uphill - outward)
        # Of the axes that leave, the first to do so is stopped.
        part = np.where(free, np.fmax(wanted / room[0], wanted / room[1]), 0.0)
        leaves = (part > 1) & (part == np.fmax.reduce(part, axis=1, keepdims=True))
        step, free = np.clip(wanted, *room), free & ~leaves
        if not leaves.any():
            return step, multiplier, _finite(-outward / depth[:, None])


def _penalty(violation: Floats) -> Floats:
    return violation + np.hypot(violation, 0.02) / 2


def _advance(
    evaluate: Evaluate, at: _Searches, reach: Floats, entered: Bools
) -> tuple[_Searches, Bools]:
    """Take one step in each search, and say which have ended.

    `reach` is a long step. A search that has once `entered` the region has a surer way back to it
    than to minimise the violation.
    """
    unit = np.minimum((at.stiffness + reach**-2) ** -0.5, (at.upper - at.lower) / 2 / _DIFFERENCE)
    slopes, curvatures = _derivatives(evaluate, at, unit)
    length = np.hypot.reduce(slopes[0], axis=1, initial=0)[:, None]
    slopes[0], curvatures[0] = _finite(slopes[0] / length), _finite(curvatures[0] / length[:, None])

    def held_by(multiplier: Floats) -> Bools:
        rise: Floats = multiplier[:, None] * slopes[0] - slopes[1]
        return ((at.point <= at.lower) & (rise <= 0)) | ((at.point >= at.upper) & (rise >= 0))

    guess = np.where(np.isnan(at.multiplier), np.linalg.norm(slopes[1], axis=1), at.multiplier)
    held = held_by(guess)
    damping = at.damping[:, None] * (unit / reach) ** 2 + 1e-30
    matrix = _lagrangian(slopes, curvatures, ~held) + damping[:, None] * np.eye(len(unit.T))
    room = -_finite((at.point - at.lower) / unit), _finite((at.upper - at.point) / unit)
    step, multiplier, inward = _best_step(slopes, matrix, at.violation, room, ~held)
    rise, size = _dot(slopes[0], step), _dot(step, _times(matrix, step))

    # The second-order correction bends the step along the boundary.
    excess = np.where(multiplier > 0, _dot(step, _times(curvatures[1], step)) - size, 0) / 2
    bend = inward * excess[:, None]
    bend *= np.fmin(np.sqrt(_dot(step, step) / _dot(bend, bend)), 1)[:, None]
    path = _LENGTHS[:, None] * step[:, None] + _LENGTHS[:, None] ** 2 * bend[:, None]
    low, high = at.lower[:, None], at.upper[:, None]
    trials = np.where(path >= room[1][:, None], high, at.point[:, None] + unit[:, None] * path)
    trials = np.where(path <= room[0][:, None], low, trials)
    values, violations = evaluate(at.number, trials)

    # A function that soars outside the region must not draw the search after it.
    gain = multiplier[:, None] * np.where(length > 0, (values - at.value[:, None]) / length, 0)
    gain = np.minimum(gain, 2 * _LENGTHS * (multiplier * np.abs(rise) + size)[:, None])
    gain = np.where(multiplier[:, None] > 0, gain, 0)
    # Among steps that gain alike, the full Newton step wins.
    gain[:, _FULL_STEP] += 1e-10
    gain += _penalty(at.violation)[:, None] - _penalty(violations)
    allowed = violations <= np.maximum(at.violation, at.tolerance)[:, None]
    allowed &= (gain > 0) & (values < np.inf)
    allowed &= (multiplier > 0)[:, None] | ~entered[:, None]
    best, moved = np.argmax(np.where(allowed, gain, 0), axis=1), allowed.any(axis=1)
    chosen = np.arange(len(best)), best
    new = at._replace(
        point=np.where(moved[:, None], trials[chosen], at.point),
        value=np.where(moved, values[chosen], at.value),
        violation=np.where(moved, violations[chosen], at.violation),
        stiffness=_finite(np.abs(np.einsum("bii->bi", curvatures[1])) / unit**2),
        multiplier=multiplier,
        damping=np.where(
            moved, at.damping * np.where(_LENGTHS[best] < 1, 2, 0.1), 30 * at.damping + 0.01
        ),
    )
    strays = new.violation > np.maximum(at.violation / 2, SLACK)
    new = new._replace(strayed=(at.strayed + 1) * strays)
    level = (np.abs(rise) < 1e-8) & (at.violation <= SLACK)
    arrived = (size < 1e-6) & (np.abs(new.violation) <= SLACK)
    beyond_reach = (multiplier == 0) & (entered | (size < 1e-3 * new.violation))
    settled = ~(held & ~held_by(multiplier)).any(axis=1)
    return new, (settled & (level | arrived | beyond_reach)) | (new.damping > _MOST_DAMPING)


def _returned(evaluate: Evaluate, at: _Searches, inside: Floats) -> _Searches:
    """Bring searches back to the boundary, on lines to points `inside`, and restrain them."""
    rows, line, parts = np.arange(len(inside)), at.point - inside, np.arange(8)[:, None] / 8
    for _ in range(3):
        points = inside[:, None] + parts * line[:, None]
        table = evaluate(at.number, points)
        last = np.maximum(np.cumprod(table[1] <= SLACK, axis=1).sum(axis=1) - 1, 0)
        inside, line = points[rows, last], line / len(parts)
    value, violation = table[:, rows, last]
    return at._replace(
        point=inside,
        value=value,
        violation=violation,
        multiplier=np.full(len(rows), np.nan),
        damping=np.maximum(at.damping, _FIRST_DAMPING),
        tolerance=at.tolerance / 8,
        strayed=np.zeros(len(rows)),
    )


@np.errstate(all="ignore")
def maximize_within(
    evaluate: Evaluate,
    start: Floats,
    box: tuple[Floats, Floats],
    centre: Floats,
    spread: Floats,
    problem: Ints,
) -> tuple[Floats, Floats]:
    """Return the greatest value that each search met in the region, or -inf, and its point.

    The region extends about `spread` from its `centre`. A start may lie outside it. A search ends
    early if it comes close to a better one of the same `problem`.
    """
    count = len(start)
    best, where = np.full(count, -np.inf), start.copy()

    def recorded(index: Ints, points: Floats) -> Floats:
        points = np.clip(points, box[0][index, None], box[1][index, None])
        table = evaluate(index, points)
        inside = np.fmax(np.where(table[1] <= SLACK, table[0], -np.inf), -np.inf)
        better = inside.max(axis=1) > best[index]
        chosen = better, inside.argmax(axis=1)[better]
        best[index[better]], where[index[better]] = inside[chosen], points[chosen]
        return table

    value, violation = recorded(np.arange(count), start[:, None])[..., 0]
    at = _Searches(
        np.arange(count),
        start,
        value,
        violation,
        *box,
        stiffness=np.zeros(start.shape),
        multiplier=np.full(count, np.nan),
        damping=np.full(count, _FIRST_DAMPING),
        tolerance=np.full(count, 0.5),
        strayed=np.zeros(count),
    )
    ended = np.isinf(violation)
    for left in reversed(range(_MOST_STEPS)):
        leaders = np.empty(problem.max() + 1, dtype=np.int64)
        order = np.argsort(best, kind="stable")
        leaders[problem[order]] = order
        leader = leaders[problem[at.number]]
        reach = spread[at.number] + np.abs(at.point - centre[at.number])
        near = (np.abs(at.point - where[leader]) < _NEAR * reach).all(axis=1)
        ended |= near & (best[leader] > best[at.number])
        running = ~ended & (best[leader] < np.inf)
        if not running.any():
            break
        at, reach = take((at, reach), running)
        at, ended = _advance(recorded, at, reach, best[at.number] > -np.inf)
        # Outside the region the violation may be level, and a long search may be going round.
        lost = (at.violation > SLACK) & (ended | (at.strayed >= _MOST_STRAYS))
        lost |= ~ended & (left % _LONG_SEARCH == 0)
        if (lost := lost & (best[at.number] > -np.inf)).any():
            back = _returned(recorded, take(at, lost), where[at.number[lost]])
            for field, new in zip(at, back, strict=True):
                field[lost] = new
            ended[lost] = (back.tolerance < SLACK) | (back.damping > _MOST_DAMPING)
    return best, where
