"""A tail method in the general engine, whichever engine fitted it."""

from dataclasses import replace

from truncdist.tail._general.estimates import GeneralEstimates
from truncdist.tail._general.model import GeneralTail
from truncdist.tail._methods.epd import GeneralEPD, LikelihoodEPD
from truncdist.tail._methods.gpd import GPD, GeneralGPD
from truncdist.tail._methods.hill import GeneralPareto, Hill
from truncdist.tail._methods.tapered_pareto import GeneralTaperedPareto, TaperedPareto
from truncdist.tail._methods.truncated_gpd import GeneralTruncatedGPD, TruncatedGPD
from truncdist.tail._methods.truncated_pareto import GeneralTruncatedPareto, TruncatedPareto
from truncdist.tail._model.model import PointEstimates, TailModel

_GENERAL: dict[type[TailModel], GeneralTail] = {
    GPD: GeneralGPD(),
    Hill: GeneralPareto(),
    LikelihoodEPD: GeneralEPD(),
    TaperedPareto: GeneralTaperedPareto(),
    TruncatedGPD: GeneralTruncatedGPD(),
    TruncatedPareto: GeneralTruncatedPareto(),
}


def general_model(model: TailModel) -> GeneralTail:
    """Return the general engine's model of the same laws."""
    return model if isinstance(model, GeneralTail) else _GENERAL[type(model)]


def in_general_engine(found: PointEstimates, like: GeneralEstimates) -> GeneralEstimates:
    """Return the same fit, made from the observations of one that the general engine made."""
    if isinstance(found, GeneralEstimates):
        return found
    return general_model(found.model).fit(replace(like.tails, given=found.tails.given))
