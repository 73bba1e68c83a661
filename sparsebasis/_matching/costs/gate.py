"""The gate for costs. Unlike entries of a matrix, they count when they are zero, and infinity forbids."""

import math
import numbers
import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core import storage
from sparsebasis._core.gate import (
    Matrix,
    as_array,
    check_form,
    from_foreign,
    is_sorted,
    precision,
    stored_entries,
    summed,
)
from sparsebasis._core.jit import Array, frozen
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import full_pattern, owners, pattern
from sparsebasis._core.storage import EXACT_IN_DOUBLES
from sparsebasis._matching.costs.infeasible import at_entry
from sparsebasis._matching.costs.numbers import SAFE
from sparsebasis._matching.costs.sides import Costs


class Given(NamedTuple):
    """Sorted lines of finite costs: doubles, or integers of any type."""

    costs: Costs
    by_rows: bool
    epsilon: float  # of the type that the caller passed

    @property
    def shape(self) -> tuple[int, int]:
        shape = len(self.costs.lines.indptr) - 1, self.costs.width
        return shape if self.by_rows else shape[::-1]


def _dense(C: Array) -> Matrix:
    by_rows = C.shape[0] <= C.shape[1]
    lines = C if by_rows else C.T
    reserve(20 * C.size, "the costs' working copies")
    return Matrix(full_pattern(*lines.shape), lines.ravel(), C.shape, by_rows, 0.0)


def _sparse(C: Any) -> Matrix:
    if C.format in ("csr", "csc"):
        by_rows = C.format == "csr"
        indptr, indices, values = storage.compressed_arrays(C, C.shape[not by_rows], "C")
        storage.check_range(indices, C.shape[by_rows], "C", "indices")
        matrix = Matrix(pattern(indptr, indices), values, C.shape, by_rows, 0.0)
        if is_sorted(matrix):
            return matrix
    A = summed(*stored_entries(C, "C"), C.shape, "C")
    if C.format in ("dia", "bsr") and not A.data.all():
        warnings.warn(
            f"C is in {C.format.upper()} format, whose stored zeros may be padding, but count as pairs of no "
            "cost; pass a COO or CSR array that stores just the allowed pairs",
            stacklevel=1,
        )
    return Matrix(pattern(A.indptr, A.indices), A.data, C.shape, True, 0.0)


def _array(C: Any) -> Any:
    """NumPy would round large integers in a list that also holds an infinity."""
    array = C if sp.issparse(C) else from_foreign(C, "C")
    if (
        isinstance(C, list | tuple)
        and array.dtype.kind == "f"
        and (abs(array[np.isfinite(array)]) >= EXACT_IN_DOUBLES).any()
    ):
        array = as_array(np.array(C, object), "C")
    if array.dtype.kind == "c":
        raise TypeError("C is complex, but costs must be real")
    numeric = array.dtype == object and all(isinstance(x, numbers.Real) for x in array.flat)
    check_form(np.broadcast_to(0, array.shape) if numeric else array, "C")
    return array


def _allowed(matrix: Matrix, values: Array, maximize: bool, loops: bool) -> Array:
    forbidding = -math.inf if maximize else math.inf
    counted = loops or owners(matrix.lines) != matrix.lines.indices
    if (bad := ((values != values) | (values == -forbidding)) & counted).any():
        place = int(bad.argmax())
        raise at_entry(
            f"C[{{0}}, {{1}}] is {values[place]}; when {'maximizing' if maximize else 'minimizing'}, "
            f"{forbidding} forbids a pair, and every other cost must be finite",
            *matrix.position(place),
        )
    return np.asarray((values != forbidding) & counted)


def as_costs(C: Any, maximize: bool, loops: bool = True) -> Given:
    """Without `loops`, the diagonal may hold anything."""
    C = _array(C)
    matrix = _sparse(C) if sp.issparse(C) else _dense(C)
    values, kind = matrix.values, matrix.values.dtype.kind
    values = frozen(values, {"f": np.float64, "u": np.uint64, "O": object}.get(kind, np.int64))
    costs = Costs(matrix.lines, values, matrix.width)
    if kind == "O" or (kind == "f" and not np.isfinite(values).all()):
        costs = costs.only(_allowed(matrix, values, maximize, loops))
    if kind == "O":
        if any(isinstance(x, int) and abs(x) >= SAFE for x in costs.values):
            raise ValueError("C has an integer of 2^800 or more; scale the costs down")
        whole = all(isinstance(x, numbers.Integral) for x in costs.values)
        costs = costs.with_values(
            np.array([*map(int, costs.values)], object) if whole else costs.values.astype(float)
        )
    return Given(costs, matrix.by_rows, precision(C.dtype))
