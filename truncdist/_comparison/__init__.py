"""Comparisons of several fits to the same data: `compare` and `lr_test`."""

from truncdist._comparison.ratio_test import lr_test
from truncdist._comparison.table import Comparison, compare

__all__ = ["Comparison", "compare", "lr_test"]
