"""The laws as NumPyro distributions. Needs the extra ``numpyro``.

They take `endpoint`, in the units of the data, where their SciPy twins take ``upper``. A prior on
the endpoint is then independent of the scale.

Examples
--------
>>> from truncdist.numpyro import TruncatedGeneralizedPareto
>>> law = TruncatedGeneralizedPareto(0.3, endpoint=11.0, loc=1.0, scale=2.0)
>>> round(1 - float(law.cdf(8.0)), 4)
0.0464
"""

from truncdist._optional import require as _require

_require("numpyro", "numpyro", "truncdist.numpyro")

from truncdist.numpyro._laws import (  # noqa: E402
    ExtendedGeneralizedPareto,
    ExtendedPareto,
    NegativeFrechet,
    TaperedPareto,
    TruncatedBurr,
    TruncatedExtendedPareto,
    TruncatedGeneralizedPareto,
    TruncatedPareto,
)

__all__ = [
    "ExtendedGeneralizedPareto",
    "ExtendedPareto",
    "NegativeFrechet",
    "TaperedPareto",
    "TruncatedBurr",
    "TruncatedExtendedPareto",
    "TruncatedGeneralizedPareto",
    "TruncatedPareto",
]
