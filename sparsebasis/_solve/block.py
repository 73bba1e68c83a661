"""Solutions from a block B that spans the matrix. The pseudo-inverse is then B^-1 between two projections:
off the left null space, and off the right."""

import contextlib
from typing import Any

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._factor.budget import WORK_PER_ARC
from sparsebasis._factor.thresholds import MOST_ASPECT
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._solve.inverse import Request, pseudo_inverse
from sparsebasis._solve.kept import Kept
from sparsebasis._solve.one_pass import OnePass
from sparsebasis._solve.orthonormal import Skewed
from sparsebasis._solve.projection import (
    ByBasis,
    ByRows,
    Rows,
    allowance,
    by_dense_basis,
    by_sparse_basis,
    is_narrow,
    rows_of,
    sparse_work,
)
from sparsebasis._solve.side import Side, sizes_of
from sparsebasis._solve.thresholds import LEAST_GAIN, MOST_REFINEMENTS, SETTLED

_WORTH_AN_ANALYSIS = 100  # times the allowance: a dearer basis does not keep LSMR from its first trial


def _is_consistent(side: Side, b: Array) -> Array:
    """Whether the block's solution leaves only round-off. If so, the left null space is not needed."""
    x = side.solve(b)
    x += side.solve(b - side.M @ x)
    left, scales = b - side.M @ x, [1] if side.row_scale is None else [1, side.row_scale[:, None]]
    return np.all([sizes_of(each * left) <= SETTLED * sizes_of(each * b) for each in scales], axis=0)


class BlockSolver:
    def __init__(self, found: Decomposition) -> None:
        self.sides, self._kept = (Side(found, False), Side(found, True)), Kept()

    def _basis_work(self, side: Side, control: Control) -> int:
        """0 if it is narrow."""
        return self._kept.once(
            ("work", side.adjoint), lambda: 0 if is_narrow(side) else sparse_work(side), control
        )

    def _rows_work(self, side: Side, control: Control) -> int:
        """Of factors for the block's rows. A lower bound spares their analysis, if a basis costs less."""
        lengths = np.diff(side.M.indptr) if side.M.format == "csc" else np.bincount(side.M.indices)
        for_hubs = min(WORK_PER_ARC * int(np.square(lengths, dtype=float).sum()), 2 * allowance(side))
        if self._basis_work(side, control) <= (least := allowance(side) + for_hubs):
            return least
        return self._rows(side, control).systems.work(control)

    def work(self, control: Control) -> int:
        """Of the projections. That on a far shorter side is not worth its analysis."""
        longest = max(side.length for side in self.sides)
        sides = (side for side in self.sides if MOST_ASPECT * side.length >= longest)
        return sum(min(self._basis_work(side, control), self._rows_work(side, control)) for side in sides)

    def dense_basis(self, adjoint: bool) -> Array | None:
        """An orthonormal one, if it has been made."""
        space = self._kept.parts.get(adjoint)
        return space.basis if isinstance(space, ByBasis) and not space.inverse else None

    def _rows(self, side: Side, control: Control) -> Rows:
        return self._kept.once(("rows", side.adjoint), lambda: rows_of(side), control)

    def _space(self, side: Side, request: Request, control: Control) -> ByBasis | ByRows:
        def make() -> ByBasis | ByRows:
            with contextlib.suppress(Skewed):
                if is_narrow(side):
                    return by_dense_basis(side, control)
                work = self._basis_work(side, control)
                if work <= _WORTH_AN_ANALYSIS * allowance(side) and work <= self._rows_work(side, control):
                    return by_sparse_basis(side, request, control)
            units, systems, known = self._rows(side, control)
            del self._kept.parts["rows", side.adjoint]
            return ByRows(side, units, pseudo_inverse(systems, known, request, control))

        return self._kept.once(side.adjoint, make, control)

    def one_pass(self, shortest: bool, request: Request, control: Control) -> OnePass | None:
        """None unless the null spaces that it needs have dense bases, and the result is accurate."""
        side = self.sides[request.adjoint]
        needed = [each for each in (side.other, side)[: 1 + shortest] if each.nullity]
        if not all(map(is_narrow, needed)):
            return None
        bases = {}
        for each in needed:
            self._space(each, request, control)
            bases[each.adjoint] = self.dense_basis(each.adjoint)
        if any(basis is None for basis in bases.values()):
            return None
        found = OnePass(side, bases.get(not side.adjoint), bases.get(side.adjoint))
        return found if found.is_accurate() else None

    def _refined(
        self, side: Side, b: Array, fit: bool, shortest: bool, request: Request, control: Control
    ) -> tuple[Array, Array]:
        """The block's solution and its error. Unless `fit`, b is taken to be consistent."""
        x, left = np.zeros((side.length, b.shape[1]), b.dtype), b
        size, changes, errors = sizes_of(b), np.full(b.shape[1], np.inf), np.zeros(b.shape[1])
        units: list[Any] = [1] if side.col_scale is None else [1, side.col_scale[:, None]]  # both must settle
        least = size / side.found.scaled.unscaled.norm  # an x below this is what cancelling has left of b
        for count in range(MOST_REFINEMENTS):
            control.check()
            step = None
            if fit:
                step, fitted, error = self._space(side.other, request, control).fit(left, size, control)
                b, errors = b - left + fitted, np.maximum(errors, error)
            if shortest and side.nullity:
                space = self._space(side, request, control)
                step, error = space.shortest(left, step, np.maximum(sizes_of(x), least), control)
                errors = np.maximum(errors, error)
            step = side.solve(left) if step is None else step
            x += step
            shares = [
                sizes_of(step / each) / np.maximum(sizes_of(x / each), least / np.max(each)) for each in units
            ]
            last, changes = changes, np.max(shares, axis=0)
            coming = changes * np.minimum(changes / last, 1)  # the next would be smaller by as much again
            if count and not ((coming > SETTLED) & (changes < last / LEAST_GAIN)).any():
                break
            left = b - side.M @ x
        return x, np.maximum(errors, coming)

    def solve(self, b: Array, shortest: bool, request: Request, control: Control) -> tuple[Array, Array]:
        """The solutions and their errors."""
        side, count = self.sides[request.adjoint], b.shape[1]
        x, errors = np.zeros((side.length, count), b.dtype), np.zeros(count)
        fit = ~_is_consistent(side, b) if side.other.nullity else np.zeros(count, bool)
        for kind in np.unique(fit):
            chosen = fit == kind
            x[:, chosen], errors[chosen] = self._refined(side, b[:, chosen], kind, shortest, request, control)
        return x, errors
