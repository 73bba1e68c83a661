"""Sparse null bases, and redundant rows."""
