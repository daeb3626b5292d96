"""Which parameters a likelihood method has, once some are fixed and some have covariates."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from truncdist._data.links import EXCEEDANCE, Link, with_coefficients, without_slopes
from truncdist._families import Domain, Family
from truncdist._results.questions import (
    INTERCEPT,
    Parameter,
    Question,
    coefficient_name,
    is_coefficient,
)
from truncdist.tail._data.samples import Samples
from truncdist.tail._model.model import TailModel


class Setting(NamedTuple):
    """How a parameter of the tail, which may be fixed or have covariates, maps to the family's."""

    name: str
    inverse: bool = False
    relative: bool = False
    """Whether the family has it in units of the threshold."""
    local: bool = False
    """Whether its meaning changes with the threshold."""

    def to_family(self, value: Any, threshold: Any) -> Any:
        value = value / threshold if self.relative else value
        return 1 / value if self.inverse else value

    def from_family(self, value: Any, threshold: Any) -> Any:
        value = 1 / value if self.inverse else value
        return value * threshold if self.relative else value

    def coefficient(self, name: str, threshold: Any) -> tuple[str, int, Any]:
        """Return the family's name for a coefficient, then the sign and shift that give ours."""
        covariate = name.split(".", 1)[1]
        shift = np.log(threshold) if self.relative and covariate == INTERCEPT else 0.0
        return coefficient_name(self.name, covariate), -1 if self.inverse else 1, shift


@dataclass(frozen=True, kw_only=True)
class ParametricModel(TailModel):
    """A method that fits one of the library's families, placed at the threshold."""

    family: ClassVar[Family]
    settings: ClassVar[Mapping[str, Setting]]
    law_parameters: ClassVar[tuple[str, ...]]
    """Its `parameters` where there are no covariates."""
    law_free: ClassVar[tuple[str, ...]]
    """Those of them that are `free` where none is fixed."""
    has_cut: ClassVar[bool] = False

    fixed: frozenset[str] = frozenset()
    """The names alone. The values come with the data, so that a new one compiles nothing."""
    given: bool = False
    """Whether the covariates have been given values."""

    def for_samples(self, samples: Samples) -> Self:
        if not (samples.fixed or samples.links):
            return self
        self._check_names(list(samples.fixed), [link.parameter for link in samples.links])
        links = tuple(link for link in samples.links if link.parameter != EXCEEDANCE)
        exceedance = dict(samples.links).get(EXCEEDANCE, ())
        for name, value in samples.fixed.items():
            self._check_value(name, value)
        model = replace(self, fixed=frozenset(samples.fixed), links=links, exceedance=exceedance)
        if not (model.free or model.truncated):
            raise ValueError("All parameters are fixed, so there is nothing to estimate. Free one.")
        return model

    def _check_names(self, fixed: list[str], linked: list[str]) -> None:
        own = list(self.settings)
        options = (
            ("fixed", fixed, [*own, "endpoint"] if self.has_cut else own),
            ("covariates", linked, [*own, EXCEEDANCE]),
        )
        for option, names, allowed in options:
            for name in set(names) - set(allowed):
                raise ValueError(
                    f"{option} cannot have {name!r}. In a {self.title} it takes "
                    f"{', '.join(allowed)}."
                )
        for one, other in itertools.combinations(fixed + linked, 2):
            if self.setting(one).name == self.setting(other).name:
                twice = f"{one} is in both fixed and covariates"
                both = twice if one == other else f"{one} and {other} are one parameter"
                raise ValueError(f"{both}. Leave one out.")

    @np.errstate(divide="ignore")
    def _check_value(self, name: str, value: float) -> None:
        others = Domain("scale", low=0.0), Domain("endpoint", closed=(False, True))
        domains = {domain.name: domain for domain in (*self.family.parent.domains, *others)}
        setting = self.setting(name)
        if not domains[setting.name].contains(setting.to_family(np.float64(value), 1)):
            raise ValueError(f"{name} in fixed is {value:g}, which a {self.title} cannot have.")

    @property
    def truncated(self) -> bool:
        return self.has_cut and "endpoint" not in self.fixed

    @property
    def may_end_uncut(self) -> bool:
        """Whether it leaves to the data if the law ends of itself."""
        return not self.heavy and "xi" in self.estimated and not self.covariates

    @property
    def covariates(self) -> Mapping[str, tuple[str, ...]]:
        return {} if self.given else dict(self.links)

    def setting(self, name: str) -> Setting:
        """Return that of a parameter, or of the parameter that has this coefficient."""
        return self.settings.get(name.split(".")[0], Setting(name))

    def fixed_values(self, given: Mapping[str, float], zero: Any) -> dict[str, Any]:
        """Return the fixed ones among `settings` under each of their names, as arrays."""
        values = {}
        for name in self.fixed:
            for other, setting in self.settings.items():
                if setting.name == self.setting(name).name:
                    same = setting.inverse == self.setting(name).inverse
                    values[other] = zero + (given[name] if same else 1 / given[name])
        return values

    def _is_fixed(self, name: str) -> bool:
        return self.setting(name).name in {self.setting(each).name for each in self.fixed}

    def _with_coefficients(self, names: list[str]) -> tuple[str, ...]:
        if not self.covariates:
            return tuple(names)
        linked = {self.setting(name).name: name for name in self.covariates}
        named = dict.fromkeys(linked.get(self.setting(name).name, name) for name in names)
        return with_coefficients(list(named), self.links)

    @cached_property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        # A cut is common to all covariates. The odds, and the law's own end, are not.
        varying = ("odds",) if self.has_cut else ("odds", "endpoint")
        absent = varying if self.covariates else ()
        names = self._with_coefficients([p for p in self.law_parameters if p not in absent])
        if self.given or not self.exceedance:
            return names
        return *(p for p in names if p != "odds"), *Link(EXCEEDANCE, self.exceedance).coefficients

    @cached_property
    def estimated(self) -> tuple[str, ...]:
        return tuple(name for name in self.parameters if not self._is_fixed(name))

    @cached_property
    def free(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._with_coefficients([p for p in self.law_free if not self._is_fixed(p)])

    @property
    def parameter_count(self) -> int:
        """The number that Akaike's criterion counts, of which a cut is one."""
        return len(replace(self, given=False).free) + self.truncated + len(self.exceedance)

    @property
    def profiled(self) -> tuple[str, ...]:
        """The parameters that `profile` can hold."""
        linked = {self.setting(link.parameter).name for link in self.links}
        plain = tuple(name for name, own in self.settings.items() if own.name not in linked)
        return plain + tuple(filter(is_coefficient, self.free))

    def methods_for(self, question: Question) -> tuple[str, ...]:
        # The bootstrap moves a cut in terms of one law's probabilities.
        methods = ("profile", "wald") if self.links and self.truncated else self.methods
        if isinstance(question, Parameter) and is_coefficient(question.name):
            return "wald", *(method for method in methods if method != "wald")
        return methods

    @property
    def tied_to_threshold(self) -> str:
        local = [f"a fixed {name}" for name in sorted(self.fixed) if self.setting(name).local]
        return "covariates" if self.links or self.exceedance else " and ".join(local)

    def without_slopes(self) -> Self:
        if not (self.links or self.exceedance):
            return self
        return replace(self, links=without_slopes(self.links), exceedance=())
