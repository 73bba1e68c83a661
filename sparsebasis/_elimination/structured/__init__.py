"""Structured Gaussian elimination, for tall designs with several fixed effects (LaMacchia and Odlyzko, 1990)."""
