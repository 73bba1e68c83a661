"""One reader for every format."""

import csv
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.arguments import one_of
from sparsebasis._core.gate import as_matrix, input_size
from sparsebasis._core.jit import Array
from sparsebasis._io import binary, delimited
from sparsebasis._io.harwell_boeing import read_harwell_boeing, type_line
from sparsebasis._io.limits import check_shape
from sparsebasis._io.matrix_market import banner_line, read_matrix_market
from sparsebasis._io.metis import read_metis
from sparsebasis._io.text import lines_of, unpacked

_MAGIC = {b"PK": ".npz", b"\x93NUMPY": ".npy", b"MATLAB ": ".mat", b"\x89HDF": ".mat"}


def _suffix(path: Path, content: bytes) -> str:
    """A binary format is known by its content, whatever the file is called."""
    for magic, suffix in _MAGIC.items():
        if content.startswith(magic) and (b"\0" in content[:200] or path.suffix.lower() == suffix):
            return suffix
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix


def _parse(path: Path, form: str | None, variable: Any, decimal: Any, header: Any, index_base: Any) -> Any:
    content, vector = unpacked(path), form == "vector"
    suffix = _suffix(path, content)
    if not content:
        raise ValueError("it is empty")
    if content[257:262] == b"ustar":
        raise ValueError("it is a tar archive; unpack it, and read the matrix file inside")
    if suffix == ".npy":
        return binary.read_npy(content)
    if suffix in (".npz", ".mat"):
        return (binary.read_npz if suffix == ".npz" else binary.read_mat)(content, variable, vector)
    lines = lines_of(content)
    del content
    if banner_line(lines) is not None or (suffix in (".mtx", ".mm") and form != "edges"):
        return read_matrix_market(lines, decimal)
    if type_line(lines) is not None or re.fullmatch(r"\.(rb|hb|[rcpi][suhzr][ae])", suffix):
        return read_harwell_boeing(lines)
    if form == "metis" or (suffix in (".graph", ".metis") and form != "edges"):
        A, weights = read_metis(lines)
        if vector and weights.shape[1] != 1:
            raise ValueError(f"it gives {weights.shape[1]} weights for each vertex, where one is needed")
        return weights if vector else A
    table = delimited.as_table(lines, decimal, header)
    if vector or (table.width == 1 and form is None):
        return delimited.read_vector(table, decimal)
    return delimited.read_edges(table, decimal, header, index_base)


def _finish(A: Any, vector: bool) -> sp.csr_array | Array:
    check_shape(A.shape or (1,), input_size(A) - sum(A.shape) * sp.issparse(A))
    vector, dtype = vector or A.ndim < 2, A.dtype
    if vector and sum(size > 1 for size in A.shape) > 1:
        raise ValueError(f"it holds a matrix of shape {A.shape}, where a vector is needed")
    matrix = as_matrix(A.reshape(-1, 1) if A.ndim < 2 else A, "A")
    keeps_type = dtype.kind in "fc" and dtype.itemsize > 2  # the precision sets the rank's tolerance
    checked = matrix.to_scipy(
        (dtype if keeps_type else np.promote_types(matrix.values.dtype, bool)).newbyteorder("=")
    )
    return checked.toarray().ravel() if vector else sp.csr_array(checked, copy=True)


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    variable: str | None = None,
    index_base: int | None = None,
    header: bool | None = None,
    decimal: str | None = None,
) -> sp.csr_array | Array:
    """Read a matrix, a graph or a vector from a file.

    Parameters
    ----------
    path : str or path
        Matrix Market, ``.npz``, ``.npy``, MATLAB ``.mat``, assembled Harwell- or Rutherford-Boeing, METIS
        (``.graph``), an edge list, or a column of numbers; plain, or packed by gzip, bzip2 or xz.
    format : {"vector", "edges", "metis"}, optional
        ``"vector"`` asks for a 1-D array from any format; of a METIS file, its vertex weights. The other
        two name a text format that the file's suffix does not.
    variable : str, optional
        Which array of a ``.mat`` or ``.npz`` file, such as ``"Problem.b"``.
    index_base : {0, 1}, optional
        The number of an edge list's first vertex. By default numbers are kept as they stand.
    header : bool, optional
        Whether the first line of a table is a header, where that cannot be seen.
    decimal : {".", ","}, optional
        The decimal mark, where that cannot be seen.

    Returns
    -------
    csr_array or ndarray
        A matrix, with duplicates summed and without stored zeros; or a 1-D array for a vector.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or absurdly large. The message names the file and the cause.

    Examples
    --------
    >>> import pathlib, tempfile, sparsebasis as sb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "edges.csv")
    ...     _ = path.write_text("source;target;weight\\n0;1;2,5\\n")
    ...     sb.read(path).toarray().tolist()
    [[0.0, 2.5], [0.0, 0.0]]
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, not {type(path).__name__}")
    for value, choices, name in (
        (format, ("vector", "edges", "metis"), "format"),
        (decimal, (".", ","), "decimal"),
    ):
        if value is not None:
            one_of(value, choices, name)
    if index_base not in (None, 0, 1) or header not in (None, True, False):
        raise ValueError(
            f"index_base must be 0 or 1 and header True or False, not {index_base!r} and {header!r}"
        )
    try:
        return _finish(_parse(Path(path), format, variable, decimal, header, index_base), format == "vector")
    except (ValueError, TypeError, csv.Error) as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
