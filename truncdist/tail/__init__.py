"""Estimators that fit only the largest values of a sample.

`analyze` goes from raw data to a report. Each of the others takes one `k`, an array of them, none
for every usable `k`, or ``"auto"``, and returns a `TailFit` of `Estimate` objects. For a
dependent series, `extremal_index` measures the clustering and `decluster` removes it.
"""

from truncdist._data.peaks import Peaks
from truncdist.tail._data.request import Selection
from truncdist.tail._fits.law_fits import ParentLaw
from truncdist.tail._fits.tail_fit import TailFit
from truncdist.tail._methods.decluster import decluster
from truncdist.tail._methods.empirical_law import EmpiricalLaw
from truncdist.tail._methods.epd import EPDFit, epd
from truncdist.tail._methods.extremal_index import extremal_index
from truncdist.tail._methods.gpd import GPDFit, gpd
from truncdist.tail._methods.gumbel_endpoint import GumbelEndpointFit, gumbel_endpoint
from truncdist.tail._methods.hill import HillFit, hill
from truncdist.tail._methods.moment import MomentFit, moment
from truncdist.tail._methods.random_truncation import (
    LowerTailFit,
    RandomTruncationFit,
    random_truncation,
)
from truncdist.tail._methods.tapered_pareto import TaperedParetoFit, tapered_pareto
from truncdist.tail._methods.truncated_gpd import TruncatedGPDFit, truncated_gpd
from truncdist.tail._methods.truncated_pareto import TruncatedParetoFit, truncated_pareto
from truncdist.tail._report.analyze import analyze
from truncdist.tail._report.report import TailReport

__all__ = [
    "EPDFit",
    "EmpiricalLaw",
    "GPDFit",
    "GumbelEndpointFit",
    "HillFit",
    "LowerTailFit",
    "MomentFit",
    "ParentLaw",
    "Peaks",
    "RandomTruncationFit",
    "Selection",
    "TailFit",
    "TailReport",
    "TaperedParetoFit",
    "TruncatedGPDFit",
    "TruncatedParetoFit",
    "analyze",
    "decluster",
    "epd",
    "extremal_index",
    "gpd",
    "gumbel_endpoint",
    "hill",
    "moment",
    "random_truncation",
    "tapered_pareto",
    "truncated_gpd",
    "truncated_pareto",
]
