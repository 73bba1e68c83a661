"""The compressed form in which kernels see a matrix or a graph."""

from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.intrinsics import prefetch
from sparsebasis._core.jit import Array, at, frozen, kernel, scratch, span, step, unset, wide


class Pattern(NamedTuple):
    """Line i (a row, a column or a vertex) holds indices[indptr[i] : indptr[i + 1]]."""

    indptr: Array  # int64
    indices: Array  # int32


def pattern(indptr: Any, indices: Any) -> Pattern:
    return Pattern(frozen(indptr, np.int64), frozen(indices, np.int32))


def full_pattern(count: int, width: int) -> Pattern:
    return pattern(np.arange(count + 1) * width, np.tile(np.arange(width, dtype=np.int32), count))


@step
def line_count(lines: Pattern) -> int:
    return len(lines.indptr) - 1


@step
def positions(lines: Pattern, line: Any) -> Any:
    """Where a line's entries are stored."""
    return span(lines.indptr[at(line)], lines.indptr[at(line + 1)])


@step
def degree(lines: Pattern, line: Any) -> Any:
    return lines.indptr[at(line + 1)] - lines.indptr[at(line)]


@step
def fetch_line(lines: Pattern, line: Any) -> None:
    """Start to load a line's entries: all of them, up to about 40."""
    start, stop = lines.indptr[at(line)], lines.indptr[at(line + 1)]
    prefetch(lines.indices, start)
    prefetch(lines.indices, (start + stop) >> 1)
    prefetch(lines.indices, stop - 1)


@step
def fetch_ahead(lines: Pattern, queue: Array, head: int, tail: int) -> None:
    """For a loop over the lines in queue[head:tail], which would wait on memory twice for each."""
    if head + 16 < tail:
        prefetch(lines.indptr, at(queue[at(head + 16)]))
        fetch_line(lines, queue[at(head + 8)])


def degrees(lines: Pattern) -> Array:
    return lines.indptr[1:] - lines.indptr[:-1]


def owners(lines: Pattern) -> Array:
    """The line of each entry."""
    return np.repeat(np.arange(line_count(lines), dtype=np.int32), degrees(lines))


@step
def place_of(lines: Pattern, line: int, index: int) -> int:
    """Where a sorted line stores an index."""
    low, count = lines.indptr[line], lines.indptr[line + 1] - lines.indptr[line]
    while count > 1:
        half = count >> 1
        low += half * (lines.indices[np.uint64(low + half)] <= index)
        count -= half
    return int(low)


@kernel
def _find_places(lines: Pattern, places: Array, indices: Array) -> None:
    for k in range(len(places)):
        places[k] = place_of(lines, places[k], wide(indices[k]))


def places_of(lines: Pattern, chosen: Array, indices: Array) -> Array:
    """`place_of`, for each of the chosen lines."""
    places = np.array(chosen, np.int64)
    _find_places(lines, places, frozen(indices, np.int32))
    return places


@kernel
def _transpose(lines: Pattern, shifted: Array, indices: Array) -> None:
    """Counting sort. shifted[i + 1] is line i's cursor, and ends as its end."""
    for p in range(len(lines.indices)):
        shifted[wide(at(lines.indices[p])) + 2] += 1
    for i in range(2, len(shifted)):
        shifted[i] += shifted[i - 1]
    for line in range(line_count(lines)):
        for p in positions(lines, line):
            cursor = at(lines.indices[p] + 1)
            indices[np.uint64(shifted[cursor])] = line
            shifted[cursor] += 1


def transpose(lines: Pattern, width: int) -> Pattern:
    """The same entries by the other axis, which has `width` lines."""
    shifted, indices = np.zeros(width + 2, np.int64), scratch(len(lines.indices))
    _transpose(lines, shifted, indices)
    return pattern(shifted[:-1], indices)


@kernel
def _restrict(lines: Pattern, chosen: Array, renumber: Array, indptr: Array, indices: Array) -> int:
    size = 0
    for k in range(len(chosen)):
        for p in positions(lines, chosen[k]):
            indices[size] = renumber[at(lines.indices[p])]
            size += indices[size] >= 0
        indptr[k + 1] = size
    return size


def restrict(lines: Pattern, chosen: Array, renumber: Array) -> Pattern:
    """The chosen lines, each index i replaced by renumber[i], or left out if that is -1."""
    most = int((lines.indptr[1:][chosen] - lines.indptr[chosen]).sum())
    indptr, indices = np.zeros(len(chosen) + 1, np.int64), scratch(most)
    size = _restrict(lines, frozen(chosen, np.int32), frozen(renumber, np.int32), indptr, indices)
    return pattern(indptr, indices[:size])


def numbering(chosen: Array, size: int) -> Array:
    """For each of range(size), its place in `chosen`, or -1."""
    place = unset(size)
    place[chosen] = np.arange(len(chosen), dtype=np.int32)
    return place


def complement(chosen: Array, size: int) -> Array:
    """range(size) without `chosen`, ascending."""
    taken = np.zeros(size, bool)
    taken[chosen] = True
    return (~taken).nonzero()[0]
