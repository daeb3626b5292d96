"""Tail fits by the general engine: of censored, windowed or weighted data, or with constraints.

The steps that differ by engine are generic functions of the estimates, such as `profile_bounds`.
Importing the two modules below registers this engine's versions of them.
"""

from truncdist.tail._general import checks, intervals

__all__ = ["checks", "intervals"]
