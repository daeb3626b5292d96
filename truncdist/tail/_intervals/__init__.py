"""Step 4: the uncertainty of the estimates, in the form that `truncdist._results` asks for."""
