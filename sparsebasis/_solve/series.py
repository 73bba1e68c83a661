"""What a factorization shares with those that are refactored from it: its arguments, and its pattern."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix, stored_entries, summed
from sparsebasis._core.jit import Array, kernel, wide
from sparsebasis._core.labels import are_same_labels
from sparsebasis._core.pattern import Pattern, line_count, pattern, positions
from sparsebasis._rank.again import Plan, Terms, plan_of
from sparsebasis._rank.decomposition import Decomposition, Rank
from sparsebasis._rank.driver import factor_matrix
from sparsebasis._rank.given import Given, factor_given
from sparsebasis._rank.stated import factor_to_rank
from sparsebasis._rank.verdict import warn_of_doubts
from sparsebasis._solve.determinant import symmetric_fronts
from sparsebasis._solve.kept import Kept

if TYPE_CHECKING:
    from sparsebasis._factor.frontal.refactor import FrontalRefactoring


class Settings(NamedTuple):
    """The arguments of `factorize`."""

    given: Given | None
    rank: int | None
    rtol: float | None
    equilibrate: bool
    workers: int

    def factor(self, matrix: Matrix, control: Control) -> Decomposition:
        given, rank, rtol, equilibrate, workers = self
        if rank is not None:
            return factor_to_rank(matrix, rank, given, equilibrate, workers, control)
        if given:
            return factor_given(matrix, given, rtol, equilibrate, workers, control)
        return factor_matrix(matrix, rtol, equilibrate, (), workers, control)

    def warn_of_doubts(self, found: Rank) -> None:
        """A stated rank is not one that the units have lowered."""
        found = found if self.rank is None else replace(found, equilibrated_rank=0)
        warn_of_doubts(found, self.equilibrate)


def stored_pattern(A: Any, matrix: Matrix) -> Pattern:
    """With A's stored zeros. It is by columns, as the matrix that the gate has made of A."""
    if not sp.issparse(A) or A.nnz == len(matrix.values):
        return matrix.lines
    stored = summed(*stored_entries(A, "A"), matrix.shape, "A").tocsc()
    return pattern(stored.indptr, stored.indices) if stored.nnz > len(matrix.values) else matrix.lines


@kernel
def _first_outside(lines: Pattern, stored: Pattern) -> int:
    for j in range(line_count(lines)):
        q, end = stored.indptr[j], stored.indptr[j + 1]
        for p in positions(lines, j):
            while q < end and stored.indices[q] < lines.indices[p]:
                q += 1
            if q == end or stored.indices[q] != lines.indices[p]:
                return int(wide(p))
            q += 1
    return -1


class Series:
    def __init__(self, settings: Settings, stored: Pattern, labels: list[Array | None]) -> None:
        self.settings, self.stored, self.labels, self._kept = settings, stored, labels, Kept()

    def check(self, matrix: Matrix, labels: list[Array | None], shape: tuple[int, int]) -> None:
        """That a matrix by columns belongs."""
        if matrix.shape != shape:
            raise ValueError(f"A has shape {matrix.shape}, but the factors are of {shape}; call factorize")
        for kind, ours, theirs in zip(("rows", "columns"), self.labels, labels, strict=True):
            if ours is not None and theirs is not None and not are_same_labels(ours, theirs):
                raise ValueError(f"A's {kind} have other labels than were factored, or another order")
        if (place := _first_outside(matrix.lines, self.stored)) >= 0:
            row, column = matrix.position(place)
            raise ValueError(
                f"A[{row}, {column}] is {matrix.values[place]}, but lies outside the pattern that was "
                "factored; call factorize, on a sparse array that stores a zero wherever an entry may come"
            )

    def plan(self, found: Decomposition, control: Control) -> Plan:
        given, rank, rtol, equilibrate, workers = self.settings
        terms = Terms(rtol if rank is None else found.scaled.rtol, equilibrate, bool(given), workers)
        return plan_of(found, self.stored, terms, control)

    def symmetric_fronts(self, control: Control) -> "FrontalRefactoring":
        return self._kept.once("fronts", lambda: symmetric_fronts(self.stored, control), control)
