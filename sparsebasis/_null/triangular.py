"""A sparse triangular null basis, after Coleman and Pothen (SIAM J. Alg. Disc. Meth. 8, 1987).

Each column outside the basis gets a vector that uses it, basic columns, and columns treated before it. That
makes the vectors independent. Of the fundamental vector and one found nearby, the shorter is shortened
further. It is kept if it is accurate and leaves the basis well conditioned; otherwise the fundamental one is.
The work on that follows the size of the matrix, and the nonzeros that it saves.
"""

from typing import Any, NamedTuple

from sparsebasis._bases.fundamental.solves import Substitution, fundamental
from sparsebasis._bases.fundamental.vectors import (
    Store,
    Vector,
    append,
    clear,
    is_accurate,
    largest_entry,
    prune,
)
from sparsebasis._bases.thresholds import FREE_WORK, SAVING_WORK, SEARCH_WORK_PER_ENTRY
from sparsebasis._core.control import tick
from sparsebasis._core.jit import Array, Record, at, integers, kernel, record, step, wide
from sparsebasis._factor.arithmetic import probed, size
from sparsebasis._factor.markowitz.active import random_probe
from sparsebasis._null.cancel import Partners, remember, shorten
from sparsebasis._null.nearby import Nearby, admit, search_nearby
from sparsebasis._null.thresholds import NULL_GROWTH

_BUDGET, _BUDGET_PER_ENTRY = 50, 30
_SHORT = 6  # a fundamental vector this short is not worth a search
_PATIENCE = 8
_SHORTENING_WORK = 100  # for each entry
_ACCOUNT = integers("balance income")


class Builder(NamedTuple):
    substitution: Substitution
    nearby: Nearby
    partners: Partners
    vector: Vector
    # By column: a random row vector times the inverse of the triangular part, whose vectors have unit length.
    # Its size estimates how near the vectors so far are to dependence.
    probe: Array
    account: Record


def new_account(entries: int, vectors: int) -> Record:
    """Each vector brings its share of the budget. While the balance is negative, nothing is tried."""
    account = record(_ACCOUNT)
    account.balance, account.income = FREE_WORK, SEARCH_WORK_PER_ENTRY * entries // max(vectors, 1)
    return account


@step
def _probe(builder: Builder, count: int) -> Any:
    vector, inherited = builder.vector, 0j
    for j in vector.indices[:count]:
        inherited += builder.probe[at(j)] * probed(vector.value[at(j)])
    return largest_entry(vector, count) * random_probe(wide(vector.indices[0])) - inherited


@step
def _try_shorter(builder: Builder, store: Store, j: int, known: int, attempt: int) -> int:
    """Attempt 0 starts from a vector found nearby and 1 from the fundamental one, whose count is `known`.
    Attempt 2 is the fundamental one itself. Return the count, or 0 for a failure."""
    substitution, vector = builder.substitution, builder.vector
    if attempt:
        count = fundamental(substitution, j, vector)
    else:
        count = search_nearby(
            builder.nearby,
            substitution.A,
            substitution.col_size,
            j,
            _BUDGET + _BUDGET_PER_ENTRY * known,
            vector,
        )
        count = prune(vector, count, substitution.col_size) if count else 0
        builder.account.balance -= builder.nearby.tally.work
    if attempt == 2 or count == 0:
        return count
    builder.account.balance -= _SHORTENING_WORK * count
    if count <= known:
        before, count = count, shorten(builder.partners, store, vector, count, substitution.col_size)
        if attempt == 1 and count == before:
            return count
        if (
            count < known
            and size(_probe(builder, count)) <= NULL_GROWTH
            and is_accurate(
                substitution.A,
                substitution.col_size,
                vector,
                count,
                builder.nearby.column,
                substitution.cancellation,
            )
        ):
            return count
    clear(vector, count)
    return 0


@kernel
def admit_basis(builder: Builder, columns: Array) -> None:
    for j in columns:
        admit(builder.nearby.admitted, builder.substitution.A, wide(j))


@kernel
def extend_triangular(
    builder: Builder, columns: Array, counts: Array, store: Store, done: int, signals: Array
) -> int:
    """Store the vectors of columns[done:] while there is room. `counts` are the fundamental vectors'."""
    misses, account = 0, builder.account
    for k in range(done, len(columns)):
        if store.indptr[k] + counts[k] > len(store.indices):
            return k
        j, count = wide(columns[k]), 0
        account.balance += account.income
        search = counts[k] > _SHORT and (misses < _PATIENCE or k % _PATIENCE == 0)
        for attempt in range(2 if account.balance < 0 or counts[k] <= 2 else 0 if search else 1, 3):
            count = _try_shorter(builder, store, j, counts[k], attempt)
            if attempt == 0:  # where searches keep failing, only a few columns try one
                misses = 0 if count else misses + 1
            if count:
                break
        account.balance += SAVING_WORK * (counts[k] - count)
        builder.probe[j] = _probe(builder, count)
        append(store, k, builder.vector, count)
        remember(builder.partners, store, k)
        admit(builder.nearby.admitted, builder.substitution.A, j)
        tick(signals, 1)
    return len(columns)
