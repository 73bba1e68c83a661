"""Bound the coefficients B^-1 N of a block, by exchanges of columns (Pan, 2000; Schork and Gondzio, 2020).

If column j needs the coefficient t on the basic column i, then taking j for i multiplies the block's volume,
|det B|, by |t|. So exchanges on coefficients above a bound of 1 or more must end.

A round takes the fundamental null vectors, longest first, through a left-looking LU. What is left of a vector
then holds its coefficients after the exchanges so far, and each pivot is one more exchange. The next round
starts from new factors. Coefficients are those in the caller's units.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control, check_stop
from sparsebasis._core.jit import Array, at, frozen, kernel, step, wide
from sparsebasis._core.log import logged
from sparsebasis._core.pattern import complement
from sparsebasis._core.vectors import norm, random_vector
from sparsebasis._factor.block import BATCH, Block, Factored
from sparsebasis._factor.exchange import refactored, scalar_block, updated, with_sparse_solves
from sparsebasis._factor.factors import Factors, new_factors, with_room
from sparsebasis._factor.fundamental.build import fundamental_basis
from sparsebasis._factor.fundamental.dense import WORK_PER_ENTRY
from sparsebasis._factor.scale import Columns, Scaled, columns_of, largest_by_column
from sparsebasis._factor.sparse_solve import Spike, new_spike, solve_lower
from sparsebasis._factor.thresholds import LOOSE

# All of so many random probes are so many times below a vector's largest entry once in ten million tries.
_SURE_PROBES, _SURE_SAFETY = 4, 32
# For these that is once in a hundred: enough where large coefficients come in crowds, or cost only digits.
_PROBES, _SAFETY = 2, 5
# A coefficient within this share of the bound meets it: exchanges on round-off could go in circles.
_SLACK = 1e-10
# The lightest column leaves, among those whose coefficient is this near to the largest.
_LEAST_PIVOT = 0.1
# A difference this much smaller than its terms waits for the next round: a poor block solves no better.
_CANCELLATION = 1e-7
# A bound of 10 takes a few rounds, and one of 1 some dozens. Only inaccurate solves lead to more.
_MOST_ROUNDS = 200
_HUGE = 1e150  # a ratio of units that leaves room for products
_ROUND_WORK, _WORK_PER_LINE = 1_000_000, 20  # what a round costs, beside its elimination
_DENSE_SPEED = 4  # zeros that a dense solve passes in the time that it takes to find and use an entry
_FILL = 4  # a round's own LU may cost so many times what new factors do


class _Rule(NamedTuple):
    bound: float
    keys: Array
    for_weight: bool
    budget: int


@step
def _leaving(factors: Factors, spike: Spike, count: int, j: int, rule: _Rule) -> int:
    """The column that gives way to j, or -1. To gain weight, it must leave with coefficients in the bound."""
    largest, best, best_size = 0.0, -1, 0.0
    for i in spike.rows[:count]:
        if factors.row_step[at(i)] < 0:
            largest = max(largest, abs(spike.value[at(i)]))
    least = largest / rule.bound if rule.for_weight else max(rule.bound, _LEAST_PIVOT * largest)
    for i in spike.rows[:count]:
        size = abs(spike.value[at(i)])
        if size > least and factors.row_step[at(i)] < 0:
            if best < 0 or (rule.keys[at(i)], -size) < (rule.keys[best], -best_size):
                best, best_size = wide(i), size
    return -1 if rule.for_weight and best >= 0 and rule.keys[best] >= rule.keys[j] else best


@kernel
def _eliminate(
    Z: Columns, own: Array, order: Array, rule: _Rule, factors: Factors, spike: Spike, t: int, signals: Array
) -> tuple[int, int]:
    """Carry on from step t. Return the steps, and the work; that is the whole budget if the room runs out."""
    lower, spent = factors.lower, 0
    for k in order:
        if lower.indptr[t] + len(spike.value) > len(lower.indices) or (t and spent > rule.budget):
            return t, max(spent, rule.budget)
        count, work = solve_lower(factors, Z, wide(k), spike, _CANCELLATION)
        row, end = _leaving(factors, spike, count, own[k], rule), lower.indptr[t]
        if row >= 0:
            factors.pivot_row[t], factors.pivot_column[t], factors.row_step[row] = row, own[k], t
            for i in spike.rows[:count]:
                if factors.row_step[at(i)] < 0 and spike.value[at(i)] != 0:
                    lower.indices[end], lower.values[end] = i, spike.value[at(i)] / spike.value[row]
                    end += 1
            t += 1
            lower.indptr[t] = end
        for i in spike.rows[:count]:
            spike.value[at(i)] = spike.listed[at(i)] = 0
        spent += work
        check_stop(signals)
    return t, spent


def coefficient_norms(scaled: Scaled, block: Block, probes: int = _PROBES) -> Array:
    """For each column, about the length of its coefficients; 0 in the block."""
    units, transposed, norms = scaled.units, scaled.A.T, np.zeros(scaled.A.shape[1])
    with np.errstate(all="ignore"):
        for probe in random_vector(probes * len(units), 50).reshape(probes, -1):
            norms = np.maximum(norms, abs(transposed @ block.solve_adjoint(units * probe).conj()) / units)
    norms[block.columns] = 0
    return np.where(norms < np.inf, norms, np.inf)


@dataclass(frozen=True)
class Exchanger:
    scaled: Scaled
    keys: Array  # the lighter columns leave first
    work: int  # of one elimination
    workers: int
    control: Control
    rebuild: Callable[[Scaled, Block, Array, int, Control], Block | None] = updated

    def _vectors(self, block: Block, columns: Array) -> tuple[Any, float]:
        """In the caller's units, and their largest entry.

        Units can make a faint entry large. It is no pivot if it would leave the scaled block singular.
        """
        scaled, units = self.scaled, self.scaled.col_scale
        Z = fundamental_basis(scaled, block, self.control, columns)
        if units is None:
            return Z, float(abs(Z.data).max())
        faint = np.clip(
            scaled.tolerance * norm(block.solve(random_vector(scaled.A.shape[0], 51))), LOOSE, _LEAST_PIVOT
        )
        counts = np.diff(Z.indptr)
        is_pivot = (abs(Z.data) > faint * np.repeat(largest_by_column(Z), counts)) | (Z.data == 1)
        with np.errstate(over="ignore"):
            Z.data *= (units[Z.indices] / np.repeat(units[columns], counts)).clip(max=_HUGE)
        largest = float(abs(Z.data).max())
        Z.data *= is_pivot
        return Z, largest

    def _round(
        self, block: Block, suspects: Array, bound: float, sure: bool, for_weight: bool = False
    ) -> tuple[Array, Array, float]:
        """The columns that enter and that leave, in turn; and the largest coefficient that was seen.

        It ends once the vectors since the last exchange have cost what it would to start anew.
        """
        n, dtype = self.scaled.A.shape[1], self.scaled.A.dtype
        cost = _ROUND_WORK + self.work + _WORK_PER_LINE * (n + block.size)
        rule = _Rule(bound * (1 + _SLACK), frozen(self.keys, np.int64), for_weight, _FILL * cost)
        factors, spike = new_factors((n, len(suspects)), 0, dtype), new_spike(n, dtype)
        entries, steps, read, fruitful, largest = cost // WORK_PER_ENTRY, 0, 0, 0, 0.0
        count = max(BATCH, entries // (block.rank + 1))
        with logged("exchanges", self.scaled.A.shape) as facts:
            while (
                len(suspects) and rule.budget > 0 and (read < 2 * fruitful + entries or (sure and not steps))
            ):
                columns, suspects = np.sort(suspects[:count]), suspects[count:]
                (Z, seen), before = self._vectors(block, columns), steps
                if steps or for_weight or seen > rule.bound:
                    order = np.lexsort((-largest_by_column(Z), -self.keys[columns]))
                    factors = with_room(factors, steps, _FILL * max(Z.nnz, entries) + n, 0)
                    steps, spent = _eliminate(
                        columns_of(Z), columns, order, rule, factors, spike, steps, self.control.signals
                    )
                    rule = rule._replace(budget=rule.budget - spent * (steps > 0))
                price = Z.nnz if block.scalar else max(Z.nnz, len(columns) * n // _DENSE_SPEED)
                read, largest = read + price, max(largest, seen)
                fruitful = read if steps > before else fruitful
                count = max(BATCH, min(8 * count, entries * count // price))
            facts.update(
                {"bound": float(bound), "largest": largest, "for weight" if for_weight else "made": steps}
            )
        return factors.pivot_column[:steps], factors.pivot_row[:steps], largest

    def _exchanged(self, block: Block, entering: Array, leaving: Array) -> Block | None:
        """If errors have made the new columns singular, only the earlier exchanges are taken."""
        while len(entering):
            columns = np.setdiff1d(np.r_[block.columns, entering], leaving)
            if other := self.rebuild(self.scaled, block, columns, self.workers, self.control):
                return other
            entering, leaving = entering[: len(entering) // 2], leaving[: len(leaving) // 2]
        return None

    def bounded(self, block: Block, bound: float, sure: bool = False) -> tuple[Block, float]:
        """Also the largest coefficient, if that is still above the bound; or else 0.

        Only if `sure` is every vector looked at that could have one. Otherwise the longest stand for all.
        """
        if block.rank in (0, len(self.keys)):
            return block, 0.0
        for _ in range(_MOST_ROUNDS):
            norms = coefficient_norms(self.scaled, block, _SURE_PROBES if sure else _PROBES)
            suspects = np.flatnonzero(norms > bound / (_SURE_SAFETY if sure else _SAFETY))
            if not len(suspects):
                return block, 0.0
            entering, leaving, largest = self._round(
                block, suspects[np.argsort(-norms[suspects])], bound, sure
            )
            if not (other := self._exchanged(block, entering, leaving)):
                break
            block = other
        return block, 0.0 if largest <= bound * (1 + _SLACK) else largest

    def heavier(self, block: Block, columns: Array, bound: float) -> Block | None:
        """With any of these columns that can replace a lighter one. Other coefficients may pass the bound."""
        entering, leaving, _ = self._round(
            block, columns[np.argsort(-self.keys[columns])], bound, False, True
        )
        return self._exchanged(block, entering, leaving)


def on_better_rows(scaled: Scaled, block: Factored, bound: float, work: int, control: Control) -> Factored:
    """The same columns, on rows on which the others need coefficients of about this size at most."""
    transposed = scaled.transposed()
    exchanger = Exchanger(transposed, -np.diff(transposed.A.indptr), work, 1, control, refactored)
    start = with_sparse_solves(transposed, block.transposed(), control)
    found = exchanger.bounded(start, bound)[0]
    return block if found is start else cast(Factored, found).transposed()


def revealing_block(
    scaled: Scaled, block: Factored, level: float, bound: float, work: int, control: Control
) -> Factored:
    """From this block, however poor, to one whose order is the rank at a level inside a gap.

    It is what a basis of [A, level I] with bounded coefficients has of A. Those coefficients include level
    times the block's inverse, and its Schur complement over the level (Schork and Gondzio, 2020).
    """
    m, n = scaled.A.shape
    if m > n:
        return revealing_block(
            scaled.transposed(), block.transposed(), level, bound, work, control
        ).transposed()
    wide = replace(scaled.as_given(), A=sp.hstack([scaled.A, level * sp.eye_array(m)], format="csc"))
    start = scalar_block(wide, np.arange(m), np.r_[block.columns, n + complement(block.rows, m)], control)
    if start.rank < m:
        start = scalar_block(wide, np.arange(m), n + np.arange(m), control)
    columns = Exchanger(wide, -np.diff(wide.A.indptr), work, 1, control).bounded(start, bound)[0].columns
    return scalar_block(scaled, complement(columns[columns >= n] - n, m), columns[columns < n], control)
