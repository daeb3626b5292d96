"""The marks that the figures share, and how they set the view."""

import re
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogFormatter
from numpy.typing import ArrayLike

from truncdist._input import Floats
from truncdist.plot._band import Band, Bounds

_TEX = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"}
_GREY = "0.5"


def plain(text: str) -> str:
    """Escape text so that it is shown as written, and not read as a formula."""
    if mpl.rcParams["text.usetex"]:
        return re.sub(r"[\\^~#$%&_{}]", lambda found: _TEX.get(found[0], "\\" + found[0]), text)
    text = text.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else text
    # A legend skips labels that start with an underscore.
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


def axes(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    return ax


class _LogLabels(LogFormatter):
    """Label the ticks that Matplotlib would label, as 200 and not as 2 x 10^2."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def log_scale(ax: Axes, which: str) -> None:
    """Make the "x" or the "y" axis logarithmic."""
    (ax.set_xscale if which == "x" else ax.set_yscale)("log")
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    axis.set_minor_formatter(_LogLabels(minor_thresholds=(1.5, 0.4)))


def _once(ax: Axes, label: str) -> str:
    """Keep a label that several series share from appearing twice in the legend."""
    label = plain(label)
    return "_" + label if label in ax.get_legend_handles_labels()[1] else label


def curve(ax: Axes, x: ArrayLike, y: ArrayLike, label: str, **style: Any) -> Any:
    """Draw a line that has no say in the view, and return its colour."""
    (line,) = ax.plot([], [], label=plain(label), **style)
    line.set_data(x, y)
    return line.get_color()


def marks(ax: Axes, x: Floats, y: Floats, label: str, **style: Any) -> None:
    """Draw markers, if there are any, that have no say in the view."""
    if len(x):
        (line,) = ax.plot([], [], linestyle="none", label=_once(ax, label), **style)
        line.set_data(x, y)


def edge_marks(ax: Axes, x: Floats, label: str, marker: str, **style: Any) -> None:
    """Mark what has no place on the scale: by "^" at the top, or by another at the bottom."""
    height = np.full(len(x), 0.985 if marker == "^" else 0.015)
    marks(ax, x, height, label, marker=marker, transform=ax.get_xaxis_transform(), **style)


def observations(ax: Axes, x: Floats, y: Floats, label: str = "data", marker: str = "o") -> None:
    """Draw data and keep them in view. They take the colour of text, to show in any style."""
    style = {"marker": marker, "markersize": 3.5, "markeredgewidth": 0, "alpha": 0.6, "zorder": 1.5}
    marks(ax, x, y, label, color=mpl.rcParams["text.color"], **style)
    show(ax, x, y)


def band(ax: Axes, bounds: Bounds | None, color: Any) -> None:
    """Shade a band, if it has any bounds."""
    if bounds is not None and not np.isnan(bounds.low).all():
        shading = Band(ax, bounds, facecolors=color, alpha=0.18, label=_once(ax, bounds.label))
        ax.add_collection(shading, autolim=False)


def guide(ax: Axes, label: str, *, x: float | None = None, y: float = 0.0) -> None:
    """Draw a reference line: upright at `x`, or else level at `y`."""
    draw, at = (ax.axhline, y) if x is None else (ax.axvline, x)
    draw(at, color=_GREY, linestyle=":", linewidth=1.2, label=_once(ax, label))


def show(ax: Axes, x: ArrayLike, y: ArrayLike) -> None:
    """Widen the view to hold these coordinates, which need not be pairs."""
    for values, along_x in ((x, True), (y, False)):
        flat = np.ravel(values)
        if (finite := flat[np.isfinite(flat)]).size:
            ax.update_datalim(np.c_[finite, finite], updatex=along_x, updatey=not along_x)


def within_reach(values: Floats, low: float, high: float) -> Floats:
    """Pull values to at most half a width outside a range. This is for the view alone."""
    reach = (high - low) / 2
    return np.asarray(np.clip(values[np.isfinite(values)], low - reach, high + reach))


def finish(ax: Axes, xlabel: str, ylabel: str, legend: Any = "best") -> Axes:
    """Label the axes, set the view and add the legend."""
    # The labels may have been made under other settings than those that `plain` escapes for.
    reading = {"usetex": mpl.rcParams["text.usetex"], "parse_math": mpl.rcParams["text.parse_math"]}
    ax.set_xlabel(plain(xlabel), **reading)
    ax.set_ylabel(plain(ylabel), **reading)
    ax.autoscale_view()
    if ax.get_legend_handles_labels()[1] not in ([], ["data"]):
        ax.legend(loc=legend, fontsize="small")
    return ax
