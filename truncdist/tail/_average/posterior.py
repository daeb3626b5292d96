"""Weighted draws from the posterior above each threshold, by quasi-random importance sampling."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from truncdist._input import Bools, Floats, Ints
from truncdist.tail._average.density import Density
from truncdist.tail._average.proposal import NODES, SPACING, Proposal, proposal

DRAWS = 16384
"""Of all thresholds together."""
# Their multiples, less the whole parts, fill the unit cube evenly (a Kronecker sequence).
_STEPS = np.array([(np.sqrt(5) - 1) / 2, np.sqrt(2), np.sqrt(3)])
# The tails of the index decide the bounds, so it is proposed more widely than it is spread.
_WIDER = 1.1
# For the same reason a stratum gets draws by this power of its mass.
_FLATTER = 0.3


class Posterior(NamedTuple):
    """Arrays of shape (thresholds, draws). The weights of a threshold sum to 1."""

    xi: Floats
    to_maximum: Floats
    """The parent's cumulative hazard from the threshold to the maximum."""
    to_cut: Floats
    score: Floats
    """A standard normal score, for the error of the chance of exceeding the threshold."""
    weight: Floats

    @property
    def has_cut(self) -> Bools:
        return self.to_cut < np.inf


@cache
def _points(count: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Return two scores of Student t(4), their joint log-density, and a normal score."""
    uniform = (0.5 + np.arange(1, count + 1) * _STEPS[:, None]) % 1
    first, second = special.stdtrit(4, uniform[:2])
    log_density = -2.5 * (np.log1p(first**2 / 4) + np.log1p(second**2 / 4))
    return first, second, log_density, special.ndtri(uniform[2])


def _draws_by_stratum(log_mass: Floats, each: int) -> Ints:
    """Half of them have a cut, and nearly all if the draws with none are sure to be left out."""
    probability = np.mean(1 - special.softmax(log_mass, axis=1)[:, -1])
    with_cut = np.interp(probability, [0.55, 0.8], [0.5, 0.9])
    of_cut = special.softmax(_FLATTER * log_mass[:, :-1], axis=1)
    ends = np.pad(np.cumsum(of_cut, axis=1) * with_cut, ((0, 0), (0, 1)), constant_values=1.0)
    return np.ravel(np.diff(np.rint(ends * each).astype(np.int64), prepend=0, axis=1))


def _hazard_at(at: Proposal, stratum: Ints, position: Floats) -> tuple[Floats, Floats]:
    """Return the best hazard and its spread, at positions on the grids of indices."""
    below = np.clip(np.floor(position - NODES[0]), 0, len(NODES) - 2)
    node, part = stratum * len(NODES) + below.astype(np.int64), position - NODES[0] - below
    hazard, spread = at.hazard.ravel(), at.spread.ravel()
    return (
        hazard[node] + part * (hazard[node + 1] - hazard[node]),
        spread[node] + part.clip(0, 1) * (spread[node + 1] - spread[node]),
    )


@np.errstate(all="ignore")
def posterior(density: Density) -> Posterior:
    at, shape = proposal(density), (len(density.k), DRAWS // len(density.k))
    first, second, log_proposed, score = _points(shape[0] * shape[1])
    counts = _draws_by_stratum(at.log_mass, shape[1])
    stratum = np.repeat(np.arange(counts.size), counts)
    start, width, centre, spacing = (field.ravel()[stratum] for field in at[:4])
    rank = np.arange(len(stratum)) - (np.cumsum(counts) - counts)[stratum]
    step = width / counts[stratum]
    position = first * (_WIDER / SPACING)
    hazard, spread = _hazard_at(at, stratum, position)
    coordinates = centre + spacing * position, hazard + spread * second, start + step * (rank + 0.5)
    law, log_prior = density.law(*(each.reshape(shape) for each in coordinates))
    log_volume = (np.log(spacing * spread * step) - log_proposed).reshape(shape)
    log_weight = np.fmax(log_prior + density.likelihood(*law) + log_volume, -np.inf)
    weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
    return Posterior(*law, score.reshape(shape), weight / weight.sum(axis=1, keepdims=True))
