"""A block of the matrix's rank modulo one prime: any, or the heaviest."""

import contextlib
from typing import NamedTuple

import numpy as np

from sparsebasis._bases.choice import Preference
from sparsebasis._bases.thresholds import PROOF_FACTORIZATIONS
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._core.weights import heaviest_first
from sparsebasis._exact.fields import Field
from sparsebasis._factor.budget import FREE_WORK, UNLIMITED, OverBudget
from sparsebasis._factor.factors import SparseBlock
from sparsebasis._factor.fundamental.build import fundamental_basis
from sparsebasis._factor.markowitz.engine import any_order, by_weight
from sparsebasis._factor.order import is_tall, tiers_by_pattern
from sparsebasis._factor.scale import Scaled

_FEW = 256  # null vectors, which settle the basis at less cost than an order of weight that fills in


class Trial(NamedTuple):
    field: Field
    scaled: Scaled  # the residues that the block is of
    block: SparseBlock
    rows: Array | None = None  # if those are only of these rows, which span the others


def any_block(field: Field, scaled: Scaled) -> Trial:
    return Trial(field, scaled, field.eliminate(scaled, tiers_by_pattern(scaled.A, field.control)))


def greedy(field: Field, scaled: Scaled, keys: Array, rank: int, budget: int = UNLIMITED) -> SparseBlock:
    return field.eliminate(scaled, [by_weight(heaviest_first(keys), keys)], budget, rank)


def _heaviest(field: Field, scaled: Scaled, block: SparseBlock, keys: Array) -> SparseBlock:
    """The columns that it leaves out are the lightest independent rows of a null basis."""
    free = complement(block.columns, len(keys))
    budget = FREE_WORK + PROOF_FACTORIZATIONS * field.work if len(free) <= _FEW else UNLIMITED
    with contextlib.suppress(OverBudget):
        return greedy(field, scaled, keys, block.rank, budget)
    dual = field.holding(fundamental_basis(scaled, block, field.control, free).T.tocsc())
    left_out = greedy(field, dual, keys.max() - keys, len(free)).columns
    return field.eliminate(scaled, [any_order(complement(left_out, len(keys)))])


def on_short_columns(field: Field, matrix: Matrix) -> tuple[Scaled, Array | None]:
    """Long columns fill in. So a tall matrix is cut to rows that span it; and those rows."""
    scaled = field.reduce(matrix)
    if not is_tall(scaled.A):
        return scaled, None
    rows = np.sort(any_block(field, scaled.transposed()).block.columns)
    return scaled.on_rows(rows), rows


def heaviest_block(field: Field, matrix: Matrix, preference: Preference) -> Trial:
    scaled, rows = on_short_columns(field, matrix)
    block = field.eliminate(scaled, preference.tiers() or tiers_by_pattern(scaled.A, field.control))
    if not preference.is_met(block.columns, matrix.lines):
        block = _heaviest(field, scaled, block, preference.keys)
    return Trial(field, scaled, block, rows)
