"""Step 6: the result classes, and `fit_tail`, which runs the steps in order."""
