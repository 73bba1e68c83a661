"""The gate for graphs: a symmetric `Pattern`. It may hold loops, which every kernel passes over.

A transpose costs more than a whole approximate matching, so symmetry is tested by a fingerprint, in the
same sweep as the indices: entries above the diagonal add a keyed 64-bit hash and those below subtract it.
The key is drawn at random for each process, so no input is prone to the 2^-64 chance of a false match.
"""

import os
from typing import Any

import numpy as np

from sparsebasis._core.gate import Matrix, all_regular, as_matrix
from sparsebasis._core.intrinsics import LANES, fill_lanes
from sparsebasis._core.jit import Array, at, frozen, kernel, scramble, scratch, span, step, wide
from sparsebasis._core.pattern import Pattern, pattern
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
def _mark(i: int, j: int, key: int) -> int:
    return wide(scramble((wide(min(i, j)) << 32) + max(i, j) + key))


@step
def _signed(mark: int, i: int, j: int) -> int:
    return (mark if i < j else 0) - (mark if j < i else 0)


@kernel
def _survey(
    lines: Pattern, bits: Array, first: int, last: int, key: int, owner: Array
) -> tuple[int, int, int]:
    """For entries first to last - 1: the largest index, the disorders, and the fingerprint."""
    line, largest, disorders, fingerprint = (
        wide(np.searchsorted(lines.indptr, first, "right") - 1),
        at(0),
        0,
        0,
    )
    for start in range(first, last, _BLOCK):
        stop = min(start + _BLOCK, last)
        line = _name_lines(lines.indptr, line, start, stop, owner)
        block, values = lines.indices[start:stop], bits[start:stop]
        if start > lines.indptr[owner[0]]:
            disorders += block[0] <= lines.indices[start - 1]
        for k in span(1, len(block)):
            before = k - np.uint64(1)
            disorders += (owner[k] == owner[before]) & (block[k] <= block[before])
        for k in range(len(block)):
            largest = max(largest, at(block[k]))
        if len(values):
            for k in range(len(block)):
                mark = wide(scramble(_mark(owner[k], block[k], key) + values[k]))
                fingerprint += _signed(mark, owner[k], block[k])
        else:
            for k in range(len(block)):
                fingerprint += _signed(_mark(owner[k], block[k], key), owner[k], block[k])
    return int(largest), disorders, fingerprint


def _inspect(matrix: Matrix, bits: Array, team: Team) -> tuple[bool, bool]:
    """Whether the matrix is canonical, and whether it is symmetric in its pattern and in `bits`."""

    def part(worker: int) -> tuple[bool, int]:
        share, owner = team.share(worker, len(matrix.values)), scratch(_BLOCK + LANES)
        largest, disorders, fingerprint = _survey(matrix.lines, bits, share.start, share.stop, _KEY, owner)
        return largest < max(matrix.width, 1) and not disorders and all_regular(
            matrix.values[share]
        ), fingerprint

    verdicts, fingerprints = zip(*team.each(part), strict=True)
    return all(verdicts), sum(fingerprints) % 2**64 == 0


def _value_bits(matrix: Matrix) -> Array:
    if matrix.values.dtype.kind == "f":
        return frozen(matrix.values, np.float64).view(np.int64)
    return frozen(matrix.values, np.int64) if matrix.values.dtype.kind != "c" else _NO_VALUES


def as_square(G: Any, name: str, team: Team, *, weighted: bool = False) -> tuple[Matrix, bool]:
    """The checked matrix, and whether it is symmetric: in its values too, if `weighted`."""
    symmetric = None

    def accept(matrix: Matrix) -> bool:
        nonlocal symmetric
        canonical, balanced = _inspect(matrix, _value_bits(matrix) if weighted else _NO_VALUES, team)
        symmetric = balanced if canonical else None
        return canonical and (matrix.width > 0 or not len(matrix.values))

    matrix = as_matrix(G, name, accept)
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
    if symmetric is None:
        accept(matrix)
    return matrix, bool(symmetric)


def as_graph(G: Any, team: Team) -> Pattern:
    matrix, symmetric = as_square(G, "G", team)
    if symmetric:
        return matrix.lines
    half = matrix._replace(values=np.ones(len(matrix.values), bool)).to_scipy(bool)
    whole = half + half.T
    return pattern(whole.indptr, whole.indices[: whole.nnz])
