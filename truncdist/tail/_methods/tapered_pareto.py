"""The tapered Pareto tail of Kagan and Schoenberg (2001)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from truncdist._families import TAPEREDPARETO
from truncdist._families.taperedpareto import taperedpareto
from truncdist._input import Axis, Floats
from truncdist._results.fit import LikelihoodFit
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.options import Covariates, Fixed, Options, Window
from truncdist.tail._data.request import K, Threshold
from truncdist.tail._data.samples import Duration, Needs
from truncdist.tail._fits.law_fits import TailLawFit
from truncdist.tail._fits.steps import fit_tail
from truncdist.tail._fits.tail_fit import ParameterAttribute
from truncdist.tail._likelihood.hazard_shapes import TaperShape
from truncdist.tail._model.law import TailLaw
from truncdist.tail._model.likelihood_model import LikelihoodModel
from truncdist.tail._model.parameters import Setting
from truncdist.tail._model.points import LikelihoodPoint


def _law_from(xp: Any, start: Any, prob: Any, alpha: Any, corner: Any) -> TailLaw:
    """Return the tapered tail above `start`, which is exceeded with probability `prob`."""
    corner = corner / start

    def hazard(x: Any) -> Any:
        found = taperedpareto.cumulative_hazard(xp, x / start, alpha, corner)
        return xp.where(x == xp.inf, xp.inf, found)

    def level(h: Any) -> Any:
        # Intervals look a little below the threshold, where the law continues as a Pareto.
        inside = xp.where((h > 0) & (h < xp.inf), h, 1.0)
        above = taperedpareto.inverse(xp, inside, alpha, corner)
        ratio = xp.where(h > 0, above, xp.exp(h / (alpha + 1 / corner)))
        return xp.where(h == xp.inf, xp.inf, start * ratio)

    return TailLaw(xp, hazard, level, prob, xp.where(corner < xp.inf, 0.0, 1 / alpha))


@dataclass(frozen=True)
class TaperedPareto(LikelihoodModel):
    """The index that drifts is xi = 1 / alpha."""

    title, heavy = "Tapered Pareto tail", True
    needs = Needs(least_k=3, logs=True)
    family, hazard_shape = TAPEREDPARETO, TaperShape()
    settings = {"alpha": Setting("alpha"), "corner": Setting("corner", relative=True)}  # noqa: RUF012
    law_parameters = law_free = ("alpha", "corner")
    advice = {  # noqa: RUF012
        Status.BOUNDARY: "the best fit has no taper, or has alpha = 0, so there are no standard "
        "errors. Use the profile intervals"
    }

    def unfitted(self, tails: Exceedances, top: Floats) -> LikelihoodPoint:
        point = super().unfitted(tails, top)
        return replace(point, constant=point.span / point.threshold)

    def free_parameter(self, xp: Any, p: LikelihoodPoint, name: str) -> Any:
        if name == "corner":
            return p.span / (p.rate * p.shape)
        return p.rate * (1 - p.shape) / xp.log1p(p.constant)

    def at(self, p: LikelihoodPoint, values: Mapping[str, Any]) -> LikelihoodPoint:
        power, taper = values["alpha"] * np.log1p(p.constant), p.span / values["corner"]
        return replace(p, shape=taper / (power + taper), rate=power + taper)

    def curve(self, p: LikelihoodPoint, held: Mapping[str, Any], free: Floats) -> tuple[Any, Any]:
        # The other parameter's part of the hazard at the maximum runs from 0 to infinity.
        other = free / (1 - free)
        along = {"alpha": other / np.log1p(p.constant), "corner": p.span / other}
        moved = self.at(
            p, along | {name: np.where(at < 0, np.nan, at) for name, at in held.items()}
        )
        return moved.shape, moved.rate

    def _estimates(self, xp: Any, p: Any) -> tuple[Any, Any]:
        return self.fitted_parameter(xp, p, "alpha"), self.fitted_parameter(xp, p, "corner")

    def parent_law(self, xp: Any, p: Any) -> TailLaw:
        alpha, corner = self._estimates(xp, p)
        near = _law_from(xp, p.threshold, p.exceedance_prob, alpha, corner)
        if p.drift is None:
            return near
        far = _law_from(xp, p.maximum, p.exceedance_prob, self.parameter(xp, p, "alpha"), corner)
        reached = near.hazard(p.maximum)
        return replace(
            far,
            hazard=lambda x: xp.where(x > p.maximum, reached + far.hazard(x), near.hazard(x)),
            level=lambda h: xp.where(h > reached, far.level(h - reached), near.level(h)),
        )

    def parameter(self, xp: Any, p: Any, name: str) -> Any:
        if name != "xi" and (name != "alpha" or p.drift is None):
            return self.fitted_parameter(xp, p, name)
        xi = 1 / xp.abs(self.fitted_parameter(xp, p, "alpha"))
        xi = xi if p.drift is None else p.drift.far_index(xp, xi, positive=True)
        return xi if name == "xi" else 1 / xi

    def range(self, tails: Exceedances, name: str) -> tuple[Any, Any]:
        return (0.0, np.inf) if name == "corner" else super().range(tails, name)

    def conditional(self, p: Any) -> tuple[str, tuple[Any, ...], Any, Any]:
        alpha, corner = self._estimates(np, p)
        return "taperedpareto", (alpha, corner / p.threshold), 0.0, p.threshold


class TaperedParetoFit(TailLawFit, LikelihoodFit):
    """The result of `tapered_pareto`."""

    alpha = ParameterAttribute()
    """The Pareto index, which holds well below the corner."""
    corner = ParameterAttribute()
    """The scale of the exponential taper, in the data's units. It is infinite if there is none."""


def tapered_pareto(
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
) -> TaperedParetoFit:
    r"""Fit a Pareto tail that gives way to an exponential one, with no endpoint.

    Above the threshold $u$ the survival function is
    $(u / x)^\alpha \exp\{(u - x) / \text{corner}\}$. The threshold must be positive. A fit with no
    taper, or with $\alpha = 0$, has the status ``BOUNDARY``.

    Parameters
    ----------
    x, k, threshold, resolution, duration, nan_policy, axis
        As in `truncated_gpd`.
    censored, window, weights, fixed, covariates
        As in `truncated_gpd`.

    References
    ----------
    Kagan, Y. Y. and Schoenberg, F. (2001). Estimation of the upper cutoff parameter for the
    tapered Pareto distribution.

    Examples
    --------
    >>> import truncdist as td
    >>> x = td.taperedpareto.rvs(0.7, 30.0, size=400, random_state=1)
    >>> low, high = td.tail.tapered_pareto(x, k=200).corner.ci()
    >>> low < 30.0 < high
    True
    """
    options = Options(censored, window, weights, fixed, covariates)
    samples = options.samples(x, axis, nan_policy, resolution, duration, threshold)
    return TaperedParetoFit(fit_tail(TaperedPareto(), samples, k, threshold))
