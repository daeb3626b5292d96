"""The steps that every tail function takes: choose the rows, fit them, report irregular ends."""

import numpy as np
from numpy.typing import ArrayLike

from truncdist._results.ties import tie_warning
from truncdist._status import explain, warn
from truncdist.tail._data.request import K, Request
from truncdist.tail._data.samples import Samples
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._model.model import TailModel
from truncdist.tail._threshold.choice_of_k import GOODNESS_OF_FIT, Rule
from truncdist.tail._threshold.robust import RobustFitted


def fit_tail(
    model: TailModel, samples: Samples, k: K, threshold: ArrayLike | None, **rules: Rule
) -> RobustFitted:
    """Fit `model`, and warn if need be. `k` may name one of its `rules`."""
    rules = {"auto": GOODNESS_OF_FIT, **rules}
    if isinstance(k, str) and k in rules and threshold is None:
        chosen = rules[k].fit(model, samples)
        fitted = RobustFitted(chosen.request, chosen.estimates, rules["auto"])
    else:
        request = Request.of(samples, k, threshold, model.needs)
        fitted = RobustFitted(request, model.fit(request.tails), rules["auto"])
    warn_of_problems(fitted)
    return fitted


def _no_threshold_fits(request: Request) -> str:
    if (selection := request.selection) is None:
        return ""
    refused = np.fmax.reduce(selection.criterion, axis=-1) < selection.least
    return bool(refused.any()) * (
        f'k="auto" found no threshold at which the model fits, in {refused.sum()} of '
        f"{refused.size} samples, and took the best one. See fit.selection, or try another method."
    )


def warn_of_problems(fitted: ThresholdFitted) -> None:
    """Issue at most one warning."""
    model, samples = fitted.model, fitted.request.samples
    problems, tails = [_no_threshold_fits(fitted.request)], fitted.tails
    if not fitted.shape and fitted.status[0]:
        advice = explain(fitted.status, fitted.advice)
        problems.append(f"{model.title} at k={tails.k[0]} ended with {advice}")
    if samples.resolution is None and model.minds_ties:
        rows = tails.sample[tails.status == 0], tails.k[tails.status == 0]
        problems.append(tie_warning(tails.top, *rows, model.resolution_hint))
    if any(problems):
        warn(" ".join(filter(None, problems)))
