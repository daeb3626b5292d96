"""The plain GPD fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from truncdist._families import TRUNCGENPARETO, Family
from truncdist._families.genpareto import GeneralizedPareto, genpareto
from truncdist._families.reparametrization import BOUNDED_BELOW, FAR, Reparametrization, Restart
from truncdist._families.reparametrization import Axis as SolverAxis
from truncdist._families.special import exprel
from truncdist._input import Axis, Floats
from truncdist._results.fit import LikelihoodFit
from truncdist._status import Status
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.options import Covariates, Fixed, Options, Window
from truncdist.tail._data.request import K, Threshold
from truncdist.tail._data.samples import Duration
from truncdist.tail._fits.law_fits import LawFit
from truncdist.tail._fits.steps import fit_tail
from truncdist.tail._fits.tail_fit import ParameterAttribute
from truncdist.tail._likelihood.hazard_shapes import GPDShape
from truncdist.tail._likelihood.surface import GREATEST_SHAPE, LEAST_SHAPE
from truncdist.tail._model.law import TailLaw
from truncdist.tail._model.likelihood_model import LikelihoodModel
from truncdist.tail._model.parameters import Setting
from truncdist.tail._model.points import LikelihoodPoint, TailPoint


def gpd_law(xp: Any, p: TailPoint, xi: Any, unit: Any, scale: Any) -> TailLaw:
    """Return the GPD tail with ``sigma = unit * scale``. Only `unit` has the data's units."""

    def hazard(x: Any) -> Any:
        return genpareto.cumulative_hazard(xp, (x - p.threshold) / unit / scale, xi)

    def level(h: Any) -> Any:
        return p.threshold + unit * (scale * genpareto.inverse(xp, h, xi))

    return TailLaw(xp, hazard, level, p.exceedance_prob, xi).drifting(p, positive=False)


def _scale(xp: Any, p: LikelihoodPoint) -> Any:
    return 1 / (p.rate * exprel(xp, p.shape))


class _TailGPD(GeneralizedPareto):
    """Gives the general solver the limits of the tail's own likelihood."""

    def reparametrize(self, free: set[str], linked: set[str]) -> Reparametrization:
        if free >= {"xi", "scale", "endpoint"}:
            # The maximum has no term, so the best law may end there, whatever its xi.
            own = super().reparametrize(free, set() if "xi" in linked else linked)
            axes = dict(own.axes)
            axes["xi"] = axes["xi"]._replace(ends=BOUNDED_BELOW, closed=(True, False))
            restarts = *own.restarts, Restart("shape", (("log_rate", 3.5),))
            return replace(own, axes=tuple(axes.items()), restarts=restarts, limit=())
        if "endpoint" not in free and "xi" in free - linked:
            # At xi = -1 itself the likelihood would jump where a value's law ends.
            box = np.arcsinh(-1 + 1e-4), FAR
            axis = SolverAxis("xi", box, (-0.8, 2.0), BOUNDED_BELOW, closed=(True, False))
            # With a wide scale, every law holds its value.
            uniform = Restart("xi", (("scale", 8.0),) if "scale" in free else (), always=False)
            return Reparametrization((("xi", axis),), restarts=(uniform,))
        return super().reparametrize(free, linked)


_TAIL_GPD = _TailGPD(genpareto.domains, genpareto.bounds)


@dataclass(frozen=True)
class GPD(LikelihoodModel):
    title = "GPD tail"
    family, hazard_shape = TRUNCGENPARETO, GPDShape()
    settings = {"xi": Setting("xi"), "sigma": Setting("scale", local=True)}  # noqa: RUF012
    law_parameters: ClassVar[tuple[str, ...]] = ("xi", "sigma", "endpoint")
    law_free = ("xi", "sigma")
    advice = {  # noqa: RUF012
        Status.BOUNDARY: "the likelihood is highest at xi = -1, below which it has no maximum, "
        "so there are no standard errors. Try a larger k, or tail.truncated_gpd",
        Status.NO_ESTIMATE: "the likelihood has no peak, because of ties or a wild outlier. "
        "Try another k, or pass resolution= if the data are rounded",
    }

    def searched_family(self) -> Family:
        return replace(super().searched_family(), parent=_TAIL_GPD)

    def parent_law(self, xp: Any, p: LikelihoodPoint) -> TailLaw:
        return gpd_law(xp, p, p.shape / p.rate, p.span, _scale(xp, p))

    def free_parameter(self, xp: Any, p: LikelihoodPoint, name: str) -> Any:
        if name == "xi":
            return p.shape / p.rate
        # A robust interval wants the scale at the threshold of the fit that was asked.
        shift = 0.0 if p.drift is None else p.shape * (p.drift.threshold - p.threshold)
        return (p.span / exprel(xp, p.shape) + shift) / p.rate

    def at(self, p: LikelihoodPoint, values: Mapping[str, Any]) -> LikelihoodPoint:
        # The span is the excess at a hazard that every law reaches, and where none overflows.
        xi, sigma = values["xi"], values["sigma"]
        rate = 1 / np.hypot(1, xi)
        return replace(p, shape=xi * rate, rate=rate, span=sigma * rate * exprel(np, xi * rate))

    def curve(self, p: LikelihoodPoint, held: Mapping[str, Any], free: Floats) -> tuple[Any, Any]:
        if "sigma" in held:
            shape = np.log1p(held["xi"] * p.span / held["sigma"]) if "xi" in held else free
            return shape, p.span / (held["sigma"] * exprel(np, shape))
        # Near xi = 0 the shape is tiny all along the curve, so it is the rate that runs free.
        shape = np.clip(held["xi"] * np.exp(free), LEAST_SHAPE, GREATEST_SHAPE)
        return shape, np.where(held["xi"] == 0, np.exp(free), shape / held["xi"])

    def conditional(self, p: LikelihoodPoint) -> tuple[str, tuple[Any, ...], Any, Any]:
        xi, sigma = (self.fitted_parameter(np, p, name) for name in ("xi", "sigma"))
        end = (self.support_end(np, p) - p.threshold) / sigma
        upper = np.where(self.conditional_law(np, p).lost > 0, end, np.inf)
        return "truncgenpareto", (xi, upper), p.threshold, sigma

    def range(self, tails: Exceedances, name: str) -> tuple[Any, Any]:
        limited = name == "xi" and not (self.truncated or "xi" in dict(self.links))
        return (-1.0, np.inf) if limited else super().range(tails, name)


class GPDFit(LawFit, LikelihoodFit):
    """The result of `gpd`."""

    sigma = ParameterAttribute()
    """The scale of the excesses."""
    endpoint = ParameterAttribute()
    """The GPD's own endpoint, which is infinite unless xi < 0."""


def gpd(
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
) -> GPDFit:
    """Fit the generalized Pareto distribution to the excesses, by maximum likelihood.

    This is the classical peaks-over-threshold fit, which assumes no truncation. The search
    keeps to ``xi >= -1``, since the likelihood is unbounded below that. A fit that ends
    there has the status ``BOUNDARY``.

    Parameters
    ----------
    x, k, threshold, resolution, duration, nan_policy, axis
        As in `truncated_gpd`.
    censored, window, weights, fixed, covariates
        As in `truncated_gpd`.

    Examples
    --------
    >>> import numpy as np, truncdist as td
    >>> x = np.random.default_rng(1).pareto(2.0, 2000)
    >>> low, high = td.tail.gpd(x, k=500).xi.ci()
    >>> low < 0.5 < high
    True
    """
    options = Options(censored, window, weights, fixed, covariates)
    samples = options.samples(x, axis, nan_policy, resolution, duration, threshold)
    return GPDFit(fit_tail(GPD(), samples, k, threshold))
