"""The steps that every tail function takes: choose the rows, fit them, report irregular ends."""

import numpy as np

from truncdist._data.wording import about
from truncdist._status import explain, warn_once
from truncdist.tail._checks.data_warnings import data_warnings
from truncdist.tail._data.request import K, Request, Threshold
from truncdist.tail._data.samples import Samples
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._intervals.varying_exceedance import VaryingExceedance
from truncdist.tail._model.model import TailModel
from truncdist.tail._threshold.choice_of_k import GOODNESS_OF_FIT, Rule
from truncdist.tail._threshold.robust import RobustFitted


def fit_tail(
    model: TailModel, samples: Samples, k: K, threshold: Threshold, **rules: Rule
) -> ThresholdFitted:
    """Fit `model`, and warn if need be. `k` may name one of its `rules`."""
    model = model.for_samples(samples)
    rules = {"auto": GOODNESS_OF_FIT, **rules}
    fitted: ThresholdFitted
    if isinstance(k, str) and k in rules and threshold is None:
        chosen = rules[k].fit(model, samples)
        fitted = RobustFitted(chosen.request, chosen.estimates, rules["auto"])
    else:
        request = Request.of(samples, k, threshold, model.needs)
        fitted = RobustFitted(request, model.fit(request.tails), rules["auto"])
    if model.exceedance:
        fitted = VaryingExceedance.of(fitted.request, fitted.estimates)
    warn_of_problems(fitted)
    return fitted


def _no_threshold_fits(request: Request) -> str:
    if (selection := request.selection) is None:
        return ""
    refused = np.flatnonzero(np.fmax.reduce(selection.criterion, axis=-1) < selection.least)
    sentence = (
        'the rule k="auto" found no threshold at which the model fits, and took the best one. See '
        "fit.selection, or try another method."
    )
    return about(request.samples.names, refused, sentence) if refused.size else ""


def warn_of_problems(fitted: ThresholdFitted) -> None:
    """Issue at most one warning. Faults in the data come first, since they may cause the rest."""
    model, request = fitted.model, fitted.request
    problems = [*data_warnings(model, request), _no_threshold_fits(request)]
    if not fitted.shape and fitted.status[0]:
        advice = explain(fitted.status, fitted.advice)
        problems.append(f"{fitted.title} at k={fitted.tails.k[0]} ended with {advice}")
    warn_once(*problems)
