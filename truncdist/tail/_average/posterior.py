"""Weighted draws from the posterior above each threshold, by quasi-random importance sampling."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from truncdist._input import Bools, Floats, Ints
from truncdist.tail._average.density import Density
from truncdist.tail._average.proposal import SPACING, Proposal, proposal

DRAWS = 28000
"""Of all thresholds together, unless their weights are too uneven."""
# While the effective draws are under this part of `DRAWS`, their number grows by these factors.
_ENOUGH, _FACTORS = 0.4, (1, 4, 16)
# The degrees of freedom of Student's law, from which the index and the hazard are proposed.
_FREEDOM = 3
# The posterior's tails decide the bounds, so it is proposed more widely than it is spread.
_WIDER = 1.2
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

    @property
    def effective_draws(self) -> float:
        """The number of equal draws that would be as precise (Kish's)."""
        return float(len(self.weight) ** 2 / np.vdot(self.weight, self.weight))


def _reversed_digits(count: int, base: int) -> Floats:
    """Return the numbers from 1 to `count`, each with its digits mirrored in the point."""
    table = np.zeros(1)
    while len(table) <= count:
        table = np.ravel(table[:, None] + np.arange(base)) / base
    return table[1 : count + 1]


@lru_cache(maxsize=8)
def _points(count: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Return two of Student's scores, their joint log-density, and a normal score.

    They come from Halton's sequence, of which any run fills the unit cube evenly. Its bases are
    odd, so that every fourth point does too.
    """
    *uniform, last = (_reversed_digits(count, base) for base in (3, 5, 7))
    scores = special.stdtrit(_FREEDOM, uniform)
    log_density = -(_FREEDOM + 1) / 2 * np.log1p(scores**2 / _FREEDOM).sum(axis=0)
    return _WIDER * scores[0], _WIDER * scores[1], log_density, special.ndtri(last)


def _draws_by_stratum(log_mass: Floats, each: int) -> Ints:
    """Half of them have a cut, and nearly all if the draws with none are sure to be left out."""
    probability = np.mean(1 - special.softmax(log_mass, axis=1)[:, -1])
    with_cut = np.interp(probability, [0.55, 0.8], [0.5, 0.9])
    # The last share is exactly 1, so that rounding errors cannot decide a tie.
    shares = np.cumsum(special.softmax(_FLATTER * log_mass[:, :-1], axis=1), axis=1)
    ends = np.column_stack([shares / shares[:, -1:] * with_cut, np.ones(len(shares))])
    return np.ravel(np.diff(np.rint(ends * each).astype(np.int64), prepend=0, axis=1))


def _draws(density: Density, at: Proposal, count: int) -> Posterior:
    shape = len(density.k), count // len(density.k)
    first, second, log_proposed, score = _points(shape[0] * shape[1])
    counts = _draws_by_stratum(at.log_mass, shape[1])
    step, before = at.width.ravel() / counts, np.cumsum(counts) - counts
    position, rank = first / SPACING, np.arange(len(first)) - before.repeat(counts)
    hazard, spread = at.hazard_at(np.arange(counts.size).repeat(counts), position)
    start, step, centre, spacing = (
        field.repeat(counts) for field in (at.start, step, at.centre, at.spacing)
    )
    coordinates = centre + spacing * position, hazard + spread * second, start + step * (rank + 0.5)
    law, log_prior = density.law(*(each.reshape(shape) for each in coordinates))
    log_volume = (np.log(spacing * spread * step) - log_proposed).reshape(shape)
    log_weight = np.fmax(log_prior + density.likelihood(*law) + log_volume, -np.inf)
    weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
    return Posterior(*law, score.reshape(shape), weight / weight.sum(axis=1, keepdims=True))


@np.errstate(all="ignore")
def posterior(density: Density) -> Posterior:
    at = proposal(density)
    for factor in _FACTORS:
        found = _draws(density, at, factor * DRAWS)
        if found.effective_draws >= _ENOUGH * DRAWS:
            break
    return found
