"""The gate for edge-weighted graphs. Python's numbers pass it as codes, one for each distinct value."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.edges import matrix_of
from sparsebasis._core.faults import at_entry
from sparsebasis._core.gate import Matrix, as_real_operand, precision_of
from sparsebasis._core.graph import are_unlike, as_surveyed, check_square
from sparsebasis._core.jit import frozen
from sparsebasis._core.pattern import pattern
from sparsebasis._core.rationals import Listed, Unit, is_nan, without_rounding
from sparsebasis._core.team import Team
from sparsebasis._matching.edge.graph import Weighted


def _mirrored(matrix: Matrix, dtype: Any, shown: Callable[[Any], Any]) -> Any:
    """Each entry with its mirror image. Of two that differ by round-off, the upper one counts."""
    half = sp.csr_array(matrix.to_scipy(dtype))
    upper, lower = sp.triu(half, format="csr"), sp.triu(half.T, format="csr")
    # The entries whose image is stored too, and those images.
    here, there = (sp.csr_array(a.multiply(b.astype(bool))) for a, b in ((upper, lower), (lower, upper)))
    noise = matrix.epsilon * abs(here.data).max(initial=0) if dtype == np.float64 else 0.0
    if (unlike := are_unlike(here.data, there.data, matrix.epsilon, noise)).any():
        k = unlike.argmax()
        raise at_entry(
            f"W[{{0}}, {{1}}] is {shown(here.data[k])} but W[{{1}}, {{0}}] is {shown(there.data[k])}; "
            "an edge has one weight, so make W symmetric or pass one triangle",
            *(ends[k] for ends in here.tocoo().coords),
        )
    upper += lower - there
    whole = sp.csr_array(upper + sp.triu(upper, 1).T)
    whole.sum_duplicates()
    return whole


def _checked(W: Any, epsilon: float, team: Team, shown: Callable[[Any], Any] = str) -> Weighted:
    matrix, symmetric = as_surveyed(W, "W", team, weighted=True)
    check_square(matrix, "W", "pass scipy.sparse.block_array([[None, W], [W.T, None]])")
    kind = matrix.values.dtype.kind
    if kind == "c":
        raise TypeError("W is complex, but edge weights must be real; pass abs(W)")
    is_wide = kind == "u" and matrix.values.max(initial=0) >= 2**63
    dtype = np.uint64 if is_wide else np.float64 if kind == "f" else np.int64
    lines, values = matrix.lines, matrix.values
    if not symmetric:
        whole = _mirrored(matrix._replace(epsilon=epsilon), dtype, shown)
        lines, values = pattern(whole.indptr, whole.indices), whole.data
    return Weighted(lines, frozen(values, object if is_wide else dtype))


def _coded(W: Listed, team: Team) -> tuple[Weighted, Unit]:
    values, (rows, columns) = W.values.tolist(), W.places.coords
    for k, value in enumerate(values):
        if type(value) is not int and (is_nan(value) or value in (math.inf, -math.inf)):
            raise ValueError(
                f"W[{rows[k]}, {columns[k]}] is {value}; every entry must be finite, so remove or replace it"
            )
    exact, unit = without_rounding(values)
    known = {0: 0}
    codes = np.array([known.setdefault(value, len(known)) for value in exact.tolist()], np.int64)
    by_code = np.array(list(known), exact.dtype)
    coded = sp.coo_array((codes, (rows, columns)), shape=W.places.shape)
    graph = _checked(coded, 0.0, team, lambda code: values[int((codes == code).argmax())])
    return Weighted(graph.lines, frozen(by_code[graph.weights], exact.dtype)), unit


def as_weighted(W: Any, team: Team) -> tuple[Weighted, Unit]:
    """Its weights are doubles, or multiples of the unit: in 64 bits, or Python's integers."""
    if isinstance(W, Listed):
        return _coded(W, team)
    if (A := as_real_operand(W, "W", keep_sparse=True)).dtype == object:
        rows, columns = np.indices(A.shape).reshape(2, -1)
        return _coded(matrix_of(rows, columns, A.ravel(), A.shape), team)
    return _checked(A, precision_of(W, A), team), Unit()
