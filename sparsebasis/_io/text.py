"""From bytes on disk to lines of text, however the file was packed and saved."""

import bz2
import codecs
import gzip
import io
import lzma
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sparsebasis._io.limits import check_bytes

_PACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SPELLINGS = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\u00a0": " ", "\u202f": " ", "\u2212": "-"}


def _read_all(stream: Any) -> bytes:
    pieces, count = [], 0
    while piece := stream.read(2**24):
        pieces.append(piece)
        count += len(piece)
        check_bytes(count)
    return b"".join(pieces)


def unpacked(path: Path) -> bytes:
    with path.open("rb") as stream:
        content = _read_all(stream)
    for magic, opener in _PACKERS.items():
        if content.startswith(magic):
            try:
                return _read_all(opener(io.BytesIO(content)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"the compressed data is cut short or damaged ({error})") from None
    return content


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = (content[start:400:2].count(0) for start in (0, 1))
    if max(even, odd) > len(content[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def lines_of(content: bytes) -> list[str]:
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise ValueError(
                f"it is not valid {encoding.upper()} text; it is cut short, or a binary file"
            ) from None
        text = content.decode("latin-1")  # numbers are the same in every code page
    if "\0" in text:
        raise ValueError("it is a binary file of no known format, or damaged text")
    for spelling, plain in _SPELLINGS.items():
        text = text.replace(spelling, plain)
    return text.removesuffix("\x1a").removesuffix("\n").split("\n")


def shown(text: str) -> str:
    """A piece of the file, fit for a one-line message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
