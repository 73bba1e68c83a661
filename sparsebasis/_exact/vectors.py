"""A whole null basis.

Modulo a prime, every choice depends only on which values vanish. So all lucky primes give the residues of the
same short vectors, and an unlucky one gives itself away by another pattern. Once as many vectors are
multiplied out as a block leaves columns, they prove that block's rank too.
"""

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.choice import Preference
from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array
from sparsebasis._exact.blocks import Trial, any_block, greedy, heaviest_block, on_short_columns
from sparsebasis._exact.fields import Field, fields
from sparsebasis._exact.gate import on_columns
from sparsebasis._exact.lifting import Lift, are_null
from sparsebasis._factor.block import Block
from sparsebasis._factor.budget import FREE_WORK, UNLIMITED, OverBudget
from sparsebasis._factor.fundamental.build import fundamental_basis
from sparsebasis._factor.thresholds import PROOF_WORK
from sparsebasis._null.build import triangular_basis
from sparsebasis._null.rounds import dwarfing_length, shortened
from sparsebasis._null.span import Vectors
from sparsebasis._null.thresholds import POOL_WORK_PER_ENTRY, REBASE_FACTORIZATIONS

_ENOUGH = 2**128  # a modulus above twice the square of any int64 finds every vector that fits
_MOST_PRIMES = 30  # in billions of operations, few primes are so lucky that no value vanishes by chance
# Modulo 2, chance alone lets a search save some 5% of vectors that use a tenth of the basis or more. Where it
# has saved no more than that, other bases double the time and save a few percent at most.
_LIKE_CHANCE, _DENSE = 0.9, 0.1


@dataclass
class _Residues:
    """The steps of `shortened`. No basis is ill-conditioned here, and no vector has noise."""

    trial: Trial
    budget: int
    is_random: bool = False  # as a parity check's vectors are, on any columns

    def block_by(self, keys: Array) -> Block | None:
        field, scaled, block, _ = self.trial
        with contextlib.suppress(OverBudget):
            other = None if self.is_random else greedy(field, scaled, keys, block.rank, self.budget)
            return other if other and other.rank == block.rank else None
        return None

    def triangular_on(self, block: Block) -> tuple[Any, int]:
        Z, fundamental = triangular_basis(self.trial.scaled, block, self.trial.field.control)
        self.is_random = (
            not block.scalar and Z.nnz > _LIKE_CHANCE * fundamental > _DENSE * block.rank * Z.shape[1]
        )
        return Z, fundamental

    def pooled(self, basis: Vectors, other: Any, free: Array) -> Vectors:
        field, pool = self.trial.field, sp.hstack([basis.Z, other], format="csc")
        counts, budget = np.diff(pool.indptr), FREE_WORK + POOL_WORK_PER_ENTRY * pool.nnz
        with contextlib.suppress(OverBudget):
            block = greedy(field, field.holding(pool[free]), counts.max() - counts, len(free), budget)
            return Vectors(pool[:, np.sort(block.columns)], free) if block.rank == len(free) else basis
        return basis


def _short_vectors(field: Field, matrix: Matrix, preference: Preference) -> Any:
    _, scaled, block, _ = trial = heaviest_block(field, matrix, preference)
    if block.rank == matrix.shape[1]:
        return sp.csc_array((block.rank, 0), dtype=np.int64)
    steps = _Residues(trial, FREE_WORK + REBASE_FACTORIZATIONS * field.work)
    return shortened(
        scaled, block, steps, True, dwarfing_length(scaled, block, field.control), field.control
    ).Z


def _echelon_vectors(field: Field, matrix: Matrix) -> Any:
    """On the first independent columns, whose vectors the owner of a matrix may know to be small."""
    scaled, keys = on_short_columns(field, matrix)[0], np.arange(matrix.shape[1])[::-1]
    return fundamental_basis(scaled, greedy(field, scaled, keys, UNLIMITED, PROOF_WORK), field.control)


def _one_overflows(matrix: Matrix, lift: Lift, control: Control) -> bool:
    """Whether the longest vector that is left does. On its own columns, that costs far less than all do."""
    Z = lift.whole
    k = (np.diff(Z.indptr) * ~lift.done).argmax()
    part = on_columns(matrix, Z.indices[Z.indptr[k] : Z.indptr[k + 1]])

    def vectors(field: Field) -> Any:
        _, scaled, block, _ = any_block(field, on_short_columns(field, part)[0])
        return fundamental_basis(scaled, block, control)

    return (
        vectors(next(fields(part, None, control))).shape[1] == 1 and _lifted(part, vectors, control) is None
    )


def _lifted(matrix: Matrix, vectors: Callable[[Field], Any], control: Control) -> Any:
    """None if they do not fit."""
    lifts: dict[tuple[bytes, ...], Lift] = {}
    for field in itertools.islice(fields(matrix, None, control), _MOST_PRIMES):
        (Z := vectors(field)).sort_indices()
        key = tuple(part.tobytes() for part in (Z.indptr, Z.indices, Z.data == 1))  # ones fix the scales
        if key not in lifts:
            lifts[key] = Lift(matrix, Z)
        if (lift := lifts[key]).add(Z, field.prime, control):
            return lift.whole
        first = lift.modulus == field.prime and Z.shape[1] > 1
        if lift.modulus > _ENOUGH or (first and _one_overflows(matrix, lift, control)):
            break
    return None


def exact_null_basis(matrix: Matrix, preference: Preference, modulus: int | None, control: Control) -> Any:
    for field in fields(matrix, modulus, control) if modulus else ():
        Z = _short_vectors(field, matrix, preference)
        if are_null(matrix, Z, modulus, np.ones(Z.shape[1], bool), control).all():  # or a screening erred
            Z.data %= modulus
            return Z.sorted_indices()
    Z = _lifted(matrix, lambda field: _short_vectors(field, matrix, preference), control)
    with contextlib.suppress(OverBudget):
        Z = _lifted(matrix, lambda field: _echelon_vectors(field, matrix), control) if Z is None else Z
    if Z is None:
        raise OverflowError(
            "the null vectors that were found do not fit in 64-bit integers; "
            "they can be had modulo a prime, or in floating point"
        )
    return Z
