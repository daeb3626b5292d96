"""`analyze`: from raw data to a report."""

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Axis, Floats, as_scalar
from truncdist._per_sample import PerSample
from truncdist._status import explain, warn_once
from truncdist.tail._average.average import Average
from truncdist.tail._average.record import FEWEST_DISTINCT, Record
from truncdist.tail._checks.data_warnings import data_warnings
from truncdist.tail._data.options import Covariates, Fixed, Options, Window
from truncdist.tail._data.samples import Duration, Samples
from truncdist.tail._methods.truncated_gpd import TruncatedGPD
from truncdist.tail._report.fitted import AveragedFitted
from truncdist.tail._report.report import TailReport


def _refuse_what_needs_one_threshold(samples: Samples) -> None:
    if "endpoint" in samples.fixed:
        raise ValueError(
            "analyze weighs the evidence for a cut, so the endpoint cannot be fixed. Use "
            "tail.truncated_gpd."
        )
    if samples.links or "sigma" in samples.fixed:
        raise ValueError(
            "analyze averages over thresholds, and the meaning of covariates or of a fixed sigma "
            "changes with the threshold. Use tail.gpd or tail.truncated_gpd, with threshold=."
        )


def _least_thresholds(samples: Samples, min_threshold: float | PerSample | None) -> Floats:
    if isinstance(min_threshold, PerSample):
        return min_threshold.of(samples.names, "min_threshold")
    if min_threshold is not None and np.ndim(min_threshold):
        raise ValueError("min_threshold must be one number, or truncdist.per_sample(levels).")
    least = -np.inf if min_threshold is None else as_scalar(min_threshold, "min_threshold")
    return np.full(len(samples.values), least)


def analyze(
    x: ArrayLike,
    *,
    min_threshold: float | PerSample | None = None,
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
    """Report on the tail of a sample, with no threshold or model to choose.

    The answers come from the posterior of the truncated GPD, averaged over several thresholds and
    over a cut and no cut. Below a threshold the law is the data's own. The same data always give
    the same report.

    Parameters
    ----------
    x, resolution, duration, nan_policy, axis
        As in `truncated_gpd`. With no `resolution`, a value that repeats counts as rounded.
    min_threshold : float, optional
        No threshold lies below this, such as a catalogue's magnitude of completeness. It takes
        `truncdist.per_sample` too.
    censored, window, weights, fixed, covariates
        As in `truncated_gpd`. The observations must be independent. Only ``xi`` can be fixed, and
        `covariates` are refused, since they need one threshold.

    Returns
    -------
    TailReport
        Print it, or ask it any question that a fit answers.

    References
    ----------
    Northrop, P. J., Attalides, N. and Jonathan, P. (2017). Cross-validatory extreme value
    threshold selection and uncertainty with application to ocean storm severity.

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
    _refuse_what_needs_one_threshold(samples)
    model, least = TruncatedGPD().for_samples(samples), _least_thresholds(samples, min_threshold)
    average = Average.of(samples, least)
    if not average.has_draws.any():
        samples.every_k(model.needs)
        possible = Record(samples.observations, 0).candidates(-np.inf).threshold
        if not samples.many and len(possible):
            raise ValueError(
                f"Fewer than {FEWEST_DISTINCT} different values lie above min_threshold="
                f"{least[0]:g}. Lower it to {possible[-1]} or less."
            )
    fitted = AveragedFitted(average)
    advice = "" if samples.many else explain(fitted.status, fitted.advice)
    warn_once(*data_warnings(model, fitted.request), advice and f"analyze ended with {advice}")
    return TailReport(fitted)
