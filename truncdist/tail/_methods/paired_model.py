"""The model of Gardes and Stupfler (2015) for pairs in which one value truncates the other."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from truncdist._input import Floats, Ints
from truncdist._results.questions import Parameter, Question
from truncdist._status import Status
from truncdist.tail._checks.data_warnings import NO_REMEDY
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.samples import Needs, Samples
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._methods.empirical_law import ReverseHazard
from truncdist.tail._methods.hill import Hill, pareto_law
from truncdist.tail._model.law import TailLaw
from truncdist.tail._model.model import PointEstimates, Reach, TailModel
from truncdist.tail._model.points import TailPoint, record, status_codes
from truncdist.tail._threshold.choice_of_k import (
    GOODNESS_OF_FIT,
    SMALLEST,
    Rule,
    best_of,
    by_sample,
)

# The probabilities over which the paper's rule compares its two quantile estimators.
_LEAST_P, _GREATEST_P = 0.04, 0.15
_HUGE = 1e306


def _directions() -> Floats:
    """Return unit vectors in the five errors: closest in the three that most answers feel."""
    close = np.indices((5, 5, 5, 1, 1)).reshape(5, -1).T - [2.0, 2, 2, 0, 0]
    grid = np.vstack([close, np.indices((3, 1, 3, 3, 3)).reshape(5, -1).T - [1.0, 0, 1, 1, 1]])
    grid = grid[grid.any(axis=1)]
    return np.unique(grid / np.linalg.norm(grid, axis=1, keepdims=True), axis=0)


_DIRECTIONS = _directions()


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
    drawn_error: Floats
    drawn_correlation: Floats
    """Its correlation with the probability above the anchor."""
    origin: Floats


@record
class PairedPoint(TailPoint):
    """Its `threshold` is the anchor."""

    xi_observed: Any
    xi_truncation: Any
    observed_threshold: Any
    observed_prob: Any
    drawn: Any
    origin: Any


@dataclass(frozen=True)
class RandomTruncation(TailModel):
    """A Pareto tail from the nonparametric quantile at k/n, which is the law's `threshold`."""

    title = "Randomly truncated tail"
    parameters = ("xi", "xi_observed", "xi_truncation")
    unconditional = ("xi_observed", "xi_truncation")
    heavy, needs = True, Needs(least_k=1, logs=True)
    remedies = replace(TailModel.remedies, censored=NO_REMEDY, rounded=None)
    advice = {  # noqa: RUF012
        Status.NO_ESTIMATE: "the Hill index of t is not above that of y, or the largest values "
        "are tied. Try another k or k_t, or use fit.empirical",
        Status.OUTSIDE_MODEL: "xi is not below xi_truncation, as the theory of the quantiles "
        "needs, or a threshold is not positive. Trust the index only, or try another k",
    }

    def fit(self, tails: Exceedances) -> PointEstimates:
        given, (observed,) = tails.given, tails.log_moments(1)
        seen = tails.threshold, tails.k / np.maximum(tails.n, 1)
        own = observed, given.xi_truncation, *seen, given.drawn, given.origin
        point = replace(PairedPoint(*TailPoint.fields_of(tails), *own), threshold=given.anchor)
        with np.errstate(all="ignore"):
            # The paper's two cases of Theorem 3, added. Only `unseen_count` feels the rest.
            # The count of y seen is taken as independent of the others, which is cautious.
            count, drawn = point.exceedance_error["exceedance_prob"], given.drawn_error
            errors = [
                {"xi_observed": observed / np.sqrt(tails.k)},
                {"xi_truncation": given.xi_truncation / np.sqrt(given.k_t)},
                {
                    "exceedance_prob": given.anchor_error,
                    "drawn": drawn * given.drawn_correlation,
                },
                {"drawn": drawn * np.sqrt(1 - given.drawn_correlation**2)},
                {"observed_prob": count},
            ]
            xi = self.fitted_parameter(np, point, "xi")
        lawless = ~(given.anchor > 0)
        status = status_codes(
            (~((xi > 0) & (xi < _HUGE)), Status.NO_ESTIMATE),
            ((xi >= given.xi_truncation) | lawless, Status.OUTSIDE_MODEL),
        )
        tails = replace(tails, status=np.where(tails.status == 0, given.status_t, tails.status))
        return PointEstimates.of(self, tails, point, errors, status, lawless=lawless)

    def fitted_parameter(self, xp: Any, p: PairedPoint, name: str) -> Any:
        if name != "xi":
            return getattr(p, name)
        # An index of 0 or less stands for the heaviest of tails.
        return 1 / xp.maximum(1 / p.xi_observed - 1 / p.xi_truncation, 0.1 / _HUGE)

    def own_limits(self, question: Question, found: PointEstimates, miss: Any) -> Floats:
        """Return the extremes over a normal ellipsoid in the two Pareto indices, and the rest.

        ``1 / xi`` is their difference, so it is nearest to normal. A bound on the scale of the
        quantity itself would miss that `xi` can reach 1, or infinity.
        """
        p, radius = found.point, -special.ndtri(miss)
        of_y, of_t = 1 / p.xi_observed, 1 / p.xi_truncation
        y_error = found.errors[0]["xi_observed"] * of_y**2
        t_error = found.errors[1]["xi_truncation"] * of_t**2
        spread, regular = np.hypot(y_error, t_error), found.status != int(Status.NO_ESTIMATE)
        known = regular | (question.name in self.unconditional)
        values = []
        for along, across, *others in _DIRECTIONS:
            # The first axis moves the difference of the indices, and the second leaves it alone.
            y = of_y + radius * y_error * (along * y_error + across * t_error) / spread
            t = of_t - radius * t_error * (along * t_error - across * y_error) / spread
            q = replace(p, xi_observed=1 / np.maximum(y, 0), xi_truncation=1 / np.maximum(t, 0))
            for step, error in zip(others, found.errors[2:], strict=True):
                # These are positive, so they move on a log scale.
                factors = {
                    k: np.exp(radius * step * size / getattr(q, k)) for k, size in error.items()
                }
                q = replace(q, **{k: getattr(q, k) * factor for k, factor in factors.items()})
            values.append(question.tabulate(self, q, known))
        bounds = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
        return np.where(np.abs(bounds) < _HUGE, bounds, bounds * np.inf)

    def reach(self, tails: Exceedances, p: PairedPoint) -> Reach:
        start = pareto_law(np, p, self.fitted_parameter(np, p, "xi")).sf(tails.threshold)
        levels = np.minimum(tails.threshold, tails.given.anchor), np.inf
        return Reach(tails.threshold, levels, np.fmax(tails.k / tails.n, start), (0.0, np.inf))

    def law(self, xp: Any, p: PairedPoint) -> TailLaw:
        return pareto_law(xp, p, self.fitted_parameter(xp, p, "xi"))

    def likelihood_version(self) -> Hill:
        # The model implies that the observed y have a Pareto tail too.
        return Hill()

    def conditional(self, p: PairedPoint) -> tuple[str, tuple[Any, ...], Any, Any]:
        return "truncpareto", (1 / self.fitted_parameter(np, p, "xi"), np.inf), 0.0, p.threshold

    def unseen_count(self, xp: Any, p: PairedPoint, x: Any) -> Any:
        observed = replace(p, threshold=p.observed_threshold, exceedance_prob=p.observed_prob)
        seen = pareto_law(xp, replace(observed, drift=None), p.xi_observed)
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

    def reach(self, tails: Exceedances, p: PairedPoint) -> Reach:
        mirror, origin = super().reach(tails, p), tails.given.origin
        levels = -np.inf, origin + (1 + 1e-12) / mirror.levels[0]
        return Reach(origin + 1 / mirror.threshold, levels, mirror.probability, (origin, np.inf))

    def support_end(self, xp: Any, p: PairedPoint) -> Any:
        return p.origin


def _of_sample(hazard: ReverseHazard, k: Ints) -> tuple[Any, ...]:
    """Return the fields of `Given` from `anchor` to `drawn_correlation`."""
    fraction = np.minimum(k / hazard.y.size, 1.0)
    rank = hazard.rank(-np.log1p(-fraction))
    above, (drawn, variance, covariance) = np.maximum(rank, 1), hazard.drawn()
    deviation = hazard.deviation[above]
    with_drawn = np.clip(np.nan_to_num(covariance[above] / deviation / np.sqrt(variance)), 0, 1)
    return hazard.y[rank], (1 - fraction) * deviation, drawn, np.sqrt(variance), with_drawn


class Pairs:
    """Right-truncated pairs, and what each row of a fit needs to know of them."""

    def __init__(self, y: Samples, t: Samples, k_t: Ints | None, origin: Floats) -> None:
        self._t, self._k_t, self._origin = t, k_t, origin
        self.hazards = [ReverseHazard(a, b) for a, b in zip(y.values, t.values, strict=True)]

    def given(self, tails: Exceedances) -> Given:
        samples = np.unique(tails.sample)
        k = tails.k.reshape(len(samples), -1)
        t = self._t if len(samples) == len(self.hazards) else self._t.take(samples)
        k_t = np.clip(k, 1, np.maximum(t.sizes[:, None] - 1, 1))
        if self._k_t is not None and self._k_t.shape not in ((), k.shape[1:]):
            raise ValueError(f"k_t must be one value, or one for each of the {k.shape[1]} of k.")
        k_t = np.broadcast_to(k_t if self._k_t is None else self._k_t, k.shape)
        of_t, of_y = t.at_k(k_t, RandomTruncation().needs), np.full((5, *k.shape), np.nan)
        with np.errstate(all="ignore"):
            for i, hazard in enumerate(self.hazards[sample] for sample in samples):
                if hazard.y.size:
                    of_y[:, i] = np.broadcast_arrays(*_of_sample(hazard, k[i]))
        rest = *of_y.reshape(5, -1), self._origin[tails.sample]
        return Given(of_t.log_moments(1)[0], of_t.k, of_t.status, *rest)

    def at_any_k(self) -> Self:
        """Return the pairs for refits, where `k_t` follows k unless it is one number."""
        pairs = copy(self)
        pairs._k_t = None if self._k_t is None or self._k_t.ndim else self._k_t
        return pairs

    @property
    def rules(self) -> dict[str, Rule]:
        """The paper's rule keeps at least 4% of the pairs, which is too many in a large sample."""
        paper = (
            "The k from 4% to 15% of n at which the extrapolated and the nonparametric quantiles "
            "have the least integrated squared log-ratio (Gardes and Stupfler 2015)"
        )
        auto = "The smaller of the paper's k and the one that the test of a Pareto tail for y gives"
        return {
            "paper": Rule(paper, "integrated squared log-ratio", self._candidates, self._choose),
            "auto": replace(
                GOODNESS_OF_FIT, description=auto, candidates=self._either, choose=self._smaller
            ),
        }

    def _either(self, samples: Samples, needs: Needs) -> Ints:
        every = samples.every_k(needs)
        return np.union1d(GOODNESS_OF_FIT.candidates(samples, needs), every[every < SMALLEST])

    def _smaller(self, path: ThresholdFitted) -> tuple[Floats, Ints]:
        pvalue, column = GOODNESS_OF_FIT.choose(path)
        return pvalue, np.minimum(column, self._choose(path)[1])

    def _candidates(self, samples: Samples, needs: Needs) -> Ints:
        every, sizes = samples.every_k(needs), samples.sizes
        inside = (every > _LEAST_P * sizes.min()) & (every <= _GREATEST_P * sizes.max())
        if not inside.any():
            raise ValueError('Too few points for k="paper", which looks from 4% to 15% of n.')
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
