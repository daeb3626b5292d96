"""The printed form of a fit, as text and as HTML."""

import html
import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from truncdist._input import Ints
from truncdist._results.estimate import Estimate
from truncdist._status import STATUSES

_WIDTH = 100


@dataclass(frozen=True)
class Summary:
    """A title, a table whose first row is its header, and notes below it."""

    title: str
    table: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    def text(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.table, strict=True)]
        rows = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
            for row in self.table
        ]
        return "\n".join([self.title, *rows, *(textwrap.fill(note, _WIDTH) for note in self.notes)])

    def html(self) -> str:
        def tag(name: str, text: str) -> str:
            return f"<{name}>{html.escape(text)}</{name}>"

        rows = "".join(
            "<tr>" + "".join(tag("td" if i else "th", cell) for cell in row) + "</tr>"
            for i, row in enumerate(self.table)
        )
        notes = "".join(tag("p", note) for note in self.notes)
        return f"<div>{tag('strong', self.title)}<table>{rows}</table>{notes}</div>"


def digits_to_tell_apart(low: float, high: float) -> int:
    """Return how many digits show an interval's width to two figures, and at least five."""
    if not 0 < high - low < math.inf:
        return 5
    return min(max(math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 2, 5), 17)


def estimate_table(estimates: Iterable[Estimate]) -> list[list[str]]:
    """Tabulate scalar estimates with their standard errors and default 95% intervals."""
    table = [["", "estimate", "std. error", "95% low", "95% high"]]
    for estimate in estimates:
        low, high = estimate.ci()
        spec = f".{digits_to_tell_apart(low, high)}g"
        cells = f"{estimate.value:{spec}}", f"{estimate.se:.3g}", f"{low:{spec}}", f"{high:{spec}}"
        table.append([estimate.name, *("-" if cell == "nan" else cell for cell in cells)])
    return table


def status_table(status: Ints) -> list[list[str]]:
    """Tabulate how many fits ended in each way."""
    counts = np.bincount(status)
    rows = ([STATUSES[code].name, str(counts[code])] for code in np.flatnonzero(counts))
    return [["status", "fits"], *rows]
