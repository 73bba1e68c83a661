"""Matrix Market entries by SciPy's parser. It is fast, but reads 1,5 as 1 and skips extra fields.

So it gets only text that an automaton has found plain: each line is so many numbers, between blanks.
"""

import functools
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from sparsebasis._core.jit import Array, frozen, kernel, span, step
from sparsebasis._io.rows import Body
from sparsebasis._io.text import TextBlock

_DIGITS, _BLANKS = b"0123456789", b" \t"
_FAILED, _LINE_START = 0, 1
# The states within a field, and the bytes that lead from one to another. "before" is ahead of its first byte.
_States = dict[str, dict[bytes, str]]
_INDEX = {"before": {_DIGITS: "digits"}, "digits": {_DIGITS: "digits"}}
_INTEGER = _INDEX | {"before": {_DIGITS: "digits", b"-": "sign"}, "sign": {_DIGITS: "digits"}}
_REAL = {
    "before": {_DIGITS: "digits", b"-": "sign", b".": "point"},
    "sign": {_DIGITS: "digits", b".": "point"},
    "digits": {_DIGITS: "digits", b".": "fraction", b"eE": "e"},
    "point": {_DIGITS: "fraction"},
    "fraction": {_DIGITS: "fraction", b"eE": "e"},
    "e": {_DIGITS: "exponent", b"+-": "exponent's sign"},
    "exponent's sign": {_DIGITS: "exponent"},
    "exponent": {_DIGITS: "exponent"},
}
_COMPLETE = ("digits", "fraction", "exponent")
_VALUES: dict[str, list[_States]] = {
    "pattern": [],
    "integer": [_INTEGER],
    "real": [_REAL],
    "complex": [_REAL, _REAL],
}
_BUFFER = 2**16
_LANES = 4  # each step waits for a load, so several stretches of text go side by side


@functools.cache
def _automaton(indices: int, field: str) -> Array:
    """moves[256 * state + byte] is 256 times the next state."""
    fields: list[_States] = [*[_INDEX] * indices, *_VALUES[field], {"before": {}}]
    places = [(k, name) for k, states in enumerate(fields) for name in states]
    number = {place: state for state, place in enumerate(places, _LINE_START)}
    moves = np.full((len(places) + 1, 256), _FAILED)
    for (k, name), state in number.items():
        for characters, target in fields[k][name].items():
            moves[state, list(characters)] = number[k, target]
        if name == "before" or name in _COMPLETE:
            done = k + (name != "before")
            moves[state, list(_BLANKS)] = number[done, "before"]
            moves[state, ord("\n")] = _LINE_START if done == len(fields) - 1 else _FAILED
    return frozen(256 * moves.ravel(), np.uint16)


@step
def _move(moves: Array, state: Any, byte: Any) -> Any:
    return moves[np.uint64(state) + np.uint64(byte)]


@kernel
def _accepts(moves: Array, text: Array, cuts: Array) -> bool:
    """Whether every line is accepted. `cuts` divides the text into four stretches of whole lines."""
    a, b, c, d = text[: cuts[1]], text[cuts[1] : cuts[2]], text[cuts[2] : cuts[3]], text[cuts[3] :]
    start = np.uint16(256 * _LINE_START)
    p, q, r, s, common = start, start, start, start, min(len(a), len(b), len(c), len(d))
    for k in span(0, common):
        p, q = _move(moves, p, a[k]), _move(moves, q, b[k])
        r, s = _move(moves, r, c[k]), _move(moves, s, d[k])
    for lane in range(_LANES):
        state = (p, q, r, s)[lane]
        for k in span(cuts[lane] + common, cuts[lane + 1]):
            state = _move(moves, state, text[k])
        if state != start:
            return False
    return True


def is_plain(data: bytes, indices: int, field: str) -> bool:
    """Whether each line holds so many indices and then one value of this field."""
    cuts = [data.rfind(b"\n", 0, len(data) * lane // _LANES) + 1 for lane in range(_LANES + 1)]
    return _accepts(_automaton(indices, field), np.frombuffer(data, np.uint8), np.array(cuts))


class NotPlain(Exception):
    """The text is left to the strict parser, which reads it or names its fault."""


def plain_blocks(body: Body, indices: int, field: str) -> Iterator[TextBlock]:
    """The body's blocks, without blank lines and comments."""
    for block in body.blocks():
        if not is_plain(block.data, indices, field):
            lines = body.rows_of(block).lines
            block = TextBlock("\n".join([*lines, ""]).encode(), block.first, len(lines))
            if not is_plain(block.data, indices, field):
                raise NotPlain
        yield block


class _Stream(io.RawIOBase):
    """SciPy reads this on one thread while it parses on others. A failure ends it, and is kept."""

    def __init__(self, header: bytes, blocks: Iterator[TextBlock]) -> None:
        self._rest, self._blocks = memoryview(header), blocks
        self.failure: BaseException | None = None

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            while not self._rest and (block := next(self._blocks, None)):
                self._rest = memoryview(block.data)
        except BaseException as error:
            self.failure = error
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count


def parse_plain(
    blocks: Iterator[TextBlock], count: int, shape: tuple[int, int] | None, field: str
) -> tuple[Array, ...]:
    """From `count` plain lines: rows, columns and values within this shape; or, without one, values alone."""
    from scipy.io import mmread

    layout, size = ("coordinate", f"{shape[0]} {shape[1]} {count}") if shape else ("array", f"{count} 1")
    stream = _Stream(f"%%MatrixMarket matrix {layout} {field} general\n{size}\n".encode(), blocks)
    try:
        found = mmread(io.BufferedReader(stream, _BUFFER), spmatrix=False)
    except (ValueError, OverflowError):  # a wrong count, or a number out of range
        raise stream.failure or NotPlain from None
    arrays = (*found.coords, found.data) if shape else (found.ravel(),)
    if stream.failure or not np.isfinite(arrays[-1]).all():
        raise stream.failure or NotPlain
    return arrays
