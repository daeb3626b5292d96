"""Where the posterior lies: a rough map of it, from which the draws are proposed.

The gaps to the cut are divided into strata, and no cut is one more. In each, a small grid of
indices is moved until it spans the posterior, and Newton's method finds the best hazard at each of
them. The draws are weighted by the exact density, so a poor map costs precision but adds no bias.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist.tail._average.density import Density

NODES = np.arange(-3.0, 4.0)
"""The grid of indices, in units of its spacing."""
SPACING = 1.2
"""The spacing that is aimed at, in standard deviations of the index."""
_EDGES = np.array([-7.0, -2.5, -1.0, 0.2, 1.0, 1.6, 2.1, 2.7, 3.6])
# With censoring or windows the spacing of the largest values is known less well.
_FARTHER_EDGES = np.arange(4.2, 8.0, 0.6)
_AROUND = np.array([-1, 0, 1])
# Strata whose log-mass is this far below the greatest need no accuracy.
_NEGLIGIBLE = 12.0
_MOST_STEPS, _MOST_SPLITS = 20, 12


class Proposal(NamedTuple):
    """Arrays of shape (thresholds, strata). `hazard` and `spread` have the nodes on a last axis."""

    start: Floats
    """The least gap of the stratum."""
    width: Floats
    centre: Floats
    """The middle of the grid of indices."""
    spacing: Floats
    hazard: Floats
    spread: Floats
    """The standard deviation of the hazard."""
    log_mass: Floats

    def hazard_at(self, stratum: Ints, position: Floats) -> tuple[Floats, Floats]:
        """Interpolate the best hazard and its spread. Strata are numbered across all thresholds.

        The hazard falls steadily beyond the top of a grid, but levels off as xi nears -1.
        """
        below = np.clip(np.floor(position - NODES[0]), 0, len(NODES) - 2)
        node, part = stratum * len(NODES) + below.astype(np.int64), position - NODES[0] - below
        hazard, spread = (
            each.take(node) + share * np.diff(each.ravel()).take(node)
            for each, share in ((self.hazard, part.clip(min=0)), (self.spread, part.clip(0, 1)))
        )
        return hazard, spread


def _around(values: Floats, best: Ints) -> Floats:
    """Return the values before, at and after a place on the last axis, on a new first one."""
    return np.moveaxis(np.take_along_axis(values, best[..., None] + _AROUND, axis=-1), -1, 0)


def _best_hazard(density: Density, at: Proposal, unsettled: Bools) -> tuple[Proposal, Floats]:
    """Move to the best hazard at each node. Return the log-mass of each node too."""
    index = at.centre[..., None] + at.spacing[..., None] * NODES
    gap, hazard, spread = (at.start + at.width / 2)[..., None], at.hazard, at.spread
    reach, step = np.full(hazard.shape, 0.5), np.zeros(hazard.shape)
    for _ in range(_MOST_STEPS):
        apart = np.minimum(spread, 0.5) / 2
        trials = hazard[..., None] + apart[..., None] * _AROUND
        left, middle, right = np.moveaxis(density(index[..., None], trials, gap[..., None]), -1, 0)
        slope, bend = (right - left) / (2 * apart), (2 * middle - left - right) / apart**2
        usable = np.isfinite(bend)
        bend = np.where(usable, np.maximum(bend, 0.25), 1.0)
        wanted = np.where(usable, slope / bend, -np.inf)
        # Steps may lengthen until one overshoots, and are then halved.
        reach = np.where(wanted * step < 0, np.abs(step) / 2, np.minimum(1.5 * reach, 1.5))
        step = np.clip(wanted, -reach, reach)
        gain = np.where(usable, step * (slope - bend * step / 2), 0.0)
        hazard, spread = hazard + step, bend**-0.5
        log_mass = np.where(usable, middle + gain + np.log(spread), -np.inf)
        # The less mass a node has, the less accurate it need be.
        behind = log_mass.max(axis=-1, keepdims=True) - log_mass
        if not ((gain > 1 + behind / 4) & unsettled[..., None]).any():
            break
    return at._replace(hazard=hazard, spread=spread), log_mass


def _moments(log_mass: Floats) -> tuple[Floats, Floats, Floats, Bools]:
    """Return the log-mass, mean and deviation over the nodes, and where they span the mass well."""
    top = log_mass.max(axis=-1)
    share = np.exp(np.fmax(log_mass - top[..., None], -700))
    total = share.sum(axis=-1)
    mean = share @ NODES / total
    deviation = np.sqrt(np.maximum(share @ NODES**2 / total - mean**2, 0))
    spanned = (np.abs(mean) < 1) & (deviation > 0.5) & (deviation < 1.4)
    # A peak narrower than the spacing is read from the parabola through its three nodes.
    best = np.clip(log_mass.argmax(axis=-1), 1, len(NODES) - 2)
    left, middle, right = _around(log_mass, best)
    bend = 2 * middle - left - right
    vertex = (right - left) / (2 * bend)
    narrow = (deviation <= 0.5) & (np.abs(vertex) < 1) & (bend > 0)
    # A grid with its mass at one end moves on, and keeps its spacing.
    wide = np.maximum(deviation, np.where(np.abs(mean) > 2, 1.0, 0.4))
    return (
        np.where(
            narrow,
            middle + bend * vertex**2 / 2 + np.log(2 * np.pi / bend) / 2,
            top + np.log(total),
        ),
        np.where(narrow, NODES[best] + vertex, mean),
        np.where(narrow, np.maximum(bend**-0.5, 0.1), wide),
        spanned,
    )


def _best_index(density: Density, at: Proposal) -> Proposal:
    """Move the grid of each stratum until it spans the posterior."""
    unsettled = np.ones(at.centre.shape, dtype=bool)
    for _ in range(_MOST_STEPS):
        at, of_nodes = _best_hazard(density, at, unsettled)
        log_mass, mean, deviation, spanned = _moments(of_nodes)
        log_mass = log_mass + np.log(at.spacing * at.width)
        position = mean[..., None] + SPACING * deviation[..., None] * NODES
        hazard, spread = at.hazard_at(np.arange(mean.size).reshape(*mean.shape, 1), position)
        at = at._replace(
            centre=at.centre + at.spacing * mean,
            spacing=at.spacing * SPACING * deviation,
            hazard=hazard,
            spread=spread,
            log_mass=log_mass,
        )
        unsettled = ~spanned & (log_mass > log_mass.max(axis=1, keepdims=True) - _NEGLIGIBLE)
        if not unsettled.any():
            break
    return at


def _split_narrow_peaks(at: Proposal) -> Proposal | None:
    """Halve the three strata around the likeliest gap, if its peak is narrower than they are.

    That happens when many values share the top bin, and so tell where in it the cut lies.
    """
    log_density = (at.log_mass - np.log(at.width))[:, :-1]
    best = np.clip(log_density.argmax(axis=1), 1, log_density.shape[1] - 2)
    left, middle, right = _around(log_density, best)
    matters = middle > at.log_mass.max(axis=1) - _NEGLIGIBLE
    if not (matters & (middle - np.minimum(left, right) > 4)).any():
        return None
    every = np.broadcast_to(np.arange(at.start.shape[1]), at.start.shape)
    source = np.sort(np.hstack([every, best[:, None] + _AROUND]), axis=1)
    at = Proposal(*(field[np.arange(len(source))[:, None], source] for field in at))
    width = np.where(np.abs(source - best[:, None]) <= 1, at.width / 2, at.width)
    is_upper_half = np.diff(source, axis=1, prepend=-1) == 0
    return at._replace(start=at.start + is_upper_half * width, width=width)


def proposal(density: Density) -> Proposal:
    edges = _EDGES if density.likelihood.is_plain else np.append(_EDGES, _FARTHER_EDGES)
    ones, k = np.ones((len(density.k), len(edges))), density.k[:, None, None]
    centre, spacing = (0.1, 0.3) if density.fixed_xi is None else (0.0, SPACING)
    nodes = np.ones((*ones.shape, len(NODES)))
    start = Proposal(
        start=ones * np.append(edges[:-1], np.inf),
        width=ones * np.append(np.diff(edges), 1.0),
        centre=ones * centre,
        spacing=ones * spacing,
        # With no cut, the largest of k values has a hazard of about log(k).
        hazard=nodes * np.log(np.log(k + 1)),
        spread=nodes / np.sqrt(k),
        log_mass=ones,
    )
    found = _best_index(density, start)
    for _ in range(_MOST_SPLITS):
        if (finer := _split_narrow_peaks(found)) is None:
            break
        found = _best_index(density, finer)
    return found
