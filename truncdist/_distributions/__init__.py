"""The laws as SciPy distributions. Nothing here imports JAX until it is needed."""

from truncdist._distributions.custom import make_truncated
from truncdist._distributions.laws import (
    egpd,
    egpd_gen,
    epd,
    epd_gen,
    negfrechet,
    negfrechet_gen,
    taperedpareto,
    taperedpareto_gen,
    truncburr,
    truncburr_gen,
    truncepd,
    truncepd_gen,
    truncgenpareto,
    truncgenpareto_gen,
    truncpareto,
    truncpareto_gen,
)

__all__ = [
    "egpd",
    "egpd_gen",
    "epd",
    "epd_gen",
    "make_truncated",
    "negfrechet",
    "negfrechet_gen",
    "taperedpareto",
    "taperedpareto_gen",
    "truncburr",
    "truncburr_gen",
    "truncepd",
    "truncepd_gen",
    "truncgenpareto",
    "truncgenpareto_gen",
    "truncpareto",
    "truncpareto_gen",
]
