"""Solutions and orthonormal null bases, from the one factorization."""
