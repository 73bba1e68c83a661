"""Factor other values on the block of an earlier matrix, and certify them like any others.

The engine's order and pivots are tried first. If they are no longer stable, the same rows and columns are
eliminated anew. If those have drifted towards singularity, some are exchanged. If they no longer show the
matrix's rank, the caller starts afresh.
"""

import contextlib
import math
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.pattern import Pattern
from sparsebasis._factor.block import Factored, Refactoring
from sparsebasis._factor.budget import UNLIMITED, OverBudget
from sparsebasis._factor.eliminate import DELAY_ALLOWANCE
from sparsebasis._factor.exchange import eliminator_on, refactored
from sparsebasis._factor.scale import Scaled, equilibrated, on_pattern, scale
from sparsebasis._factor.thresholds import LOOSE, NEAR, QUICK
from sparsebasis._factor.volume import Exchanger, on_better_rows
from sparsebasis._rank.certificate import certify
from sparsebasis._rank.count import Counter
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.driver import with_units_checked
from sparsebasis._rank.equilibration import by_maxima
from sparsebasis._rank.estimates import backward_error, schur_norm
from sparsebasis._rank.thresholds import BACKWARD_ERROR, MOST_DRIFT, REPAIR_BOUND
from sparsebasis._rank.units import has_mixed_units

_WORTH_FRONTS = 1_000_000  # work: a quicker elimination would not repay their analysis


class Terms(NamedTuple):
    """What the caller has asked for."""

    rtol: float | None
    equilibrate: bool
    keeps_columns: bool
    workers: int


class _First(NamedTuple):
    """How good the block was when its pivots were chosen. Sizes are shares of the matrix's norm."""

    smallest: float  # singular value
    error: float  # backward, of a solve
    unspanned: float | None  # the norm of its Schur complement, if the rank had to be counted
    work: int
    fronts_limit: int  # of predicted work, within which new pivots are sought by fronts


def _exponents(scaled: Scaled) -> tuple[Array, Array] | None:
    if scaled.row_scale is None or scaled.col_scale is None:
        return None
    return np.frexp(scaled.row_scale)[1] - 1, np.frexp(scaled.col_scale)[1] - 1


@dataclass(frozen=True)
class Plan:
    """What is kept of a factorization. It holds no factors."""

    terms: Terms
    refactoring: Refactoring
    lines: tuple[Array, Array]  # the block's rows and columns
    exponents: tuple[Array, Array] | None  # of the scales
    first: _First

    def is_brief(self, most: int) -> bool:
        return self.first.work < most and self.first.unspanned is None

    def _scaled(self, matrix: Matrix, given: Scaled) -> Scaled:
        """The old scales serve until they leave the units mixed."""
        exponents = self.exponents
        scaled = equilibrated(matrix, given, lambda _: exponents) if exponents else given
        is_stale = self.terms.equilibrate and has_mixed_units(scaled.A)
        return equilibrated(matrix, given, by_maxima) if is_stale else scaled

    def _with_new_pivots(self, scaled: Scaled, control: Control) -> Factored:
        """They may well fail again, as in an interior-point method. Fronts then keep their order."""
        eliminator = eliminator_on(scaled, *self.lines, self.terms.workers, control)
        with contextlib.suppress(OverBudget):
            if self.first.work >= _WORTH_FRONTS:
                return eliminator.by_fronts_within(QUICK.fronts, self.first.fronts_limit).block()
        return eliminator.run(QUICK, lambda: UNLIMITED).block()

    def _certified(self, scaled: Scaled, block: Factored, control: Control) -> Decomposition:
        certificate, smallest = certify(scaled, block, self.first.work, control)
        return Decomposition(scaled, certificate, block, smallest, self.first.work)

    def _has_drifted(self, found: Decomposition) -> bool:
        return not MOST_DRIFT * found.smallest.value > self.first.smallest * found.scaled.norm

    def _exchanged(self, scaled: Scaled, block: Factored, control: Control) -> Factored:
        A, work = scaled.as_given(), self.first.work
        if not self.terms.keeps_columns:
            exchanger = Exchanger(A, -np.diff(A.A.indptr), work, self.terms.workers, control, refactored)
            block = cast(Factored, exchanger.bounded(block, REPAIR_BOUND)[0])
        return on_better_rows(A, block, REPAIR_BOUND, work, control)

    def _counted(self, found: Decomposition, control: Control) -> Decomposition | None:
        """A rank that had to be counted is counted again, if the block is about as good as it was."""
        scaled, block, unspanned = found.scaled, found.block, self.first.unspanned
        if unspanned is None or self._has_drifted(found):
            return None
        if not schur_norm(scaled.A, block, 0) <= NEAR * max(unspanned * scaled.norm, scaled.tolerance):
            return None
        count = Counter(scaled, self.terms.workers, control).count(found)
        fits = count.rank == block.rank or (count.allows(block.rank) and not count.clear)
        return replace(found, certificate=count) if fits else None

    def factor(self, matrix: Matrix, control: Control) -> tuple[Decomposition | None, "Plan | None"]:
        """None, if the matrix must be factored afresh; and the next plan, if the pivots have served."""
        if not len(matrix.values):
            return None, None
        scaled, rank = self._scaled(matrix, scale(matrix, self.terms.rtol)), len(self.lines[0])
        with logged("refactoring", matrix.shape) as facts:
            block, error = self.refactoring(scaled, self.terms.workers, control), math.inf
            if block and block.rank == rank:
                facts["backward error"] = error = backward_error(scaled.A, block, scaled.norm)
            facts["pivots kept"] = serves = error <= max(BACKWARD_ERROR, MOST_DRIFT * self.first.error)
        block = block if block and serves else self._with_new_pivots(scaled, control)
        if block.rank < rank:
            return None, None
        found: Decomposition | None
        found = self._certified(scaled, block, control)
        if not found.clear:
            found = self._counted(found, control)
        elif rank < max(matrix.shape) and self._has_drifted(found):
            found, serves = self._certified(scaled, self._exchanged(scaled, block, control), control), False
            found = found if found.clear else None
        found = found and with_units_checked(found, self.terms.workers, control)
        if not found or (self.terms.equilibrate and found.equilibrated_rank):
            return None, None
        if not serves:
            return found, None
        return replace(found, error=error), replace(
            self, exponents=_exponents(scaled)
        ) if scaled.given else self


def plan_of(found: Decomposition, stored: Pattern, terms: Terms, control: Control) -> Plan:
    """`stored` may have zeros, which Markowitz has not seen: they could fill its order in."""
    scaled, block = found.scaled, cast(Factored, found.block)
    sample, lines, work = on_pattern(scaled, stored), (block.rows.copy(), block.columns.copy()), found.work
    with logged("analysis for refactoring", scaled.A.shape):
        if sample is not scaled and block.scalar:
            other = eliminator_on(sample, *lines, terms.workers, control).run(QUICK, lambda: UNLIMITED)
            block, work = (other.block(), other.work) if other.rank == block.rank else (block, work)
        refactoring = block.refactoring(sample, work, control)
    size, is_counted = scaled.norm or 1.0, found.certificate.counted and not found.certificate.lacks_block
    unspanned = schur_norm(scaled.A, found.block, 0) / size if is_counted else None
    smallest = found.smallest.value / size if found.rank else 0.0
    limit = work // 2 if block.scalar else DELAY_ALLOWANCE * work  # scalar pivots are quicker, if they last
    first = _First(smallest, min(found.block_error(), LOOSE), unspanned, work, limit)
    return Plan(terms, refactoring, lines, _exponents(scaled), first)
