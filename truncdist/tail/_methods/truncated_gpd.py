"""The truncated GPD of Beirlant, Fraga Alves and Reynkens (2017)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Axis
from truncdist._status import Status
from truncdist.tail._data.options import Covariates, Fixed, Options, Window
from truncdist.tail._data.request import K, Threshold
from truncdist.tail._data.samples import Duration
from truncdist.tail._fits.law_fits import TruncatedFit
from truncdist.tail._fits.steps import fit_tail
from truncdist.tail._fits.tail_fit import ParameterAttribute
from truncdist.tail._methods.gpd import GPD


@dataclass(frozen=True)
class TruncatedGPD(GPD):
    title = "Truncated GPD tail"
    law_parameters = ("xi", "sigma", "odds", "endpoint")
    has_cut = True
    advice = {  # noqa: RUF012
        Status.BOUNDARY: "the best fit is a GPD that ends at the maximum, where standard errors "
        "do not hold. Use the profile intervals, or another k",
        Status.NO_ESTIMATE: "the likelihood has no peak at a finite xi: the tail is too short "
        "to tell its shape from its cut, or has heavy ties or a wild outlier. Try a larger k, "
        "or pass resolution= if the data are rounded",
    }

    def untruncated(self) -> GPD:
        return GPD(fixed=self.fixed, links=self.links, given=self.given)


class TruncatedGPDFit(TruncatedFit):
    """The result of `truncated_gpd`."""

    sigma = ParameterAttribute()
    """The scale of the parent's excesses over the threshold."""

    def _notes(self) -> list[str]:
        notes = super()._notes()
        fitted = self._fitted
        if self.shape or not fitted.model.truncated:
            return notes
        # With covariates there are no odds, but `endpoint` is the cut alone.
        cut, absent = (self.endpoint, np.inf) if fitted.covariates else (self.odds, 0.0)
        if absent in cut.ci() and cut.value != absent and not np.isnan(cut.value):
            notes.append(
                "These estimates rest on a cut that the data do not establish, so far quantiles "
                "may be much too low. Quote the intervals, or use tail.analyze."
            )
        return notes


def truncated_gpd(
    x: ArrayLike,
    k: K = None,
    *,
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
) -> TruncatedGPDFit:
    r"""Fit a generalized Pareto tail that may be cut off at an unknown endpoint.

    With excesses $E_1 \ge \dots \ge E_k$ over the threshold, it finds the highest peak of
    the likelihood of $E_2, \dots, E_k$ under the GPD truncated at $E_1$. The parent's tail may
    be heavy, exponential or bounded.

    Parameters
    ----------
    x : array_like
        The observations: one column, unless `axis` is given. Or the `Peaks` from `decluster`.
    k : int, array of int or "auto", optional
        How many of the largest values to fit. The threshold is the next one. By default the
        result is a path over every usable k. With ``"auto"`` the default intervals are robust.
        `truncdist.per_sample` gives each sample of a batch its own.
    threshold : float or array of float, optional
        In place of `k`: fit the values above this level. It takes `truncdist.per_sample` too.
    resolution : float, optional
        The step to which `x` was rounded. Each value then stands for its bin, the threshold
        moves to a bin edge, and the result reports the k really used.
    duration : float, optional
        The years under observation, less any missing stretch. Return levels then need no `rate`.
        A series with dates gives its own. It takes `truncdist.per_sample` too. The values that
        lower windows hid in those years are estimated.
    censored : array of bool, optional
        True where the real value is known only to exceed the recorded one. `x` may instead be a
        right-censored `scipy.stats.CensoredData`.
    window : (low, high), optional
        The range outside which an observation would never have been recorded, as in `mle`.
    weights : array_like, optional
        How many times each value was seen. `k` then counts weight.
    fixed : mapping, optional
        Parameters that are known, such as ``{"xi": 0}``. A truncated fit also takes ``endpoint``.
    covariates : mapping, optional
        For each parameter that varies, a mapping of named columns or a DataFrame, such as
        ``{"sigma": {"time": t}}``. The chance of exceeding the threshold is constant, unless
        ``"exceedance"`` has covariates too. See the result's `coef` and `given`.
    nan_policy : {"raise", "omit"}
        What to do with NaN, null and masked values.
    axis : int or str, optional
        The axis, or the dimension of a DataArray, along which each sample lies, to fit many.

    Returns
    -------
    TruncatedGPDFit
        Check its `status`: a short tail often has no regular maximum.

    Warns
    -----
    FitWarning
        If a single fit is irregular; if the data look capped, piled up at one value, or rounded
        with no `resolution`; if `threshold` splits a bin; or if the exceedances of a dated
        series clearly cluster.

    References
    ----------
    Beirlant, J., Fraga Alves, I. and Reynkens, T. (2017). Fitting tails affected by
    truncation.

    Examples
    --------
    >>> import truncdist as td
    >>> x = td.truncgenpareto.with_endpoint(8.0, xi=0.3).rvs(2000, random_state=1)
    >>> fit = td.tail.truncated_gpd(x, k=1000)
    >>> low, high = fit.endpoint.ci()
    >>> low < 8.0 < high, fit.truncation_test().pvalue < 0.05
    (True, True)
    """
    options = Options(censored, window, weights, fixed, covariates)
    samples = options.samples(x, axis, nan_policy, resolution, duration, threshold)
    return TruncatedGPDFit(fit_tail(TruncatedGPD(), samples, k, threshold))
