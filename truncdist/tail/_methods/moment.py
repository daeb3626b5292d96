"""The moment estimator of Dekkers, Einmahl and de Haan (1989)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncdist._input import Axis, Floats, Ints
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.request import K, Threshold
from truncdist.tail._data.samples import Duration, Needs, Samples
from truncdist.tail._fits.law_fits import LawFit
from truncdist.tail._fits.steps import fit_tail
from truncdist.tail._fits.tail_fit import ParameterAttribute
from truncdist.tail._methods.gpd import GPD, gpd_law
from truncdist.tail._model.law import TailLaw
from truncdist.tail._model.model import PointEstimates, TailModel
from truncdist.tail._model.points import Error, TailPoint, record, status_codes


@record
class MomentPoint(TailPoint):
    first: Any
    """The mean log-excess."""
    second: Any
    """The mean square that goes with it in the limit, where the delta method must be taken."""
    offset: Any
    """What the sample's own mean square adds to the negative part of the index."""


def _negative_part(first: Any, second: Any) -> Any:
    return 1 - 0.5 / (1 - first**2 / second)


def _index_and_scale(p: MomentPoint) -> tuple[Any, Any]:
    """Eqs. 29 and 30 of Beirlant, Fraga Alves, Gomes and Meerschaert (2014)."""
    negative = _negative_part(p.first, p.second) + p.offset
    return p.first + negative, p.first * (1 - negative)


def _variance_of_xi(first: Floats, g: Floats) -> Floats:
    """Return k times it, by the delta method, if the log-excesses are GPD with an index g <= 0."""
    of_negative = (1 - g) ** 2 * (1 - 2 * g) * (1 - g + 6 * g**2) / (1 - 4 * g)
    return first**2 / (1 - 2 * g) + (4 * first * g * (1 - g) + of_negative) / (1 - 3 * g)


def _linearized(p: MomentPoint, g: Floats, k: Ints) -> tuple[MomentPoint, list[Error]]:
    """Return the point and the errors of its moments, under the same law."""
    moments, rest = [np.ones(1)], 1 - g
    for order in (2, 3, 4):
        moments.append(moments[-1] * order * rest / (1 - order * g))
    _, m2, m3, m4 = moments
    deviation, slope, square = np.sqrt((m2 - 1) / k), (m3 - m2) / (m2 - 1), p.first**2
    residual = np.sqrt(np.maximum(m4 - m2**2 - slope * (m3 - m2), 0.0) / k)
    errors = [
        {"first": p.first * deviation, "second": square * slope * deviation},
        {"second": square * residual},
    ]
    return replace(p, second=m2 * square, offset=_negative_part(p.first, p.second) - g), errors


@dataclass(frozen=True)
class Moment(TailModel):
    title = "GPD tail (moment)"
    parameters, needs = ("xi", "sigma", "endpoint"), Needs(least_k=2, logs=True)
    advice = {  # noqa: RUF012
        Status.OUTSIDE_MODEL: "the fitted law ends below the maximum, to which the endpoint is "
        "lifted, or the threshold is not positive. Try another k, or tail.truncated_gpd"
    }

    def fit(self, tails: Exceedances) -> PointEstimates:
        first, second = tails.log_moments(2)
        with np.errstate(all="ignore"):
            spread = second > first**2 * (1 + 1e-12)
            p = MomentPoint(*TailPoint.fields_of(tails), first, np.where(spread, second, np.nan), 0)
            # The log-excesses are nearly GPD. Their index tends to min(xi, 0), but is nearer the
            # negative part unless the threshold is large beside the excesses. Either can give an
            # error 15% too small, so the larger one counts.
            xi, scale = _index_and_scale(p)
            limit, local = np.minimum(xi, 0.0), np.minimum(xi - first, 0.0)
            larger = _variance_of_xi(first, local) > _variance_of_xi(first, limit)
            p, errors = _linearized(p, np.where(larger, local, limit), tails.k)
            short = xi * (tails.order(0) / tails.threshold - 1) < -scale
        status = status_codes((~spread, Status.NO_ESTIMATE), (short, Status.OUTSIDE_MODEL))
        return PointEstimates.of(self, tails, p, [*errors, p.exceedance_error], status)

    def law(self, xp: Any, p: MomentPoint) -> TailLaw:
        xi, scale = _index_and_scale(p)
        return gpd_law(xp, p, xi, p.threshold, scale)

    def fitted_parameter(self, xp: Any, p: MomentPoint, name: str) -> Any:
        xi, scale = _index_and_scale(p)
        if name == "sigma":
            return p.threshold * scale
        return xi if name == "xi" else super().fitted_parameter(xp, p, name)

    def likelihood_version(self) -> GPD:
        return GPD()

    def conditional(self, p: MomentPoint) -> tuple[str, tuple[Any, ...], Any, Any]:
        xi, scale = _index_and_scale(p)
        return "truncgenpareto", (xi, np.inf), p.threshold, p.threshold * scale


class MomentFit(LawFit):
    """The result of `moment`."""

    sigma = ParameterAttribute()
    """The scale of the excesses."""
    endpoint = ParameterAttribute()
    """The fitted law's own endpoint, lifted to the maximum if it is below it."""


def moment(
    x: ArrayLike,
    k: K = None,
    *,
    threshold: Threshold = None,
    duration: Duration = None,
    nan_policy: str = "raise",
    axis: Axis = None,
) -> MomentFit:
    r"""Fit an untruncated tail of any index by the moment estimator.

    With $M_j$ the mean j-th power of the log-excesses,
    $\xi = M_1 + 1 - \tfrac12 (1 - M_1^2 / M_2)^{-1}$. The threshold must be positive.

    Parameters
    ----------
    x, k, threshold, duration, nan_policy, axis
        As in `truncated_gpd`.

    Examples
    --------
    >>> import numpy as np, truncdist as td
    >>> x = np.random.default_rng(1).pareto(2.0, 2000) + 1
    >>> low, high = td.tail.moment(x, k=500).xi.ci()
    >>> low < 0.5 < high
    True
    """
    samples = Samples.of(x, axis, nan_policy, duration=duration)
    return MomentFit(fit_tail(Moment(), samples, k, threshold))
