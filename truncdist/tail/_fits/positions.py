"""Where plots draw the data of a single fit whose ranks are not their probabilities."""

from dataclasses import replace

import numpy as np

from truncdist._data.positions import exponential_residuals, product_limit_positions
from truncdist._input import Floats
from truncdist._results.fit import Features
from truncdist._results.plotting_positions import Positions
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._model.model import PointEstimates


def with_positions(features: Features, found: PointEstimates) -> Features:
    """Add the product-limit estimate, where there is one, and the residuals."""
    model, tails, prob = found.model, found.tails, float(found.point.exceedance_prob[0])
    assert isinstance(tails, ObservedExceedances)

    def sf(x: Floats) -> Floats:
        # The probabilities are those of the values above the lowest window.
        return np.where(x <= tails.threshold, 1.0, model.law(np, found.point).sf(x))

    @np.errstate(all="ignore")
    def residuals() -> Positions:
        sample = tails.exceedances().above(tails.threshold[:, None])
        law = model.conditional_law(np, found.point_of_each(tails, sample))
        return exponential_residuals(law, sample, tails.resolution)

    def positions() -> Positions:
        observed = tails.observed
        found = product_limit_positions(sf, observed.sample, tails.resolution, observed.values)
        if found is None:
            raise ValueError("The windows overlap too little to draw the data. Use plot.qq.")
        return found

    has_positions = not (model.links or model.exceedance or np.isnan(prob))
    return replace(
        features,
        positions=positions if has_positions else None,
        residuals=residuals,
        exceedance_prob=prob,
    )
