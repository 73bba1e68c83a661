"""The bytes of a file, however it was packed. They can be read again and again, in pieces."""

import bz2
import contextlib
import gzip
import io
import lzma
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from sparsebasis._io.limits import check_bytes

_PACKERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_LARGE_PIECE = 2**22
_START = 512  # bytes that tell the format


def _joined(pieces: Iterable[bytes]) -> bytes:
    content = io.BytesIO()
    for piece in pieces:
        content.write(piece)
        check_bytes(content.tell())
    return content.getvalue()


class Source:
    def __init__(self, path: Path) -> None:
        self._path, self._piped = path, None
        if not path.is_file():  # a pipe gives its bytes only once
            with path.open("rb") as stream:
                self._piped = _joined(iter(lambda: stream.read(_LARGE_PIECE), b""))
        self.start = next(self.pieces(_START), b"")

    def pieces(self, size: int) -> Iterator[bytes]:
        with contextlib.ExitStack() as stack:
            stream = stack.enter_context(
                self._path.open("rb") if self._piped is None else io.BytesIO(self._piped)
            )
            start = stream.read(max(map(len, _PACKERS)))
            stream.seek(0)
            opener = next((opener for magic, opener in _PACKERS.items() if start.startswith(magic)), None)
            if opener is None:
                yield from iter(lambda: stream.read(size), b"")
                return
            try:
                unpacked = stack.enter_context(opener(stream))
                yield from iter(lambda: unpacked.read(size), b"")
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"the compressed data is cut short or damaged ({error})") from None

    def whole(self) -> bytes:
        return _joined(self.pieces(_LARGE_PIECE))
