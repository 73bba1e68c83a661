"""Choose the heaviest sound basis of a factored matrix.

Independent columns form a matroid, so a basis is heaviest exactly when every other column depends on columns
that are no lighter. No independent set beats a maximum vertex-weighted matching either, so Markowitz factors
the matched columns first, and if they are independent, they are the answer. Otherwise the basis is improved
within a budget: by an elimination in order of weight (`greedy`), or from its null vectors (`exchange`).
"""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._bases.exchange import by_exchange, exchange_bound, refactored_after_exchange
from sparsebasis._bases.greedy import in_order_of_weight, is_heavier, with_block
from sparsebasis._bases.thresholds import FREE_WORK, LEAST_SAVING, PROOF_FACTORIZATIONS
from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._core.weights import Weights, as_weights, heaviest_first
from sparsebasis._factor.budget import OverBudget
from sparsebasis._factor.eliminate import factor_columns
from sparsebasis._factor.factors import SparseBlock
from sparsebasis._factor.markowitz.engine import Tier, any_order, by_weight
from sparsebasis._factor.order import is_tall
from sparsebasis._matching.bipartite.api import match_matrix
from sparsebasis._matching.options import Method
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.driver import factor_matrix
from sparsebasis._rank.thresholds import NARROW, PROOF_WORK


class Preference(NamedTuple):
    keys: Array
    matched: Array | None  # None if all columns that have entries weigh the same
    exact: bool  # whether those come from a maximum vertex-weighted matching
    allowance: int  # of work on a proof, beside some factorizations

    def tiers(self) -> list[Tier]:
        if self.matched is None:
            return []
        others = complement(self.matched, len(self.keys))
        return [any_order(self.matched), by_weight(heaviest_first(self.keys, others), self.keys)]

    def is_met(self, chosen: Array, lines: Any) -> bool:
        """Whether the chosen columns weigh as much as any so many that are matched, or that are not empty."""
        bound = self.keys[
            self.matched if self.matched is not None and self.exact else np.diff(lines.indptr) > 0
        ]
        return np.array_equal(np.sort(self.keys[chosen]), np.sort(bound)[len(bound) - len(chosen) :])


def default_weights(matrix: Matrix) -> Array:
    return matrix.shape[0] + 1 - matrix.column_counts()


def column_weights(matrix: Matrix, weights: Any) -> Weights:
    return as_weights(default_weights(matrix) if weights is None else weights, matrix.shape[1], signed=True)


def propose(matrix: Matrix, weights: Weights, method: Method, control: Control) -> Preference:
    """A caller's own weights are worth seconds of work. A few nonzeros less are not."""
    keys, counts = weights.keys, matrix.column_counts()
    allowance = FREE_WORK if np.array_equal(weights.values, matrix.shape[0] + 1 - counts) else PROOF_WORK
    present = keys[counts > 0]
    if method.exact and (not len(present) or present.min() == present.max()):
        return Preference(keys, None, True, allowance)
    col_mate = match_matrix(matrix, None, keys, method, control)[1]
    return Preference(keys, np.flatnonzero(col_mate >= 0), method.exact, allowance)


def _scalar_improvements(
    found: Decomposition, block: SparseBlock, keys: Array, control: Control
) -> Iterator[Decomposition | None]:
    """An order of weight seldom fills in much here. It may cost what an exchange would."""
    base = 2 * FREE_WORK + PROOF_FACTORIZATIONS * found.work
    try:
        yield in_order_of_weight(found, keys, base + min(exchange_bound(found, keys), PROOF_WORK), control)
    except OverBudget:
        yield refactored_after_exchange(found, block, keys, base + PROOF_WORK, control)


def _is_worth_factoring(found: Decomposition, matched: Array, allowance: int) -> bool:
    """Whether the matched columns may be a basis; and if that is dear to find out, a sparser one."""
    counts = np.diff(found.scaled.A.indptr)
    saves = counts[matched].sum() < (1 - LEAST_SAVING) * counts[found.block.columns].sum()
    return len(matched) == found.block.rank and bool(found.work < allowance or saves or allowance > FREE_WORK)


def _other_improvements(
    found: Decomposition, preference: Preference, workers: int, control: Control
) -> Iterator[Decomposition | None]:
    """These engines heed no weights. A few null vectors settle the basis; many may be costly or rough."""
    keys, matched = preference.keys, preference.matched
    has_had_them = found.certificate.counted and preference.allowance == FREE_WORK  # in the repair
    spent = 0 if has_had_them else PROOF_FACTORIZATIONS * found.work
    few = len(keys) - found.block.rank <= NARROW
    if not (few or found.certificate.clear):
        return
    if not few and matched is not None and _is_worth_factoring(found, matched, preference.allowance):
        with contextlib.suppress(OverBudget):
            block = factor_columns(found.scaled, matched, FREE_WORK + spent, workers, control)
            yield with_block(found, block)
    with contextlib.suppress(OverBudget):
        better, heaviest = by_exchange(
            found, keys, (PROOF_WORK if few else preference.allowance) + spent, control
        )
        yield better
        if heaviest or few:
            return
    if found.work < preference.allowance:  # an order of weight fills in no less, and works without BLAS
        yield in_order_of_weight(found, keys, preference.allowance, control)


def _choose(found: Decomposition, preference: Preference, workers: int, control: Control) -> Decomposition:
    best, scaled = found, found.scaled
    improvements: Iterable[Decomposition | None] = ()
    if not found.block.scalar:
        improvements = _other_improvements(found, preference, workers, control)
    elif is_tall(scaled.A) or (found.certificate.clear and preference.exact):
        improvements = _scalar_improvements(found, found.block.scalar, preference.keys, control)
    with contextlib.suppress(OverBudget):
        for other in filter(None, itertools.chain([found], improvements)):
            if other.optimal or preference.is_met(other.block.columns, scaled.A):
                return replace(other, optimal=True)
            best = other if is_heavier(preference.keys, other.block, best.block) else best
    return best


def factor_basis(
    matrix: Matrix, weights: Weights, method: Method, rtol: float | None, equilibrate: bool, control: Control
) -> Decomposition:
    matrix = matrix.by_columns()
    preference = propose(matrix, weights, method, control)
    found = factor_matrix(matrix, rtol, equilibrate, preference.tiers(), method.workers, control)
    return _choose(found, preference, method.workers, control)
