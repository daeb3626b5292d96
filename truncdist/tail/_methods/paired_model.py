"""The model of Gardes and Stupfler (2015) for pairs in which one value truncates the other."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from truncdist._input import Bools, Floats, Ints
from truncdist._results.questions import Parameter, Question
from truncdist._status import Status
from truncdist.tail._checks.choice_of_k import Rule, best_of, by_sample
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.samples import Needs, Samples
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._methods.empirical_law import ReverseHazard
from truncdist.tail._methods.hill import Hill, pareto_law
from truncdist.tail._model.law import TailLaw
from truncdist.tail._model.model import PointEstimates, TailModel
from truncdist.tail._model.points import TailPoint, record, status_codes

# The probabilities over which the paper's rule compares its two quantile estimators.
_LEAST_P, _GREATEST_P = 0.04, 0.15


class Given(NamedTuple):
    """What each row needs to know of the pairs, besides its own largest y."""

    xi_truncation: Floats
    k_t: Ints
    status_t: Ints
    anchor: Floats
    """The nonparametric quantile at k/n."""
    anchor_error: Floats
    """The standard error of the probability above it."""
    drawn: Floats
    """The estimated number of pairs before truncation."""
    origin: Floats


@record
class PairedPoint(TailPoint):
    """Its `threshold` is the anchor."""

    xi_observed: Any
    xi_truncation: Any
    observed_threshold: Any
    drawn: Any
    origin: Any


@dataclass(frozen=True)
class RandomTruncation(TailModel):
    """A Pareto tail from the nonparametric quantile at k/n, which is the law's `threshold`."""

    title = "Randomly truncated tail"
    parameters = ("xi", "xi_observed", "xi_truncation")
    assumed = ("unseen_count",)
    unconditional = ("xi_observed", "xi_truncation")
    heavy, least_k = True, 1
    minds_ties = False
    advice = {  # noqa: RUF012
        Status.NO_ESTIMATE: "the Hill index of t is not above that of y, or the largest values "
        "are tied. Try another k or k_t, or use fit.empirical",
        Status.OUTSIDE_MODEL: "xi is not below xi_truncation, as the theory of the quantiles "
        "needs, or a threshold is not positive. Trust the index only, or try another k",
    }

    def fit(self, tails: Exceedances) -> PointEstimates:
        given, (observed,) = tails.given, tails.log_moments(1)
        own = observed, given.xi_truncation, tails.threshold, given.drawn, given.origin
        point = replace(PairedPoint(*TailPoint.fields_of(tails), *own), threshold=given.anchor)
        with np.errstate(all="ignore"):
            # The paper's two cases of Theorem 3, added.
            errors = [
                {"xi_observed": observed / np.sqrt(tails.k)},
                {"xi_truncation": given.xi_truncation / np.sqrt(given.k_t)},
                {"exceedance_prob": given.anchor_error},
            ]
            xi = self.parameter(np, point, "xi")
        status = status_codes(
            (~((xi > 0) & (xi < np.inf)), Status.NO_ESTIMATE),
            (xi >= given.xi_truncation, Status.OUTSIDE_MODEL),
        )
        lawless = ~(given.anchor > 0)
        status = np.where(lawless & (status == 0), int(Status.OUTSIDE_MODEL), status)
        for code in (Status.TOO_FEW_POINTS, Status.OUTSIDE_MODEL, Status.NO_ESTIMATE):
            tails = tails.flag(given.status_t == code, code)
        return self.estimates(tails, point, errors, status, lawless=lawless)

    def parameter(self, xp: Any, p: PairedPoint, name: str) -> Any:
        return 1 / (1 / p.xi_observed - 1 / p.xi_truncation) if name == "xi" else getattr(p, name)

    def own_limits(self, question: Question, found: PointEstimates, miss: float) -> Floats | None:
        if question.name != "xi":
            return None
        # 1 / xi is a difference of two independent Pareto indices, so it is nearest to normal.
        p, of_y, of_t = found.point, *found.errors[:2]
        spread = np.hypot(*(e[key] / getattr(p, key) ** 2 for e in (of_y, of_t) for key in e))
        index, margin = 1 / self.parameter(np, p, "xi"), -special.ndtri(miss) * spread
        index = np.where(found.status == int(Status.NO_ESTIMATE), np.nan, index)
        return np.array([1 / (index + margin), 1 / np.maximum(index - margin, 0.0)])[..., None]

    def greatest_probability(self, tails: Exceedances, p: PairedPoint) -> Floats:
        start = pareto_law(np, p, self.parameter(np, p, "xi")).sf(tails.threshold)
        return np.asarray(np.fmax(tails.k / tails.n, start))

    def law(self, xp: Any, p: PairedPoint) -> TailLaw:
        return pareto_law(xp, p, self.parameter(xp, p, "xi"))

    def covers(self, tails: Exceedances, levels: Floats) -> Bools:
        return np.asarray(~(levels < np.minimum(tails.threshold, tails.given.anchor)[:, None]))

    def likelihood_version(self) -> Hill:
        # The model implies that the observed y have a Pareto tail too.
        return Hill()

    def conditional(self, p: PairedPoint) -> tuple[str, tuple[Any, ...], Any, Any]:
        return "truncpareto", (1 / self.parameter(np, p, "xi"), np.inf), 0.0, p.threshold

    def unseen_count(self, xp: Any, p: PairedPoint, x: Any) -> Any:
        seen = pareto_law(xp, replace(p, threshold=p.observed_threshold), p.xi_observed)
        return xp.maximum(p.drawn * self.law(xp, p).sf(x) - p.n * seen.sf(x), 0.0)


@dataclass(frozen=True)
class LeftTruncation(RandomTruncation):
    """The same fit of ``1 / (y - origin)``. Its law runs downwards, so its `sf` is a cdf."""

    title = "Randomly truncated lower tail"

    def law(self, xp: Any, p: PairedPoint) -> TailLaw:
        mirror = super().law(xp, p)

        def hazard(x: Any) -> Any:
            return xp.where(x <= p.origin, xp.inf, mirror.hazard(1 / (x - p.origin)))

        return replace(mirror, hazard=hazard, level=lambda h: p.origin + 1 / mirror.level(h))

    def covers(self, tails: Exceedances, levels: Floats) -> Bools:
        start = 1 / np.minimum(tails.threshold, tails.given.anchor)
        return np.asarray(~(levels > (tails.given.origin + start * (1 + 1e-12))[:, None]))

    def threshold(self, tails: Exceedances) -> Floats:
        return np.asarray(tails.given.origin + 1 / tails.threshold)

    def support_end(self, xp: Any, p: PairedPoint) -> Any:
        return p.origin

    def level_range(self, tails: Exceedances) -> tuple[Any, Any]:
        return tails.given.origin, np.inf


class Pairs:
    """Right-truncated pairs, and what each row of a fit needs to know of them."""

    def __init__(self, y: Samples, t: Samples, k_t: Ints | None, origin: Floats) -> None:
        self._t, self._k_t, self._origin = t, k_t, origin
        self.hazards = [ReverseHazard(a, b) for a, b in zip(y.values, t.values, strict=True)]

    def given(self, tails: Exceedances) -> Given:
        k = tails.k.reshape(len(self.hazards), -1)
        k_t = (
            np.maximum(np.minimum(k, self._t.sizes[:, None] - 1), 1)
            if self._k_t is None
            else self._k_t
        )
        if self._k_t is not None and k_t.shape not in ((), k.shape[1:]):
            raise ValueError(f"k_t must be one value, or one for each of the {k.shape[1]} of k.")
        of_t = self._t.at_k(np.broadcast_to(k_t, k.shape), RandomTruncation().needs)
        anchor, error, drawn = np.full((3, *k.shape), np.nan)
        with np.errstate(all="ignore"):
            for i, hazard in enumerate(self.hazards):
                if hazard.y.size:
                    fraction = np.minimum(k[i] / hazard.y.size, 1.0)
                    rank = hazard.rank(-np.log1p(-fraction))
                    anchor[i], drawn[i] = hazard.y[rank], hazard.drawn()
                    error[i] = (1 - fraction) * hazard.deviation[np.maximum(rank, 1)]
        of_y = anchor.ravel(), error.ravel(), drawn.ravel(), self._origin[tails.sample]
        return Given(of_t.log_moments(1)[0], of_t.k, of_t.status, *of_y)

    @property
    def rule(self) -> Rule:
        description = (
            "The k from 4% to 15% of n at which the extrapolated and the nonparametric quantiles "
            "have the least integrated squared log-ratio (Gardes and Stupfler 2015)"
        )
        return Rule(description, "integrated squared log-ratio", self._candidates, self._choose)

    def _candidates(self, samples: Samples, needs: Needs) -> Ints:
        every, sizes = samples.every_k(needs), samples.sizes
        inside = (every > _LEAST_P * sizes.min()) & (every <= _GREATEST_P * sizes.max())
        if not inside.any():
            raise ValueError('Too few points for k="auto", which looks from 4% to 15% of n.')
        return np.asarray(every[inside])

    def _choose(self, path: ThresholdFitted) -> tuple[Floats, Ints]:
        """Integrate the squared log-ratio of the two quantile estimators, exactly."""
        xi = by_sample(path, path.values(Parameter("xi")))
        fraction = by_sample(path, path.tails.k / np.maximum(path.n, 1))
        criterion = np.full(xi.shape, np.nan)
        anchor = by_sample(path, path.tails.given.anchor)
        with np.errstate(all="ignore"):
            for i, hazard in enumerate(self.hazards):
                if not hazard.y.size:
                    continue
                steps = np.append(-np.expm1(-hazard.total[:-1]), 1.0)
                edges = np.clip(steps, _LEAST_P, _GREATEST_P)
                log, used = np.log(edges), np.diff(edges) > 0
                # Over each step, the integrals of 1, log(p) and log(p)**2.
                i0, i1, i2 = (np.diff(edges * f)[used] for f in (1, log - 1, (log - 1) ** 2 + 1))
                unit = hazard.y[used][0]
                y = np.log(hazard.y[used] / unit)
                line = np.log(anchor[i] / unit) + xi[i] * np.log(fraction[i])
                criterion[i] = (
                    y**2 @ i0
                    + line * (line * i0.sum() - 2 * y @ i0)
                    + xi[i] * (xi[i] * i2.sum() + 2 * y @ i1 - 2 * line * i1.sum())
                )
        criterion[(fraction <= _LEAST_P) | (fraction > _GREATEST_P)] = np.nan
        return criterion, best_of(criterion)
