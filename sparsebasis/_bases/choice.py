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

from sparsebasis._bases.exchange import by_exchange, exchange_bound, is_heaviest, refactored_after_exchange
from sparsebasis._bases.greedy import in_order_of_weight, with_block
from sparsebasis._bases.priorities import Priorities
from sparsebasis._bases.thresholds import LEAST_SAVING, PROOF_FACTORIZATIONS
from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._core.weights import heaviest_first
from sparsebasis._factor.budget import FREE_WORK, OverBudget
from sparsebasis._factor.eliminate import factor_columns
from sparsebasis._factor.factors import SparseBlock
from sparsebasis._factor.markowitz.engine import Tier, any_order, by_weight
from sparsebasis._factor.order import is_tall
from sparsebasis._factor.thresholds import PROOF_WORK
from sparsebasis._matching.bipartite.api import match_matrix
from sparsebasis._matching.options import Method
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.driver import factor_matrix
from sparsebasis._rank.thresholds import NARROW


class Preference(NamedTuple):
    weights: Priorities
    matched: Array | None  # None if all columns that have entries weigh the same
    exact: bool  # whether those come from a maximum vertex-weighted matching

    @property
    def keys(self) -> Array:
        return self.weights.keys

    @property
    def allowance(self) -> int:
        """Of work, beside some factorizations. A caller's weights are worth seconds, and sparsity is not."""
        return PROOF_WORK if self.weights.are_own else FREE_WORK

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


def propose(matrix: Matrix, weights: Priorities, method: Method, control: Control) -> Preference:
    keys = weights.keys
    present = keys[matrix.column_counts() > 0]
    if method.exact and (not len(present) or present.min() == present.max()):
        return Preference(weights, None, True)
    col_mate = match_matrix(matrix, None, keys, method, control)[1]
    return Preference(weights, np.flatnonzero(col_mate >= 0), method.exact)


def _scalar_improvements(
    found: Decomposition, block: SparseBlock, weights: Priorities, control: Control
) -> Iterator[Decomposition | None]:
    """An order of weight seldom fills in much here. It may cost what an exchange would."""
    base = 2 * FREE_WORK + PROOF_FACTORIZATIONS * found.work
    try:
        yield in_order_of_weight(
            found, weights, base + min(exchange_bound(found, weights), PROOF_WORK), control
        )
    except OverBudget:
        yield refactored_after_exchange(found, block, weights, base + PROOF_WORK, control)


def _is_worth_factoring(found: Decomposition, matched: Array, is_own: bool) -> bool:
    """Whether the matched columns may be a basis; and if that is dear to find out, a sparser one."""
    counts = np.diff(found.scaled.A.indptr)
    saves = counts[matched].sum() < (1 - LEAST_SAVING) * counts[found.block.columns].sum()
    return len(matched) == found.block.rank and bool(is_own or found.work < FREE_WORK or saves)


def _other_improvements(
    found: Decomposition, preference: Preference, workers: int, control: Control
) -> Iterator[Decomposition | None]:
    """These engines heed no weights. A few null vectors settle the basis; many may be costly or rough."""
    keys, matched = preference.keys, preference.matched
    has_had_them = found.certificate.counted and not preference.weights.are_own  # in the repair
    spent = 0 if has_had_them else PROOF_FACTORIZATIONS * found.work
    few = len(keys) - found.block.rank <= NARROW
    if not (few or found.clear):
        return
    if not few and matched is not None and _is_worth_factoring(found, matched, preference.weights.are_own):
        with contextlib.suppress(OverBudget):
            block = factor_columns(found.scaled, matched, FREE_WORK + spent, workers, control)
            yield with_block(found, block, preference.weights)
    with contextlib.suppress(OverBudget):
        better, heaviest = by_exchange(
            found, preference.weights, (PROOF_WORK if few else preference.allowance) + spent, control
        )
        yield better
        if heaviest or few:
            return
    if found.work < preference.allowance:  # an order of weight fills in no less, and works without BLAS
        yield in_order_of_weight(found, preference.weights, preference.allowance, control)


def _choose(found: Decomposition, preference: Preference, workers: int, control: Control) -> Decomposition:
    best, scaled = found, found.scaled
    improvements: Iterable[Decomposition | None] = ()
    if not found.block.scalar:
        improvements = _other_improvements(found, preference, workers, control)
    elif is_tall(scaled.A) or (found.clear and preference.exact):
        improvements = _scalar_improvements(found, found.block.scalar, preference.weights, control)
    with contextlib.suppress(OverBudget):
        for other in filter(None, itertools.chain([found], improvements)):
            if other.optimal or preference.is_met(other.block.columns, scaled.A):
                return replace(other, optimal=True)
            best = other if preference.weights.prefer(other.block, best.block) else best
    return best


def factor_basis(
    matrix: Matrix,
    weights: Priorities,
    method: Method,
    rtol: float | None,
    equilibrate: bool,
    control: Control,
    few: int = 0,
) -> Decomposition:
    """A block that solves densely stays as it is, if it leaves out fewer columns than `few`."""
    matrix = matrix.by_columns()
    preference = propose(matrix, weights, method, control)
    found = factor_matrix(matrix, rtol, equilibrate, preference.tiers(), method.workers, control)
    if not found.block.scalar and len(found.free) < few:
        return found
    found = _choose(found, preference, method.workers, control)
    if weights.are_own and method.exact and found.clear and not found.optimal:
        with contextlib.suppress(OverBudget, MemoryError):
            return replace(found, optimal=is_heaviest(found, weights, PROOF_WORK, control))
    return found
