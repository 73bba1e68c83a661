"""Matching rows to columns, by cardinality and by vertex weight."""
