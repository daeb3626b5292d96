"""Step 6: the choice of k, and the intervals that allow for it."""
