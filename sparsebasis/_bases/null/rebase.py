"""Choose the column basis that null vectors are built on, and pool the vectors of several.

A triangular null basis is only as sparse as its column basis allows. The columns that its vectors use most
make a better one. Null vectors form a matroid too, so the greedy algorithm takes the best of both results.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.greedy import greedy_block
from sparsebasis._bases.null.build import triangular_basis
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._elimination.certificate import conditioning, null_vector, schur_norm
from sparsebasis._elimination.engine import OverBudget
from sparsebasis._elimination.factors import Block
from sparsebasis._elimination.problem import EPSILON, Problem, random_vector
from sparsebasis._elimination.rank import Revealed, last_floor

_LARGEST_ENTRY = 1e8  # fundamental vectors with larger entries are nearly parallel
_LEAST_SINGULAR_VALUE = 1e-9  # of a pooled basis, with each vector's largest entry 1
_ROUNDS = 4
_WORTHWHILE = 0.95  # a round that leaves more of the nonzeros than this is the last
_SHORT, _LITTLE_GAIN = 6, 0.5
_FREE_WORK = 10_000_000


def _affordable_block(
    problem: Problem, keys: Array, floor: float, rank: int, budget: int, control: Control
) -> Block | None:
    floor = max(floor * problem.largest, last_floor(problem))
    try:
        block = greedy_block(problem, keys, floor, rank, _FREE_WORK + budget, control)[0]
    except OverBudget:
        return None
    return block if block.rank == rank else None


def _largest_entry(problem: Problem, block: Block) -> float:
    """About that of the fundamental basis."""
    return float(abs(null_vector(problem.A, block, random_vector(problem.A.shape[1], 7))).max(initial=0))


def _spans(problem: Problem, block: Block) -> bool:
    """The rank is settled, so round-off somewhat above the tolerance does no harm."""
    allowed = max(problem.tolerance, 1e-11 * problem.norm)
    return schur_norm(problem.A, block, allowed) <= allowed


def steady_block(
    problem: Problem,
    block: Block,
    keys: Array,
    revealed: Revealed,
    control: Control,
    limit: float = _LARGEST_ENTRY,
) -> Block:
    """This block; or if its fundamental vectors have entries above `limit`, one with smaller entries."""
    largest = _largest_entry(problem, block)
    for floor in 1e-7, 1e-4, 1e-1:
        if largest <= min(limit, 1e-4 / (EPSILON * problem.A.shape[1] or 1)):  # rank tests loosen with size
            break
        other = _affordable_block(problem, keys, floor, block.rank, 20 * revealed.work, control)
        if other and _spans(problem, other) and (entry := _largest_entry(problem, other)) < largest / 10:
            block, largest = other, entry
    return block


def _pooled(Z: Any, other: Any, free: Array, control: Control) -> Any:
    """The sparsest sound basis among both sets of vectors. Their rows `free` determine them."""
    pool = sp.hstack([Z, other], format="csc")
    counts, scaled = np.diff(pool.indptr), pool.copy()
    scaled.data /= np.repeat(np.maximum.reduceat(abs(pool.data), pool.indptr[:-1]), counts)
    problem = Problem(scaled[free], None, None, 1.0, 1.0, 1e-11, 1e-11)
    block = _affordable_block(problem, counts.max() - counts, 1e-7, len(free), 300 * pool.nnz, control)
    if block and conditioning(problem.A, block).smallest > _LEAST_SINGULAR_VALUE:
        other = pool[:, np.sort(block.columns)]
    return other if other.nnz < Z.nnz else Z


def sparse_basis(problem: Problem, block: Block, revealed: Revealed, control: Control) -> Any:
    n, (Z, fundamental) = problem.A.shape[1], triangular_basis(problem, block, control)
    # Where the vectors are short and the first search gained little, the column basis hardly matters.
    settled = Z.nnz <= _SHORT * Z.shape[1] and Z.nnz > _LITTLE_GAIN * fundamental
    for _ in range(_ROUNDS if revealed.clear and Z.shape[1] > 1 and not settled else 0):
        uses, before = np.bincount(Z.indices, minlength=n), Z.nnz
        other = _affordable_block(problem, uses, 1e-7, block.rank, 20 * revealed.work, control)
        if not other or not _spans(problem, other) or _largest_entry(problem, other) > _LARGEST_ENTRY:
            break
        Z = _pooled(Z, triangular_basis(problem, other, control)[0], complement(other.columns, n), control)
        if Z.nnz > _WORTHWHILE * before:
            break
    return Z
