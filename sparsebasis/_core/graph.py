"""The gate for graphs: a symmetric `Pattern`. It may hold loops, which every kernel passes over.

A transpose costs more than a whole approximate matching, so symmetry is tested by a fingerprint: entries
above the diagonal add a keyed 64-bit hash and those below subtract it. The key is drawn at random for each
process, so no input is prone to a false match, whose chance would be 2^-64 with an ideal hash.
"""

import os
from typing import Any

import numpy as np

from sparsebasis._core.gate import Matrix, all_regular, as_matrix
from sparsebasis._core.intrinsics import LANES, fill_lanes
from sparsebasis._core.jit import Array, at, frozen, kernel, scratch, span, step, wide
from sparsebasis._core.pattern import Pattern, pattern
from sparsebasis._core.team import Team

_KEY = int.from_bytes(os.urandom(8), signed=True)
_BLOCK = 2048
_CHECKED = -1
_ALIKE = 2 / 3  # of their digits; distances and correlations differ from their mirror images in the rest
_NO_VALUES = frozen([], np.int32)


@step
def _name_lines(indptr: Array, line: int, start: int, stop: int, owner: Array) -> int:
    """owner[k] = the line of entry start + k, up to `stop`. Return the line to go on from.

    Lines are written in whole strides, each over the last one's excess: short lines cost no branch.
    """
    k = 0
    while True:
        end = min(indptr[at(line + 1)], stop) - start
        while True:
            fill_lanes(owner, k, line)
            k += LANES
            if k >= end:
                break
        if end == stop - start:
            return line
        k, line = end, line + 1


@step
def _stir(word: Any, other: Any, factor: int) -> Any:
    product = at(at(word + other) * at(factor))
    return at(product ^ (product >> at(16)))


@step
def _mix(low: Any, high: Any, factor: int, other_factor: int) -> tuple[Any, Any]:
    """A bijection of two 32-bit words. Processors multiply eight such words at once."""
    low = _stir(low, high, factor)
    return low, _stir(high, low, other_factor)


@step
def _keyed(i: int, j: int, key: int) -> tuple[Any, Any]:
    return at(at(min(i, j)) + at(key)), at(at(max(i, j)) ^ at(key >> 32))


@step
def _mark(low: Any, high: Any) -> tuple[Any, Any]:
    """With fewer rounds, the marks of inputs that differ in a few bits could cancel too often."""
    low, high = _mix(low, high, 0x9E3779B1, 0x85EBCA6B)
    low, high = _mix(low, high, 0xC2B2AE35, 0x27D4EB2F)
    return _mix(low, high, 0x165667B1, 0xD3A2646D)


@step
def _tally(total: Any, mark: Any, i: int, j: int) -> Any:
    word = np.int32(mark)
    return at(total + at((word if i < j else 0) - (word if j < i else 0)))


@step
def _in_order(indices: Array, owner: Array, width: int) -> bool:
    """Whether indices are below `width`, and rise within each line."""
    largest = disorder = at(0)
    for k in span(1, len(indices)):
        before = k - np.uint64(1)
        disorder = at(disorder | at((owner[k] == owner[before]) & (indices[k] <= indices[before])))
    for k in range(len(indices)):
        largest = max(largest, at(indices[k]))
    return bool(largest < width and not disorder)


@kernel
def _survey(
    lines: Pattern, bits: Array, share: tuple[int, int], width: int, key: int, owner: Array
) -> tuple[bool, int, int]:
    """For some entries: `_in_order`, unless `width` is _CHECKED; and the fingerprint's two words."""
    (first, last), lows, highs, in_order = share, at(0), at(0), True
    line = wide(np.searchsorted(lines.indptr, first, "right") - 1)
    for start in range(first, last, _BLOCK):
        stop = min(start + _BLOCK, last)
        line = _name_lines(lines.indptr, line, start, stop, owner)
        block, words = lines.indices[start:stop], bits[2 * start : 2 * stop]
        if len(words):
            for k in range(len(block)):
                low, high = _keyed(owner[k], block[k], key)
                low, high = _mix(low, high, 0x7FEB352D, 0x846CA68B)
                low, high = _mark(at(low ^ at(words[2 * k])), at(high ^ at(words[2 * k + 1])))
                lows, highs = _tally(lows, low, owner[k], block[k]), _tally(highs, high, owner[k], block[k])
        else:
            for k in range(len(block)):
                low, high = _keyed(owner[k], block[k], key)
                low, high = _mark(low, high)
                lows, highs = _tally(lows, low, owner[k], block[k]), _tally(highs, high, owner[k], block[k])
        if width != _CHECKED:  # second, since the slow loop above hides the wait for memory
            follows = start == lines.indptr[owner[0]] or block[0] > lines.indices[start - 1]
            in_order &= follows and _in_order(block, owner, width)
    return in_order, int(lows), int(highs)


def _inspect(matrix: Matrix, bits: Array, team: Team, checked: bool) -> tuple[bool, bool]:
    """Whether the matrix is canonical, and whether it is symmetric in its pattern and in `bits`."""

    def part(worker: int) -> tuple[bool, int, int]:
        share, width = team.share(worker, len(matrix.values)), _CHECKED if checked else matrix.width
        ends, owner = (share.start, share.stop), scratch(_BLOCK + LANES)
        in_order, lows, highs = _survey(matrix.lines, bits, ends, width, _KEY, owner)
        return checked or (in_order and all_regular(matrix.values[share])), lows, highs

    verdicts, lows, highs = zip(*team.each(part), strict=True)
    return all(verdicts), sum(lows) % 2**32 == sum(highs) % 2**32 == 0


def _value_bits(matrix: Matrix) -> Array:
    """Two words for each value: a loop that holds no wider type hashes twice as many entries at once."""
    kind = matrix.values.dtype.kind
    if kind == "c":
        return _NO_VALUES
    return frozen(matrix.values, np.float64 if kind == "f" else np.int64).view(np.int32)


def check_square(matrix: Matrix, name: str = "G", remedy: str = "use bipartite_matching") -> Matrix:
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            f"{name} must be square to be a graph, but has shape {matrix.shape}; "
            f"to match rows to columns, {remedy}"
        )
    return matrix


def as_surveyed(G: Any, name: str, team: Team, *, weighted: bool = False) -> tuple[Matrix, bool]:
    """The checked matrix; and, if it is square, whether it is symmetric: in its values too, if `weighted`."""
    symmetric = None

    def accept(matrix: Matrix, checked: bool = False) -> bool:
        nonlocal symmetric
        canonical, balanced = _inspect(matrix, _value_bits(matrix) if weighted else _NO_VALUES, team, checked)
        symmetric = balanced if canonical else None
        return canonical

    matrix = as_matrix(G, name, accept)
    if symmetric is None:
        accept(matrix, True)
    return matrix, bool(symmetric)


def _both_ways(square: Matrix) -> Pattern:
    half = square._replace(values=np.ones(len(square.values), bool)).to_scipy(bool)
    whole = half + half.T
    return pattern(whole.indptr, whole.indices[: whole.nnz])


def mirrored(square: Matrix, team: Team) -> Pattern:
    """The graph of a matrix that has passed the gate: its own lines, if they are symmetric."""
    return square.lines if _inspect(square, _NO_VALUES, team, True)[1] else _both_ways(square)


def as_graph(G: Any, team: Team) -> Pattern:
    """The gate and `mirrored`, in one sweep."""
    matrix, symmetric = as_surveyed(G, "G", team)
    check_square(matrix)
    return matrix.lines if symmetric else _both_ways(matrix)


def are_unlike(here: Array, there: Array, epsilon: float, noise: float = 0.0) -> Array:
    """A mask of the values that differ from their mirror images by more than round-off, and the noise."""
    differs = here != there
    if here.dtype == np.float64:
        differs &= abs(here / 2 - there / 2) > epsilon**_ALIKE * abs(here / 2) + noise / 2
    return np.asarray(differs)
