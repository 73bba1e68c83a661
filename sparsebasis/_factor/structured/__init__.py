"""Structured Gaussian elimination, for designs with fixed effects (LaMacchia and Odlyzko, 1990)."""
