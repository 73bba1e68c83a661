"""The gate for costs. Unlike entries of a matrix, they count when they are zero, and infinity forbids."""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core import storage
from sparsebasis._core.faults import at_entry
from sparsebasis._core.gate import (
    Matrix,
    as_real_operand,
    is_sorted,
    precision_of,
    stored_entries,
    summed,
)
from sparsebasis._core.jit import Array, frozen
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import full_pattern, line_count, owners, pattern
from sparsebasis._core.rationals import Listed, Number, Unit, exact_sum, is_nan, without_rounding
from sparsebasis._core.warning import warn
from sparsebasis._matching.costs.sides import Costs
from sparsebasis._matching.costs.table import Table, full_table


class Given(NamedTuple):
    """Costs as doubles, 64-bit integers or Python's integers. Only a full table has any that forbid."""

    table: Table
    by_rows: bool
    ends: tuple[Any, Any]  # the lowest and the highest, as Python's numbers
    unit: Unit
    epsilon: float  # of the type that the caller passed

    @property
    def shape(self) -> tuple[int, int]:
        return self.table.shape if self.by_rows else self.table.shape[::-1]

    def total(self, places: Array) -> Number:
        return self.unit.times(exact_sum(self.table.values[places]))


def _dense(C: Array) -> Matrix:
    """Its lines are those that lie together in memory."""
    by_rows = C.flags.c_contiguous or not C.flags.f_contiguous
    if not (C.flags.forc and C.dtype in (np.float64, np.int64)):
        reserve((8 + C.itemsize * (not C.flags.forc)) * C.size, "a copy of the costs in 64 bits")
    table = full_table(C if by_rows else C.T)
    return Matrix(table.lines, table.values, C.shape, by_rows, 0.0)


def _with_pattern(dense: Matrix) -> Matrix:
    return dense._replace(lines=full_pattern(line_count(dense.lines), dense.width))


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
        warn(
            f"C is in {C.format.upper()} format, whose stored zeros may be padding, but count as pairs of no "
            "cost; pass a COO or CSR array that stores just the allowed pairs",
        )
    return Matrix(pattern(A.indptr, A.indices), A.data, C.shape, True, 0.0)


def _refuse(matrix: Matrix, bad: Array, maximize: bool) -> None:
    if bad.any():
        place = int(bad.argmax())
        raise at_entry(
            f"C[{{0}}, {{1}}] is {matrix.values[place]}; when {'maximizing' if maximize else 'minimizing'}, "
            f"{-math.inf if maximize else math.inf} forbids a pair, and every other cost must be finite",
            *matrix.position(place),
        )


def _listed(matrix: Matrix, maximize: bool, loops: bool) -> tuple[Table, Unit]:
    """The allowed entries of a matrix that has a pattern."""
    values, forbidding = matrix.values, -math.inf if maximize else math.inf
    costs, allowed = (
        Costs(matrix.lines, values, matrix.width),
        loops or owners(matrix.lines) != matrix.lines.indices,
    )
    are_objects = values.dtype == object
    if not set(map(type, values)) <= {int, Fraction} if are_objects else not np.isfinite(values).all():
        undefined = np.fromiter(map(is_nan, values), bool) if are_objects else np.isnan(values)
        _refuse(matrix, undefined & allowed, maximize)
        values = np.where(undefined, 0, values)
        _refuse(matrix, (values == -forbidding) & allowed, maximize)
        allowed = allowed & (values != forbidding)
    costs = costs if allowed is True or np.all(allowed) else costs.only(allowed)
    values, unit = without_rounding(costs.values.tolist()) if are_objects else (costs.values, Unit())
    return Table(*costs.with_values(values)), unit


def _ends(values: Array, where: Any = True) -> tuple[Any, Any]:
    if not values.size or (where is not True and not where.any()):
        return 0, 0
    if values.dtype == np.float64:
        return float(values.min(where=where, initial=np.inf)), float(values.max(where=where, initial=-np.inf))
    return int(values.min()), int(values.max())


def given_in(table: Table, unit: Unit, loops: bool) -> Given:
    """Of finite values, on a pattern."""
    if not loops:
        table = Table(*Costs(*table[:3]).only(owners(table.lines) != table.lines.indices))
    return Given(table, True, _ends(table.values), unit, 0.0)


def _in_place(matrix: Matrix, maximize: bool, loops: bool) -> Given:
    (m, n), values = matrix.shape, matrix.values
    counted = values if loops or m != n or n == 0 else values[1:].reshape(n - 1, n + 1)[:, :n]
    ends = _ends(counted)
    if not all(map(math.isfinite, ends)):
        if not (ends[1] < math.inf if maximize else ends[0] > -math.inf):
            bad = ~(values < math.inf if maximize else values > -math.inf)
            bad[:: n + 1] &= counted is values
            _refuse(_with_pattern(matrix), bad, maximize)
        ends = _ends(counted, np.isfinite(counted))
    table = Table(matrix.lines, values, matrix.width, True)
    return Given(table, matrix.by_rows, ends, Unit(), matrix.epsilon)


def as_costs(C: Any, maximize: bool, loops: bool = True) -> Given:
    """Without `loops`, the diagonal may hold anything; only a full table keeps it."""
    if isinstance(C, Listed):
        matrix = _sparse(C.places)
        matrix, is_full, epsilon = matrix._replace(values=C.values[matrix.values]), False, 0.0
    else:
        if (A := as_real_operand(C, "C", keep_sparse=False)).dtype.kind == "c":
            raise TypeError("C is complex, but costs must be real")
        is_full, epsilon = not sp.issparse(A), precision_of(C, A)
        matrix = _dense(A) if is_full else _sparse(A)
    values, kind = matrix.values, matrix.values.dtype.kind
    is_wide = kind == "O" or (kind == "u" and values.max(initial=0) >= 2**63)
    values = frozen(values, object if is_wide else np.float64 if kind == "f" else np.int64)
    matrix = matrix._replace(values=values, epsilon=epsilon)
    if is_full and not is_wide:
        return _in_place(matrix, maximize, loops)
    given = given_in(*_listed(_with_pattern(matrix) if is_full else matrix, maximize, loops), loops=True)
    return given._replace(by_rows=matrix.by_rows, epsilon=epsilon)
