"""The choice of pivot: among the open columns, a stable entry that causes little fill."""

from sparsebasis._core.jit import at, step, wide
from sparsebasis._core.pattern import positions
from sparsebasis._factor.arithmetic import size
from sparsebasis._factor.markowitz.active import (
    LOADED,
    NEARLY_SPANNED,
    OPEN,
    SPANNED,
    Active,
    active_span,
    close,
    null_norm,
)
from sparsebasis._factor.scale import Columns
from sparsebasis._factor.thresholds import PIVOT_THRESHOLD, PROOF_OF_SPAN

_COLUMNS_SEARCHED = 4


@step
def spanned_state(A: Columns, j: int, residual: float) -> int:
    """SPANNED if what is left of column j is too small to be made of its entries."""
    if residual > 0:
        for p in positions(A.lines, j):
            if residual > PROOF_OF_SPAN * size(A.values[p]):
                return NEARLY_SPANNED
    return SPANNED


@step
def _examine(active: Active, A: Columns, j: int) -> tuple[int, int]:
    """The pool position and the Markowitz cost of column j's best pivot. With none, close it and give -1."""
    tally, column = active.tally, active.columns[j]
    largest = trusted = 0.0
    for p in active_span(column):
        magnitude = size(active.values[p])
        largest = max(largest, magnitude)
        trusted = max(trusted, magnitude * active.trust[at(active.indices[p])])
    spanned = largest <= tally.negligible
    if spanned or not trusted > tally.pivot_tol * null_norm(column.probe):
        close(active, j, spanned_state(A, j, largest) if spanned else LOADED)
        return -1, 0
    best, fewest, strongest = -1, 1 << 40, 0.0
    for p in active_span(column):
        i = at(active.indices[p])
        strength, count = size(active.values[p]) * active.trust[i], active.rows[i].count
        if strength >= PIVOT_THRESHOLD * trusted and (
            count < fewest or (count == fewest and strength > strongest)
        ):
            best, fewest, strongest = wide(p), count, strength
    return best, (fewest - 1) * (column.length - column.upper - 1)


@step
def _next_single(active: Active) -> int:
    """An open column that is alone in some row and has not been tried since it last changed, or -1."""
    while active.tally.singles:
        active.tally.singles -= 1
        row = active.rows[active.singles[active.tally.first_single]]
        active.tally.first_single = (active.tally.first_single + 1) * (
            active.tally.first_single + 1 < len(active.singles)
        )
        if (
            row.count == 1
            and active.state[row.columns_xor] == OPEN
            and not active.columns[row.columns_xor].tried
        ):
            active.columns[row.columns_xor].tried = 1
            return int(row.columns_xor)
    return -1


@step
def choose_pivot(active: Active, A: Columns) -> tuple[int, int, int]:
    """Column, pool position and cost of the next pivot. The column is -1 when no open one is left.

    Row singletons come first, since they cost nothing; then the few shortest columns compete.
    """
    tally = active.tally
    chosen, position, least, searched = -1, -1, 1 << 62, 0
    following = count = -1
    while tally.open_columns:
        j = _next_single(active) if count < 0 else -1
        single = j >= 0
        if not single:
            if following < 0:
                if chosen >= 0:
                    break
                while active.bucket[tally.lowest] < 0:
                    tally.lowest += 1
                count, following = tally.lowest, wide(active.bucket[tally.lowest])
            j, following = following, wide(active.columns[following].next)
        p, cost = _examine(active, A, j)
        if p >= 0 and (cost == 0 or not single):
            searched += 1
            if cost < least:
                chosen, position, least = j, p, cost
            if least <= max(count - 1, 0) or searched == _COLUMNS_SEARCHED:
                break
    return chosen, position, least
