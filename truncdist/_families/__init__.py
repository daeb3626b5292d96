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

TRUNCGENPARETO = Family("truncgenpareto", genpareto.genpareto, truncated=True)
TRUNCPARETO = Family("truncpareto", pareto.pareto, truncated=True)
TRUNCBURR = Family("truncburr", burr.burr, truncated=True)
TRUNCEPD = Family("truncepd", epd.epd, truncated=True)
EPD = Family("epd", epd.epd, truncated=False)
EGPD = Family("egpd", epd.egpd, truncated=False)
TAPEREDPARETO = Family("taperedpareto", taperedpareto.taperedpareto, truncated=False)
NEGFRECHET = Family("negfrechet", negfrechet.negfrechet, truncated=False)
