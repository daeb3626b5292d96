"""Step 5: tests of a fit, and the choice of k that rests on them."""
