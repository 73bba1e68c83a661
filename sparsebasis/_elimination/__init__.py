"""Rank-revealing sparse LU, its solves and its certificates."""
