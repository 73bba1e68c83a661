"""Dense vectors: their lengths, random ones, and products with a matrix's adjoint. No kernel is called."""

from typing import Any

import numpy as np

from sparsebasis._core.jit import Array


def norm(vector: Array) -> float:
    """The 2-norm, without waking BLAS's threads."""
    parts = np.ascontiguousarray(vector).view(np.float64)
    return float(np.sqrt(np.einsum("i,i->", parts, parts)))


def lengths(vectors: Array) -> Array:
    """Of vectors that stand side by side."""
    return np.sqrt(np.einsum("ij,ij->j", vectors.conj(), vectors).real)


def orthonormal(vectors: Array) -> Array:
    return np.linalg.qr(vectors)[0]


def random_vector(length: int, seed: int) -> Array:
    """Repeatable entries of mean 0 and variance 1."""
    vector = np.random.Generator(np.random.SFC64(seed)).random(length)
    vector -= 0.5
    vector *= 12**0.5
    return vector


def random_vectors(length: int, count: int, seed: int) -> Array:
    return random_vector(length * count, seed).reshape(length, count)


def adjoint_product(A: Any, vector: Array) -> Array:
    return (A.T @ vector.conj()).conj()


def magnitudes(A: Any) -> Any:
    """|A|, on the same index arrays."""
    return type(A)((abs(A.data), A.indices, A.indptr), A.shape)
