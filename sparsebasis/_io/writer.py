"""Write results in standard formats."""

import contextlib
import gzip
import re
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array
from sparsebasis._core.storage import EXACT_IN_DOUBLES

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")  # how a cell begins that a spreadsheet would compute
_SEPARATOR = re.compile('[,;|\t\n"\u060c\u061b]')  # of some locale; the last two are Arabic
_CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")  # and what turns text around


def write_matrix(stream: BinaryIO, suffix: str, A: Any) -> None:
    from scipy.io import mmwrite, savemat

    if suffix == ".npz":
        sp.save_npz(stream, A)
        return
    A = A.astype({"b": np.int64, "i": np.int64, "u": np.uint64, "f": float, "c": complex}[A.dtype.kind])
    if suffix == ".mat":
        if A.dtype.kind in "iu" and any(
            x != float(x) for x in A.data[abs(A.data) > EXACT_IN_DOUBLES].tolist()
        ):
            raise ValueError("a sparse MAT array holds doubles, which would round these integers; use .mtx")
        savemat(stream, {"A": A.astype(np.result_type(A.dtype, float))}, do_compression=True)
        return
    with (
        gzip.GzipFile("", "wb", fileobj=stream)
        if suffix == ".mtx.gz"
        else contextlib.nullcontext(stream) as target
    ):
        mmwrite(target, A, symmetry="general")


def _as_cell(value: Any, delimiter: str) -> str:
    """Safe to open in any spreadsheet or terminal. An apostrophe is a spreadsheet's own sign for text."""
    if not isinstance(value, str):
        return str(value)
    text = _CONTROL.sub(lambda code: ascii(code[0])[1:-1], "'" * bool(_FORMULA.match(value)) + value)
    is_plain = text and delimiter not in text and not _SEPARATOR.search(text)
    return text if is_plain else '"' + text.replace('"', '""') + '"'


def write_table(stream: BinaryIO, suffix: str, columns: dict[str, Array]) -> None:
    delimiter = {".csv": ",", ".tsv": "\t", ".txt": " "}[suffix]
    stream.write(("# " * (suffix == ".txt") + delimiter.join(columns) + "\n").encode())
    for row in zip(*(column.tolist() for column in columns.values()), strict=True):
        stream.write((delimiter.join([_as_cell(value, delimiter) for value in row]) + "\n").encode())
