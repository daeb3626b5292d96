"""Confidence bands, whose bounds may be infinite or missing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.path import Path

from truncdist import Estimate
from truncdist._input import Floats, as_level

# How many heights of the axes a band may overshoot. Renderers cannot draw at any distance.
_OVERSHOOT = 100.0


@dataclass(frozen=True)
class Bounds:
    """Pointwise bounds over `x`, and the words that say what they are."""

    x: Floats
    low: Floats
    high: Floats
    label: str


def interval_name(estimate: Estimate, level: float, method: str | None) -> str:
    """Return, for instance, "95% profile"."""
    method = method or estimate.methods[0]
    return f"{100 * as_level(level):g}% {'Wald' if method == 'wald' else method}"


def bounds_of(
    x: Floats, estimate: Estimate, level: float, method: str | None, is_average: bool = False
) -> Bounds:
    """Return an estimate's intervals. The fixed seed makes a bootstrap figure reproducible."""
    low, high = estimate.ci(level, method=method, rng=0)
    method = "Bayesian" if is_average and method in (None, "robust") else method
    return Bounds(x, low, high, f"{interval_name(estimate, level, method)} band")


class Band(PolyCollection):
    """A band laid out as it is drawn, so that an infinite bound follows any later zoom."""

    def __init__(self, ax: Axes, bounds: Bounds, **style: Any) -> None:
        super().__init__([], transform=ax.get_xaxis_transform(), linewidths=0, **style)
        self._host, self._limits = ax, bounds
        self.set_in_layout(False)

    def _heights(self, values: Floats) -> Floats:
        scale = self._host.yaxis.get_transform()
        bottom, top = scale.transform(np.array(self._host.get_ylim()))
        with np.errstate(all="ignore"):
            scaled = np.where(np.isfinite(values), scale.transform(values), values)
            return np.asarray(np.clip((scaled - bottom) / (top - bottom), -_OVERSHOOT, _OVERSHOOT))

    def get_paths(self) -> list[Path]:
        x = self._limits.x
        low, high = self._heights(self._limits.low), self._heights(self._limits.high)
        known = np.flatnonzero(~np.isnan(low) & ~np.isnan(high))
        paths = []
        for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if known.size else []:
            back = run[::-1]
            outline = np.r_[np.c_[x[run], low[run]], np.c_[x[back], high[back]]]
            paths.append(Path(np.r_[outline, outline[:1]], closed=True))
        return paths
