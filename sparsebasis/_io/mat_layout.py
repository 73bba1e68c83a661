"""Check the layout of a MATLAB 5 to 7 file. SciPy's reader trusts it, and can crash on a damaged one."""

import math
import struct
import zlib
from collections.abc import Iterator

from sparsebasis._io.limits import check_bytes, check_entries, most_bytes

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBERS = {
    1: 1,
    2: 1,
    3: 2,
    4: 2,
    5: 4,
    6: 4,
    7: 4,
    9: 8,
    12: 8,
    13: 8,
    16: 1,
    17: 2,
    18: 4,
}  # bytes, by type
_CELL, _STRUCT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 4, 5, 15
_DEEPEST = 20


class _Unsupported(Exception):
    """An object or a function handle."""


def _require(condition: object) -> None:
    if not condition:
        raise ValueError("its layout is cut short or damaged")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while len(data):
        _require(len(data) >= 8)
        kind, length = struct.unpack_from(order + "II", data)
        start, kind, length = (4, kind & 0xFFFF, kind >> 16) if kind >> 16 else (8, kind, length)
        _require(start + length <= (len(data) if start == 8 else 8) and (start == 8 or kind in _NUMBERS))
        yield kind, data[start : start + length]
        data = data[start + length if kind == _COMPRESSED else -(-(start + length) // 8) * 8 :]


def _check_matrix(data: memoryview, order: str, depth: int) -> None:
    parts = list(_elements(data, order))
    _require(len(parts) >= 3 and len(parts[0][1]) == 8 and depth < _DEEPEST)
    (flags,) = struct.unpack_from(order + "I", parts[0][1])
    kind, imaginary = flags & 0xFF, flags >> 11 & 1
    if kind not in (_CELL, _STRUCT, *range(_CHAR, _LAST_NUMERIC + 1)):
        raise _Unsupported
    shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
    _require(len(shape) >= 2 and min(shape) >= 0)
    check_entries(shape[1] if kind == _SPARSE else math.prod(shape), len(data))
    plain = {_CELL: 3, _STRUCT: 5, _CHAR: 4, _SPARSE: 6 + imaginary}.get(kind, 4 + imaginary)
    _require(
        len(parts) >= plain
        and all(t in _NUMBERS and len(part) % _NUMBERS[t] == 0 for t, part in parts[:plain])
    )
    children = math.prod(shape) if kind in (_CELL, _STRUCT) else 0
    if kind == _STRUCT:
        (name_length,) = struct.unpack(order + "i", parts[3][1])
        _require(name_length > 0)
        children *= len(parts[4][1]) // name_length
    _require(len(parts) == plain + children)
    for t, child in parts[plain:]:
        _require(t == _MATRIX)
        if len(child):
            _check_matrix(child, order, depth + 1)


def _inflated(data: memoryview) -> memoryview:
    inflater = zlib.decompressobj()
    content = inflater.decompress(data, most_bytes() + 2**20)
    check_bytes(len(content))
    _require(inflater.eof)
    return memoryview(content)


def readable_part(content: bytes) -> bytes:
    """The file, uncompressed, without the variables that hold objects."""
    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ValueError("version 7.3 (HDF5) is not supported; save it with -v7")
    if 0 in content[:4]:  # version 4, which SciPy reads in plain Python
        return content
    _require(content[_HEADER - 2 : _HEADER] in (b"IM", b"MI"))
    order, pieces = "<" if content[_HEADER - 2] == ord("I") else ">", [content[:_HEADER]]
    for outer, packed in _elements(memoryview(content)[_HEADER:], order):
        for kind, data in _elements(_inflated(packed), order) if outer == _COMPRESSED else [(outer, packed)]:
            _require(kind == _MATRIX)
            try:
                _check_matrix(data, order, 0)
            except _Unsupported:
                continue
            pieces += [struct.pack(order + "II", kind, len(data)), bytes(data)]
            check_bytes(sum(map(len, pieces)))
    return b"".join(pieces)
