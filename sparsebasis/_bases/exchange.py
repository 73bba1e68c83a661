"""Make a basis heaviest by exchanges, where eliminating in order of weight would fill in.

Add some heavier outsiders to the basis. Their null vectors represent the dual matroid, and its lightest
basis is the set of columns to drop. A dropped column is never needed again, so outsiders come in groups.
"""

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._core.weights import heaviest_first
from sparsebasis._elimination.engine import Elimination
from sparsebasis._elimination.factors import Block
from sparsebasis._elimination.problem import EPSILON, Problem
from sparsebasis._elimination.rank import Revealed, any_order, by_weight, descend, last_floor

_GROUP_CELLS = 4_000_000
_FREE_WORK = 20_000_000  # a few hundredths of a second: not worth giving up a proof for
_ZERO = 1e-9  # of a null vector's largest entry


def _outsiders(problem: Problem, keys: Array, block: Block) -> Array:
    """The columns that could replace a lighter one, heaviest first."""
    others = complement(block.columns, len(keys))
    others = others[(keys[others] > keys[block.columns].min()) & (np.diff(problem.A.indptr)[others] > 0)]
    return others[heaviest_first(keys[others])]


def _group_size(block: Block) -> int:
    return min(max(_GROUP_CELLS // block.rank, 8), 512)


def exchange_cost(problem: Problem, keys: Array, revealed: Revealed) -> int:
    """Roughly the work of `exchange_into`, in the elimination's units."""
    block = revealed.block
    heavier = keys > keys[block.columns].min()
    count = int(np.count_nonzero(heavier) - np.count_nonzero(heavier[block.columns]))
    return _FREE_WORK + (2 + count // _group_size(block)) * revealed.work + count * block.size


def _to_drop(A: sp.csc_array, keys: Array, block: Block, group: Array, control: Control) -> Array:
    vectors = []
    for k, j in enumerate(group):
        control.check()
        vector = np.r_[block.solve(A[:, [j]].toarray().ravel()), np.arange(len(group)) == k]
        vector /= abs(vector).max()
        vectors.append(sp.csr_array(np.where(abs(vector) > _ZERO, vector, 0)[None]))
    members = np.r_[block.columns, group]
    dual = Problem(sp.vstack(vectors).tocsc(), None, None, 1.0, 1.0, _ZERO, EPSILON)
    lightness = keys.max() - keys[members]
    elimination = Elimination(dual, control)
    descend(elimination, [by_weight(heaviest_first(lightness), lightness)], 1e-7, _ZERO, 30)
    return members[elimination.block().columns]


def exchange_into(problem: Problem, keys: Array, block: Block, control: Control) -> Block:
    outsiders, count = _outsiders(problem, keys, block), _group_size(block)
    for first in range(0, len(outsiders), count):
        group = outsiders[first : first + count]
        kept = np.setdiff1d(np.r_[block.columns, group], _to_drop(problem.A, keys, block, group, control))
        if len(kept) == block.rank and np.isin(group, kept).any():
            elimination = Elimination(problem, control)
            descend(elimination, [any_order(kept)], 1e-7 * problem.largest, last_floor(problem), 30)
            block = elimination.block() if elimination.rank == block.rank else block
    return block
