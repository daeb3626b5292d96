"""`analyze` and its report."""
