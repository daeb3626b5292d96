"""The part of a fit that can be compared: its likelihood of all the values that it fits."""

from __future__ import annotations

from typing import TypeAlias

from truncdist._mle.fitted import GeneralFitted
from truncdist._results.fit import Fit, LikelihoodFit
from truncdist.tail import TailReport
from truncdist.tail._intervals.fitted import ThresholdFitted

Compared: TypeAlias = ThresholdFitted | GeneralFitted


def fitted_of(fit: object, name: str) -> Compared:
    """Return what lies behind a fit: with its covariates, if `given` has set them."""
    if isinstance(fit, TailReport):
        fit = fit.fit
    if not isinstance(fit, Fit):
        raise TypeError(f"{name} must be a fit from td.tail or td.mle, not {type(fit).__name__}.")
    if not isinstance(fit, LikelihoodFit) or not fit._features().has_likelihood:
        raise TypeError(
            f"{name} has no likelihood to compare: it is a {fit._features().title}. Use a method "
            'that maximises one, such as tail.hill, tail.gpd or tail.epd(method="mle").'
        )
    fitted = (fit._regression or fit)._fitted
    assert isinstance(fitted, Compared)
    if getattr(fitted.model, "trim", 1) > 1:
        raise ValueError(
            f"{name} is trimmed, so it leaves out the values that tell how the tail ends. Fit it "
            "with trim=1."
        )
    return fitted
