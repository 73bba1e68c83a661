"""A sparse triangular null basis, after Coleman and Pothen (SIAM J. Alg. Disc. Meth. 8, 1987).

Each column outside the basis gets a vector that uses it, basic columns, and columns treated before it. That
makes the vectors independent. Of the fundamental vector and one found nearby, the shorter is shortened
further. It is kept if it is accurate and leaves the basis well conditioned; otherwise the fundamental one is.
The work on that follows the size of the matrix, and the nonzeros that it saves.
"""

from typing import Any, NamedTuple

from sparsebasis._core.control import tick
from sparsebasis._core.jit import Array, Record, at, integers, kernel, record, step, wide
from sparsebasis._factor.arithmetic import probed, size, square
from sparsebasis._factor.budget import SAVING_WORK
from sparsebasis._factor.fundamental.solves import Substitution, fundamental
from sparsebasis._factor.fundamental.vectors import (
    Store,
    Vector,
    append,
    clear,
    is_accurate,
    prune,
)
from sparsebasis._factor.markowitz.active import random_probe
from sparsebasis._null.cancel import Partners, remember, shorten
from sparsebasis._null.nearby import Nearby, admit, search_nearby

_BUDGET, _BUDGET_PER_ENTRY = 50, 30
_SHORT = 6  # a fundamental vector this short is not worth a search
_PATIENCE = 8
_ACCOUNT = integers("earned spent income")


class Builder(NamedTuple):
    substitution: Substitution
    nearby: Nearby
    partners: Partners
    vector: Vector
    # By column: a random row vector times the inverse of the triangular part, whose vectors have unit length.
    # Its size estimates how near the vectors so far are to dependence.
    probe: Array
    units: Array  # by column: those in which lengths are taken
    growth: float  # the largest probe that a shortened vector may have
    account: Record


def new_account(allowance: int, vectors: int) -> Record:
    """Each vector brings its share of the allowance, and the worth of the nonzeros that it saves. While more
    is spent than that, nothing is tried."""
    account = record(_ACCOUNT)
    account.earned, account.income = allowance // 2, allowance // max(2 * vectors, 1)
    return account


@step
def _probe(builder: Builder, count: int) -> Any:
    vector, inherited, squares = builder.vector, 0j, 0.0
    for j in vector.indices[:count]:
        value = probed(vector.value[at(j)]) * builder.units[at(j)] / builder.units[at(vector.indices[0])]
        inherited, squares = inherited + builder.probe[at(j)] * value, squares + square(value)
    return squares**0.5 * random_probe(wide(vector.indices[0])) - inherited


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
        builder.account.spent += builder.nearby.tally.work
    if attempt == 2 or count == 0:
        return count
    if count <= known:
        builder.partners.tally.work = 0
        before, count = count, shorten(builder.partners, store, vector, count, substitution.col_size)
        builder.account.spent += builder.partners.tally.work
        if attempt == 1 and count == before:
            return count
        if (
            count < known
            and size(_probe(builder, count)) <= builder.growth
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
        account.earned += account.income
        search = counts[k] > _SHORT and (misses < _PATIENCE or k % _PATIENCE == 0)
        is_idle = account.spent > account.earned or counts[k] <= 2
        for attempt in range(2 if is_idle else 0 if search else 1, 3):
            count = _try_shorter(builder, store, j, counts[k], attempt)
            if attempt == 0:  # where searches keep failing, only a few columns try one
                misses = 0 if count else misses + 1
            if count:
                break
        account.earned += SAVING_WORK * (counts[k] - count)
        builder.probe[j] = _probe(builder, count)
        append(store, k, builder.vector, count)
        remember(builder.partners, store, k)
        admit(builder.nearby.admitted, builder.substitution.A, j)
        tick(signals, 1)
    return len(columns)
