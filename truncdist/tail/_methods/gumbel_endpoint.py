"""The endpoint in the Gumbel domain, of Fraga Alves and Neves (2014)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Axis, Floats, Ints
from truncdist._results.questions import Question
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.request import K, Threshold
from truncdist.tail._data.samples import Needs, Samples
from truncdist.tail._fits.steps import fit_tail
from truncdist.tail._fits.tail_fit import ParameterAttribute, TailFit
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._model.model import PointEstimates, TailModel
from truncdist.tail._model.points import TailPoint, record, status_codes
from truncdist.tail._threshold.choice_of_k import Rule, best_of, by_sample

_GUMBEL_DEVIATION = np.pi / np.sqrt(6)


@record
class GumbelPoint(TailPoint):
    endpoint: Any
    scale: Any
    """The mean excess, which scales the endpoint's Gumbel limit."""


@dataclass(frozen=True)
class GumbelEndpoint(TailModel):
    title = "Endpoint in the Gumbel domain"
    parameters = ("endpoint",)
    methods = ("robust", "asymptotic")
    needs = Needs(least_k=1, doubled=True)
    remedies = replace(
        TailModel.remedies, floor="choose k so that 2 k is at most {above}", rounded=None
    )
    advice = {  # noqa: RUF012
        Status.BOUNDARY: "the values from rank k + 1 to 2k are all equal, so the estimate is "
        "the maximum. Try a larger k"
    }

    def fit(self, tails: Exceedances) -> PointEstimates:
        width = tails.top.shape[1]
        k, last = np.clip(tails.k, 1, width) - 1, np.clip(self.needs.depth(tails.k), 0, width - 1)
        with np.errstate(all="ignore"):
            drop = tails.top[:, :1] - tails.top
            weights = np.log1p(1 / np.maximum(np.arange(width), 1)) / np.log(2)
            weighted, plain = np.cumsum(weights * drop, axis=1), np.cumsum(drop, axis=1)
            threshold = tails.order(0) - tails.order(tails.k)
            # Eq. 1.3, whose weights sum to 1, and the mean excess below Theorem 3.
            beyond = weighted[tails.sample, last] - weighted[tails.sample, k] - threshold
            scale = threshold - plain[tails.sample, k] / tails.k
            level = tails.order(tails.k) == tails.order(last)
            endpoint = tails.order(0) + np.where(level, 0.0, np.maximum(beyond, 0.0))
        status = status_codes(
            (~(scale > 0) | ~np.isfinite(endpoint), Status.NO_ESTIMATE),
            (endpoint == tails.order(0), Status.BOUNDARY),
        )
        errors = [{"endpoint": scale * _GUMBEL_DEVIATION}]
        point = GumbelPoint(*TailPoint.fields_of(tails), endpoint, scale)
        return PointEstimates.of(self, tails, point, errors, status)

    def support_end(self, xp: Any, p: GumbelPoint) -> Any:
        return p.endpoint

    def limits_for_any_tail(self, question: Question, found: PointEstimates) -> Floats:
        """The endpoint lies anywhere from the maximum up.

        In the Gumbel domain its distance from the data, in units of their scale, grows without
        bound and at no known rate. So no finite upper bound holds across the domain.
        """
        steps = np.r_[0, np.geomspace(1e-3, 1e9, 49), np.inf][:, None]
        return self._extremes(question, found, found.point.maximum + found.point.scale * steps)

    def _extremes(self, question: Question, found: PointEstimates, ends: Floats) -> Floats:
        """Any quantity is a function of the endpoint, so its bounds follow from some endpoints."""
        p, known = found.point, found.point.scale > 0
        values = [question.tabulate(self, replace(p, endpoint=end), known) for end in ends]
        return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])

    def own_limits(self, question: Question, found: PointEstimates, miss: float) -> Floats:
        """Theorem 3, with its bias term set to 0."""
        p = found.point
        gumbel = np.linspace(np.log(-np.log1p(-miss)), np.log(-np.log(miss)), 17) + np.log(2) / 2
        ends = np.maximum(p.endpoint + p.scale * gumbel[:, None], p.maximum)
        return self._extremes(question, found, np.where(found.status == 0, ends, np.nan))


def _candidates(power: float, samples: Samples, needs: Needs) -> Ints:
    wanted = np.rint(np.log(np.maximum(samples.sizes, 2)) ** power)
    most = np.clip(samples.usable(needs), 1, samples.every_k(needs)[-1])
    return np.unique(np.clip(wanted, 1, most).astype(np.int64))


def _nearest(power: float, path: ThresholdFitted) -> tuple[Floats, Ints]:
    distance = np.abs(path.tails.k - np.log(np.maximum(path.n, 2)) ** power)
    criterion = by_sample(path, np.where(path.status == Status.TOO_FEW_POINTS, np.nan, distance))
    return criterion, best_of(criterion)


def _power_of_log(power: float, source: str = "") -> Rule:
    description = f"The k nearest to log(n)**{power:g}{source}"
    return Rule(description, "distance", partial(_candidates, power), partial(_nearest, power))


# Too large a k overshoots by far more than too small a k falls short, so "auto" takes fewer.
_RULES = {"auto": _power_of_log(1.5), "paper": _power_of_log(2, " (Fraga Alves and Neves 2014)")}


class GumbelEndpointFit(TailFit):
    """The result of `gumbel_endpoint`."""

    endpoint = ParameterAttribute()
    """The endpoint. Its default interval runs from the maximum to infinity."""


def gumbel_endpoint(
    x: ArrayLike,
    k: K = None,
    *,
    threshold: Threshold = None,
    nan_policy: str = "raise",
    axis: Axis = None,
) -> GumbelEndpointFit:
    """Estimate a finite endpoint that the tail approaches very slowly, with index 0.

    The estimate is the maximum plus a weighted mean of the spacings from rank ``k + 1`` to
    ``2 k``, so `k` is at most ``n / 2``. The method assumes that the endpoint is finite, and
    gives a finite answer for any data. No finite upper bound holds for all such tails, so the
    default interval runs from the maximum to infinity. ``ci(method="asymptotic")`` is the paper's
    Theorem 3, which is far from its stated level at real sample sizes.

    Parameters
    ----------
    x, k, threshold, nan_policy, axis
        As in `truncated_gpd`. ``k="auto"`` is ``log(n) ** 1.5``, and ``k="paper"`` is the
        paper's ``log(n) ** 2``.

    References
    ----------
    Fraga Alves, I. and Neves, C. (2014). Estimation of the finite right endpoint in the Gumbel
    domain.

    Examples
    --------
    >>> import truncdist as td
    >>> x = td.negfrechet.rvs(0.5, loc=1.0, size=1000, random_state=1)
    >>> td.tail.gumbel_endpoint(x, k=48).endpoint.value > float(x.max())
    True
    """
    samples = Samples.of(x, axis, nan_policy)
    return GumbelEndpointFit(fit_tail(GumbelEndpoint(), samples, k, threshold, **_RULES))
