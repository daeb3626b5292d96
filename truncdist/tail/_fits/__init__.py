"""Step 7: the result classes, and `fit_tail`, which runs the steps in order."""
