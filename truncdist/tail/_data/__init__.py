"""Step 1: check the caller's data and k, and take the exceedances of each threshold."""
