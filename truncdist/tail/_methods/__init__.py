"""Step 8: the public methods. Each has its model, its result class and its function in one file."""
