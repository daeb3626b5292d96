"""The posterior of the truncated GPD, averaged over thresholds and over cut and no cut."""
