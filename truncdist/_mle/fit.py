"""`mle`: from a law and data to a fit."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from numpy.typing import ArrayLike
from scipy import stats

from truncdist._data.peaks import Peaks
from truncdist._data.reading import Input, read
from truncdist._data.weights import check_weights
from truncdist._families import Family
from truncdist._input import Axis, label_of
from truncdist._mle.data_warnings import data_warnings
from truncdist._mle.fitted import GeneralFitted
from truncdist._mle.parameters import family_of, read_some
from truncdist._mle.result import MLEFit
from truncdist._mle.solution import Solution
from truncdist._status import warn_once


def solve_and_warn(
    family: Family,
    checked: Input,
    fixed: dict[str, float],
    start: Mapping[str, float],
) -> Solution:
    """Fit, and issue at most one warning: of faults in the data, and of a single fit's status."""
    solution = Solution.of(family, checked, fixed, start, checked.links)
    status = solution.advice if checked.batch is None else ""
    warn_once(*data_warnings(solution), status)
    return solution


def mle(
    dist: Any,
    data: Any,
    *,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    weights: ArrayLike | None = None,
    resolution: float | None = None,
    window: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    censored: ArrayLike | None = None,
    covariates: Mapping[str, Any] | None = None,
    nan_policy: str = "raise",
    axis: Axis = None,
) -> MLEFit:
    """Fit a law by maximum likelihood.

    Parameters
    ----------
    dist : distribution
        One of truncdist's, not frozen, or one from `make_truncated`.
    data : array_like or scipy.stats.CensoredData
        The sample.
    fixed : mapping, optional
        Parameters that are known, from among the shapes, ``loc``, ``scale`` and ``endpoint``. All
        the others are estimated. ``{"endpoint": inf}`` fits the untruncated law.
    start : mapping, optional
        One more point for the search to start from. None is needed.
    weights : array_like, optional
        How many times each observation was seen. They need not be whole numbers.
    resolution : float, optional
        The step to which the data were rounded. Each value then stands for the bin around it.
    window : (low, high), optional
        The range outside which an observation would never have been recorded. Each end is a
        number, an array with an entry for each observation, or None. Arrays that go with
        `CensoredData`, here and in `weights`, follow its order: uncensored, left, right, interval.
    censored : array of bool, optional
        True where the real value is known only to exceed the recorded one.
    covariates : mapping, optional
        For each shape that varies, or the scale, a mapping of named columns or a DataFrame, such
        as ``{"scale": {"time": t}}``. See the result's `coef` and `given`.
    nan_policy : {"raise", "omit"}
        ``"omit"`` leaves out an observation whose value, weight, window or covariate is missing.
    axis : int or str, optional
        Fit many samples, each lying along this axis, or this dimension of a DataArray. One that
        cannot be fitted gets a status.

    Returns
    -------
    MLEFit
        The estimates, with their errors and intervals.

    Warns
    -----
    FitWarning
        If a single fit has no regular maximum, if the data look capped, piled up or rounded, or if
        a bound splits a bin.

    Notes
    -----
    The estimate is the highest interior peak, unless a finite limit of the likelihood is higher.
    A bound of the support at which the density jumps is estimated by the sample's extreme. It has
    no standard error, and its interval comes from the law of that extreme.

    Examples
    --------
    >>> import truncdist as td
    >>> law = td.truncgenpareto.with_endpoint(10.0, xi=0.3, scale=2.0)
    >>> x = law.rvs(1000, random_state=1)
    >>> fit = td.mle(td.truncgenpareto, x, fixed={"loc": 0.0})
    >>> fit.names
    ('xi', 'scale', 'endpoint')
    >>> low, high = fit.endpoint.ci()
    >>> low < 10.0 < high
    True
    """
    family = family_of(dist)
    known, guess = read_some(family, fixed, "fixed"), read_some(family, start, "start")
    if both := sorted(known.keys() & guess.keys()):
        raise ValueError(f"{both[0]} is in both fixed and start. Leave it out of one.")
    guess.pop("endpoint", None)  # The search always starts it at the maximum.
    checked = read(
        data,
        censored=censored,
        covariates=covariates,
        weights=weights,
        window=window,
        resolution=resolution,
        nan_policy=nan_policy,
        axis=axis,
    )
    if linked := [link.parameter for link in checked.links if link.parameter in guess]:
        raise ValueError(f"{linked[0]} has covariates, so it takes no start. Leave it out.")
    warn_once(check_weights(checked.sample.weight, checked.names))
    fitted = GeneralFitted(solve_and_warn(family, checked, known, guess))
    kept = deepcopy(data) if isinstance(data, stats.CensoredData) else checked.values
    plain = weights is None and window is None and not checked.censored
    peaks = data if isinstance(data, Peaks) else None
    return MLEFit(dist, fitted, kept, label_of(data), plain, peaks)
