"""From a batch of samples to the draws of each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from truncdist._data.observations import Observations
from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.kernels import in_chunks, take
from truncdist._numerics.progress import tracked
from truncdist.tail._average import prior
from truncdist.tail._average.body import Body, at_score, with_error
from truncdist.tail._average.density import Density
from truncdist.tail._average.excess import BESIDE_ZERO, Excess
from truncdist.tail._average.laws import Laws
from truncdist.tail._average.likelihood import Likelihood
from truncdist.tail._average.posterior import Posterior, posterior
from truncdist.tail._average.record import THRESHOLDS, Ladder, Record
from truncdist.tail._data.samples import Samples
from truncdist.tail._model.hidden import INSTANTS, entries

# A batch keeps so many draws, and finds those of its other samples again for each question.
_KEPT = 2**24
# A draw with less weight than this cannot move an answer.
_NEGLIGIBLE = 1e-12
# The values behind so many windows are counted at once.
_BLOCK = 16


def _posterior(record: Record, ladder: Ladder, fixed_xi: float | None) -> Posterior:
    data = record.sample
    likelihood = Likelihood.of(data, ladder.above, ladder.threshold)
    k = record.uncensored_weight(ladder.above)
    beyond = float(data.weight @ ((data.low == data.low.max()) & (data.high > data.low)))
    return posterior(Density(likelihood, k, beyond, fixed_xi))


def _per_instant(laws: Laws, observed: Observations, row: int, ladder: Ladder) -> Laws:
    """Let each draw count the values that lower windows hid, as `tail._model.hidden` describes."""
    count, variance = np.zeros((2, len(laws.weight)))
    for threshold, above in zip(*ladder, strict=True):
        own = laws.tail.threshold == threshold
        tail, (levels, weights) = take(laws.tail, own), entries(observed, row, above, threshold)
        for block in in_chunks(np.arange(len(levels)), _BLOCK):
            seen = tail.sf(levels[block, None])
            count[own] += weights[block] @ (1 / seen)
            variance[own] += weights[block] @ (1 / seen**2)
    prob = at_score(with_error(count / INSTANTS, variance / INSTANTS**2), laws.score)
    return laws.rescaled(0.0, prob.clip(0.0, 1.0) / laws.exceedance_prob)


@dataclass(frozen=True)
class Average:
    """Each array has a row for each sample. One with no thresholds has no draws, and NaN."""

    samples: Samples
    min_threshold: Floats
    ladders: Sequence[Ladder]
    cut_probability: Floats
    truncated: Bools
    """Where the draws with no cut are left out."""
    effective_draws: Floats
    xi_by_threshold: Floats
    """The posterior mean at each threshold, and then NaN."""
    posteriors: Sequence[Posterior | None]
    in_years: bool = False
    """Whether the probabilities are to be rates, which the data may not give for low levels."""

    @classmethod
    def of(cls, samples: Samples, min_threshold: Floats, k: int | None = None) -> Average:
        """Average over each sample's ladder, or take only its threshold at `k`."""
        count, size, ladders, kept = len(min_threshold), 0, [], []
        probability, effective = np.full((2, count), np.nan)
        xi = np.full((count, THRESHOLDS), np.nan)
        for row in tracked(range(count), "analyze", count, "sample"):
            record, found = Record(samples.observations, row), None
            ladders.append(ladder := record.ladder(min_threshold[row], k))
            if len(ladder.above):
                found = _posterior(record, ladder, samples.fixed.get("xi"))
                # A lower threshold tells more about a cut, so each counts by its k.
                of_cut = np.vecdot(found.weight, found.has_cut)
                probability[row] = np.average(
                    of_cut, weights=record.uncensored_weight(ladder.above)
                )
                effective[row], size = found.effective_draws, size + found.weight.size
                xi[row, : len(ladder.above)] = np.vecdot(found.weight, found.xi)
            kept.append(found if size <= _KEPT else None)
        # Above a censored maximum no value could have been seen, so none is seen to be missing.
        shown = (probability > prior.CUT_ASSUMED) & ~samples.observations.censored[:, 0]
        xi = xi[:, : max(len(ladder.above) for ladder in ladders) or 1]
        return cls(samples, min_threshold, ladders, probability, shown, effective, xi, kept)

    def take(self, rows: Ints) -> Average:
        """Keep some samples, as a batch with one axis."""
        return Average(
            self.samples.take(rows),
            self.min_threshold[rows],
            [self.ladders[row] for row in rows],
            self.cut_probability[rows],
            self.truncated[rows],
            self.effective_draws[rows],
            self.xi_by_threshold[rows],
            [self.posteriors[row] for row in rows],
            self.in_years,
        )

    def for_years(self) -> Average:
        """Return the average whose probabilities allow for the error of the yearly count."""
        samples = self.samples
        if samples.has_hidden:
            samples = replace(samples, per_instant=True)
        elif samples.peaks is not None:
            samples = replace(samples, unlisted=samples.peaks._source.others)
        elif samples.floor == -np.inf:
            return self
        return replace(self, samples=samples, in_years=True)

    @cached_property
    def totals(self) -> Floats:
        """The number of values in each sample, with those that lower windows hid."""
        totals = np.where(self.has_draws, self.samples.sizes, np.nan)
        for row in np.flatnonzero(self.has_draws & self.samples.has_hidden).tolist():
            laws = self.for_years().laws(row, of_parameters=True)
            count = INSTANTS * laws.body_scale * laws.body.table[0, 0]
            totals[row] = np.quantile(count, 0.5, weights=laws.weight, method="inverted_cdf")
        return totals

    @property
    def has_draws(self) -> Bools:
        return ~np.isnan(self.cut_probability)

    def _body(self, record: Record, row: int) -> tuple[Body, Floats]:
        """Return it, and the probability of the j largest values. That is NaN where unknown."""
        prob, variance = self.samples.observations.reaching(row)
        # The values listed may be a binomial part of a series, or of the instants of a record.
        is_counted = self.samples.per_instant and record.has_hidden
        size = INSTANTS if is_counted else record.weight.sum() + self.samples.unlisted
        listed = record.weight.sum() / size
        variance = listed**2 * variance + prob**2 * listed * (1 - listed) / size
        return Body.of(record, listed * prob, variance), prob

    def _weights(self, found: Posterior, row: int) -> Floats:
        # A cut belongs to the law, so it has the same probability at every threshold.
        of_cut = 1.0 if self.truncated[row] else self.cut_probability[row]
        cut = found.has_cut
        with_cut, without = (np.vecdot(found.weight, kind)[:, None] for kind in (cut, ~cut))
        factors = np.nan_to_num([of_cut / with_cut, (1 - of_cut) / without], posinf=0.0)
        return np.asarray(found.weight * np.where(cut, *factors))

    @np.errstate(all="ignore")
    def laws(self, row: int, of_parameters: bool = False) -> Laws:
        """Return the draws of a sample that has some.

        A few keep the data's own law further up, except for a question `of_parameters`.
        """
        record, ladder = Record(self.samples.observations, row), self.ladders[row]
        found = self.posteriors[row] or _posterior(record, ladder, self.samples.fixed.get("xi"))
        weight, (body, known) = self._weights(found, row), self._body(record, row)
        used = weight > _NEGLIGIBLE
        xi, to_maximum, to_cut, score = (field[used] for field in found[:4])
        threshold, index = ladder.threshold.repeat(used.sum(axis=1)), xi + BESIDE_ZERO
        sigma = (record.sample.top - threshold) * (index / np.expm1(index * to_maximum))
        tail, weight = Excess(threshold, xi, sigma, to_cut), weight[used] / weight[used].sum()
        prob = body.sf(ladder.threshold[:, None], found.score)[used]
        if np.isnan(known[ladder.above]).any():
            prob[:] = np.nan
        odds, ones = prob / np.expm1(to_cut), np.ones(len(weight))
        laws = Laws(body, weight, tail, prob, odds, score, 0 * ones, ones)
        if (widest := record.sample.window_high.max()) < np.inf:
            # So far the probabilities are given that a value lies within the widest window.
            beyond = tail.sf(widest)
            total = 1 - beyond * (1 - prob)
            laws = laws.rescaled(beyond * prob / total, (1 - beyond) / total)
        if self.samples.per_instant and record.has_hidden:
            laws = _per_instant(laws, self.samples.observations, row, ladder)
        elif self.samples.per_instant:
            laws = laws.rescaled(0.0, ones * record.weight.sum() / INSTANTS)
        level = record.just_above(prior.OWN_LAW_RANK)
        if of_parameters or np.isnan(known[np.count_nonzero(record.values > level)]):
            return laws
        chosen = np.zeros(used.shape, dtype=bool)
        chosen[:, :: prior.OWN_LAW_EVERY] = True
        return laws.with_data_up_to(level, chosen[used])
