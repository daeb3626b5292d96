"""The steps that every tail function takes: choose the rows, fit them, report irregular ends."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from truncdist._results.ties import tie_warning
from truncdist._status import explain, warn
from truncdist.tail._checks.choice_of_k import GOODNESS_OF_FIT, Rule
from truncdist.tail._data.request import K, Request, Selection
from truncdist.tail._data.samples import Samples
from truncdist.tail._intervals.fitted import ThresholdFitted
from truncdist.tail._model.model import TailModel


def _fit(model: TailModel, samples: Samples, k: K, threshold: ArrayLike | None) -> ThresholdFitted:
    request = Request.of(samples, k, threshold, model.needs)
    return ThresholdFitted(request, model.fit(request.tails))


def _choose(model: TailModel, samples: Samples, rule: Rule) -> tuple[ThresholdFitted, str]:
    """Return the fit at each sample's chosen k, and a warning if the rule accepted none."""
    candidates = rule.candidates(samples, model.needs)
    path = _fit(model, samples, candidates, None)
    criterion, chosen = rule.choose(path)
    how = Selection(
        rule.description, candidates, criterion.reshape(path.shape), rule.name, rule.least
    )
    rows = np.arange(len(chosen)) * len(candidates) + chosen
    refused = np.count_nonzero(criterion.ravel()[rows] < rule.least)
    problem = (
        f'k="auto" found no threshold at which the model fits, in {refused} of {len(rows)} '
        "samples, and took the best one. See fit.selection, or try another method."
    )
    request = replace(path.request.take(rows), selection=how)
    return ThresholdFitted(request, path.estimates.take(rows)), problem if refused else ""


def fit_tail(
    model: TailModel,
    samples: Samples,
    k: K,
    threshold: ArrayLike | None,
    rule: Rule = GOODNESS_OF_FIT,
) -> ThresholdFitted:
    """Fit `model`, and issue at most one warning."""
    if isinstance(k, str) and k == "auto" and threshold is None:
        fitted, problem = _choose(model, samples, rule)
    else:
        fitted, problem = _fit(model, samples, k, threshold), ""
    problems, tails = [problem], fitted.tails
    if not fitted.shape and fitted.status[0]:
        advice = explain(fitted.status, fitted.advice)
        problems.append(f"{model.title} at k={tails.k[0]} ended with {advice}")
    if samples.resolution is None and model.minds_ties:
        rows = tails.sample[tails.status == 0], tails.k[tails.status == 0]
        problems.append(tie_warning(tails.top, *rows, model.resolution_hint))
    if any(problems):
        warn(" ".join(filter(None, problems)))
    return fitted
