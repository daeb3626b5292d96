"""The sentences of a report: what `analyze` chose and why, and what the data leave open."""

import numpy as np

from truncdist._results.estimate import Estimate
from truncdist.tail._methods.cut_or_plain import CutOrPlain

_INTERVALS = (
    "The intervals allow for a cut and for none, for the choice of threshold, and for a tail that "
    "only tends to the model. They assume independent observations."
)


def _threshold(fitted: CutOrPlain) -> str:
    selection, k, n = fitted.request.selection, int(fitted.tails.k[0]), int(fitted.n[0])
    assert selection is not None
    accepted = selection.k[selection.criterion > selection.least]
    threshold = fitted.tails.threshold[0]
    chosen = f"The tail is the {k:,} largest of {n:,} values, those above {threshold:.6g}."
    if not accepted.size:
        return f"{chosen} The model fails its test of fit at every threshold, so trust no figure."
    if accepted[-1] > 1.25 * k:
        return (
            f"{chosen} The model passes its test of fit on up to {accepted[-1]:,} values, but then "
            "fails gradually, a sign of bias that reaches further back. So fewer are used."
        )
    if accepted[-1] == selection.k[-1]:
        return f"{chosen} The model passes its test of fit down to the lowest threshold."
    return f"{chosen} Not far below that, the model fails its test of fit."


def _cut(fitted: CutOrPlain, odds: Estimate) -> str:
    expected = fitted.missing[0]
    count = f"{expected:,.0f}" if expected >= 10 else f"{expected:.1f}"
    predicted = f"the values below the maximum predict {count} above it"
    if fitted.truncated[0]:
        doubt = " The evidence is not conclusive: the interval of the odds still reaches 0."
        shown = f"The data show a cut: {predicted}. The estimates use that cut."
        return shown + doubt * bool(odds.ci()[0] == 0)
    if np.isnan(expected):
        return "The truncated model has no fit here, so the estimates use no cut."
    return (
        f"The data do not establish a cut: {predicted}, which chance or a tail that thins out by "
        "itself can explain. So the estimates use none. A cut that removes only a few values "
        "cannot be seen."
    )


def _left_open(xi: Estimate, endpoint: Estimate, truncated: bool) -> list[str]:
    (low, high), (least, most), notes = xi.ci(), endpoint.ci(), []
    if most == np.inf:
        unsafe = " Its estimate is not a safe maximum." * bool(np.isfinite(endpoint.value))
        notes.append(f"The data set no upper bound on the endpoint.{unsafe}")
    elif np.isfinite(most):
        notes.append(f"The tail ends between {least:.6g} and {most:.6g}, with 95% confidence.")
    tail = "the tail before the cut" if truncated else "the tail"
    if low < 0 < high:
        notes.append(f"The data leave open whether {tail} is heavy, exponential or bounded.")
    if low > 0 and high >= 1 and most == np.inf:
        notes.append("The index may be 1 or more, so the mean may be infinite.")
    return notes


def notes_on_sample(
    fitted: CutOrPlain, xi: Estimate, odds: Estimate, endpoint: Estimate
) -> tuple[str, ...]:
    left_open = _left_open(xi, endpoint, bool(fitted.truncated[0]))
    return _threshold(fitted), _cut(fitted, odds), *left_open, _INTERVALS


def notes_on_batch(fitted: CutOrPlain) -> tuple[str, ...]:
    k, cut = fitted.tails.k, fitted.truncated
    return (
        f"Each sample has its own threshold, with {k.min():,} to {k.max():,} values above it.",
        f"The data show a cut in {cut.sum():,} of {cut.size:,} samples. Only those samples' "
        "estimates use one; see truncated. A cut that removes only a few values cannot be seen.",
        _INTERVALS,
    )
