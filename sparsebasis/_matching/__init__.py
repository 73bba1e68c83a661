"""Matchings and the decompositions that follow from them."""
