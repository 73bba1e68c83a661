"""Elimination modulo 2 on vectors of bits, 64 to a word.

A *step* has a row and a vector: it adds its vector to any other that has a 1 in its row. L is a list of such
steps, and so is U. Eight steps act on a vector through its eight bits in their rows, so a table of 256 sums
does their work in one addition (the Four Russians: Arlazarov, Dinic, Kronrod and Faradzev, 1970).
"""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import check_stop, tick
from sparsebasis._core.intrinsics import lowest_bit
from sparsebasis._core.jit import Array, at, kernel, span, step, wide
from sparsebasis._core.pattern import Pattern, positions

_GROUP = 8
_WORTH_A_TABLE = 96  # vectors; each saves three additions of four, and the table takes 256


class Steps(NamedTuple):
    rows: Array
    vectors: Array  # without the bit of their own row


def new_bits(count: int, length: int) -> Array:
    """So many zero vectors, one to a line."""
    return np.zeros((count, -(-length // 64)), np.int64)


def new_table(length: int) -> Array:
    return new_bits(2**_GROUP, length)


def packed(bits: Array) -> Array:
    """From an array of 0 and 1, along its last axis."""
    padded = np.zeros((*bits.shape[:-1], -(-bits.shape[-1] // 64) * 64), np.uint8)
    padded[..., : bits.shape[-1]] = bits
    return np.packbits(padded, axis=-1, bitorder="little").view("<i8")


def unpacked(words: Array) -> Array:
    return np.unpackbits(words.view(np.uint8), axis=-1, bitorder="little")


@step
def _bit(vector: Array, row: Any) -> Any:
    return (vector[at(row >> 6)] >> (row & 63)) & 1


@step
def _flip(vector: Array, row: Any) -> None:
    vector[at(row >> 6)] ^= 1 << (row & 63)


@step
def _add(target: Array, source: Array, low: int, high: int) -> None:
    for w in span(low, high):
        target[w] ^= source[w]


@step
def _take_singly(steps: Steps, first: int, last: int, vector: Array) -> None:
    for k in range(first, last):
        if _bit(vector, steps.rows[k]):
            _add(vector, steps.vectors[k], wide(0), len(vector))


@step
def _tabulate(steps: Steps, first: int, table: Array) -> tuple[int, int]:
    """What a group of steps adds, for each setting of their rows' bits. Return the range of its words."""
    low, high = table.shape[1], 0
    for b in range(_GROUP):
        unit = table[1 << b]
        for w in range(len(unit)):
            unit[w] = 0
        _flip(unit, steps.rows[first + b])
        _take_singly(steps, first + b, first + _GROUP, unit)
        _flip(unit, steps.rows[first + b])
        for w in range(len(unit)):
            if unit[w]:
                low, high = min(low, w), max(high, w + 1)
    for b in range(1, _GROUP):
        for k in range(1, 1 << b):
            entry, part, unit = table[(1 << b) + k], table[k], table[1 << b]
            for w in span(low, high):
                entry[w] = part[w] ^ unit[w]
    return low, high


@step
def _take(steps: Steps, first: int, last: int, table: Array, vectors: Array) -> None:
    """A group of steps, or fewer."""
    if last - first < _GROUP or len(vectors) < _WORTH_A_TABLE:
        for c in range(len(vectors)):
            _take_singly(steps, first, last, vectors[c])
        return
    low, high = _tabulate(steps, first, table)
    for c in range(len(vectors)):
        vector, setting = vectors[c], 0
        for b in range(_GROUP):
            setting |= _bit(vector, steps.rows[at(first + b)]) << b
        if setting:
            _add(vector, table[at(setting)], low, high)


@kernel
def take_steps(steps: Steps, table: Array, vectors: Array, signals: Array) -> None:
    for first in range(0, len(steps.rows), _GROUP):
        _take(steps, first, min(first + _GROUP, len(steps.rows)), table, vectors)
        check_stop(signals)


@kernel
def eliminate_bits(
    lower: Steps, upper: Steps, free: Array, table: Array, columns: Array, pivots: Array, signals: Array
) -> int:
    """Go through columns that have taken all earlier steps, and return how many are independent.

    Those are listed in `pivots`. Each takes the first of the `free` rows that it has, and gives a step to
    `lower` from the front and to `upper` from the back, so that each holds them in the order of their use.
    """
    first = count = 0
    for c in range(len(columns)):
        column, w = columns[c], 0
        _take_singly(lower, first, count, column)
        while w < len(free) and not column[w] & free[w]:
            w += 1
        if w == len(free):
            continue
        row, back = 64 * w + lowest_bit(column[w] & free[w]), len(upper.rows) - 1 - count
        _flip(free, row)
        _flip(column, row)
        for w in range(len(free)):
            lower.vectors[count, w], upper.vectors[back, w] = column[w] & free[w], column[w] & ~free[w]
        lower.rows[count], upper.rows[back], pivots[count] = row, row, c
        count += 1
        if count - first == _GROUP:
            _take(lower, first, count, table, columns[c + 1 :])
            first = count
            tick(signals, _GROUP)
    return count


@kernel
def annihilate_bits(lower: Steps, vector: Array) -> None:
    """Give the pivot rows, which hold 0, the bits with which the vector annihilates the pivot columns."""
    for k in range(len(lower.rows) - 1, -1, -1):
        shared = 0
        for w in range(len(vector)):
            shared ^= vector[w] & lower.vectors[k, w]
        for shift in 32, 16, 8, 4, 2, 1:
            shared ^= shared >> shift
        if shared & 1:
            _flip(vector, lower.rows[k])


@kernel
def _transpose(source: Array, target: Array) -> None:
    for i in range(len(source)):
        for w in range(source.shape[1]):
            word = source[i, w]
            while word:
                _flip(target[at(64 * w + lowest_bit(word))], i)
                word &= word - 1


def transposed_bits(vectors: Array, length: int) -> Array:
    """Of vectors of this length."""
    _transpose(vectors, target := new_bits(length, len(vectors)))
    return target


@kernel
def _list_ones(vectors: Array, labels: Array, indices: Array) -> None:
    end = 0
    for i in range(len(vectors)):
        for w in range(vectors.shape[1]):
            word = vectors[i, w]
            while word:
                indices[end] = labels[at(64 * w + lowest_bit(word))]
                end, word = end + 1, word & (word - 1)


def ones_in(vectors: Array) -> Array:
    """How many each has."""
    return np.asarray(np.bitwise_count(vectors.view(np.uint64)).sum(axis=1, dtype=np.int64))


def listed_ones(vectors: Array, labels: Array, count: int) -> Array:
    """The labels of all their ones, of which there are so many, vector by vector."""
    _list_ones(vectors, labels.astype(np.int32), indices := np.empty(count, np.int32))
    return indices


@kernel
def scatter_bits(lines: Pattern, order: Array, places: Array, source: Array, target: Array) -> None:
    """For each line t in this order, add source[places[t]] to the targets that the line lists."""
    for t in order:
        vector, used = source[places[t]], 0
        for w in range(len(vector)):
            used |= vector[w]
        if used:
            for p in positions(lines, t):
                _add(target[at(lines.indices[p])], vector, wide(0), len(vector))
