"""Quoted cells that hold line breaks. Such a row is put on one line, and blank lines keep the count."""

import csv
import re
from collections.abc import Iterator

import numpy as np

BREAK = "\r"  # stands for a line break within a row; the text has no other
# A quote opens a cell only at its start, and closes it only at its end. The last one may be cut by the block.
_TOKEN = re.compile(rb'(?m)^ *[#%](?!\w).*|(?<![^\n,;\t| ])"(?:[^"]++|"")*+(?:"(?=[\n,;\t| ])|(?P<open>\Z))')
_JOINED_ROW = re.compile(rb"\r.*\n")


def _has_open_line(data: bytes) -> bool:
    """Whether some line has an odd number of quotes."""
    text = np.frombuffer(data, np.uint8)
    quotes, ends = np.flatnonzero(text == ord('"')), np.flatnonzero(text == ord("\n"))
    return bool((np.searchsorted(quotes, ends) % 2).any())


def _joined(data: bytes, is_last: bool) -> tuple[bytes, bytes]:
    """Whole rows, and the start of one that may go on. A quote that stays open too long is a stray."""
    parts, done, rest = list[bytes](), 0, b""
    while token := _TOKEN.search(data, done):
        is_open = token["open"] is not None
        if is_open and not is_last and len(token[0]) <= csv.field_size_limit():
            rest = data[token.start() :]
            data = data[: token.start()]
            break
        end = token.start() + 1 if is_open else token.end()
        parts += data[done : token.start()], data[token.start() : end].replace(b"\n", BREAK.encode())
        done = end
    whole, newline, begun = b"".join([*parts, data[done:]]).rpartition(b"\n")
    padded = _JOINED_ROW.sub(lambda row: row[0] + b"\n" * row[0].count(BREAK.encode()), whole + newline)
    return padded, begun.replace(BREAK.encode(), b"\n") + rest


def with_rows_joined(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Each block ends in a line break."""
    rest = b""
    for block in blocks:
        data, rest = rest + block, b""
        if b'"' in data and _has_open_line(data):
            data, rest = _joined(data, False)
        if data:
            yield data
    if rest:
        yield _joined(rest, True)[0]
