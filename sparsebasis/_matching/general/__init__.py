"""Matching in general graphs, by cardinality and by vertex weight."""
