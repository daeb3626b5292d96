"""Step 2: the threshold engine, which finds the highest peak of each row's likelihood."""
