"""Whether two fits are likelihoods of the same observations, and how they differ if not."""

import itertools
from dataclasses import replace

import numpy as np

from truncdist._comparison.likelihoods import Compared
from truncdist._data.links import Links
from truncdist._data.sample import Sample
from truncdist._input import Bools
from truncdist._mle.fitted import GeneralFitted
from truncdist.tail._data.observations import ObservedSamples


def links_of(fitted: Compared) -> Links:
    if isinstance(fitted, GeneralFitted):
        return fitted.solution.system.links
    return fitted.request.samples.links


def resolution_of(fitted: Compared) -> float | None:
    if isinstance(fitted, GeneralFitted):
        return fitted.solution.checked.resolution
    return fitted.tails.resolution


def _observations(fitted: Compared) -> Sample:
    if isinstance(fitted, GeneralFitted):
        return fitted.solution.checked.sample
    samples = fitted.request.samples
    if isinstance(samples, ObservedSamples):
        # The values as recorded, not their bins, since that is how a plain sample keeps them.
        seen = samples.observed
        return replace(
            seen.sample, low=seen.values, high=np.where(seen.censored, np.inf, seen.values)
        )
    x, everywhere = samples.values, np.full((len(samples.values), 1), np.inf)
    return Sample(x, x, 1.0 * ~np.isnan(x), -everywhere, everywhere)


def _fields(sample: Sample) -> list[np.ndarray]:
    fields = sample.low, sample.high, sample.window_low, sample.window_high, *sample.covariates
    return [np.where(sample.weight > 0, field, 0.0) for field in fields]


def _are_equal(one: Sample, other: Sample) -> bool:
    return (
        one.weight.shape == other.weight.shape
        and np.allclose(one.weight, other.weight, rtol=1e-12, atol=0)
        and all(map(np.array_equal, _fields(one), _fields(other)))
    )


def _hold_the_same(one: Sample, other: Sample) -> bool:
    """Return whether they do, in any order, with ties written out or counted."""
    ordered = (each.columns(np.lexsort(_fields(each))).merged() for each in (one, other))
    return _are_equal(one, other) or _are_equal(*ordered)


def _were_read(fitted: Compared) -> Bools:
    """Return the samples that a fit has kept. In a batch, `mle` replaces those that it rejects."""
    if isinstance(fitted, GeneralFitted):
        return fitted.solution.searched
    return np.ones(len(fitted.request.samples.values), dtype=bool)


def have_same_observations(one: Compared, other: Compared, links: Links = ()) -> bool:
    """Compare values, censoring, windows and weights, and the covariates that `links` name."""
    rows = _were_read(one) & _were_read(other)
    pair = (_observations(f).with_columns(links_of(f), links).rows(rows) for f in (one, other))
    return not rows.any() or _hold_the_same(*pair)


def _difference(one: Compared, other: Compared) -> str:
    if isinstance(one, GeneralFitted) != isinstance(other, GeneralFitted):
        return (
            "one fits the values above a threshold, and the other is an mle fit of a whole "
            "sample. Fit both with td.tail, or both with td.mle"
        )
    if one.batch != other.batch:
        return f"their batches have the shapes {one.batch} and {other.batch}. Fit the same samples"
    if resolution_of(one) != resolution_of(other):
        return (
            f"they have resolution={resolution_of(one)} and resolution={resolution_of(other)}. "
            "Give both the same"
        )
    if not have_same_observations(one, other):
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
