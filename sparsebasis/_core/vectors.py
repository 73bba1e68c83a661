"""Dense vectors: their lengths, random ones, and products with a matrix's adjoint. No kernel is called."""

import functools
import math
from typing import Any

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._core.storage import compressed, transposed

_SHORT = 4096  # entries: BLAS takes so many on one thread, and seeding costs more than to draw them


def norm(vector: Array) -> float:
    """The 2-norm, without waking BLAS's threads."""
    if len(vector) <= _SHORT:
        return math.sqrt(np.vdot(vector, vector).real)
    parts = np.ascontiguousarray(vector).view(np.float64)
    return float(np.sqrt(np.einsum("i,i->", parts, parts)))


def lengths(vectors: Array) -> Array:
    """Of vectors that stand side by side."""
    return np.sqrt(np.einsum("ij,ij->j", vectors.conj(), vectors).real)


def orthonormal(vectors: Array) -> Array:
    return np.linalg.qr(vectors)[0]


def _drawn(length: int, seed: int) -> Array:
    vector = np.random.Generator(np.random.SFC64(seed)).random(length)
    vector -= 0.5
    vector *= 12**0.5
    return vector


_first_drawn = functools.lru_cache(64)(functools.partial(_drawn, _SHORT))


def random_vector(length: int, seed: int) -> Array:
    """Repeatable entries of mean 0 and variance 1."""
    return _first_drawn(seed)[:length].copy() if length <= _SHORT else _drawn(length, seed)


def random_vectors(length: int, count: int, seed: int) -> Array:
    return random_vector(length * count, seed).reshape(length, count)


def adjoint_product(A: Any, vector: Array) -> Array:
    return (transposed(A) @ vector.conj()).conj()


def magnitudes(A: Any) -> Any:
    """|A|, on the same index arrays."""
    return compressed(type(A), abs(A.data), A.indices, A.indptr, A.shape)
