"""The endpoint in the Gumbel domain, of Fraga Alves and Neves (2014)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Floats, Ints
from truncdist._results.questions import Question
from truncdist._status import Status
from truncdist.tail._checks.choice_of_k import Rule, best_of, by_sample
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.request import K
from truncdist.tail._data.samples import Needs, Samples
from truncdist.tail._fits.steps import fit_tail
from truncdist.tail._fits.tail_fit import ParameterAttribute, TailFit
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._model.model import PointEstimates, TailModel
from truncdist.tail._model.points import TailPoint, record, status_codes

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
    methods = ("asymptotic",)
    minds_ties = False
    advice = {  # noqa: RUF012
        Status.BOUNDARY: "the values from rank k + 1 to 2k are all equal, so the estimate is "
        "the maximum. Try a larger k"
    }

    @property
    def needs(self) -> Needs:
        return Needs(least_k=1, doubled=True)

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
        return self.estimates(tails, point, errors, status)

    def support_end(self, xp: Any, p: GumbelPoint) -> Any:
        return p.endpoint

    def own_limits(self, question: Question, found: PointEstimates, miss: float) -> Floats:
        """Theorem 3, with its bias term set to 0. Any quantity is a function of the endpoint."""
        p, regular = found.point, found.status == 0
        gumbel = np.linspace(np.log(-np.log1p(-miss)), np.log(-np.log(miss)), 17) + np.log(2) / 2
        ends = np.maximum(p.endpoint + p.scale * gumbel[:, None], p.maximum)
        values = [question.tabulate(self, replace(p, endpoint=end), regular) for end in ends]
        return np.array([np.min(values, axis=0), np.max(values, axis=0)])


def _candidates(samples: Samples, needs: Needs) -> Ints:
    wanted = np.rint(np.log(np.maximum(samples.sizes, 2)) ** 2)
    most = np.clip(samples.usable(needs), 1, samples.every_k(needs)[-1])
    return np.unique(np.clip(wanted, 1, most).astype(np.int64))


def _nearest(path: ThresholdFitted) -> tuple[Floats, Ints]:
    distance = np.abs(path.tails.k - np.log(np.maximum(path.n, 2)) ** 2)
    criterion = by_sample(path, np.where(path.status == Status.TOO_FEW_POINTS, np.nan, distance))
    return criterion, best_of(criterion)


_LOG_SQUARED = Rule(
    "The k nearest to log(n)**2 (Fraga Alves and Neves 2014)", "distance", _candidates, _nearest
)


class GumbelEndpointFit(TailFit):
    """The result of `gumbel_endpoint`."""

    endpoint = ParameterAttribute()
    """The endpoint. Its interval is Theorem 3's, whose real coverage can be very low."""


def gumbel_endpoint(
    x: ArrayLike,
    k: K = None,
    *,
    threshold: ArrayLike | None = None,
    nan_policy: str = "raise",
    axis: int | None = None,
) -> GumbelEndpointFit:
    """Estimate a finite endpoint that the tail approaches very slowly, with index 0.

    The estimate is the maximum plus a weighted mean of the spacings from rank ``k + 1`` to
    ``2 k``, so `k` is at most ``n / 2``. The method assumes that the endpoint is finite, and
    gives a finite answer for any data. Its interval is far from its stated level at real sample
    sizes: read the manual's page on coverage before quoting it.

    Parameters
    ----------
    x, k, threshold, nan_policy, axis
        As in `truncated_gpd`. ``k="auto"`` is the paper's ``log(n) ** 2``.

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
    return GumbelEndpointFit(fit_tail(GumbelEndpoint(), samples, k, threshold, _LOG_SQUARED))
