"""The parameters of a tail method, in terms of the family that the general engine fits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

from truncdist._data.links import Link, Links, with_coefficients, without_slopes
from truncdist._families import Family
from truncdist._mle.coordinates import CoordinateSystem, coordinate_system
from truncdist._results.questions import (
    INTERCEPT,
    Parameter,
    Question,
    coefficient_name,
    is_coefficient,
)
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

    def coefficient(self, xp: Any, name: str, threshold: Any) -> tuple[str, int, Any]:
        """Return the family's name for a coefficient, then the sign and shift that give ours."""
        covariate = name.split(".", 1)[1]
        shift = xp.log(threshold) if self.relative and covariate == INTERCEPT else 0.0
        return coefficient_name(self.name, covariate), -1 if self.inverse else 1, shift


@dataclass(frozen=True)
class FamilyParameters(TailModel):
    """Which parameters a method has, once some are fixed and some have covariates."""

    family: ClassVar[Family]
    settings: ClassVar[Mapping[str, Setting]]
    law_parameters: ClassVar[tuple[str, ...]]
    """Its `parameters` where there are no covariates."""
    law_free: ClassVar[tuple[str, ...]]
    anchored: ClassVar[tuple[str, ...]]
    """The parameters of the family that `anchors` gives."""

    with_cut: bool = False
    fixed: frozenset[str] = frozenset()
    links: Links = ()
    given: bool = False
    """Whether the covariates have been given values."""

    @property
    def truncated(self) -> bool:
        return self.with_cut and "endpoint" not in self.fixed

    @property
    def covariates(self) -> Mapping[str, tuple[str, ...]]:
        return {} if self.given else dict(self.links)

    def setting(self, name: str) -> Setting:
        """Return that of a parameter, or of the parameter that has this coefficient."""
        return self.settings.get(name.split(".")[0], Setting(name))

    def _is_fixed(self, name: str) -> bool:
        return self.setting(name).name in {self.setting(each).name for each in self.fixed}

    def _with_coefficients(self, names: tuple[str, ...]) -> tuple[str, ...]:
        linked = {self.setting(name).name: name for name in self.covariates}
        named = dict.fromkeys(linked.get(self.setting(name).name, name) for name in names)
        return with_coefficients(list(named), () if self.given else self.links)

    @property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        # The cut is common to all covariates. The odds, and the law's own end, are not.
        varying = ("odds", "endpoint")[: 2 - self.with_cut] if self.covariates else ()
        return self._with_coefficients(tuple(p for p in self.law_parameters if p not in varying))

    @property
    def estimated(self) -> tuple[str, ...]:
        return tuple(name for name in self.parameters if not self._is_fixed(name))

    @property
    def free(self) -> tuple[str, ...]:  # type: ignore[override]
        return self._with_coefficients(tuple(p for p in self.law_free if not self._is_fixed(p)))

    @property
    def profiled(self) -> tuple[str, ...]:
        linked = {self.setting(link.parameter).name for link in self.links}
        plain = tuple(name for name, own in self.settings.items() if own.name not in linked)
        return plain + tuple(filter(is_coefficient, self.parameters))

    @property
    def methods(self) -> tuple[str, ...]:  # type: ignore[override]
        # The bootstrap moves a cut in terms of one law's probabilities.
        return ("profile", "wald", "bootstrap")[: 2 if self.links and self.truncated else 3]

    def methods_for(self, question: Question) -> tuple[str, ...]:
        if isinstance(question, Parameter) and is_coefficient(question.name):
            return "wald", *(method for method in self.methods if method != "wald")
        return self.methods

    @property
    def tied_to_threshold(self) -> str:
        local = [f"a fixed {name}" for name in sorted(self.fixed) if self.setting(name).local]
        return "covariates" if self.links else " and ".join(local)

    @property
    def all_parameters(self) -> tuple[str, ...]:
        return self.law_parameters

    def without_slopes(self) -> Self:
        return replace(self, links=without_slopes(self.links))

    def likelihood_version(self) -> Self:
        return self

    def untruncated(self) -> Self:
        return replace(self, with_cut=False, fixed=self.fixed - {"endpoint"})

    @property
    def system(self) -> CoordinateSystem:
        fixed = {*self.anchored, *(self.setting(name).name for name in self.fixed)}
        links = tuple(Link(self.setting(name).name, columns) for name, columns in self.links)
        family = replace(self.family, truncated=self.with_cut)
        return coordinate_system(family, frozenset(fixed), links)
