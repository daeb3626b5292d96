"""Step 2: the fast solver, which finds the highest peak of each row's likelihood."""
