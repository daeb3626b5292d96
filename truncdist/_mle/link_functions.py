"""A parameter's link function, which maps its range to the real line.

It is a logit between two bounds, a logarithm next to one, and otherwise the identity.
"""

from typing import Any

import numpy as np

from truncdist._families import Domain
from truncdist._input import Floats


def link_function(domain: Domain, value: Floats) -> Floats:
    """It is infinite at a bound."""
    if np.isinf(domain.low) and np.isinf(domain.high):
        return value
    above = np.log(value - domain.low) if np.isfinite(domain.low) else 0.0
    below = np.log(domain.high - value) if np.isfinite(domain.high) else 0.0
    return np.asarray(above - below)


def shifted(xp: Any, domain: Domain, value: Any, offset: Any) -> Any:
    """Add an offset on the scale of the link. A value at a bound stays there."""
    low, high = domain.low, domain.high
    if np.isfinite(low) and np.isfinite(high):
        above = (value - low) * xp.exp(offset)
        return low + (high - low) * above / (above + high - value)
    if np.isfinite(low):
        return low + (value - low) * xp.exp(offset)
    if np.isfinite(high):
        return high - (high - value) * xp.exp(-offset)
    return value + offset
