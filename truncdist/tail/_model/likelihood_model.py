"""The base class of the tail methods that maximise a likelihood, and their choice of a solver."""

from dataclasses import dataclass

import numpy as np

from truncdist._input import Floats
from truncdist.tail._data.exceedances import Exceedances
from truncdist.tail._data.observations import ObservedExceedances
from truncdist.tail._model.hazard_model import HazardModel
from truncdist.tail._model.hidden import per_instant
from truncdist.tail._model.maximum import maximize, whole_loglik
from truncdist.tail._model.model import PointEstimates


@dataclass(frozen=True)
class LikelihoodModel(HazardModel):
    """The fast solver takes any kind of observation. Only covariates need the general one."""

    def fit(self, tails: Exceedances) -> PointEstimates:
        found = self._maximum(tails)
        in_years = isinstance(tails, ObservedExceedances) and tails.per_instant
        return per_instant(found) if in_years else found

    def _maximum(self, tails: Exceedances) -> PointEstimates:
        if not self.links:
            return maximize(self, tails)
        # Imported here, so that other fits never load the general solver, nor scipy.stats.
        from truncdist.tail._model.regression import regress

        return regress(self, tails)

    def whole_loglik(self, found: PointEstimates) -> Floats:
        """Return the greatest log-likelihood of all k values, or NaN if there is none.

        A truncated fit's own leaves out the values on which it conditions, so it is not comparable
        with another model's. This one puts the cut at the maximum, or at the top of its bin.
        """
        if self.links:
            from truncdist.tail._model.regression import regression_loglik

            return regression_loglik(found)
        loglik, exact = np.array(found.loglik), np.flatnonzero(found.tails.capped == 0)
        if self.truncated and exact.size:
            loglik[exact] = whole_loglik(self, found.tails.take(exact))
        return loglik
