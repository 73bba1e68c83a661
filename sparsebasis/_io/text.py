"""A file as blocks of whole lines, in composed UTF-8 with plain line ends, however it was saved."""

import codecs
import itertools
import math
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparsebasis._io.limits import LINE_COPIES, check_bytes
from sparsebasis._io.quotes import BREAK, with_rows_joined
from sparsebasis._io.source import Source

_BLOCK = 2**17  # bytes; as Python strings, a block takes some fifty times as many
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SPELLINGS = {"\ufeff": "", "\u00a0": " ", "\u202f": " ", "\u2212": "-"}


class TextBlock(NamedTuple):
    data: bytes  # every line has its end
    first: int  # the number of the first line in the file, from 1
    height: int

    def lines(self) -> list[str]:
        return self.data.decode().split("\n")[:-1]

    def between(self, start: int, stop: float) -> "TextBlock":
        """The lines numbered from `start` to before `stop`."""
        low, high = max(start - self.first, 0), int(min(stop - self.first, self.height))
        if high - low == self.height:
            return self
        edges = np.r_[0, np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord("\n")) + 1]
        return TextBlock(self.data[edges[low] : edges[high]], self.first + low, high - low)


def encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = (start[first:400:2].count(0) for first in (0, 1))
    if max(even, odd) > len(start[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


class Text:
    def __init__(self, source: Source, has_quotes: bool = False) -> None:
        self._source, self._has_quotes = source, has_quotes
        self.guessed_code_page = False

    def as_table(self) -> "Text":
        """In which a quoted cell may hold line breaks."""
        return Text(self._source, True)

    def _pieces(self) -> Iterator[bytes]:
        """In an encoding that extends ASCII."""
        encoding, pieces = encoding_of(self._source.start), self._source.pieces(_BLOCK)
        try:
            yield from pieces if encoding == "utf-8" else map(str.encode, codecs.iterdecode(pieces, encoding))
        except UnicodeError:
            raise ValueError(
                f"it is not valid {encoding.upper()} text; it is cut short, or a binary file"
            ) from None

    def _whole_lines(self) -> Iterator[bytes]:
        begun: list[bytes] = []
        for piece in self._pieces():
            if b"\0" in piece:
                raise ValueError("it is a binary file of no known format, or damaged text")
            end = 1 + (piece.rfind(b"\n") if b"\n" in piece else piece.rfind(b"\r", 0, -1))
            if end:
                yield b"".join([*begun, memoryview(piece)[:end]])
                begun = []
            begun.append(piece[end:])
            check_bytes((len(begun) - 1) * _BLOCK, LINE_COPIES, "it has a line of")
        if last := b"".join(begun).removesuffix(b"\x1a"):
            yield last if last.endswith(b"\n") else last + b"\n"

    def _respelled(self, data: bytes) -> bytes:
        try:
            text = data.decode()
        except UnicodeDecodeError:  # numbers are the same in every code page
            self.guessed_code_page = True
            try:
                text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252")
            except UnicodeDecodeError:
                text = data.decode("latin-1")
        for spelling, plain in _SPELLINGS.items():
            text = text.replace(spelling, plain)
        return unicodedata.normalize("NFC", text).encode()  # macOS writes an accent apart from its letter

    def _plain(self) -> Iterator[bytes]:
        for data in self._whole_lines():
            if b"\r" in data:
                data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield data if data.isascii() else self._respelled(data)

    def blocks(self, start: int = 1, stop: float = math.inf) -> Iterator[TextBlock]:
        """The lines numbered from `start` to before `stop`."""
        first = 1
        for data in with_rows_joined(self._plain()) if self._has_quotes else self._plain():
            height = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
            if first + height > start:
                yield TextBlock(data, first, height).between(start, stop)
            first += height
            if first >= stop:
                return

    def lines(self, start: int = 1) -> Iterator[str]:
        return itertools.chain.from_iterable(map(TextBlock.lines, self.blocks(start)))


def shown(text: str) -> str:
    """A piece of the file, fit for a one-line message."""
    text = text.strip().replace(BREAK, "\n")
    return repr(text if len(text) <= 60 else text[:57] + "...")
