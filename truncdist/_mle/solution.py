"""A finished fit in numbers: which samples have one, where it is, and how well it is known."""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from truncdist._data.drawing import draw
from truncdist._data.links import Links, redundant
from truncdist._data.reading import Input
from truncdist._data.sample import Sample
from truncdist._families import Family
from truncdist._input import Batch, Bools, Floats, Ints
from truncdist._mle.climb import SearchResult
from truncdist._mle.coordinates import NO_BOUND, CoordinateSystem, check_links, coordinate_system
from truncdist._mle.model import GeneralModel, ScaledPoint
from truncdist._mle.parameters import IRREGULAR_DECAY, Point, decay_at_bounds, known_support
from truncdist._mle.problem import SMALL_SAMPLE, Problem
from truncdist._mle.search import solve
from truncdist._numerics.kernels import take
from truncdist._results.model import FittedLaw
from truncdist._status import Status, explain, with_unusable_samples

ADVICE = {
    Status.BOUNDARY: "the likelihood is highest at a limit of the parameter space, so there are no "
    "standard errors. Use profile intervals, or fix the parameter that is at its limit",
    Status.NO_ESTIMATE: "the likelihood has no single finite maximum: it keeps rising, or stays "
    "level, as some parameters run off. Fix more parameters, or use more data",
    Status.OUTSIDE_MODEL: "no law was found that has the fixed parameters and gives the data a "
    "finite likelihood. Check the fixed values, and look for data on or beyond a bound",
    Status.TOO_FEW_POINTS: "a sample has no more points than free parameters. Fix some of them",
    Status.NOT_CONVERGED: "the solver stopped before it reached a peak. Fix more parameters, or "
    "give starting values",
}


def _screen(system: CoordinateSystem, checked: Input, fixed: Mapping[str, Any]) -> None:
    """Reject the samples that no search could fit."""
    sample, free = checked.sample, len(system.free)
    low, high = known_support(system.family, fixed)
    checked.reject(
        checked.outside(np.reshape(low, (-1, 1)), np.reshape(high, (-1, 1))),
        Status.OUTSIDE_MODEL,
        lambda found: (
            f"data has {found}, outside the support [{low:g}, {high:g}] that the fixed parameters "
            "allow. Correct the value, or change or free the parameter."
        ),
    )
    count = np.maximum((sample.weight > 0).sum(axis=1), sample.size)
    checked.reject(
        count <= free,
        Status.TOO_FEW_POINTS,
        lambda _: (
            f"data has too few points: {count[0]:g}, where at least {free + 1} are needed to "
            f"estimate {', '.join(system.free)}. Give more data, or fix some parameters."
        ),
    )
    exact = ((sample.low == sample.high) | (sample.weight == 0)).all(axis=1)
    checked.reject(
        (sample.top < sample.bottom) | (exact & (sample.top == sample.bottom)),
        Status.NO_ESTIMATE,
        lambda _: (
            "data is constant: one value agrees with every observation, so there is no spread to "
            "fit. Give at least two values that are known to differ."
        ),
    )
    if system.links:
        problems = redundant(system.links, sample.covariates, sample.weight)
        checked.reject(np.array(problems) != "", Status.NO_ESTIMATE, lambda _: problems[0])


@dataclass(frozen=True)
class Solution:
    """The fits of a batch of samples. A rejected sample holds a placeholder, and is masked."""

    problem: Problem
    best: SearchResult
    status: Ints
    searched: Bools
    size: Floats
    fixed: dict[str, Any]
    """Each is one number, or one for each sample."""
    checked: Input
    """With the samples sorted and merged."""

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls,
        family: Family,
        checked: Input,
        fixed: dict[str, Any],
        start: Mapping[str, float],
        links: Links = (),
        quick_above: float = np.inf,
    ) -> Solution:
        check_links(family, frozenset(fixed), links)
        system = coordinate_system(family, frozenset(fixed), links)
        if not system.free:
            raise ValueError("All parameters are fixed, so there is nothing to estimate. Free one.")
        _screen(system, checked, fixed)
        sample = checked.sample.merged()
        # Rejected samples may be empty or infinite; none of their numbers is ever reported.
        usable = checked.status == Status.OK
        stand_in = np.where(usable, np.arange(usable.size), np.argmax(usable))
        sample = sample.rows(stand_in)
        fixed = {name: at[stand_in] if np.ndim(at) else at for name, at in fixed.items()}
        if not usable.any():
            ones = np.ones((usable.size, 2))
            windows, columns = (-np.inf * ones, np.inf * ones), (ones,) * len(sample.covariates)
            sample = Sample(ones.cumsum(1), ones.cumsum(1), ones, *windows, columns)
        problem = Problem.of(system, sample, fixed)
        checked.reject(
            ~np.isfinite(problem.scaling.top - problem.scaling.bottom + problem.scaling.unit),
            Status.NO_ESTIMATE,
            lambda _: "data spans more orders of magnitude than float64 holds. Check its extremes.",
        )
        # With covariates, a start in a part where the likelihood has no bound is slow to fail.
        quick_above = min(quick_above, SMALL_SAMPLE) if system.links else quick_above
        best, searched = solve(problem, start, quick_above=quick_above), checked.status == Status.OK
        status = np.where(searched, best.status, checked.status)
        kept = replace(checked, sample=sample, values=np.empty(0))
        return cls(problem, best, status, searched, checked.sample.size, fixed, kept)

    def rows(self, index: Ints) -> Solution:
        """Select samples, as a batch with one axis."""
        sample, status = self.checked.sample.rows(index), self.checked.status[index]
        batch = Batch(index.shape)
        checked = replace(
            self.checked, sample=sample, status=status, batch=batch.shape, names=batch
        )
        arrays = take((self.best, self.status, self.searched, self.size), index)
        return Solution(self.problem.rows(index), *arrays, self.fixed, checked)

    def improved(self, rows: Ints, found: SearchResult, margin: float = 0.0) -> Solution:
        """Return the fits with another search's results for some rows, where those are better."""
        best = deepcopy(self.best)
        best.adopt(rows, found, margin)
        return replace(self, best=best, status=np.where(self.searched, best.status, self.status))

    @property
    def system(self) -> CoordinateSystem:
        return self.problem.system

    def fixed_in(self, row: int) -> dict[str, float]:
        """Return the fixed parameters of one sample."""
        return {name: float(at[row]) for name, at in self.problem.scaling.given.items()}

    @np.errstate(all="ignore")
    def given(self, covariates: tuple[float, ...]) -> Solution:
        """Return the same fits, with their laws taken at these values of the covariates."""
        columns = tuple(np.full(len(self.status), value) for value in covariates)
        scaling = self.problem.scaling._replace(covariates=columns)
        moved = replace(self, problem=replace(self.problem, scaling=scaling))
        vars(moved)["error_factors"] = self.error_factors
        family, point = self.system.family, moved.point
        valid = family.valid(np, *point.arguments(np, family)) & np.isfinite(np.log(point.scale))
        if (self.has_law & ~valid).any():
            raise ValueError(
                f"At these covariates the fitted parameters define no {family.name} law. Give "
                "values nearer to those of the data."
            )
        return moved

    @property
    def advice_by_status(self) -> dict[Status, str]:
        # With covariates, a sample is also rejected if one of them is redundant.
        constant = ~self.searched & (not self.system.links)
        return with_unusable_samples(ADVICE, self.status, self.size == 0, constant)

    @property
    def advice(self) -> str:
        """What the status of a single fit means, and what to try."""
        return f"The fit ended with {explain(self.status, ADVICE)}" if self.status[0] else ""

    @cached_property
    @np.errstate(all="ignore")
    def point(self) -> Point:
        return self.system.point(self.best.coordinates, self.problem.scaling)

    def law_of_each(self, sample: Sample) -> FittedLaw:
        """Return the fitted law of each observation, at its own covariates."""
        scaling = take(self.problem.scaling, np.s_[:, None])._replace(covariates=sample.covariates)
        point = self.system.point(self.best.coordinates[:, None], scaling)
        return GeneralModel(self.system).law(np, ScaledPoint(point, scaling))

    def draw(self, like: Sample, count: int, rng: np.random.Generator) -> Sample:
        """Draw `count` samples from a single fit, collected as the sample `like` was."""
        end = self.fixed_in(0).get("endpoint", np.inf)
        return draw(self.law_of_each(like), like, self.checked.resolution, count, rng, end)

    def refitted(self, copies: Sample, quick_above: float) -> Solution:
        """Fit the model of a single fit to other samples."""
        system, checked = self.system, Input.of(copies, self.checked.resolution)
        return Solution.of(system.family, checked, self.fixed_in(0), {}, system.links, quick_above)

    @property
    def bounded(self) -> Bools:
        """Where the likelihood has a finite supremum, from which a profile can be measured."""
        return self.searched & self.best.bounded

    @property
    def has_law(self) -> Bools:
        """Where a law is reported. Without an estimate, it is a law close to the limit."""
        return self.bounded | np.isin(self.status, (Status.BOUNDARY, Status.NOT_CONVERGED))

    @cached_property
    @np.errstate(all="ignore")
    def stopped_at(self) -> dict[str, Floats]:
        """The parameters at which each search ended, whatever its status."""
        system, scaling = self.system, self.problem.scaling
        values = system.parameters(np, self.point, scaling)
        if "lower_end" in system.names:
            # Rounding must not leave the minimum outside the support.
            name = "scale" if "loc" in system.fixed else "loc"
            for _ in range(4):
                outside = (scaling.minimum - values["loc"]) / values["scale"] < system.low
                ulp = np.spacing(np.maximum(np.abs(values[name]), values["scale"]))
                values[name] = values[name] - outside * ulp
        values |= system.coefficients(self.best.coordinates, scaling)
        return {name: np.broadcast_to(value, self.size.shape) for name, value in values.items()}

    @property
    def loglik(self) -> Floats:
        return np.where(self.has_law, self.problem.in_data_units(self.best.value), np.nan)

    @property
    def greatest_loglik(self) -> Floats:
        """The same where it is a peak or a finite limit, and so can be compared; otherwise NaN."""
        return np.where(self.bounded & (self.status != Status.NOT_CONVERGED), self.loglik, np.nan)

    @cached_property
    @np.errstate(all="ignore")
    def pivot_starts(self) -> Floats:
        """The coordinate of each edge from which the pivot of the extreme is measured."""
        pivot_starts = self.best.coordinates.copy()
        for axis in self.system.edges:
            kink = self.problem.next_kink(axis, np.zeros(len(pivot_starts)))
            pivot_starts[:, axis] = np.maximum(
                pivot_starts[:, axis], np.where(kink < NO_BOUND, kink, 0)
            )
        return pivot_starts

    @cached_property
    @np.errstate(all="ignore")
    def spacings(self) -> Floats:
        """The mean distance, along each axis, from an extreme to its edge. Zero on other axes.

        It is 1 over the slope of the log-likelihood beyond the extreme. That slope is one-sided,
        at a kink, so it is a forward difference.
        """
        spacings, step, rows = np.zeros_like(self.pivot_starts), 1e-6, np.arange(len(self.size))
        for axis in self.system.edges:
            moved = self.pivot_starts.copy()
            moved[:, axis] += step
            _, above, below = self.problem.split_loglik(moved[:, None], self.pivot_starts, rows)
            spacings[:, axis] = step / np.fmax((above + below)[:, 0], 1e-20)
        return spacings

    @cached_property
    @np.errstate(all="ignore")
    def error_factors(self) -> tuple[Floats, Floats]:
        """Square roots of the coordinates' covariance: its normal part, and that of the extremes.

        Both are NaN where the estimate is not asymptotically normal.
        """
        system, regular = self.system, self.status == Status.OK
        arguments = self.point.arguments(np, system.family)
        below, above = decay_at_bounds(system.family, *arguments)
        if "lower_end" in system.names and system.names.index("lower_end") not in system.edges:
            regular &= below > IRREGULAR_DECAY
        own_end = system.family.parent.end(np, *self.point.shapes)
        if set(system.free) - {"endpoint"}:
            # The parent's own end is estimated if it is an axis, or if it depends on the shapes.
            known = (own_end == system.high) & ("upper_end" not in system.names)
            truncated = self.point.standard(np, self.point.endpoint) < own_end
            regular &= known | truncated | (above > IRREGULAR_DECAY)
        return self.error_factors_where(regular)

    @np.errstate(all="ignore")
    def error_factors_where(self, regular: Bools) -> tuple[Floats, Floats]:
        """Return the same for any of the samples that have a peak, and NaN for the others."""
        best = self.best
        held = np.einsum("bii->bi", best.information) == 0
        identity = np.eye(held.shape[1])
        information = best.information * self.size[:, None, None] + held[:, None] * identity
        information = np.where(regular[:, None, None], information, identity)
        normal = np.linalg.inv(np.linalg.cholesky(information)).swapaxes(1, 2) * ~held[:, :, None]
        extreme = (self.spacings * held)[:, None] * identity
        mask = np.where(regular, 1.0, np.nan)[:, None, None]
        return normal * mask, extreme * mask
