"""The data of a single fit, at the probabilities at which plots draw them."""

from dataclasses import replace

import numpy as np

from truncdist._mle.residuals import exponential_residuals
from truncdist._mle.sample_law import SampleLaw
from truncdist._results.fit import Features
from truncdist._results.plotting_positions import Positions
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._general.estimates import GeneralEstimates


@np.errstate(all="ignore")
def _product_limit(found: GeneralEstimates) -> Positions:
    assert isinstance(found.tails, ObservedExceedances)
    observed = found.tails.observed
    p, beyond = observed.reaching(0)[0][1:], 0.0
    if observed.has_upper_windows:
        sample = observed.sample
        widest = np.max(np.where(sample.weight > 0, sample.window_high, -np.inf))
        beyond = found.model.law(np, found.point).sf(widest)[0]
    seen = ~observed.censored[0, : len(p)] & ~np.isnan(p)
    values, p = observed.values[0, : len(p)][seen], beyond + (1 - beyond) * p[seen]
    return Positions(values, p, "data, product-limit estimate", bool(seen[0] and not beyond))


def _residuals(found: GeneralEstimates) -> Positions:
    coordinates = np.stack(found.point.coordinates, axis=-1)
    law = replace(SampleLaw.of(found.solution, found.rows), coordinates=coordinates)
    return exponential_residuals(law, found.exceedances.rows(found.rows))


def with_positions(features: Features, found: GeneralEstimates) -> Features:
    """Tell the plots where to draw the data."""
    prob = float(found.point.exceedance_prob[0])
    return replace(
        features,
        positions=None if found.model.links or np.isnan(prob) else lambda: _product_limit(found),
        residuals=lambda: _residuals(found),
        exceedance_prob=prob,
    )
