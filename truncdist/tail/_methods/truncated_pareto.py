"""The truncated Pareto-type tail of Beirlant, Fraga Alves, Gomes and Meerschaert (2014)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from truncdist._input import Axis, Floats, Ints, as_count
from truncdist._numerics.resampling import Resampling
from truncdist._results.fit import Features
from truncdist._results.questions import Parameter
from truncdist._status import Status
from truncdist.tail._data.exceedances import log_ratio
from truncdist.tail._data.observations import ObservedExceedances, ObservedSamples
from truncdist.tail._data.options import Covariates, Fixed, Options, Window
from truncdist.tail._data.request import K, Threshold
from truncdist.tail._data.samples import Duration, Needs, Samples
from truncdist.tail._fits.law_fits import TruncatedFit
from truncdist.tail._fits.steps import fit_tail
from truncdist.tail._fits.tail_fit import ParameterAttribute
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._likelihood.sums import Sums, mean_power
from truncdist.tail._methods.hill import Hill
from truncdist.tail._threshold.choice_of_k import Rule, best_of, by_sample, without_small


@dataclass(frozen=True)
class TruncatedPareto(Hill):
    title = "Truncated Pareto tail"
    law_parameters = ("xi", "alpha", "odds", "endpoint")
    # Eq. 8 of the paper counts `trimmed_max` too.
    has_cut = counts_maximum = True
    advice = {  # noqa: RUF012
        Status.NO_ESTIMATE: "no positive alpha fits: the largest values are tied, or do not "
        "thin out on a log scale. Try a larger k, or tail.truncated_gpd",
        Status.BOUNDARY: "the trimmed fit would end below the maximum, so its odds are lowered "
        "until it ends there. The index is unaffected. Try a smaller trim",
    }

    @property
    def needs(self) -> Needs:  # type: ignore[override]
        return Needs(least_k=self.trim + 2, logs=True)

    def untruncated(self) -> Hill:
        return Hill(fixed=self.fixed, links=self.links, given=self.given)

    def mass_above_max(self, at_risk: Floats) -> Floats:
        return self.trim / (at_risk + 1)


def _candidates(samples: Samples, needs: Needs) -> Ints:
    every = samples.every_k(needs)
    return every[every > 10] if samples.usable(needs).min() > 10 and every[-1] > 10 else every


def _correlation(path: ThresholdFitted) -> tuple[Floats, Ints]:
    """Correlate log X_j with log(D + j/n) over j <= k, as sums over the compressed ranks."""
    lost = path.values(Parameter("odds"))[:, 0] * path.n
    usable = np.flatnonzero(np.isfinite(lost))
    criterion = np.full(lost.shape, np.nan)
    tails, lost = path.tails.take(usable), lost[usable]
    logs = -log_ratio(tails.top[:, :1], tails.top)
    ranks = np.broadcast_to(-np.arange(float(logs.shape[1])), logs.shape)

    def means(weights: Floats | None, powers: int) -> Floats:
        totals = np.zeros((powers, len(tails)))
        sums = Sums(ranks, weights, tails.sample, tails.k, np.zeros(len(tails)))
        for rows, rank, weight in sums.chunks():
            position = np.log1p(-rank / (lost[rows, None] + 1))
            for power in range(powers):
                weight = weight * position
                totals[power, rows] = weight.sum(axis=1)
        return totals / tails.k

    with np.errstate(all="ignore"):
        (x, xx), (xy,) = means(None, 2), means(logs, 1)
        y, yy = (np.cumsum(logs**j, axis=1)[tails.sample, tails.k - 1] / tails.k for j in (1, 2))
        criterion[usable] = (x * y - xy) / np.sqrt((xx - x**2) * (yy - y**2))
    criterion = without_small(path, by_sample(path, criterion), 11)
    return criterion, best_of(-criterion)


_CORRELATION = Rule(
    "The k above 10 at which the truncated Pareto QQ-plot has the highest correlation "
    "(Beirlant, Fraga Alves, Gomes and Meerschaert 2014)",
    "correlation",
    _candidates,
    _correlation,
)


class TruncatedParetoFit(TruncatedFit):
    """The result of `truncated_pareto`.

    Its `truncation_test` also takes ``method="mean"``: with ``E`` the mean of
    ``(threshold / X) ** (1 / hill)`` over the `k` largest values, small values of the standard
    normal ``sqrt(12 k) (E - 1/2) / (1 - E)`` reject. That test ignores `trim`.
    """

    alpha = ParameterAttribute()
    """The Pareto index, ``1 / xi``."""

    _test_methods = ("calibrated", "asymptotic", "mean")

    def _features(self) -> Features:
        return replace(super()._features(), has_qq=True)

    def _run_test(self, method: str, resampling: Resampling) -> tuple[Floats, Floats]:
        if method != "mean":
            return super()._run_test(method, resampling)
        if isinstance(self._fitted.tails, ObservedExceedances):
            raise ValueError(
                'method="mean" is for plain data, with no fixed parameter or covariate. Use '
                'method="calibrated".'
            )
        tails = self._fitted.tails
        with np.errstate(all="ignore"):
            mean = mean_power(tails, -1 / tails.log_moments(1)[0])
            statistic = np.sqrt(12 * tails.k) * (mean - 0.5) / (1 - mean)
        return statistic, special.ndtr(statistic)

    def qq(self) -> tuple[Floats, Floats]:
        """Return the truncated Pareto QQ-plot of one fit, which is straight where the model holds.

        Returns
        -------
        x, y : ndarray
            ``log X_j`` and ``log(odds + j / n)`` for each positive value, the largest first.
        """
        if self.shape:
            raise ValueError("qq() needs one fit. Select it with at(k), without axis.")
        if np.isnan(self.odds.value):
            raise ValueError(f"This fit has no odds to plot. {self.message}")
        if (positions := self._features().positions) is not None:
            values, p, *_ = positions()
            return np.log(values[values > 0]), np.log(self.odds.value + p[values > 0])
        if self._features().residuals is not None:
            raise ValueError("qq() needs one law for all the values. Use plot.qq, for residuals.")
        data = self.data
        logs = np.log(np.sort(data[data > 0])[::-1])
        return logs, np.log(self.odds.value + np.arange(1, len(logs) + 1) / self.n)


def truncated_pareto(
    x: ArrayLike,
    k: K = None,
    *,
    trim: int = 1,
    threshold: Threshold = None,
    resolution: float | None = None,
    duration: Duration = None,
    censored: ArrayLike | None = None,
    window: Window = None,
    weights: ArrayLike | None = None,
    fixed: Fixed = None,
    covariates: Covariates = None,
    nan_policy: str = "raise",
    axis: Axis = None,
) -> TruncatedParetoFit:
    r"""Fit a heavy, Pareto-type tail that may be cut off at an unknown endpoint.

    With $H$ the mean log-excess and $R$ the ratio of the threshold to the maximum, $\alpha$
    solves $H = 1/\alpha + R^\alpha \log R / (1 - R^\alpha)$. Where the tail is Pareto, this is
    far more precise than `truncated_gpd`. The threshold must be positive.

    Parameters
    ----------
    x, k, threshold, resolution, duration, nan_policy, axis
        As in `truncated_gpd`.
    censored, window, weights, fixed, covariates
        As in `truncated_gpd`. ``k="paper"`` is the paper's correlation rule.
    trim : int
        The paper's r: the index ignores the ``trim - 1`` largest values.

    References
    ----------
    Beirlant, J., Fraga Alves, M. I., Gomes, M. I. and Meerschaert, M. M. (2014). Extreme value
    statistics for truncated Pareto-type distributions.

    Examples
    --------
    >>> import truncdist as td
    >>> x = td.truncpareto.rvs(1.0, 40.0, size=2000, random_state=1)
    >>> low, high = td.tail.truncated_pareto(x, k=1000).endpoint.ci()
    >>> low < 40.0 < high
    True
    """
    options = Options(censored, window, weights, fixed, covariates)
    model = TruncatedPareto(as_count(trim, "trim"))
    samples = options.samples(x, axis, nan_policy, resolution, duration, threshold)
    if isinstance(samples, ObservedSamples) and model.trim > 1:
        options.unpack(x)[1].refuse("A fit with trim above 1", "Leave out one or the other.")
    if isinstance(samples, ObservedSamples) and isinstance(k, str) and k == "paper":
        options.unpack(x)[1].refuse('The rule k="paper"', 'Use k="auto".')
    return TruncatedParetoFit(fit_tail(model, samples, k, threshold, paper=_CORRELATION))
