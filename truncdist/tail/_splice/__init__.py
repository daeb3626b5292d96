"""A law for the whole range: a body below the threshold, and the fitted tail above it."""
