"""Matching at the least cost."""
