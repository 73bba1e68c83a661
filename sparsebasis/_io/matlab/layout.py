"""Check the layout of a MATLAB 5 to 7 file, and take out its objects. SciPy's reader can crash on both."""

import math
import struct
import zlib
from collections.abc import Iterator

import numpy as np

from sparsebasis._io.limits import BINARY_COPIES, check_bytes, check_entries, most_bytes

_HEADER = 128
_BYTES, _MATRIX, _COMPRESSED = 2, 14, 15
_LOGICAL_BIT, _COMPLEX_BIT = 9, 11
_NUMBERS = dict(
    zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18), (1, 1, 2, 2, 4, 4, 4, 8, 8, 8, 1, 2, 4), strict=True)
)  # bytes, by type
_CELL, _STRUCT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 4, 5, 15
_NARROW = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4"}  # integers, by type
_FLOATS = {_SPARSE: (9, "f8"), 6: (9, "f8"), 7: (7, "f4")}  # by class: its own type
_DEEPEST = 20


_Pieces = list[bytes | memoryview]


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


def _element(kind: int, pieces: _Pieces, order: str) -> _Pieces:
    length = sum(map(len, pieces))
    return [struct.pack(order + "II", kind, length), *pieces, bytes(-length % 8)]


def _no_text(order: str) -> _Pieces:
    """The content of an empty string, to stand in an object's place."""
    parts = (6, struct.pack(order + "II", _CHAR, 0)), (5, bytes(8)), (1, b""), (16, b"")
    return [piece for kind, data in parts for piece in _element(kind, [data], order)]


def _as_floats(stored: int, data: memoryview, kind: int, order: str) -> tuple[int, memoryview]:
    """MATLAB stores whole floats in the narrowest type that holds them, and SciPy would give that type."""
    if stored not in _NARROW:
        return stored, data
    own, dtype = _FLOATS[kind]
    return own, np.frombuffer(data, order + _NARROW[stored]).astype(order + dtype).view(np.uint8).data


def _cleaned(data: memoryview, order: str, depth: int, objects: list[int]) -> _Pieces | None:
    """A matrix's content, checked. None for an object or a function handle, whose class is noted."""
    parts = list(_elements(data, order))
    _require(len(parts) >= 3 and len(parts[0][1]) == 8 and depth < _DEEPEST)
    (flags,) = struct.unpack_from(order + "I", parts[0][1])
    kind, imaginary = flags & 0xFF, flags >> _COMPLEX_BIT & 1
    if flags >> _LOGICAL_BIT & 1 and len(parts) == 6:  # Octave gives a logical sparse array a dense class
        marked = struct.pack(order + "I", flags - kind + _SPARSE) + parts[0][1][4:]
        kind, parts[0] = _SPARSE, (parts[0][0], memoryview(marked))
    if kind not in (_CELL, _STRUCT, *range(_CHAR, _LAST_NUMERIC + 1)):
        objects.append(kind)
        return None
    if not depth and not len(parts[2][1]):  # the workspace that the objects share
        return None
    shape = struct.unpack(f"{order}{len(parts[1][1]) // 4}i", parts[1][1])
    _require(len(shape) >= 2 and min(shape) >= 0)
    check_entries(shape[1] if kind == _SPARSE else math.prod(shape), len(data))
    plain = {_CELL: 3, _STRUCT: 5, _CHAR: 4, _SPARSE: 6 + imaginary}.get(kind, 4 + imaginary)
    _require(len(parts) >= plain)
    if kind == _SPARSE and flags >> _LOGICAL_BIT & 1:
        (count,) = struct.unpack(order + "i", parts[4][1][-4:])
        if len(parts[5][1]) < count * _NUMBERS.get(parts[5][0], 0):  # MATLAB tags these bytes as doubles
            parts[5] = _BYTES, parts[5][1]
    _require(all(t in _NUMBERS and len(part) % _NUMBERS[t] == 0 for t, part in parts[:plain]))
    children = math.prod(shape) if kind in (_CELL, _STRUCT) else 0
    if kind == _STRUCT:
        (name_length,) = struct.unpack(order + "i", parts[3][1])
        _require(name_length > 0)
        children *= len(parts[4][1]) // name_length
    _require(len(parts) == plain + children)
    if kind in _FLOATS and not flags >> _LOGICAL_BIT & 1:
        values = slice(plain - 1 - imaginary, plain)
        parts[values] = [_as_floats(*part, kind, order) for part in parts[values]]
    pieces = [piece for t, part in parts[:plain] for piece in _element(t, [part], order)]
    for t, child in parts[plain:]:
        _require(t == _MATRIX)
        content = _cleaned(child, order, depth + 1, objects) if len(child) else []
        pieces += _element(_MATRIX, _no_text(order) if content is None else content, order)
    return pieces


def _inflated(data: memoryview) -> memoryview:
    inflater = zlib.decompressobj()
    content = inflater.decompress(data, most_bytes(BINARY_COPIES) + 2**20)
    check_bytes(len(content))
    _require(inflater.eof)
    return memoryview(content)


def readable_part(content: bytes) -> tuple[bytes, bool]:
    """The file, uncompressed and without its objects; and whether it had any."""
    if content.startswith(b"MATLAB 7.3") or content[_HEADER - 4 : _HEADER] == b"\0\2IM":
        raise ValueError("version 7.3 (HDF5) is not supported; save it with -v7")
    if content.startswith(b"Octave-1-"):
        raise ValueError("Octave's own binary format is not supported; save it with -v7")
    if 0 in content[:4]:  # version 4, which SciPy reads in plain Python
        return content, False
    _require(content[_HEADER - 2 : _HEADER] in (b"IM", b"MI"))
    order, size = "<" if content[_HEADER - 2] == ord("I") else ">", 0
    pieces: _Pieces = [content[:_HEADER]]
    objects: list[int] = []
    for outer, packed in _elements(memoryview(content)[_HEADER:], order):
        for kind, data in _elements(_inflated(packed), order) if outer == _COMPRESSED else [(outer, packed)]:
            _require(kind == _MATRIX)
            check_bytes(size := size + len(data))
            if cleaned := _cleaned(data, order, 0, objects):
                pieces += _element(kind, cleaned, order)
    return b"".join(pieces), bool(objects)
