"""The laws as pure JAX functions, after `jax.scipy.stats`.

Each law has ``logpdf``, ``pdf``, ``cdf``, ``logcdf``, ``sf``, ``logsf``, ``ppf``, ``isf`` and
``sample``, with the parameters of its SciPy twin. They work under `jax.jit`, `jax.vmap` and
`jax.grad`, in the caller's precision. So does `loglik`, the log-likelihood of a sample.

Examples
--------
>>> import jax
>>> from truncdist.jax import truncgenpareto
>>> score = jax.grad(lambda xi: truncgenpareto.logpdf(3.0, xi, float("inf")))
>>> round(float(score(0.0)), 4)
1.5
"""

from truncdist import _families
from truncdist.jax import _distribution
from truncdist.jax._loglik import loglik

__all__ = [
    "egpd",
    "epd",
    "loglik",
    "negfrechet",
    "taperedpareto",
    "truncburr",
    "truncepd",
    "truncgenpareto",
    "truncpareto",
]

truncgenpareto = _distribution.JaxDistribution(_families.TRUNCGENPARETO)
"""`truncdist.truncgenpareto` in JAX, with parameters ``xi, upper, loc=0, scale=1``."""

truncpareto = _distribution.JaxDistribution(_families.TRUNCPARETO)
"""`truncdist.truncpareto` in JAX, with parameters ``alpha, upper, loc=0, scale=1``."""

truncburr = _distribution.JaxDistribution(_families.TRUNCBURR)
"""`truncdist.truncburr` in JAX, with parameters ``alpha, rho, upper, loc=0, scale=1``."""

epd = _distribution.JaxDistribution(_families.EPD)
"""`truncdist.epd` in JAX, with parameters ``xi, delta, tau, loc=0, scale=1``."""

egpd = _distribution.JaxDistribution(_families.EGPD)
"""`truncdist.egpd` in JAX, with parameters ``xi, delta, tau, loc=0, scale=1``."""

truncepd = _distribution.JaxDistribution(_families.TRUNCEPD)
"""`truncdist.truncepd` in JAX, with parameters ``xi, delta, tau, upper, loc=0, scale=1``."""

taperedpareto = _distribution.JaxDistribution(_families.TAPEREDPARETO)
"""`truncdist.taperedpareto` in JAX, with parameters ``alpha, corner, loc=0, scale=1``."""

negfrechet = _distribution.JaxDistribution(_families.NEGFRECHET)
"""`truncdist.negfrechet` in JAX, with parameters ``beta, loc=0, scale=1``."""
