"""Ties that a continuous law cannot explain: a cap, a pile-up at another value, and rounding."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from truncdist._data.wording import about, number
from truncdist._input import Batch, Bools, Floats, Ints

# The numbers of distinct values below the maximum with which it is compared.
_BELOW_CAP = np.array([1, 4, 16, 64, 256])
# A pile-up is this many times as frequent as its neighbours, of which it has so many on each side.
_PILE_UP, _NEIGHBOURS = 4, 4


def false_alarm_level(samples: int) -> float:
    """Return the level of a test on each sample, so that a large batch stays quiet too."""
    return min(1e-3, 1e-2 / samples)


@dataclass(frozen=True)
class Tally:
    """The distinct values of each sample, largest first, and their counts. Padding has count 0."""

    value: Floats
    count: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats | None = None) -> Tally:
        """Count the finite values of each row."""
        negated = np.where(np.isfinite(values), -values, np.nan)
        if weights is None:
            ordered = -np.sort(negated, axis=1)
        else:
            order = np.argsort(negated, axis=1)
            ordered, weights = (np.take_along_axis(a, order, 1) for a in (-negated, weights))
        present = ~np.isnan(ordered)
        first = present.copy()
        first[:, 1:] &= ordered[:, 1:] != ordered[:, :-1]
        width, starts = first.sum(axis=1), np.flatnonzero(first)
        used = np.arange(max(int(width.max()), 1)) < width[:, None]
        value, count = np.full(used.shape, np.nan), np.zeros(used.shape)
        if starts.size:
            each = present * (1.0 if weights is None else weights)
            value[used], count[used] = ordered[first], np.add.reduceat(each.ravel(), starts)
        return cls(value, count)

    @cached_property
    def at_least(self) -> Floats:
        """The number of values at or above each."""
        return np.cumsum(self.count, axis=1)

    def capped(self, level: float) -> Bools:
        """Return the samples whose maximum repeats far more often than the values below it.

        If the ties came from rounding, a repeat would be no likelier to fall on the maximum than
        on any of the next distinct values. That makes a binomial test.
        """
        top, below = self.count[:, :1], self.count[:, 1 : _BELOW_CAP[-1] + 1]
        if not (top >= 3).any() or not below.size:
            return np.zeros(len(top), dtype=bool)
        last = np.minimum(_BELOW_CAP, below.shape[1]) - 1
        distinct, total = np.cumsum([below > 0, below], axis=2, dtype=np.float64)[..., last]
        chance = special.betainc(np.maximum(top - 1, 1), total - distinct + 1, 1 / (distinct + 1))
        stands_out = (chance < level) & (top * distinct >= 2 * total) & (top >= 3)
        return np.asarray(stands_out.any(axis=1))

    def piled_up(self, rounded: bool) -> Bools:
        """Mark the values below the maximum that are far more frequent than their neighbours.

        With m values at or above it, a tie of sqrt(m) is a step in the empirical survival function
        as large as its sampling error. Records that favour round numbers have many steps of that
        size, which offset each other, so a tie must be twice as large unless it stands alone.
        """
        count, repeats = self.count, np.maximum(self.count - 1, 0)
        alone = 2 * repeats > repeats.sum(axis=1, keepdims=True)
        marked = (count > _PILE_UP) & (count**2 > np.where(alone, 1, 4) * self.at_least)
        marked[:, 0] = False
        sample, place = np.nonzero(marked)
        if not sample.size:
            return np.asarray(marked)
        near = place[:, None] + np.r_[-_NEIGHBOURS:0, 1 : _NEIGHBOURS + 1]
        inside = (near >= 0) & (near < count.shape[1])
        neighbours = -np.sort(-count[sample[:, None], near * inside] * inside, axis=1)
        first, second, fourth = np.maximum(neighbours[:, [0, 1, 3]].T, 1)
        # In a heavy tail the lowest of some wide bins is rightly far fuller than the next. So bins
        # are held to their fullest neighbour, with its noise, times the rise towards it.
        usual = (first + 2 * np.sqrt(first)) * first / fourth if rounded else second
        marked[sample, place] = count[sample, place] > _PILE_UP * usual
        return np.asarray(marked)

    def others_tied(self, counted: Bools, sample: Ints, size: Floats) -> Floats:
        """Return with how many others each of a sample's `size` largest values ties, on average."""
        offset = np.arange(len(self.count)) * (self.at_least[:, -1].max() + 1)
        flat = np.searchsorted((self.at_least + offset[:, None]).ravel(), size + offset[sample])
        last = sample, np.minimum(flat - sample * self.count.shape[1], self.count.shape[1] - 1)
        pairs = counted * self.count * (self.count - 1)
        part = np.minimum(size - self.at_least[last], 0) + self.count[last]
        total = np.cumsum(pairs, axis=1)[last] - pairs[last] + counted[last] * part * (part - 1)
        return np.asarray(total / np.maximum(size, 1))

    def step(self, sample: int) -> float | None:
        """Return the step of the grid on which a sample's values lie, if they do."""
        values = self.value[sample, self.count[sample] > 0]
        if len(values) < 2:
            return None
        step = float(f"{np.min(-np.diff(values)):.3g}")
        with np.errstate(all="ignore"):
            for divisor in (1, 2, 5):
                steps = values / (step / divisor)
                if np.abs(steps).max() < 1e6 and np.abs(steps - np.rint(steps)).max() < 1e-3:
                    return step / divisor
        return None


@dataclass(frozen=True)
class Remedies:
    """The calls that an entry point offers. Each completes a sentence."""

    censored: str
    """For capped values, with ``{value}`` for the cap."""
    floor: str
    """For a pile-up that the fit should start above, with ``{value}`` and ``{above}``, a count."""
    rounded: str | None
    """For rounding, with ``{step}``. None if the method bears rounding."""


CENSORED = "pass censored=(x == {value})"


@dataclass(frozen=True)
class FittedValues:
    """What some fits used: row i is the `size[i]` largest values of sample `sample[i]`."""

    values: Floats
    """A row for each sample, with NaN for values that are missing or censored."""
    sample: Ints
    size: Floats
    batch: Batch | None
    resolution: float | None = None
    counts: Floats | None = None
    """How many times each value was seen."""
    weighted: bool = False
    """Whether the caller gave those counts."""
    mirrored: bool = False
    """Whether a lower tail was fitted, so that the smallest values stand for the largest."""


def may_have_ties(top: Floats, fewest: float) -> bool:
    """Say quickly if fits to `fewest` or more of these descending values need `check_ties`."""

    def tied(others: int, among: int | None) -> bool:
        return bool((top[:, :among][:, others:] == top[:, :among][:, :-others]).any())

    # Heavy rounding ties a value with this many others. A smaller tie matters only near the top.
    rounding, others = int(max(1.5, fewest**0.5 / 2)) + 1, _PILE_UP
    if not tied(2, None):
        return False
    while others < rounding:
        if tied(others, 4 * others**2):
            return True
        others *= 2
    return tied(2, 3) or tied(rounding, None)


def check_ties(fitted: FittedValues, remedies: Remedies) -> list[str]:
    """Return a warning for each kind of tie that biases a fit."""
    values = -fitted.values if fitted.mirrored else fitted.values
    tally, samples = Tally.of(values, fitted.counts), len(values)
    if not len(fitted.sample) or tally.count.max() < 3:
        return []
    used = np.zeros(samples)
    np.maximum.at(used, fitted.sample, fitted.size)
    piles = tally.piled_up(fitted.resolution is not None)
    piles[:, 0] = tally.capped(false_alarm_level(samples))
    found = [
        _cap(fitted, tally, piles[:, 0] & (used > 0), remedies),
        _pile_up(fitted, tally, piles, used, remedies),
        _rounding(fitted, tally, piles, remedies),
    ]
    return [sentence for sentence in found if sentence]


def _shown(fitted: FittedValues, value: float) -> str:
    return number(-value if fitted.mirrored else value)


def _cap(fitted: FittedValues, tally: Tally, capped: Bools, remedies: Remedies) -> str:
    if not (samples := np.flatnonzero(capped)).size:
        return ""
    value = _shown(fitted, tally.value[samples[0], 0])
    end, limit = ("smallest", "a detection") if fitted.mirrored else ("largest", "a policy")
    return about(
        fitted.batch,
        samples,
        f"ties at the end of the data bias the fit: the {tally.count[samples[0], 0]:,.0f} {end} "
        f"values all equal {value}. They look censored, as by a cap or {limit} limit. If so, "
        f"{remedies.censored.format(value=value)}.",
    )


def _pile_up(
    fitted: FittedValues, tally: Tally, piles: Bools, used: Floats, remedies: Remedies
) -> str:
    if not piles[:, 1:].any():
        return ""
    above = tally.at_least - tally.count
    included = np.clip(used[:, None] - above, 0, tally.count)
    matters = piles & (included**2 > above + included) & (above > 0)
    if not (samples := np.flatnonzero(matters.any(axis=1))).size:
        return ""
    at = samples[0], np.argmax(included[samples[0]] * matters[samples[0]])
    value = _shown(fitted, tally.value[at])
    sentence = (
        f"ties at one value bias the fit: {included[at]:,.0f} of the {used[at[0]]:,.0f} values "
        f"fitted equal {value}. If they are no part of the tail, like dry days or a code for "
        f"missing data, {remedies.floor.format(value=value, above=int(above[at]))}."
    )
    if tally.at_least[at] < used[at[0]]:
        sentence += f" If they are censored at a limit, {remedies.censored.format(value=value)}."
    return about(fitted.batch, samples, sentence)


def _rounding(fitted: FittedValues, tally: Tally, piles: Bools, remedies: Remedies) -> str:
    """Warn of the samples in which rounding biases over a tenth of the fits.

    Rounding by h moves an estimate from m values by about h / sigma, and ties each value with about
    m h / (2 sigma) others. That bias passes the standard error at about sqrt(m) / 2 others.
    """
    if fitted.resolution is not None or remedies.rounded is None:
        return ""
    others = tally.others_tied(~piles, fitted.sample, fitted.size)
    heavy = others > np.maximum(1.5, np.sqrt(fitted.size) / 2)
    samples = np.flatnonzero(10 * np.bincount(fitted.sample, heavy) > np.bincount(fitted.sample))
    if fitted.weighted:
        # Large counts of values that lie on no grid are weights, and not a sign of rounding.
        samples = samples[[tally.step(i) is not None for i in samples.tolist()]]
    if not samples.size:
        return ""
    step = tally.step(samples[0])
    remedy = remedies.rounded.format(step="<the step>" if step is None else f"{step:g}")
    return about(
        fitted.batch,
        samples,
        f"ties are heavy enough to bias the fit. If the values were rounded, {remedy}.",
    )
