"""From null vectors modulo primes to whole ones, by rational reconstruction (Wang, 1981), and their check.

Every vector has a 1 among its residues. With one prime a kernel does the work, and with more the same code
runs on Python's integers.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control, check_stop
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array, at, frozen, kernel, step, suited
from sparsebasis._core.pattern import degrees, pattern, positions
from sparsebasis._exact.gate import largest, on_columns, places_in
from sparsebasis._factor.arithmetic import reduced
from sparsebasis._factor.fundamental.vectors import Vector, clear, largest_entry, new_vector, put
from sparsebasis._factor.scale import Columns, columns_of


@step
def _times(value: Any, factor: Any, modulus: Any) -> Any:
    return value if factor == 1 else (value * factor + modulus // 2) % modulus - modulus // 2


@step
def _denominator(value: Any, modulus: Any, bound: Any) -> Any:
    """Of the fraction with this residue whose numerator is within the bound."""
    last, rest, last_factor, factor = modulus, abs(value), 0, 1
    while rest > bound:
        times = last // rest
        last, rest, last_factor, factor = rest, last - times * rest, factor, last_factor + times * factor
    return factor


@kernel
def _reconstruct(
    indptr: Array, values: Array, modulus: Any, bound: Any, found: Array, signals: Array
) -> None:
    """Multiply each vector by its common denominator, if one within the bound is found."""
    for k in range(len(found)):
        common, p = 1, indptr[k]
        while p < indptr[k + 1] and common <= bound:
            common *= _denominator(_times(values[p], common, modulus), modulus, bound)
            p += 1
        found[k] = common <= bound
        for p in range(indptr[k], indptr[k + 1] if found[k] else 0):
            values[p] = _times(values[p], common, modulus)
        check_stop(signals)


@kernel
def _multiply(A: Columns, Z: Columns, prime: float, product: Vector, null: Array, signals: Array) -> None:
    """Leave `null` true only where the product is zero: modulo the prime, unless that is 0."""
    for k in range(len(null)):
        if not null[k]:
            continue
        count = 0
        for q in positions(Z.lines, k):
            for p in positions(A.lines, Z.lines.indices[q]):
                row = at(A.lines.indices[p])
                total = product.value[row] + A.values[p] * Z.values[q]
                count = put(product, count, row, reduced(total, prime) if prime else total)
        null[k] = largest_entry(product, count) == 0
        clear(product, count)
        check_stop(signals)


def over_one_denominator(residues: Array, modulus: int, control: Control) -> tuple[Array, int] | None:
    """Numerators and a denominator that are small and have these residues, which are Python's integers."""
    values, found = np.append(residues, np.ones(1, object)), np.empty(1, bool)
    indptr, bound = np.array([0, len(values)]), math.isqrt(modulus // 2)
    suited(_reconstruct, values)(indptr, values, modulus, bound, found, control.signals)
    return (values[:-1], values[-1]) if found[0] else None


def exact_product(matrix: Matrix, vector: Array) -> Array:
    """In 64 bits if no sum can wrap around, or else in Python's integers."""
    if max(largest(matrix.values), 1) * max(largest(vector), 1) * len(vector) < 2**62:
        return np.asarray(matrix.to_scipy(np.int64) @ vector.astype(np.int64))
    sums, factors = np.zeros(matrix.shape[0], object), np.repeat(vector.astype(object), degrees(matrix.lines))
    np.add.at(sums, matrix.lines.indices, matrix.values.astype(object) * factors)
    return sums


def _is_null(matrix: Matrix, columns: Array, values: Array) -> bool:
    """At a cost that follows these columns' entries."""
    part = on_columns(matrix, columns)
    rows, where = np.unique(part.lines.indices, return_inverse=True)
    part = part._replace(lines=pattern(part.lines.indptr, where), shape=(len(rows), len(columns)))
    return not exact_product(part, values).any()


def are_null(matrix: Matrix, Z: Any, modulus: int | None, asked: Array, control: Control) -> Array:
    """A mask of the vectors that are asked about, and whose product with the matrix is exactly zero."""
    control.begin("checking")
    null = np.zeros(Z.shape[1], bool)
    if matrix.values.dtype != object and len(null):
        sizes = np.maximum.reduceat(abs(Z.data), Z.indptr[:-1]) * np.diff(Z.indptr).astype(float)
        null = asked & (bool(modulus) | (sizes * largest(matrix.values) < 2.0**62))  # no sum can wrap around
        A, product = (
            Columns(matrix.lines, frozen(matrix.values, np.int64)),
            new_vector(matrix.shape[0], np.int64),
        )
        asked = asked & ~null
        _multiply(A, columns_of(Z), float(modulus or 0), product, null, control.signals)
    for k in np.flatnonzero(asked):
        control.check()
        vector = slice(*Z.indptr[k : k + 2])
        null[k] = _is_null(matrix, Z.indices[vector], Z.data[vector])
    return null


class Lift:
    """Vectors of one pattern, as ever more primes show them. `whole` is right for those that are `done`."""

    def __init__(self, matrix: Matrix, Z: Any) -> None:
        self._matrix, self._residues, self.modulus = matrix, np.zeros(Z.nnz, np.int64), 1
        self.whole = sp.csc_array((np.zeros(Z.nnz, np.int64), Z.indices, Z.indptr), Z.shape)
        self.done = np.zeros(Z.shape[1], bool)

    def _combined(self, places: Array, residues: Array, prime: int) -> Array:
        """By the Chinese remainder theorem."""
        if self.modulus > 1:
            known, self._residues = (
                self._residues[places].astype(object),
                self._residues.astype(object, copy=False),
            )
            steps = (residues.astype(object) - known) * pow(self.modulus, -1, prime)
            residues = known + self.modulus * ((steps + prime // 2) % prime - prime // 2)
        self._residues[places], self.modulus = residues, self.modulus * prime
        return residues

    def add(self, Z: Any, prime: int, control: Control) -> bool:
        """Return whether all are done."""
        control.begin("lifting")
        pending = np.flatnonzero(~self.done)
        counts, places = np.diff(Z.indptr)[pending], places_in(Z.indptr, pending)
        values, indptr = self._combined(places, Z.data[places], prime), np.r_[0, np.cumsum(counts)]
        found, reconstruct = np.empty(len(pending), bool), suited(_reconstruct, values)
        reconstruct(indptr, values, self.modulus, math.isqrt(self.modulus // 2), found, control.signals)
        if len(pending):
            found &= np.maximum.reduceat(abs(values), indptr[:-1]) < 2**63
            values = np.where(np.repeat(found, counts), values, 1).astype(np.int64)
            self.whole.data[places] = values // np.repeat(abs(np.gcd.reduceat(values, indptr[:-1])), counts)
        asked = np.zeros(len(self.done), bool)
        asked[pending[found]] = True
        self.done |= are_null(self._matrix, self.whole, None, asked, control)
        return bool(self.done.all())
