"""The model that serves some samples."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np

from truncdist._mle.parameters import ranges
from truncdist.tail._data.observations import ObservedSamples
from truncdist.tail._data.samples import Samples
from truncdist.tail._general.model import GeneralTail
from truncdist.tail._model.model import TailModel


def model_for(plain: TailModel, samples: Samples) -> Any:
    """Return `plain`, or its version for the options that the samples have."""
    if not isinstance(samples, ObservedSamples):
        return plain
    kinds: list[Any] = GeneralTail.__subclasses__()
    kinds += [kind for each in kinds for kind in each.__subclasses__()]
    model = next(kind() for kind in kinds if kind.title == plain.title)
    values, links = samples.fixed, samples.links
    linked, own = [link.parameter for link in links], list(model.settings)
    options = ("fixed", values, own + ["endpoint"] * model.with_cut), ("covariates", linked, own)
    for option, names, allowed in options:
        for name in set(names) - set(allowed):
            raise ValueError(
                f"{option} cannot have {name!r}. In a {model.title} it takes {', '.join(allowed)}."
            )
    for one, other in itertools.combinations([*values, *linked], 2):
        if model.setting(one).name == model.setting(other).name:
            twice = f"{one} is in both fixed and covariates"
            both = twice if one == other else f"{one} and {other} are one parameter"
            raise ValueError(f"{both}. Leave one out.")
    for name, value in values.items():
        setting = model.setting(name)
        with np.errstate(divide="ignore"):
            inside = ranges(model.family)[setting.name].contains(
                setting.to_family(np.float64(value), 1)
            )
        if not inside:
            raise ValueError(f"{name} in fixed is {value:g}, which a {model.title} cannot have.")
    model = replace(model, fixed=frozenset(values), links=links)
    if not model.system.free:
        raise ValueError("All parameters are fixed, so there is nothing to estimate. Free one.")
    return model
