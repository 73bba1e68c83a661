"""Write results in standard formats."""

import contextlib
import csv
import gzip
import io
import re
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array
from sparsebasis._core.storage import EXACT_IN_DOUBLES

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")  # how a cell begins that a spreadsheet would compute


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


def _as_text(cell: str | int) -> str | int:
    """An apostrophe is a spreadsheet's own sign for text."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def write_table(stream: BinaryIO, suffix: str, columns: dict[str, Array]) -> None:
    delimiter = {".csv": ",", ".tsv": "\t", ".txt": " "}[suffix]
    text = io.TextIOWrapper(stream, "utf-8", newline="")
    text.write("# " * (suffix == ".txt") + delimiter.join(columns) + "\n")
    cells = (map(_as_text, column.tolist()) for column in columns.values())
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(zip(*cells, strict=True))
    text.detach()
