"""Fits made from another fit, to answer questions in years."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from truncdist._data.wording import number
from truncdist._input import Ints
from truncdist._numerics.kernels import take
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._data.request import Request
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._intervals.varying_exceedance import VaryingExceedance
from truncdist.tail._model.hidden import per_instant
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._threshold.robust import RobustFitted


class _Variant(RobustFitted):
    """It takes its automatic k from some rows of the original, whose rule knows every sample."""

    def __init__(
        self, original: RobustFitted, rows: Ints, request: Request, estimates: PointEstimates
    ) -> None:
        super().__init__(request, estimates, original.rule)
        self._original, self._rows = original, rows

    @cached_property
    def _automatic(self) -> PointEstimates:
        return self._original._automatic.take(self._rows)


def _like(
    fitted: ThresholdFitted, rows: Ints, request: Request, estimates: PointEstimates
) -> ThresholdFitted:
    if isinstance(fitted, RobustFitted):
        return _Variant(fitted, rows, request, estimates)
    if isinstance(fitted, VaryingExceedance):
        return VaryingExceedance(request, estimates, take(fitted.regression, rows))
    return ThresholdFitted(request, estimates)


def of_samples(fitted: ThresholdFitted, samples: Ints) -> ThresholdFitted:
    """Keep the fits of some samples, as a batch with one axis."""
    request, rows = fitted.request.of_samples(samples)
    return _like(fitted, rows, request, replace(fitted.estimates.take(rows), tails=request.tails))


def with_unlisted(fitted: ThresholdFitted, count: int) -> ThresholdFitted:
    """Fit the same tails in samples that have `count` more values below every threshold."""
    samples = replace(fitted.request.samples, unlisted=count)
    tails = replace(fitted.tails, n=fitted.tails.n + count)
    request = replace(fitted.request, samples=samples, tails=tails)
    return _like(fitted, np.arange(len(tails)), request, fitted.estimates.refitted(tails))


def with_hidden(fitted: ThresholdFitted) -> ThresholdFitted:
    """Count the values that lower windows hid, and give probabilities for an instant."""
    samples, tails = fitted.request.samples, fitted.tails
    assert isinstance(tails, ObservedExceedances)
    highest = np.max(tails.observed.sample.window_low[0, : tails.count[0]], initial=-np.inf)
    if fitted.model.links and not fitted.shape and highest > tails.threshold[0]:
        raise ValueError(
            "With covariates, the values that windows hide above the threshold are not counted, "
            f"so there is no annual rate. Raise the threshold to {number(highest)}, or leave "
            "the covariates out."
        )
    samples, tails = replace(samples, per_instant=True), replace(tails, per_instant=True)
    request = replace(fitted.request, samples=samples, tails=tails)
    estimates = per_instant(replace(fitted.estimates, tails=tails))
    return _like(fitted, np.arange(len(tails)), request, estimates)
