"""A sparse vector under construction, and the growing store of finished ones."""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.jit import Array, at, scratch, step
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import positions
from sparsebasis._factor.arithmetic import for_residues, reduced, size
from sparsebasis._factor.factors import Triangle
from sparsebasis._factor.fundamental.thresholds import (
    LARGEST_FRACTION,
    NULL_CANCELLATION,
    NULL_RESIDUAL,
    NULL_ROUND_OFF,
)
from sparsebasis._factor.scale import Columns, Scaled
from sparsebasis._factor.thresholds import CANCELLATION

_COPIES = 3  # of the result, at the peak: while the store grows, and while it becomes a SciPy array
_DENOMINATOR = 720720.0  # every integer up to 16 divides it


class Vector(NamedTuple):
    """Values by index, and the indices in use. Some of those may hold zero. The count travels apart."""

    value: Array
    listed: Array
    indices: Array


Store = Triangle  # finished vectors, one to a column


def check_fits(entries: float, dtype: Any) -> None:
    purpose = f"the null basis, of {entries:.2g} nonzeros or more,"
    reserve(
        _COPIES * entries * (dtype.itemsize + 4), purpose, "null_space_operator applies it without forming it"
    )


def null_cancellation(scaled: Scaled) -> float:
    return scaled.cancellation if scaled.A.dtype == np.int64 else NULL_CANCELLATION


def new_vector(length: int, dtype: Any) -> Vector:
    return Vector(np.zeros(length, dtype), np.zeros(length, np.uint8), scratch(length + 1))


@step
def put(vector: Vector, count: int, index: Any, value: Any) -> int:
    vector.value[at(index)], vector.indices[at(count)] = value, index
    count += not vector.listed[at(index)]
    vector.listed[at(index)] = 1
    return count


@step
def clear(vector: Vector, count: int) -> None:
    for index in vector.indices[:count]:
        vector.value[at(index)] = vector.listed[at(index)] = 0


@step
def largest_entry(vector: Vector, count: int) -> float:
    largest = 0.0
    for j in vector.indices[:count]:
        largest = max(largest, size(vector.value[at(j)]))
    return largest


@step
def _largest_term(vector: Vector, count: int, col_size: Array) -> float:
    largest = 0.0
    for j in vector.indices[:count]:
        largest = max(largest, size(vector.value[at(j)]) * col_size[at(j)])
    return largest


@step
def prune(vector: Vector, count: int, col_size: Array, noise: float = NULL_ROUND_OFF) -> int:
    """Drop zeros and round-off. The first entry, the vector's own column, always stays."""
    least, kept = noise * _largest_term(vector, count, col_size), 0
    for k in range(count):
        j = at(vector.indices[k])
        if size(vector.value[j]) * col_size[j] > least or k == 0:
            vector.indices[kept] = j
            kept += 1
        else:
            vector.value[j] = vector.listed[j] = 0
    return kept


@step
def is_accurate(
    A: Columns, col_size: Array, vector: Vector, count: int, product: Vector, cancellation: float
) -> bool:
    rows = 0
    for j in vector.indices[:count]:
        for p in positions(A.lines, j):
            row = at(A.lines.indices[p])
            total = product.value[row] + A.values[p] * vector.value[at(j)]
            rows = put(product, rows, row, reduced(total, cancellation))
    residual = largest_entry(product, rows)
    clear(product, rows)
    return residual <= NULL_RESIDUAL * _largest_term(vector, count, col_size)


@for_residues(lambda value: value)
def clean(value: Any) -> Any:
    """A fraction with a small denominator, if the value is one up to round-off."""
    if value.imag != 0 or abs(value.real) > LARGEST_FRACTION:
        return value
    fraction = np.rint(value.real * _DENOMINATOR) / _DENOMINATOR
    return value * 0 + fraction if abs(fraction - value.real) <= CANCELLATION * abs(value.real) else value


@step
def length_of(store: Store, k: Any) -> Any:
    return store.indptr[at(k + 1)] - store.indptr[at(k)]


@step
def append(store: Store, k: int, vector: Vector, count: int) -> None:
    """Make this the store's vector k, and clear it."""
    end = store.indptr[k]
    for j in vector.indices[:count]:
        store.indices[end], store.values[end] = j, clean(vector.value[at(j)])
        end += 1
    store.indptr[k + 1] = end
    clear(vector, count)
