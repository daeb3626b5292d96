"""How a warning names samples and values."""

import numpy as np

from truncdist._input import Batch, Ints

_NAMED = 5


def number(value: float) -> str:
    """Write a value so that, typed back into a call, it is the same float."""
    short = f"{value + 0.0:.12g}"
    return short if float(short) == value else repr(float(value))


def about(batch: Batch | None, samples: Ints, sentence: str) -> str:
    """Say which `samples` of a batch are concerned. `sentence` describes the first of them."""
    sentence = sentence[0].upper() + sentence[1:]
    if batch is None or not batch.shape:
        return sentence
    names = [batch.name(int(sample)) for sample in samples[:_NAMED]]
    if len(samples) == 1:
        return f"{sentence} This concerns sample {names[0]}."
    more = f" and {len(samples) - _NAMED:,} more" if len(samples) > _NAMED else ""
    return (
        f"{sentence} This concerns sample {names[0]}, and likewise {', '.join(names[1:])}{more}: "
        f"{len(samples):,} of {np.prod(batch.shape):,} samples."
    )
