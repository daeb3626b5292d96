"""The public names of the likelihood layer."""

from truncdist._mle.asymptotic import asymptotic_fit
from truncdist._mle.fit import mle
from truncdist._mle.information import (
    asymptotic_cov,
    fisher_information,
    loglik,
    observed_information,
    score,
)
from truncdist._mle.result import MLEFit

__all__ = [
    "MLEFit",
    "asymptotic_cov",
    "asymptotic_fit",
    "fisher_information",
    "loglik",
    "mle",
    "observed_information",
    "score",
]
