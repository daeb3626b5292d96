"""The sentences of a report: what `analyze` chose and why, and what the data leave open."""

import numpy as np

from truncdist._results.estimate import Estimate
from truncdist._results.summary import digits_to_tell_apart
from truncdist.tail._checks.truncation_test import MISSING
from truncdist.tail._methods.cut_or_plain import CutOrPlain

_INTERVALS = (
    "The intervals allow for a cut and for none, for the choice of threshold, and for a tail that "
    "only tends to the model. They assume independent observations."
)


def _threshold(fitted: CutOrPlain) -> str:
    selection, k, n = fitted.request.selection, int(fitted.tails.k[0]), round(fitted.n[0])
    assert selection is not None
    threshold, candidates = fitted.tails.threshold[0], fitted.candidates[0]
    accepted = candidates[selection.criterion > selection.least]
    chosen = f"The tail is the {k:,} largest of {n:,} values, those above {threshold:.8g}."
    if not accepted.size:
        return f"{chosen} The model fails its test of fit at every threshold, so trust no figure."
    if accepted.max() == candidates.max():
        return f"{chosen} The model passes its test of fit down to the lowest usable threshold."
    if accepted.max() > 1.25 * k:
        return (
            f"{chosen} The model passes its test of fit on up to {accepted.max():,} values, but "
            "then fails gradually, a sign of bias that reaches further back. So fewer are used."
        )
    return f"{chosen} Not far below that, the model fails its test of fit."


def _cut(fitted: CutOrPlain, odds: Estimate) -> str:
    expected = fitted.missing[0]
    count = f"{expected:,.0f}" if expected >= 10 else f"{expected:.1f}"
    predicted = f"the values below the maximum predict {count} above it"
    if fitted.truncated[0]:
        doubt = " The evidence is not conclusive: the interval of the odds still reaches 0."
        shown = f"The data show a cut: {predicted}. The estimates use that cut."
        return shown + doubt * bool(odds.ci()[0] == 0)
    if fitted.tails.capped[0]:
        return (
            "The largest value is censored, so the data cannot show a cut. The estimates use none."
        )
    if np.isnan(expected):
        return "The truncated model has no fit here, so the estimates use no cut."
    if expected > MISSING:
        return (
            f"The data do not establish a cut. With a cut, {predicted}, but a tail that ends by "
            "itself fits nearly as well. So the estimates use none."
        )
    return (
        f"The data do not establish a cut: {predicted}, which chance can explain. So the estimates "
        "use none. A cut that removes only a few values cannot be seen."
    )


def _left_open(xi: Estimate, endpoint: Estimate, truncated: bool) -> list[str]:
    (low, high), (least, most), notes = xi.ci(), endpoint.ci(), []
    if most == np.inf:
        unsafe = " Its estimate is not a safe maximum." * bool(np.isfinite(endpoint.value))
        notes.append(f"The data set no upper bound on the endpoint.{unsafe}")
    elif np.isfinite(most):
        spec = f".{digits_to_tell_apart(least, most)}g"
        notes.append(
            f"The tail ends between {least:{spec}} and {most:{spec}}, with 95% confidence."
        )
    tail = "the tail before any cut" if truncated or np.isfinite(most) else "the tail"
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
    usable, cut = fitted.tails.status == 0, fitted.truncated
    k = fitted.tails.k[usable] if usable.any() else fitted.tails.k
    return (
        f"Each sample has its own threshold, with {k.min():,} to {k.max():,} values above it.",
        f"The data show a cut in {cut.sum():,} of {cut.size:,} samples. Only those samples' "
        "estimates use one; see truncated. A cut that removes only a few values cannot be seen.",
        _INTERVALS,
    )
