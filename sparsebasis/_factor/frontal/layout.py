"""Lay a matrix out for fronts: which row goes with which column, and what each row's entries count for.

The matrix has no more columns than rows. It keeps its diagonal if its pattern is symmetric. Otherwise a
matching puts large entries there, and each row that is left goes with the column of its largest entry.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array, at, frozen, kernel
from sparsebasis._core.pattern import line_count, pattern, positions
from sparsebasis._core.storage import transposed
from sparsebasis._core.vectors import magnitudes, random_vector
from sparsebasis._factor.arithmetic import size
from sparsebasis._factor.scale import Columns, Scaled, columns_of, largest_by_column
from sparsebasis._factor.thresholds import (
    BALANCED,
    EPSILON,
    FEW_LINES,
    HEADROOM,
    LOOSE,
    PIVOT_THRESHOLD,
    SYMMETRY_IN_PLACE,
    VALUE_SYMMETRY,
    WEIGHT_RANGE,
)
from sparsebasis._matching.costs.parts import cheapest_with_highest_duals
from sparsebasis._matching.costs.sides import Costs

_BALANCING_SWEEPS = 16
_STEPS = 32  # of the matching's costs, in a factor of e. Whole costs keep ties, on which an auction is slow.
_SAMPLE = 2000  # entries that show how symmetric a pattern is


class Layout(NamedTuple):
    symmetric: bool  # in its values, once each row stands at its home
    home: Array  # by row: a column
    mate: Array  # by column: the row on its diagonal, or -1
    weight: Array  # by row
    pivot_scale: float  # the size of the smaller pivots, as far as scaling tells
    hermitian: bool = False  # whether the symmetry is one of conjugates

    def pattern_symmetry(self, A: Any) -> float:
        """The share of the entries off the diagonal that have a mirror image, from a sample."""
        if self.symmetric:
            return 1.0
        entries = np.random.default_rng(0).integers(0, A.nnz, _SAMPLE)
        home, column = self.home[A.indices[entries]], np.searchsorted(A.indptr, entries, "right") - 1
        mirror, off = self.mate[column], home != column
        seen = off & (mirror >= 0)
        return np.count_nonzero(A[mirror[seen], home[seen]]) / off.sum() if seen.any() else 0.0


@kernel
def _symmetric_scales(A: Columns, home: Array, diagonal: Array, largest: Array, scales: Array) -> None:
    """Sizes d, with |a_ij| <= d_i d_j as a rule, and equality where the diagonal is large.

    A constraint with entries b, beside unknowns with diagonal k, gets the root of its pivot, sum(b^2 / k).
    """
    for j in range(line_count(A.lines)):
        square = 0.0
        for p in positions(A.lines, j):
            other, entry = diagonal[at(home[at(A.lines.indices[p])])], size(A.values[p])
            largest[j] = max(largest[j], entry)
            if other > diagonal[j]:
                square += entry * entry / other
        square = max(square, diagonal[j])
        scales[j] = np.sqrt(square if square else largest[j])


def _small(sizes: Array) -> float:
    """A size below which there are few."""
    sizes = sizes[sizes > 0]
    return float(np.partition(sizes, place := int(FEW_LINES * (len(sizes) - 1)))[place])


def _allowed_growth(scaled: Scaled) -> float:
    """How far weights may let entries grow past the largest, before their round-off nears the tolerance."""
    return min(max(scaled.rtol / EPSILON / HEADROOM * PIVOT_THRESHOLD**2, 1), WEIGHT_RANGE)


def symmetric_layout(scaled: Scaled, mate: Array, diagonal: Array) -> Layout | None:
    """The layout with these rows on the diagonal, if that makes the matrix symmetric or Hermitian.

    With a diagonal that is mostly empty, nearly every pivot would wait for a partner.
    """
    A, n = scaled.A, len(mate)
    if 2 * np.count_nonzero(diagonal) <= np.count_nonzero(np.diff(A.indptr)):
        return None
    home, largest, scales = np.empty_like(mate), np.zeros(n), np.empty(n)
    home[mate] = np.arange(n)
    _symmetric_scales(columns_of(A), home, abs(diagonal), largest, scales)
    probe = random_vector(n, 8)
    allowed = VALUE_SYMMETRY * largest * np.diff(A.indptr)
    by_row, by_column = (A @ probe)[mate], transposed(A) @ probe[home]
    hermitian = bool((abs(by_row - by_column) > allowed).any())
    if hermitian and (abs(by_row - by_column.conj()) > allowed).any():
        return None
    most = min(scales.max(), np.sqrt(_allowed_growth(scaled) * scaled.largest))
    weight = 1 / scales.clip(most / WEIGHT_RANGE, most)
    return Layout(True, home, mate, weight[home], _small(scales) ** 2, hermitian)


def plain_weights(scaled: Scaled, sums: Array) -> Array:
    return 1 / sums.clip(min=LOOSE * scaled.largest)


def _completed(scaled: Scaled, layout: Layout, sizes: Any, sums: Array) -> Layout:
    """With its pivot scale; and no row counts for so little that it could grow more than is allowed."""
    plain, matched = plain_weights(scaled, sums), np.flatnonzero(layout.mate >= 0)
    most, growth = 1 / _small(plain / layout.weight), _allowed_growth(scaled) / PIVOT_THRESHOLD
    diagonal = sizes[layout.mate[matched], matched]
    # Where entries b constrain unknowns with entries k, pivots are about k and b^2 / k.
    constrained = min(_small(sums), scaled.largest) * _small(largest_by_column(sizes)) / scaled.largest
    pivot_scale = min(constrained, _small(np.r_[diagonal[diagonal > scaled.tolerance], scaled.largest]))
    return layout._replace(
        weight=layout.weight.clip(plain * most / growth, plain * most), pivot_scale=pivot_scale
    )


def _balancing_weights(scaled: Scaled, sizes: Any, sums: Array) -> Array:
    """Weights of rows under which all rows and columns can have the same sum (Sinkhorn and Knopp, 1967).

    A row that is all but round-off is not raised to the others. Nor are surplus rows balanced: among them,
    one that its diagonal dominates is to be preferred.
    """
    weight = plain = plain_weights(scaled, sums)
    for _ in range(_BALANCING_SWEEPS if sizes.shape[0] == sizes.shape[1] else 0):
        by_column = sizes.T @ weight
        by_row = weight * (sizes @ np.divide(1, by_column, out=by_column, where=by_column > 0))
        by_row[sums < LOOSE * scaled.largest] = 1
        weight = (weight / by_row).clip(plain / WEIGHT_RANGE, plain * WEIGHT_RANGE)
        if np.count_nonzero(abs(np.log(by_row)) > np.log(BALANCED)) <= FEW_LINES * len(sums):
            break
    return weight


def _matched(layout: Layout, sizes: Any, control: Control) -> Layout:
    """The diagonal gets the largest product, and the matching's duals weigh the rows."""
    (m, n), rows = sizes.shape, sizes.indices
    logs = np.log(sizes.data.clip(min=np.finfo(float).smallest_subnormal))  # scales can take one to 0
    costs = -np.rint(_STEPS * logs) - np.rint(_STEPS * np.log(layout.weight))[rows]
    found = cheapest_with_highest_duals(
        Costs(pattern(sizes.indptr, rows), frozen(costs, float), m), control
    ).swapped()
    home, left = found.row_mate.copy(), np.flatnonzero(found.row_mate < 0)
    if len(left):
        home[left] = left % n  # for an empty row
        largest = np.zeros(m)
        np.maximum.at(largest, rows, sizes.data)
        entries = np.flatnonzero((found.row_mate[rows] < 0) & (sizes.data == largest[rows]))
        home[rows[entries]] = np.searchsorted(sizes.indptr, entries, "right") - 1
    weight = layout.weight * np.exp(found.row_dual / _STEPS).clip(min=1 / WEIGHT_RANGE)
    return layout._replace(home=home, mate=found.col_mate, weight=weight)


def _serves_in_place(layout: Layout, sizes: Any) -> bool:
    """Whether the pattern is symmetric as it stands, and most columns have a stable pivot on the diagonal.

    A matching would then only spoil the pattern, as it does for the constraints of a flow.
    """
    if layout.pattern_symmetry(sizes) < SYMMETRY_IN_PLACE:
        return False
    weighted = type(sizes)(
        (sizes.data * layout.weight[sizes.indices], sizes.indices, sizes.indptr), sizes.shape
    )
    largest = largest_by_column(weighted)
    return bool(
        2 * np.count_nonzero(weighted.diagonal() > PIVOT_THRESHOLD * largest) > np.count_nonzero(largest)
    )


def lay_out(scaled: Scaled, control: Control) -> Layout:
    A, (m, n) = scaled.A, scaled.A.shape
    in_place = np.arange(n, dtype=np.int32)
    if m == n and (layout := symmetric_layout(scaled, in_place, A.diagonal())):
        return layout
    sizes = magnitudes(A)
    sums = sizes @ np.ones(n)
    layout = Layout(False, in_place, in_place, _balancing_weights(scaled, sizes, sums), 0.0)
    if m == n and _serves_in_place(as_it_stands := _completed(scaled, layout, sizes, sums), sizes):
        return as_it_stands
    layout = _completed(scaled, _matched(layout, sizes, control), sizes, sums)
    if m == n and layout.mate.min() >= 0:
        return symmetric_layout(scaled, layout.mate, A[layout.mate, in_place]) or layout
    return layout
