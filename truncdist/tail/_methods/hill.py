"""Hill's estimator, with Weissman's quantiles and probabilities."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from truncdist._families import Domain, Family
from truncdist._families.pareto import Pareto
from truncdist._input import Axis, Floats
from truncdist._numerics.kernels import in_chunks
from truncdist._results.fit import LikelihoodFit
from truncdist.tail._data.exceedances import Exceedances, log_ratio
from truncdist.tail._data.options import Covariates, Fixed, Options, Window
from truncdist.tail._data.request import K, Threshold
from truncdist.tail._data.samples import Duration, Needs
from truncdist.tail._fits.law_fits import LawFit
from truncdist.tail._fits.steps import fit_tail
from truncdist.tail._fits.tail_fit import ParameterAttribute
from truncdist.tail._likelihood.hazard_shapes import HazardShape
from truncdist.tail._likelihood.sums import Chunk
from truncdist.tail._model.law import TailLaw
from truncdist.tail._model.likelihood_model import LikelihoodModel
from truncdist.tail._model.parameters import Setting
from truncdist.tail._model.points import LikelihoodPoint, TailPoint


def log_excess(xp: Any, x: Any, threshold: Any) -> Any:
    """Return ``log(x / threshold)``."""
    return log_ratio(x, threshold) if xp is np else xp.log(x) - xp.log(threshold)


def pareto_law(xp: Any, p: TailPoint, xi: Any) -> TailLaw:
    """Return the Pareto tail of index `xi`."""
    return TailLaw(
        xp,
        hazard=lambda x: log_excess(xp, x, p.threshold) / xi,
        level=lambda h: p.threshold * xp.exp(xi * h / 2) * xp.exp(xi * h / 2),
        exceedance_prob=p.exceedance_prob,
        index=xi,
    ).drifting(p, positive=True)


class _ParetoInXi(Pareto):
    """The distribution's own alpha may be negative under a cut, where a tail has no parent."""

    def rate(self, xi: Any) -> Any:
        return 1 / xi


_IN_XI = _ParetoInXi((Domain("xi", low=0.0),), (1.0, np.inf))


@dataclass(frozen=True)
class Hill(LikelihoodModel):
    title = "Pareto tail (Hill)"
    family, hazard_shape = Family("Pareto", _IN_XI, truncated=True), HazardShape()
    settings = {"xi": Setting("xi"), "alpha": Setting("xi", inverse=True)}  # noqa: RUF012
    law_parameters: ClassVar[tuple[str, ...]] = ("xi", "alpha")
    law_free = ("xi",)
    heavy = in_logarithms = True
    needs = Needs(least_k=1, logs=True)

    def sums(self, tails: Exceedances) -> Iterator[Chunk]:
        if tails.resolution is not None:
            # Rounded, `trimmed_max` counts in the bin below its own, which is the last one kept.
            last = log_ratio(tails.order(self.trim - 1) - tails.resolution, tails.threshold)
            for rows, excess, weight in super().sums(tails):
                once = np.full(len(rows), float(self.counts_maximum))
                yield Chunk(rows, np.c_[excess, last[rows]], np.c_[weight, once])
            return
        # The likelihood is linear in the log-excesses, so their mean is the only node.
        (mean,), terms = tails.log_moments(1, skip=self.trim - 1), tails.k - (self.trim - 1)
        for rows in in_chunks(np.arange(len(tails)), 8192):
            yield Chunk(rows, mean[rows, None], terms[rows, None].astype(np.float64))

    def parent_law(self, xp: Any, p: LikelihoodPoint) -> TailLaw:
        return pareto_law(xp, p, p.span / p.rate)

    def free_parameter(self, xp: Any, p: LikelihoodPoint, name: str) -> Any:
        return p.span / p.rate if name == "xi" else p.rate / p.span

    def at(self, p: LikelihoodPoint, values: Mapping[str, Any]) -> LikelihoodPoint:
        return replace(p, rate=p.span / values["xi"])

    def curve(self, p: LikelihoodPoint, held: Mapping[str, Any], free: Floats) -> tuple[Any, Any]:
        return 0.0, p.span * (held["alpha"] if "alpha" in held else 1 / held["xi"])

    def conditional(self, p: LikelihoodPoint) -> tuple[str, tuple[Any, ...], Any, Any]:
        shapes = self.fitted_parameter(np, p, "alpha"), self.support_end(np, p) / p.threshold
        return "truncpareto", shapes, 0.0, p.threshold


class HillFit(LawFit, LikelihoodFit):
    """The result of `hill`."""

    alpha = ParameterAttribute()
    """The Pareto index, ``1 / xi``."""


def hill(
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
) -> HillFit:
    """Fit an untruncated Pareto tail: Hill's index, and Weissman's `sf` and `isf`.

    The index is the mean of ``log(x / threshold)`` over the `k` largest values. The threshold
    must be positive; lower values may have any sign.

    Parameters
    ----------
    x, k, threshold, resolution, duration, nan_policy, axis
        As in `truncated_gpd`.
    censored, window, weights, fixed, covariates
        As in `truncated_gpd`.

    Examples
    --------
    >>> import numpy as np, truncdist as td
    >>> round(td.tail.hill(np.exp([0.0, 1.0, 2.0, 3.0]), k=3).xi.value, 12)
    2.0
    """
    options = Options(censored, window, weights, fixed, covariates)
    samples = options.samples(x, axis, nan_policy, resolution, duration, threshold)
    return HillFit(fit_tail(Hill(), samples, k, threshold))
