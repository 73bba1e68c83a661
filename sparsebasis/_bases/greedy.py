"""Choose the heaviest sound basis, starting from the columns that a matching proposes.

Independent columns form a matroid, so a basis is heaviest exactly when every other column depends on
columns that are no lighter. Three ways to get there, cheapest first:

1. Factor the matched columns in any order. No independent set beats a maximum vertex-weighted matching,
   so if they are independent, they are the answer.
2. Eliminate all columns in order of weight. The order costs fill, so this runs on a budget.
3. Exchange heavy outsiders into the basis that step 1 left, factoring in any order.
"""

from typing import NamedTuple

import numpy as np

from sparsebasis._bases.exchange import exchange_cost, exchange_into
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._core.weights import heaviest_first
from sparsebasis._elimination.certificate import conditioning, schur_norm
from sparsebasis._elimination.engine import Elimination, OverBudget
from sparsebasis._elimination.factors import Block
from sparsebasis._elimination.problem import Problem
from sparsebasis._elimination.rank import (
    Revealed,
    any_order,
    by_weight,
    descend,
    free_order,
    is_tall,
    last_floor,
    reveal_rank,
)

_WORST_CONDITION = 2e13
_FLOORS = (1e-11, 1e-8)  # of the largest entry; a higher one trades weight for conditioning


class Candidates(NamedTuple):
    columns: Array
    exact: bool  # whether they come from a maximum vertex-weighted matching


class Choice(NamedTuple):
    block: Block
    condition: float
    optimal: bool
    revealed: Revealed


def _meets_bound(problem: Problem, keys: Array, chosen: Array, candidates: Candidates | None) -> bool:
    """Whether the chosen columns weigh as much as any so many that are matched, or that are not empty."""
    bound = keys[candidates.columns if candidates and candidates.exact else np.diff(problem.A.indptr) > 0]
    return np.array_equal(np.sort(keys[chosen]), np.sort(bound)[len(bound) - len(chosen) :])


def _sound_condition(problem: Problem, block: Block, revealed: Revealed) -> float | None:
    """The block's condition number, if it has the rank and is not much nearer to singular than it need be."""
    if block.rank != revealed.block.rank:
        return None
    smallest, condition, norm = conditioning(problem.A, block)
    if condition > max(_WORST_CONDITION, revealed.condition):
        return None
    if smallest > (problem.tolerance if revealed.smallest == revealed.kept else revealed.smallest / 100):
        return condition
    # Small beside the matrix, the block may yet be nonsingular at its own scale, and span the rest.
    spans = smallest > problem.rtol * norm and schur_norm(problem.A, block, 0) <= problem.tolerance
    return condition if spans else None


def greedy_block(
    problem: Problem, keys: Array, floor: float, rank: int, budget: int, control: Control
) -> tuple[Block, Array]:
    """Take the columns heaviest first, and then those left below the floor, if `rank` needs them.

    Also return a mask of the columns that are proven to depend on no lighter one.
    """
    elimination, tier = Elimination(problem, control, budget), by_weight(heaviest_first(keys), keys)
    elimination.advance(*tier, floor, rank)
    settled = elimination.spanned()
    if elimination.rank < rank:
        descend(elimination, [tier], floor / 30, last_floor(problem), 30)
    return elimination.block(), settled


def _in_order_of_weight(problem: Problem, keys: Array, revealed: Revealed, control: Control) -> Choice | None:
    last, budget = last_floor(problem), exchange_cost(problem, keys, revealed)
    floors = {max(last, floor * problem.largest) for floor in _FLOORS}
    for floor in sorted(floors | {max(last / 1000, problem.negligible / 16)}):
        block, settled = greedy_block(problem, keys, floor, revealed.block.rank, budget, control)
        if condition := _sound_condition(problem, block, revealed):
            settled[block.columns] = True
            optimal = not (keys[~settled] > keys[block.columns].min()).any()
            return Choice(block, condition, optimal, revealed)
    return None


def _repair(problem: Problem, keys: Array, revealed: Revealed, control: Control) -> Choice | None:
    try:
        return _in_order_of_weight(problem, keys, revealed, control)
    except OverBudget:
        block = exchange_into(problem, keys, revealed.block, control)
    condition = _sound_condition(problem, block, revealed)
    return Choice(block, condition, False, revealed) if condition else None


def _choose(problem: Problem, keys: Array, candidates: Candidates | None, control: Control) -> Choice:
    if candidates is None:
        tiers = free_order(problem)
    else:
        others = complement(candidates.columns, len(keys))
        tiers = [any_order(candidates.columns), by_weight(others[heaviest_first(keys[others])], keys)]
    revealed = reveal_rank(problem, tiers, control)
    block = revealed.block
    optimal = _meets_bound(problem, keys, block.columns, candidates)
    choice = Choice(block, revealed.condition, optimal, revealed)
    if optimal or not revealed.clear or (candidates and not candidates.exact):
        return choice
    repaired = _repair(problem, keys, revealed, control)
    if not repaired:
        return choice
    if repaired.optimal or _meets_bound(problem, keys, repaired.block.columns, candidates):
        return repaired._replace(optimal=True)
    gains = (np.sort(keys[repaired.block.columns]) > np.sort(keys[block.columns])).any()
    return repaired if gains else choice


def choose_columns(problem: Problem, keys: Array, candidates: Candidates | None, control: Control) -> Choice:
    """Without candidates, all columns weigh the same."""
    if not is_tall(problem):
        return _choose(problem, keys, candidates, control)
    # Long columns fill in, so first find rows that span the rest, and choose on those alone.
    transposed = problem.transposed()
    revealed = reveal_rank(transposed, free_order(transposed), control)
    block = revealed.block.transposed(problem.A.shape[0])
    optimal = _meets_bound(problem, keys, block.columns, candidates)
    if not optimal:
        choice = _choose(problem.on_rows(block.rows), keys, candidates, control)
        if choice.block.rank == block.rank:
            return choice._replace(
                block=choice.block.embedded(block.rows, problem.A.shape[0]), revealed=revealed
            )
    return Choice(block, conditioning(problem.A, block).condition, optimal, revealed)
