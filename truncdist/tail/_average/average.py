"""From a batch of samples to the draws of each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from truncdist._input import Bools, Floats, Ints
from truncdist._numerics.progress import tracked
from truncdist.tail._average import prior
from truncdist.tail._average.body import Body
from truncdist.tail._average.density import Density
from truncdist.tail._average.excess import BESIDE_ZERO, Excess
from truncdist.tail._average.hidden import per_instant
from truncdist.tail._average.laws import Laws
from truncdist.tail._average.likelihood import Likelihood
from truncdist.tail._average.posterior import Posterior, posterior
from truncdist.tail._average.record import Ladder, Record
from truncdist.tail._data.observations import ObservedExceedances, ObservedSamples
from truncdist.tail._data.samples import Needs, Samples
from truncdist.tail._model.hidden import INSTANTS

# A batch keeps the draws of so many samples, and finds the others' again for each question.
_KEPT = 1000
# A draw with less weight than this cannot move an answer.
_NEGLIGIBLE = 1e-12


def _posterior(record: Record, ladder: Ladder, fixed_xi: float | None) -> Posterior:
    data = record.observed(ladder.above[0])
    likelihood = Likelihood.of(data, ladder.above.tolist(), ladder.threshold)
    k = record.uncensored_weight(ladder.above)
    beyond = float(data.weight @ ((data.low == data.low.max()) & (data.high > data.low)))
    return posterior(Density(likelihood, k, beyond, fixed_xi))


def _given(event: Bools, weight: Floats) -> Floats:
    """Return each threshold's weights given an event, or 0 if it has none."""
    kept = np.where(event, weight, 0.0)
    return np.asarray(np.nan_to_num(kept / kept.sum(axis=1, keepdims=True)))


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
    """The number of equal draws that would be as precise (Kish's)."""
    xi_by_threshold: Floats
    """The posterior mean at each threshold, and then NaN."""
    posteriors: Sequence[Posterior | None]

    @classmethod
    def of(cls, samples: Samples, min_threshold: Floats, ladders: Sequence[Ladder]) -> Average:
        (probability, effective), kept = np.full((2, len(ladders)), np.nan), []
        xi = np.full((len(ladders), max(len(ladder.above) for ladder in ladders) or 1), np.nan)
        for row, ladder in enumerate(tracked(ladders, "analyze", len(ladders), "sample")):
            found = None
            if len(ladder.above):
                record = Record(samples.observations, row)
                found = _posterior(record, ladder, samples.fixed.get("xi"))
                # A lower threshold tells more about a cut, so each counts by its k.
                of_cut = np.sum(found.weight * found.has_cut, axis=1)
                probability[row] = np.average(
                    of_cut, weights=record.uncensored_weight(ladder.above)
                )
                effective[row] = len(ladder.above) ** 2 / np.sum(found.weight**2)
                xi[row, : len(ladder.above)] = np.sum(found.weight * found.xi, axis=1)
            kept.append(found if row < _KEPT else None)
        # Above a censored maximum no value could have been seen, so none is seen to be missing.
        shown = (probability > prior.CUT_ASSUMED) & ~samples.observations.censored[:, 0]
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
        )

    def at(self, k: int) -> Average:
        """Return the posterior at one threshold of each sample."""
        observations, least = self.samples.observations, self.min_threshold
        ladders = [Record(observations, row).at(k, own) for row, own in enumerate(least)]
        return Average.of(self.samples, least, ladders)

    def in_years(self) -> Average:
        """Return the average whose probabilities allow for the error of the yearly count."""
        samples = self.samples
        if isinstance(samples, ObservedSamples) and samples.has_hidden:
            return replace(self, samples=replace(samples, per_instant=True))
        if samples.peaks is None:
            return self
        return replace(self, samples=replace(samples, unlisted=samples.peaks._source.others))

    @property
    def is_per_instant(self) -> bool:
        return isinstance(self.samples, ObservedSamples) and self.samples.per_instant

    def seen_and_hidden(self) -> Floats:
        """Return the number of values in each sample, with those that lower windows hid."""
        totals = np.where(self.has_draws, self.samples.sizes, np.nan)
        for row in np.flatnonzero(self.has_draws & self.samples.has_hidden).tolist():
            laws = self.in_years().laws(row, of_parameters=True)
            totals[row] *= np.quantile(
                laws.body_scale, 0.5, weights=laws.weight, method="inverted_cdf"
            )
        return totals

    @property
    def has_draws(self) -> Bools:
        return ~np.isnan(self.cut_probability)

    def _body(self, record: Record) -> tuple[Body, Floats]:
        """Return it, and the probability of the j largest values. That is NaN where unknown."""
        prob, variance = record.batch.reaching(record.index)
        # The values listed may be a binomial part of a series, or of the instants of a record.
        size = INSTANTS if self.is_per_instant else record.weight.sum() + self.samples.unlisted
        listed = record.weight.sum() / size
        variance = listed**2 * variance + prob**2 * listed * (1 - listed) / size
        return Body.of(record, listed * prob, variance), prob

    def _tails(self, record: Record) -> tuple[Excess, Floats, Floats]:
        """Return the draws that have weight, in the data's units, with their weights and scores."""
        row, fixed_xi = record.index, self.samples.fixed.get("xi")
        ladder = self.ladders[row]
        found = self.posteriors[row] or _posterior(record, ladder, fixed_xi)
        # A cut belongs to the law, so it has the same probability at every threshold.
        of_cut = 1.0 if self.truncated[row] else self.cut_probability[row]
        weight = of_cut * _given(found.has_cut, found.weight)
        weight += (1 - of_cut) * _given(~found.has_cut, found.weight)
        threshold = np.broadcast_to(ladder.threshold[:, None], weight.shape)
        largest = record.observed(ladder.above[0]).low.max() - threshold
        xi = found.xi + BESIDE_ZERO
        sigma = largest * (xi / np.expm1(xi * found.to_maximum))
        used = weight > _NEGLIGIBLE
        tail = Excess(threshold[used], found.xi[used], sigma[used], found.to_cut[used])
        return tail, weight[used] / weight[used].sum(), found.score[used]

    @np.errstate(all="ignore")
    def laws(self, row: int, of_parameters: bool = False) -> Laws:
        """Return the draws of a sample that has some.

        Those that keep the data's own law further up repeat the parameters of the others, so a
        question `of_parameters` does without them.
        """
        record, ladder = Record(self.samples.observations, row), self.ladders[row]
        (tail, weight, score), (body, known) = self._tails(record), self._body(record)
        prob = body.sf(tail.threshold, score)
        if np.isnan(known[ladder.above]).any():
            prob[:] = np.nan
        odds, ones = prob / np.expm1(tail.to_cut), np.ones(len(weight))
        laws = Laws(body, weight, tail, prob, odds, score, 0 * ones, ones)
        if (widest := record.batch.sample.window_high[row].max()) < np.inf:
            laws = laws.beyond_window(widest)
        if self.is_per_instant:
            alone = self.samples.take(np.array([row]))
            tails = alone.at_thresholds(ladder.threshold[None], Needs(1))
            assert isinstance(tails, ObservedExceedances)
            laws = per_instant(laws, tails)
        level = record.just_above(prior.OWN_LAW_RANK)
        if of_parameters or np.isnan(known[np.count_nonzero(record.values > level)]):
            return laws
        return laws.mixed_with_data_up_to(level, prior.OWN_LAW_SHARE)
