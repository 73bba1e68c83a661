"""Rank, bases and null vectors of integer matrices, from eliminations modulo primes."""
