"""Heavy tails under random truncation, of Gardes and Stupfler (2015)."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from truncdist._data.labels import warn_of_labels
from truncdist._data.sample import Sample
from truncdist._input import (
    Axis,
    Floats,
    as_axis,
    as_integers,
    as_known,
    as_positive,
    as_probabilities,
    choice,
    first_where,
)
from truncdist._results.estimate import Estimate
from truncdist._results.fit import Features
from truncdist._results.law_questions import ReturnLevels
from truncdist._status import warn_once
from truncdist.tail._checks.data_warnings import capped_limits
from truncdist.tail._data.request import K, Threshold
from truncdist.tail._data.samples import Samples, check_k
from truncdist.tail._fits.law_fits import LawFit, unseen_count
from truncdist.tail._fits.steps import fit_tail
from truncdist.tail._fits.tail_fit import ParameterAttribute, TailFit
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._methods.empirical_law import EmpiricalLaw, tied_limits
from truncdist.tail._methods.paired_model import LeftTruncation, Pairs, RandomTruncation
from truncdist.tail._splice.body_data import BodyData
from truncdist.tail._threshold.robust import RobustFitted


class _PairedFit(TailFit):
    xi_observed = ParameterAttribute()
    """Hill's index of the observed y, which truncation makes too small."""
    xi_truncation = ParameterAttribute()
    """Hill's index of t."""

    def __init__(self, fitted: ThresholdFitted, empirical: EmpiricalLaw) -> None:
        super().__init__(fitted)
        self._empirical = empirical

    @property
    def data(self) -> Floats:
        """A copy of y, each sample on the last axis, with NaN for values left out."""
        return self._fitted.request.samples.exact_values.reshape(*self._fitted.batch, -1).copy()

    @property
    def k_t(self) -> Any:
        """The number of largest t used."""
        return self._shaped(self._fitted.tails.given.k_t)

    @property
    def empirical(self) -> EmpiricalLaw:
        """The nonparametric law of y before truncation, over its whole range."""
        return self._empirical

    def _own_rates(self) -> None:
        # The law is that before truncation, so its rate counts the values that were lost too.
        return None

    def _check_rate(self, rate: Floats) -> None:
        return None

    def _features(self) -> Features:
        return replace(super()._features(), has_empirical=True)

    def _columns(self) -> dict[str, Any]:
        return super()._columns() | {"k_t": self.k_t}


class RandomTruncationFit(_PairedFit, LawFit):
    """The result of `random_truncation`. Its `sf`, `isf` and risk measures are the parent's."""

    @property
    def anchor(self) -> Any:
        """The nonparametric quantile at k/n, from which `isf` and `conditional_dist` start."""
        return self._shaped(self._fitted.tails.given.anchor)

    @property
    def parent(self) -> RandomTruncationFit:
        """The fit itself, which already describes the law before truncation."""
        return self

    def _body_data(self) -> BodyData:
        hazard = self._empirical._hazards[0]
        below = hazard.y <= self.anchor
        low, high = (np.where(below, hazard.y, end)[None] for end in (-np.inf, np.inf))
        # The likelihood is a sum, so any y may be paired with any t.
        sample = Sample(
            low, high, np.ones(low.shape), np.full(low.shape, -np.inf), hazard.t[None, ::-1]
        )
        return BodyData(hazard.y[below], -np.diff(np.exp(-hazard.total))[below], sample)

    def unseen_count(self, c: ArrayLike) -> Estimate:
        """The expected number of values above `c` that truncation kept out of this sample.

        It is the fitted count before truncation less the fitted count after it, or 0 if that is
        negative. Its error adds that of the estimated number of pairs before truncation.
        """
        return Estimate(self._at_level("unseen_count", unseen_count, np.inf, c))


class LowerTailFit(_PairedFit, ReturnLevels):
    """The result of `random_truncation` with ``side="left"``.

    Levels are on the original scale. The indices are those of ``1 / (y - origin)``.
    """

    xi = ParameterAttribute()
    """The index of the transformed parent: the cdf grows as ``(y - origin) ** (1 / xi)``."""

    @property
    def origin(self) -> Any:
        """The least t, less `eps`. The fitted law starts there, and no interval goes below it."""
        return self._shaped(self._fitted.tails.given.origin)

    def _features(self) -> Features:
        return replace(super()._features(), side="lower")

    def cdf(self, c: ArrayLike) -> Estimate:
        """The probability, before truncation, of a value at or below `c`."""
        return Estimate(self._at_level("cdf", "sf", 1.0, c))

    def ppf(self, p: ArrayLike) -> Estimate:
        """The level below which a value falls with probability `p`, before truncation."""
        return Estimate(self._answer(self._at_probability("ppf", "isf", as_probabilities(p))))


def _aligned(
    y: ArrayLike, t: ArrayLike, left: bool, axis: Axis, nan_policy: str
) -> tuple[Samples, Samples]:
    """Check the pairs. One with a missing value is left out whole."""
    ys = Samples.of(y, axis, nan_policy, name="y")
    ts = Samples.of(t, axis, nan_policy, name="t")
    if (ys.batch, ys.values.shape) != (ts.batch, ts.values.shape):
        raise ValueError(f"y and t must be pairs, but have shapes {np.shape(y)} and {np.shape(t)}.")
    a, b = (each.values.reshape(*ys.batch, -1) for each in (ys, ts))
    if (position := as_axis(y, axis)) is not None:
        a, b = np.moveaxis(a, -1, position), np.moveaxis(b, -1, position)
    if (broken := a < b if left else a > b).any():
        index, where = first_where(broken)
        raise ValueError(
            f"The pair{where} has y = {a[index]:g} {'<' if left else '>'} t = {b[index]:g}, so it "
            "could not have been seen. Correct it, or check `side` and the order of y and t."
        )
    missing = np.isnan(ys.values) | np.isnan(ts.values)
    return (
        replace(ys, values=np.where(missing, np.nan, ys.values)),
        replace(ts, values=np.where(missing, np.nan, ts.values)),
    )


def _origin(t: Floats, eps: float | None) -> float:
    """Return the least t less `eps`, by default the mean gap of the five least distinct t."""
    least = np.unique(t[np.isfinite(t)])[:5]
    if least.size < 2:
        return np.nan
    return float(least[0] - (np.diff(least).mean() if eps is None else as_positive(eps, "eps")))


@overload
def random_truncation(
    y: ArrayLike,
    t: ArrayLike,
    k: K = None,
    *,
    k_t: ArrayLike | None = None,
    side: Literal["right"] = "right",
    eps: float | None = None,
    threshold: Threshold = None,
    nan_policy: str = "raise",
    axis: Axis = None,
) -> RandomTruncationFit: ...
@overload
def random_truncation(
    y: ArrayLike,
    t: ArrayLike,
    k: K = None,
    *,
    k_t: ArrayLike | None = None,
    side: Literal["left"],
    eps: float | None = None,
    threshold: Threshold = None,
    nan_policy: str = "raise",
    axis: Axis = None,
) -> LowerTailFit: ...
def random_truncation(
    y: ArrayLike,
    t: ArrayLike,
    k: K = None,
    *,
    k_t: ArrayLike | None = None,
    side: str = "right",
    eps: float | None = None,
    threshold: Threshold = None,
    nan_policy: str = "raise",
    axis: Axis = None,
) -> RandomTruncationFit | LowerTailFit:
    r"""Fit a heavy tail from values that were seen only when below their own random limit.

    A pair is recorded only if $y \le t$, with $y$ and $t$ independent. From Hill's indices of
    both, $1/\xi = 1/\xi_{observed} - 1/\xi_{truncation}$. Quantiles extrapolate the
    nonparametric one at k/n with that index.

    Parameters
    ----------
    y, t : array_like
        The values and their limits, pair by pair.
    k, threshold, nan_policy, axis
        As in `truncated_gpd`, for `y`. ``k="paper"`` is the paper's rule, and ``k="auto"``
        lowers that k where the tail of y is not yet Pareto.
    k_t : int or array of int, optional
        How many of the largest `t` to use; by default `k`.
    side : {"right", "left"}
        ``"left"`` is for pairs seen only if $y \ge t$. It fits the lower tail of y, through
        $1 / (y - \min t + \epsilon)$.
    eps : float, optional
        That $\epsilon$, in the data's units. By default it is the mean gap between the five
        least distinct values of `t`.

    Returns
    -------
    RandomTruncationFit or LowerTailFit
        The latter for ``side="left"``.

    References
    ----------
    Gardes, L. and Stupfler, G. (2015). Estimating extreme quantiles under random truncation.

    Examples
    --------
    >>> import numpy as np, truncdist as td
    >>> y, t = np.random.default_rng(1).random((2, 5000)) ** np.array([[-0.5], [-2.0]])
    >>> low, high = td.tail.random_truncation(y[y <= t], t[y <= t], k=300).xi.ci()
    >>> low < 0.5 < high
    True
    """
    left = choice(side, "side", ("right", "left")) == "left"
    if eps is not None and not left:
        raise ValueError('eps belongs to side="left". Leave it out for right truncation.')
    ys, ts = own_y, own_t = _aligned(y, t, left, axis, nan_policy)
    warn_of_labels(y, axis, t=t)
    origin = np.zeros(len(ys.values))
    if left:
        origin = np.array([_origin(row, eps) for row in ts.values])
        with np.errstate(all="ignore"):
            ys, ts = (replace(s, values=1 / (s.values - origin[:, None])) for s in (ys, ts))
        ys = replace(ys, lower_tail=own_y.values)
        if threshold is not None:
            if axis is not None:
                raise ValueError('With side="left" and axis, give k in place of threshold.')
            threshold = as_known(threshold, "threshold")
            if (threshold <= np.nanmin(own_y.values)).any():
                raise ValueError("Too few points: no value lies below the threshold. Raise it.")
            threshold = 1 / (threshold - origin[0])
    model = LeftTruncation() if left else RandomTruncation()
    if k_t is not None:
        k_t = as_integers(k_t, "k_t")
        check_k(ts, k_t, model.needs, "k_t")
    pairs = Pairs(ys, ts, k_t, origin)
    fitted = fit_tail(model, replace(ys, given=pairs.given), k, threshold, **pairs.rules)
    assert isinstance(fitted, RobustFitted)
    refittable = replace(fitted.request, samples=replace(ys, given=pairs.at_any_k().given))
    fitted = RobustFitted(refittable, fitted.estimates, fitted.rule)
    empirical = EmpiricalLaw(own_y.values, own_t.values, ys.batch, left)
    warn_once(*capped_limits(own_t, left), tied_limits(own_y, own_t, left))
    return (LowerTailFit if left else RandomTruncationFit)(fitted, empirical)
