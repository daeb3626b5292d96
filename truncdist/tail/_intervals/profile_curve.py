"""The profile log-likelihood of one parameter of a tail fit."""

import numpy as np

from truncdist._input import Floats
from truncdist.tail._likelihood.curve import best_on_curve
from truncdist.tail._likelihood.surface import Surface
from truncdist.tail._model.model import PointEstimates
from truncdist.tail._model.terms import likelihood_data


@np.errstate(all="ignore")
def profile_curve(found: PointEstimates, name: str, values: Floats) -> Floats:
    """For one row, maximise along the curve of each value of a parameter."""
    model, p = found.model, found.point
    if model.links:
        from truncdist.tail._intervals.regression_bounds import regression_profile

        return regression_profile(found, name, values)
    ((_, data),) = likelihood_data(model, found.tails, p, np.arange(1))
    surface = Surface(model.likelihood, data)
    best = [best_on_curve(surface, model.curve_of(p, **{name: at})).loglik[0] for at in values]
    return np.asarray(found.loglik + p.terms * (np.array(best) - p.mean_loglik))
