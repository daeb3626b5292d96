"""Step 5: tests of a fit."""
