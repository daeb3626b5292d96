"""How a fit ended, and the warning that reports an irregular one."""

import enum
import sys
import warnings
from collections.abc import Mapping
from types import FrameType

import numpy as np

from truncdist._input import Bools, Ints


class FitWarning(UserWarning):
    """A fit has no regular maximum, or the data break an assumption behind it."""


class Status(enum.IntEnum):
    """The outcome of a fit. Paths and batches hold an array of these.

    Attributes
    ----------
    OK
        An interior peak of the likelihood, or an estimate within its model.
    BOUNDARY
        The estimate is at a limit of the parameter space.
    NO_ESTIMATE
        No finite estimate exists.
    OUTSIDE_MODEL
        The estimate breaks the model's conditions.
    TOO_FEW_POINTS
        The sample is too small for this fit.
    NOT_CONVERGED
        The solver stopped before it reached a peak.
    """

    OK = 0
    BOUNDARY = 1
    NO_ESTIMATE = 2
    OUTSIDE_MODEL = 3
    TOO_FEW_POINTS = 4
    NOT_CONVERGED = 5

    def __str__(self) -> str:
        return self.name

    def __format__(self, spec: str) -> str:
        return format(self.name, spec)


STATUSES = np.array(list(Status), dtype=object)
"""Index this with an array of codes to get their members."""


def status_of_search(
    *,
    converged: Bools | bool = True,
    at_boundary: Bools | bool = False,
    has_no_peak: Bools | bool = False,
    impossible: Bools | bool = False,
) -> Ints:
    """Return the status of each search for a maximum, by whichever solver. Later causes win.

    Parameters
    ----------
    converged
        Whether it could rise no further.
    at_boundary
        Whether it ended at a limit of the parameters that is still a law.
    has_no_peak
        Whether the likelihood only levels off there, or rises without end.
    impossible
        Whether no law that it met gives the data a finite likelihood.
    """
    status = np.where(converged, Status.OK.value, Status.NOT_CONVERGED.value)
    status = np.where(at_boundary, Status.BOUNDARY.value, status)
    status = np.where(has_no_peak, Status.NO_ESTIMATE.value, status)
    return np.where(impossible, Status.OUTSIDE_MODEL.value, status)


def explain(codes: Ints, advice: Mapping[Status, str]) -> str:
    """Return a line of advice for each irregular status among `codes`."""
    found = STATUSES[np.flatnonzero(np.bincount(codes)[1:]) + 1]
    return "\n".join(f"{status}: {advice[status]}." for status in found)


def with_unusable_samples(
    advice: Mapping[Status, str], codes: Ints, empty: Bools, constant: Bools
) -> dict[Status, str]:
    """Say so where a status comes from a sample that no option could fit, as in a masked grid."""
    found = dict(advice)
    causes = (
        (Status.TOO_FEW_POINTS, empty, "a sample is empty: all its values are missing or left out"),
        (Status.NO_ESTIMATE, constant, "a sample is constant or has an infinite value"),
    )
    for status, marked, cause in causes:
        if (concerned := marked[codes == status]).any():
            others = "" if concerned.all() else f". In the other samples, {advice[status]}"
            found[status] = f"{cause}. Correct it, or ignore its results{others}"
    return found


def warn(message: str) -> None:
    """Issue a `FitWarning` that points at the first caller outside the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == "truncdist":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)


def warn_once(*problems: str) -> None:
    """Issue one `FitWarning` with a line for each problem, unless all are empty."""
    if any(problems):
        warn("\n".join(filter(None, problems)))
