"""The prior, and how the draws are mixed. docs/methods.md gives the reasons for these numbers."""

import numpy as np

from truncdist._input import Floats

XI_CENTRE, XI_SCALE = 0.1, 0.25
"""The index has Student's t law with 2 degrees of freedom, above -1."""
CUT = 0.5
"""The probability of a cut."""
FEWEST_LOST = 0.02
"""The part of the tail that a cut removes is log-uniform, down to about this many values."""
CUT_ASSUMED = 0.7
"""Above this posterior probability of a cut, the draws with none are left out."""
OWN_LAW_EVERY, OWN_LAW_RANK = 4, 3
"""One draw in so many keeps the data's own law up to the value of this rank from the top."""


def log_density_of_index(xi: Floats) -> Floats:
    """Return it up to a constant."""
    return np.asarray(-1.5 * np.log1p(((xi - XI_CENTRE) / XI_SCALE) ** 2 / 2))


def log_odds_of_cut(to_cut: Floats, k: Floats) -> Floats:
    """Return the density of the parent's cumulative hazard at a cut, over the chance of none."""
    farthest = np.log(k / FEWEST_LOST)
    fading = -np.log1p(np.exp(2 * (to_cut - farthest)))
    return np.asarray(np.log(CUT / (1 - CUT) / farthest) + fading)


def log_share_within_windows(to_maximum: Floats) -> Floats:
    """Return the logarithm of a factor of the prior, where the data have upper windows.

    The likelihood then stays level as sigma grows, so a flat prior would leave no posterior. The
    factor is the share of the parent's tail that lies below the maximum.
    """
    return np.log(-np.expm1(-to_maximum))
