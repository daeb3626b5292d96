"""Whether two fits are likelihoods of the same observations, and how they differ if not."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from truncdist._comparison.likelihoods import Compared
from truncdist._data.links import Links
from truncdist._data.sample import Sample
from truncdist._input import Bools
from truncdist._mle.fitted import GeneralFitted
from truncdist.tail._data.observations import ObservedSamples


class _Data(NamedTuple):
    """What a fit has kept of its data."""

    sample: Sample
    links: Links
    resolution: float | None
    kept: Bools
    """In a batch, `mle` replaces the samples that it rejects."""

    @classmethod
    def of(cls, fitted: Compared) -> "_Data":
        if isinstance(fitted, GeneralFitted):
            solution, checked = fitted.solution, fitted.solution.checked
            return cls(checked.sample, solution.system.links, checked.resolution, solution.searched)
        samples = fitted.request.samples
        if isinstance(samples, ObservedSamples):
            # The values as recorded, not their bins, since that is how a plain sample keeps them.
            seen = samples.observed
            high = np.where(seen.censored, np.inf, seen.values)
            sample = replace(seen.sample, low=seen.values, high=high)
        else:
            x, everywhere = samples.values, np.full((len(samples.values), 1), np.inf)
            sample = Sample(x, x, 1.0 * ~np.isnan(x), -everywhere, everywhere)
        return cls(sample, samples.links, fitted.tails.resolution, np.full(len(sample.low), True))


def _fields(sample: Sample) -> list[np.ndarray]:
    fields = sample.low, sample.high, sample.window_low, sample.window_high, *sample.covariates
    return [np.where(sample.weight > 0, field, 0.0) for field in fields]


def _are_equal(one: Sample, other: Sample) -> bool:
    return (
        one.weight.shape == other.weight.shape
        and np.allclose(one.weight, other.weight, rtol=1e-12, atol=0)
        and all(map(np.array_equal, _fields(one), _fields(other)))
    )


def _hold_the_same(one: _Data, other: _Data, links: Links = ()) -> bool:
    """Compare values, censoring, windows and weights, and the covariates that `links` name.

    They may be in any order, with ties written out or counted.
    """
    rows = one.kept & other.kept
    pair = [each.sample.with_columns(each.links, links).rows(rows) for each in (one, other)]
    ordered = (each.columns(np.lexsort(_fields(each))).merged() for each in pair)
    return not rows.any() or _are_equal(*pair) or _are_equal(*ordered)


def have_same_covariates(null: Compared, full: Compared) -> bool:
    """Return whether each covariate of `null` has the same values in `full`."""
    smaller = _Data.of(null)
    return not smaller.links or _hold_the_same(smaller, _Data.of(full), smaller.links)


def _difference(one: Compared, other: Compared) -> str:
    if isinstance(one, GeneralFitted) != isinstance(other, GeneralFitted):
        return (
            "one fits the values above a threshold, and the other is an mle fit of a whole "
            "sample. Fit both with td.tail, or both with td.mle"
        )
    if one.batch != other.batch:
        return f"their batches have the shapes {one.batch} and {other.batch}. Fit the same samples"
    data = _Data.of(one), _Data.of(other)
    if data[0].resolution != data[1].resolution:
        steps = " and ".join(f"resolution={each.resolution}" for each in data)
        return f"they have {steps}. Give both the same"
    if not _hold_the_same(*data):
        return (
            "they are fits to different data. Give both the same values, in the same units, with "
            "the same censoring, windows and weights"
        )
    if isinstance(one, GeneralFitted) or isinstance(other, GeneralFitted):
        return ""
    remedy = "Give both the same k or threshold, or the same array of them"
    if one.shape != other.shape:
        return (
            f"they have different thresholds, in the shapes {one.shape} and {other.shape}. {remedy}"
        )
    a, b = one.tails, other.tails
    differs = ((a.k != b.k) | (a.threshold != b.threshold)) & (a.status == 0) & (b.status == 0)
    for row in np.flatnonzero(differs)[:1]:
        first, second = (f"{t.threshold[row]:.10g} (k = {t.k[row]})" for t in (a, b))
        return f"they have different thresholds, {first} and {second}. {remedy}"
    return ""


def refuse_different_data(fits: dict[str, Compared]) -> None:
    """Raise unless all these fits, by name, are of the same observations."""
    for (name, one), (other_name, other) in itertools.combinations(fits.items(), 2):
        if difference := _difference(one, other):
            raise ValueError(f"{name} and {other_name} cannot be compared: {difference}.")
