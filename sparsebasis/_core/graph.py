"""The gate for graphs: a symmetric `Pattern`. It may hold loops, which every kernel passes over.

A transpose costs more than a whole approximate matching, so symmetry is tested by a fingerprint: entries
above the diagonal add a keyed 64-bit hash and those below subtract it. The key is drawn at random for each
process, so no input is prone to the 2^-64 chance of a false match.
"""

import os
from typing import Any

import numpy as np

from sparsebasis._core.gate import Matrix, all_regular, as_matrix, is_sorted
from sparsebasis._core.intrinsics import LANES, fill_lanes
from sparsebasis._core.jit import Array, at, frozen, kernel, scramble, scratch, step, wide
from sparsebasis._core.pattern import Pattern, line_count, pattern
from sparsebasis._core.team import Team

_KEY = int.from_bytes(os.urandom(8), signed=True)
_BLOCK = 2048
_NO_VALUES = frozen([], np.int64)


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
def _mark(i: int, j: int, key: int) -> tuple[Any, Any]:
    """A keyed bijection of the pair's two 32-bit words. Processors multiply eight such words at once."""
    low = _stir(at(min(i, j)), at(key), 0x9E3779B1)
    high = _stir(at(at(max(i, j)) ^ at(key >> 32)), low, 0x85EBCA6B)
    low = _stir(low, high, 0xC2B2AE35)
    high = _stir(high, low, 0x27D4EB2F)
    low = _stir(low, high, 0x165667B1)
    return low, _stir(high, low, 0xD3A2646D)


@step
def _tally(total: Any, mark: Any, i: int, j: int) -> Any:
    word = np.int32(mark)
    return at(total + at((word if i < j else 0) - (word if j < i else 0)))


@kernel
def _fingerprint(
    lines: Pattern, bits: Array, first: int, last: int, key: int, owner: Array
) -> tuple[int, int]:
    """Of entries first to last - 1, in two words."""
    line, lows, highs = wide(np.searchsorted(lines.indptr, first, "right") - 1), at(0), at(0)
    for start in range(first, last, _BLOCK):
        stop = min(start + _BLOCK, last)
        line = _name_lines(lines.indptr, line, start, stop, owner)
        block, values = lines.indices[start:stop], bits[start:stop]
        if len(values):
            for k in range(len(block)):
                low, high = _mark(owner[k], block[k], key)
                mark = scramble((wide(high) << 32) + low + values[k])
                lows = _tally(lows, mark, owner[k], block[k])
                highs = _tally(highs, mark >> np.uint64(32), owner[k], block[k])
        else:
            for k in range(len(block)):
                low, high = _mark(owner[k], block[k], key)
                lows, highs = _tally(lows, low, owner[k], block[k]), _tally(highs, high, owner[k], block[k])
    return int(lows), int(highs)


def _value_bits(matrix: Matrix) -> Array:
    if matrix.values.dtype.kind == "f":
        return frozen(matrix.values, np.float64).view(np.int64)
    return frozen(matrix.values, np.int64) if matrix.values.dtype.kind != "c" else _NO_VALUES


def is_symmetric(matrix: Matrix, team: Team, *, weighted: bool = False) -> bool:
    """In its pattern; in its values too, if `weighted`."""
    bits = _value_bits(matrix) if weighted else _NO_VALUES

    def part(worker: int) -> tuple[int, int]:
        share = team.share(worker, len(matrix.values))
        return _fingerprint(matrix.lines, bits, share.start, share.stop, _KEY, scratch(_BLOCK + LANES))

    lows, highs = zip(*team.each(part), strict=True)
    return sum(lows) % 2**32 == sum(highs) % 2**32 == 0


def as_square(G: Any, name: str, team: Team, *, weighted: bool = False) -> Matrix:
    def is_canonical(matrix: Matrix) -> bool:
        def part(worker: int) -> bool:
            lines, values = (
                team.share(worker, line_count(matrix.lines)),
                team.share(worker, len(matrix.values)),
            )
            return is_sorted(matrix, lines) and all_regular(matrix.values[values])

        return all(team.each(part))

    matrix = as_matrix(G, name, is_canonical)
    if matrix.shape[0] != matrix.shape[1]:
        remedy = (
            "pass scipy.sparse.block_array([[None, W], [W.T, None]])"
            if weighted
            else "use bipartite_matching"
        )
        raise ValueError(
            f"{name} must be square to be a graph, but has shape {matrix.shape}; "
            f"to match rows to columns, {remedy}"
        )
    return matrix


def mirrored(matrix: Matrix, team: Team) -> Pattern:
    """The graph of a square matrix: its own lines, if they are symmetric."""
    if is_symmetric(matrix, team):
        return matrix.lines
    half = matrix._replace(values=np.ones(len(matrix.values), bool)).to_scipy(bool)
    whole = half + half.T
    return pattern(whole.indptr, whole.indices[: whole.nnz])


def as_graph(G: Any, team: Team) -> Pattern:
    return mirrored(as_square(G, "G", team), team)
