"""Write results in standard formats. A file appears whole or not at all."""

import contextlib
import gzip
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.jit import Array


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content takes the file's place if the block ends without an error."""
    path = path.resolve()
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_matrix(stream: BinaryIO, suffix: str, A: Any) -> None:
    from scipy.io import mmwrite, savemat

    if suffix == ".npz":
        sp.save_npz(stream, A)
        return
    A = A.astype({"b": np.int64, "i": np.int64, "u": np.uint64, "f": float, "c": complex}[A.dtype.kind])
    if suffix == ".mat":
        savemat(stream, {"A": A.astype(np.result_type(A.dtype, float))}, do_compression=True)
        return
    with (
        gzip.GzipFile("", "wb", fileobj=stream)
        if suffix == ".mtx.gz"
        else contextlib.nullcontext(stream) as target
    ):
        mmwrite(target, A, symmetry="general")


def write_table(stream: BinaryIO, suffix: str, columns: dict[str, Array]) -> None:
    delimiter = {".csv": ",", ".tsv": "\t", ".txt": " "}[suffix]
    table, comment = np.column_stack(list(columns.values())), "# " if suffix == ".txt" else ""
    np.savetxt(stream, table, "%d", delimiter, header=delimiter.join(columns), comments=comment)
