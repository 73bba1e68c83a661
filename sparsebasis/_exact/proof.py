"""From a block modulo a prime to the rank, and the heaviest basis, over the rationals.

The block is nonsingular there too, so it can only be too small or too light. The pattern or whole null
vectors prove that it is not. Where those would cost more, further primes are tried, until the chance that all
were unlucky is negligible.
"""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.choice import Preference
from sparsebasis._bases.thresholds import PROOF_FACTORIZATIONS
from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array, unset
from sparsebasis._core.pattern import complement, degrees
from sparsebasis._exact.blocks import Trial, any_block, heaviest_block, on_short_columns
from sparsebasis._exact.fields import PRIMES, Field, fields, most_unlucky
from sparsebasis._exact.gate import transposed
from sparsebasis._exact.lifting import Lift
from sparsebasis._exact.thresholds import WRONG_CHANCE
from sparsebasis._factor.budget import FREE_WORK
from sparsebasis._factor.factors import SparseBlock, Triangle, unit_factors
from sparsebasis._factor.fundamental.build import sparse_vectors
from sparsebasis._factor.order import is_tall
from sparsebasis._matching.bipartite.exact import extend_to_maximum

_SAMPLE = 16  # vectors, which show whether the others are small and cheap
_OUTLASTED = 8  # unlucky primes; to try one more than there can be is a proof too


def _of_rows(trial: Trial) -> Trial:
    """L^T has the null space of the transpose, and its block is a triangle already."""
    (m, _), block, rank = trial.scaled.A.shape, trial.block, trial.block.rank
    indptr, indices, values = block.factors.lower
    L = sp.csr_array((values[: indptr[rank]], indices[: indptr[rank]], indptr[: rank + 1]), (rank, m)).tocsc()
    U, factors = L[:, block.rows], unit_factors(block.rows, np.int64)
    upper = Triangle(U.indptr.astype(np.int64), U.indices.astype(np.int32), U.data)
    return Trial(trial.field, trial.field.holding(L), SparseBlock(factors._replace(upper=upper), rank, m))


def _depend(matrix: Matrix, trial: Trial, columns: Array) -> bool:
    """Whether their fundamental vectors are cheap, and lift to whole ones with the same nonzeros."""
    field, block, control = trial.field, trial.block, trial.field.control
    sample = slice(None, None, len(columns) // _SAMPLE + 1)
    Z, others = sparse_vectors(trial.scaled, block, columns[sample], control), np.delete(columns, sample)
    cost = np.ones(matrix.shape[1]) + degrees(matrix.lines)
    cost[block.columns] += np.diff(block.factors.upper.indptr[: block.rank + 1])
    if cost[Z.indices].sum() * len(others) > Z.shape[1] * (FREE_WORK + PROOF_FACTORIZATIONS * field.work):
        return False
    if not Lift(matrix, Z).add(Z, field.prime, control):
        return False
    Z = sparse_vectors(trial.scaled, block, others, control)
    return Lift(matrix, Z).add(Z, field.prime, control)


def _has_the_rank(matrix: Matrix, trial: Trial) -> bool:
    (m, n), block = matrix.shape, trial.block
    by_row, by_column = np.bincount(matrix.lines.indices, minlength=m), degrees(matrix.lines)
    by_row[block.rows if trial.rows is None else trial.rows[block.rows]] = by_column[block.columns] = 0
    rows, columns = np.flatnonzero(by_row), np.flatnonzero(by_column)
    if not (len(rows) and len(columns)):
        return True
    if trial.rows is None and len(rows) < len(columns):
        spanned = _depend(transposed(matrix), _of_rows(trial), rows)
    else:
        spanned = _depend(matrix, trial, columns)
    if not spanned:
        extend_to_maximum(matrix.lines, mate := unset(n), unset(m), trial.field.control.signals)
    return spanned or bool(np.count_nonzero(mate >= 0) == block.rank)


def _settled(
    matrix: Matrix,
    modulus: int | None,
    attempt: Callable[[Field], Trial],
    merit: Callable[[SparseBlock], Any],
    is_proven: Callable[[Trial], bool],
    control: Control,
) -> Trial:
    source = fields(matrix, modulus, control)
    best = trial = attempt(next(source))
    if modulus or is_proven(best):
        return best
    chance = 1.0
    for unlucky in itertools.count(most_unlucky(matrix), -1):  # that are left, if all so far were
        chance *= min(max(unlucky, 0) / PRIMES + trial.field.risk, 1)
        if chance <= WRONG_CHANCE and not 0 < unlucky <= _OUTLASTED:
            break
        trial = attempt(next(source))
        if merit(trial.block) > merit(best.block) and is_proven(best := trial):
            break
    return best


def exact_block(matrix: Matrix, modulus: int | None, control: Control) -> Trial:
    """Any block of the matrix's rank."""

    def attempt(field: Field) -> Trial:
        scaled, rows = on_short_columns(field, matrix)
        return any_block(field, scaled)._replace(rows=rows)

    is_proven = functools.partial(_has_the_rank, matrix)
    return _settled(matrix, modulus, attempt, lambda block: block.rank, is_proven, control)


def exact_rank(matrix: Matrix, modulus: int | None, control: Control) -> int:
    return exact_block(transposed(matrix) if is_tall(matrix) else matrix, modulus, control).block.rank


def exact_basis(matrix: Matrix, preference: Preference, modulus: int | None, control: Control) -> Trial:
    """In a heaviest basis, each other column depends on columns that are no lighter, as its vector shows."""
    keys = preference.keys

    def merit(block: SparseBlock) -> Any:
        return block.rank, np.sort(keys[block.columns]).tolist()

    def is_proven(trial: Trial) -> bool:
        chosen = trial.block.columns
        if not _has_the_rank(matrix, trial):
            return False
        if preference.is_met(chosen, matrix.lines):
            return True
        others = complement(chosen, len(keys))
        return _depend(matrix, trial, others[keys[others] > keys[chosen].min()])

    return _settled(
        matrix, modulus, lambda field: heaviest_block(field, matrix, preference), merit, is_proven, control
    )
