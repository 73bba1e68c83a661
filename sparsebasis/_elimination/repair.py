"""The last stage, if the evidence falls short: tell a doubtful matrix from a poor block.

The singular values near the tolerance are measured, which gives the rank. The elimination is then carried on,
or cut back, to that rank. Only if that leaves a poor block is there another, with more care.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._elimination.block import Factored
from sparsebasis._elimination.budget import Budget
from sparsebasis._elimination.eliminate import by_markowitz
from sparsebasis._elimination.evidence import Evidence, Spectrum, smallest_singular_value, weigh
from sparsebasis._elimination.floors import Elimination, descend
from sparsebasis._elimination.inertia import by_inertia
from sparsebasis._elimination.markowitz.engine import Markowitz, among
from sparsebasis._elimination.order import ScalarOrder
from sparsebasis._elimination.scale import Scaled, random_vector
from sparsebasis._elimination.spectrum import by_blocks, by_svd
from sparsebasis._elimination.thresholds import (
    BELOW_TOLERANCE,
    CAREFUL,
    COUNT_FACTORIZATIONS,
    HELD_BACK,
    HOLDING_ROUNDS,
    LOOSE,
    PROOF_WORK,
    STRICT,
    WEAK_LINE,
)


class Heard(NamedTuple):
    block: Factored
    evidence: Evidence
    work: int


class Inquiry:
    """Hears one elimination after another, and keeps the best block with its evidence."""

    def __init__(self, scaled: Scaled, workers: int, control: Control) -> None:
        self._scaled, self._workers, self._control = scaled, workers, control
        self._spectrum: Spectrum | None = None
        self._fault = math.inf, math.inf, math.inf
        self.heard = 0
        self.best: Heard

    def hear(self, elimination: Elimination) -> bool:
        """Return whether another elimination would be no wiser."""
        block, evidence = self._spanning(elimination)
        if not evidence.clear:
            if not self._spectrum or self._spectrum.rough:
                self._spectrum = self._measure(elimination) or self._spectrum
            if self._spectrum:
                block, evidence = self._at_rank(elimination, self._spectrum)
        spectrum, settled = evidence.spectrum, evidence.is_settled(block.rank, self._scaled.tolerance)
        fault = (
            abs(block.rank - spectrum.rank) if spectrum else math.inf,
            max(evidence.dropped, self._scaled.tolerance),
            -evidence.smallest.value,
        )
        if settled or not self.heard or fault <= self._fault:
            self.best, self._fault = Heard(block, evidence, elimination.work), fault
        self.heard += 1
        return settled and not (spectrum and spectrum.rough)

    def _spanning(self, elimination: Elimination) -> tuple[Factored, Evidence]:
        """Under a loose tolerance, the best block may be far nearer to singular than the matrix is. Then the
        elimination goes on below the tolerance, until the block spans the rest."""
        scaled, block = self._scaled, elimination.block()
        evidence = weigh(scaled, block, self._control)
        lowest = max(LOOSE * scaled.norm, scaled.negligible / BELOW_TOLERANCE)
        while evidence.dropped > scaled.tolerance and _go_on(elimination, lowest):
            if elimination.rank > block.rank:
                block = elimination.block()
                evidence = weigh(scaled, block, self._control)
        return block, evidence

    def _measure(self, elimination: Elimination) -> Spectrum | None:
        """The ways, by rising cost. Only those by blocks depend on the elimination."""
        scaled, control = self._scaled, self._control
        budget = PROOF_WORK + COUNT_FACTORIZATIONS * elimination.work
        first = (
            None
            if self.heard
            else (
                by_svd(scaled, control)
                or by_blocks(scaled, elimination, False, control)
                or by_inertia(scaled, budget, self._workers, control)
            )
        )
        return first or by_blocks(scaled, elimination, True, control)

    def _at_rank(self, elimination: Elimination, spectrum: Spectrum) -> tuple[Factored, Evidence]:
        scaled = self._scaled
        lowest = (scaled.tolerance or scaled.last_floor) / BELOW_TOLERANCE**2
        while elimination.rank < spectrum.rank and _go_on(elimination, lowest):
            pass
        block = elimination.block(spectrum.rank)
        smallest = smallest_singular_value(scaled.A, block)
        sound = smallest.value * BELOW_TOLERANCE > min(spectrum.kept, LOOSE * scaled.norm)
        clear = sound and block.rank == spectrum.rank and spectrum.has_gap(scaled.tolerance)
        return block, Evidence(smallest, spectrum.kept, spectrum.dropped, clear, spectrum)


def _go_on(elimination: Elimination, lowest: float) -> bool:
    """Take one more round, unless nothing is left above that floor."""
    floor = elimination.rounds[-1].floor
    if floor <= lowest or elimination.finished:
        return False
    elimination.take(floor / STRICT.ratio)
    return True


def _heavy(vector: Array) -> Array:
    return abs(vector) > abs(vector).max(initial=0) / WEAK_LINE


def careful_eliminations(order: ScalarOrder, budget: Budget, control: Control) -> Iterator[Elimination]:
    """Markowitz at high floors, which cares more for the block's condition than for fill.

    Even so, pivots that look harmless can commit the block to a near-singularity, as in Kahan's matrix. So in
    each further round, the lines that weigh most in its weakest singular vectors wait for all the others.
    Those rounds also discard less: many negligible entries can add up to a singular value that is not.
    """
    scaled, (m, n) = order.scaled, order.scaled.A.shape
    rows, columns, first = np.zeros(m, bool), np.zeros(n, bool), STRICT.floor * scaled.largest
    elimination = by_markowitz(order, CAREFUL, budget, control)
    yield elimination
    scaled = replace(scaled, negligible=min(scaled.negligible, scaled.tolerance / scaled.A.nnz**0.5))
    for _ in range(HOLDING_ROUNDS):
        rows |= _heavy(elimination.block().solve_adjoint(random_vector(n, 5)))
        columns |= _heavy(elimination.block().solve(random_vector(m, 6)))
        elimination = Markowitz(scaled, among(order.tiers, (~columns).take), budget, control)
        elimination.distrust(rows, HELD_BACK)
        descend(elimination, first, max(HELD_BACK * scaled.largest, scaled.last_floor), STRICT.ratio)
        elimination.tiers = order.tiers
        descend(elimination, first, scaled.last_floor, STRICT.ratio)
        yield elimination
