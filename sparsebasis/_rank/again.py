"""Factor other values on the block of an earlier matrix, and certify them like any others.

The engine's order and pivots are tried first. If they are no longer stable, the same rows and columns are
eliminated anew. If those no longer make a sound block of the matrix's rank, the caller starts afresh.
"""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.pattern import Pattern
from sparsebasis._factor.block import Block, Factored, Refactoring
from sparsebasis._factor.exchange import on_lines
from sparsebasis._factor.scale import Scaled, equilibrated, on_pattern, scale
from sparsebasis._factor.thresholds import LOOSE, NEAR
from sparsebasis._rank.certificate import certify
from sparsebasis._rank.count import Counter
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.driver import with_units_checked
from sparsebasis._rank.estimates import backward_error, schur_norm
from sparsebasis._rank.thresholds import BACKWARD_ERROR, MOST_DRIFT


@dataclass(frozen=True)
class Plan:
    """What is kept of a factorization. It holds no factors. Sizes are shares of the matrix's norm."""

    refactoring: Refactoring
    lines: tuple[Array, Array]  # the block's rows and columns
    is_scalar: bool
    exponents: tuple[Array, Array] | None  # of the scales
    smallest: float  # the block's singular value, when its lines were chosen
    error: float  # its backward error then
    unspanned: float | None  # the norm of its Schur complement then, if the rank had to be counted
    rtol: float
    work: int

    def is_brief(self, most: int) -> bool:
        return self.work < most and self.unspanned is None

    def _scaled(self, matrix: Matrix, rtol: float | None) -> Scaled:
        given, exponents = scale(matrix, rtol), self.exponents
        return equilibrated(matrix, given, lambda _: exponents) if exponents and given.A.nnz else given

    def _certified(
        self, scaled: Scaled, block: Block, workers: int, control: Control
    ) -> Decomposition | None:
        certificate, smallest = certify(scaled, block, self.work, control)
        found = Decomposition(scaled, certificate, block, smallest, self.work)
        if (
            block.rank < max(scaled.A.shape)
            and not MOST_DRIFT * smallest.value >= self.smallest * scaled.norm
        ):
            return None
        if certificate.clear or self.unspanned is None:
            return found if certificate.clear else None
        count = Counter(scaled, workers, control).count(found)
        spans = schur_norm(scaled.A, block, 0) <= NEAR * max(self.unspanned * scaled.norm, scaled.tolerance)
        is_sound = spans and MOST_DRIFT * smallest.value >= self.smallest * scaled.norm > 0
        return replace(found, certificate=count) if is_sound and count.rank == block.rank else None

    def factor(
        self, matrix: Matrix, rtol: float | None, workers: int, control: Control
    ) -> tuple[Decomposition, bool] | None:
        """Also whether the old pivots have served."""
        scaled, rank = self._scaled(matrix, rtol), len(self.lines[0])
        if not scaled.A.nnz:
            return None
        with logged("refactoring", matrix.shape) as facts:
            block, error = self.refactoring(scaled, workers, control), math.inf
            if block and block.rank == rank:
                facts["backward error"] = error = backward_error(scaled.A, block, scaled.norm)
            facts["pivots kept"] = serves = error <= max(BACKWARD_ERROR, MOST_DRIFT * self.error)
        if not (block and serves):
            block = on_lines(scaled, *self.lines, self.is_scalar, workers, control)
        if block.rank < rank or not (found := self._certified(scaled, block, workers, control)):
            return None
        found = with_units_checked(replace(found, error=error) if serves else found, workers, control)
        return None if self.exponents and found.equilibrated_rank else (found, serves)


def plan_of(found: Decomposition, stored: Pattern, workers: int, control: Control) -> Plan:
    """`stored` may have zeros, which Markowitz has not seen: they could fill its order in."""
    scaled, block = found.scaled, cast(Factored, found.block)
    sample, lines, work = on_pattern(scaled, stored), (block.rows.copy(), block.columns.copy()), found.work
    with logged("analysis for refactoring", scaled.A.shape):
        if sample is not scaled and block.scalar:
            with contextlib.suppress(MemoryError):
                other = on_lines(sample, *lines, False, workers, control)
                block, work = (other, max(work, other.size)) if other.rank == block.rank else (block, work)
        refactoring = block.refactoring(sample, work, control)
    exponents = None
    if scaled.row_scale is not None and scaled.col_scale is not None:
        exponents = np.frexp(scaled.row_scale)[1] - 1, np.frexp(scaled.col_scale)[1] - 1
    size = scaled.norm or 1.0
    unspanned = schur_norm(scaled.A, found.block, 0) / size if found.certificate.counted else None
    smallest, error = found.smallest.value / size if found.rank else 0.0, min(found.block_error(), LOOSE)
    return Plan(
        refactoring, lines, bool(block.scalar), exponents, smallest, error, unspanned, scaled.rtol, work
    )
