"""The dates of a series: how they are read, how they are spaced, and how long a record they are."""

from truncdist._dates.dates import Dates
from truncdist._dates.reading import index_of

__all__ = ["Dates", "index_of"]
