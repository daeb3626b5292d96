"""`analyze`: from raw data to a report, with a cut only where the data show one."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Axis
from truncdist._results.estimate import Estimate
from truncdist._results.fit import Features
from truncdist.tail._data.options import Covariates, Fixed, Options, Window
from truncdist.tail._data.samples import Duration
from truncdist.tail._fits.steps import warn_of_problems
from truncdist.tail._fits.tail_fit import TailFit
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._methods.cut_or_plain import CutOrPlain
from truncdist.tail._methods.report_notes import notes_on_batch, notes_on_sample
from truncdist.tail._methods.truncated_gpd import TruncatedGPD, TruncatedGPDFit


class TailReport(TruncatedGPDFit):
    """The result of `analyze`. It answers all that a `TruncatedGPDFit` does.

    Where `truncated` is false, the estimates, their errors, the status, the likelihood and the
    test of fit are those of `gpd` at the same k, with `odds` of 0. The intervals hold both fits.
    """

    _fitted: CutOrPlain

    @property
    def truncated(self) -> Any:
        """Whether the estimates use a cut: a bool, or an array of them for a batch."""
        return self._shaped(self._fitted.truncated)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences on what was chosen and why, and on what the data do not settle."""
        if self.shape:
            return notes_on_batch(self._fitted)
        return notes_on_sample(self._fitted, self.xi, self.odds, self.endpoint)

    def _features(self) -> Features:
        return replace(super()._features(), has_parent=bool(self._fitted.truncated.any()))

    def _variant(self, change: Callable[[ThresholdFitted], ThresholdFitted], rows: Any) -> Self:
        report = copy(self)
        report._fitted = self._fitted.variant(change, rows)
        return report

    def _columns(self) -> dict[str, Any]:
        return super()._columns() | {"truncated": self.truncated}

    def _printed(self) -> list[Estimate]:
        if np.isnan(self._fitted.point.exceedance_prob).all():
            return super()._printed()
        beyond = 10.0 ** -np.ceil(np.log10(self.n))
        return [*super()._printed(), self.isf(beyond), self.isf(beyond / 10)]

    def _notes(self) -> list[str]:
        return [note for note in TailFit._notes(self) if note != "status: OK"] + [*self.notes]


def analyze(
    x: ArrayLike,
    *,
    resolution: float | None = None,
    duration: Duration = None,
    censored: ArrayLike | None = None,
    window: Window = None,
    weights: ArrayLike | None = None,
    fixed: Fixed = None,
    covariates: Covariates = None,
    nan_policy: str = "raise",
    axis: Axis = None,
) -> TailReport:
    """Choose a threshold, weigh the evidence for a cut, and report on the tail.

    The estimates use a cut only if the data show one, since a cut fitted by chance makes far
    quantiles much too low. They are then those of ``truncated_gpd(x, k="auto")``, and otherwise
    those of ``gpd(x, k="auto")``. The default intervals are robust, and allow for both cases.

    Parameters
    ----------
    x, resolution, duration, nan_policy, axis
        As in `truncated_gpd`.
    censored, window, weights, fixed, covariates
        As in `truncated_gpd`. The observations must be independent. It chooses its own threshold,
        so it refuses `covariates` and a fixed ``sigma``.

    Returns
    -------
    TailReport
        Print it, or read its `notes`.

    Examples
    --------
    >>> import truncdist as td
    >>> x = td.truncpareto.rvs(1.0, 30.0, size=2000, random_state=1)
    >>> report = td.tail.analyze(x)
    >>> low, high = report.endpoint.ci()
    >>> report.truncated, low < 30.0 < high
    (True, True)
    """
    options = Options(censored, window, weights, fixed, covariates)
    samples = options.samples(x, axis, nan_policy, resolution, duration)
    model = TruncatedGPD().for_samples(samples)
    if not model.truncated:
        raise ValueError(
            "analyze weighs the evidence for a cut, so the endpoint cannot be fixed. Use "
            "tail.truncated_gpd."
        )
    fitted = CutOrPlain(model, samples)
    warn_of_problems(fitted)
    return TailReport(fitted)
