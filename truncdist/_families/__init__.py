"""The mathematics of each law, written once against an array namespace."""

from truncdist._families import burr, epd, genpareto, negfrechet, pareto, taperedpareto
from truncdist._families.family import Family
from truncdist._families.parent import Domain, Parent

__all__ = [
    "EGPD",
    "EPD",
    "NEGFRECHET",
    "TAPEREDPARETO",
    "TRUNCBURR",
    "TRUNCEPD",
    "TRUNCGENPARETO",
    "TRUNCPARETO",
    "Domain",
    "Family",
    "Parent",
]

TRUNCGENPARETO = Family("truncgenpareto", genpareto.PARENT, truncated=True)
TRUNCPARETO = Family("truncpareto", pareto.PARENT, truncated=True)
TRUNCBURR = Family("truncburr", burr.PARENT, truncated=True)
TRUNCEPD = Family("truncepd", epd.PARENT, truncated=True)
EPD = Family("epd", epd.PARENT, truncated=False)
EGPD = Family("egpd", epd.SHIFTED_PARENT, truncated=False)
TAPEREDPARETO = Family("taperedpareto", taperedpareto.PARENT, truncated=False)
NEGFRECHET = Family("negfrechet", negfrechet.PARENT, truncated=False)
