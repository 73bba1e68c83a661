"""Which format a file has, and the last check of what its reader gives."""

import csv
import dataclasses
import itertools
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.gate import as_matrix, input_size, stored_entries, summed
from sparsebasis._core.jit import Array
from sparsebasis._io import binary
from sparsebasis._io.alist import read_alist
from sparsebasis._io.entries import as_entries
from sparsebasis._io.foreign import refuse_foreign_binary, refuse_foreign_text
from sparsebasis._io.harwell_boeing import read_harwell_boeing, type_line
from sparsebasis._io.limits import check_bytes, check_shape
from sparsebasis._io.matlab.octave import is_octave, read_octave
from sparsebasis._io.matrix_market import banner_line, read_matrix_market
from sparsebasis._io.metis import read_metis
from sparsebasis._io.programs import program_suffix, read_program
from sparsebasis._io.request import Reading, Request
from sparsebasis._io.source import Source
from sparsebasis._io.tables.layout import read_table
from sparsebasis._io.text import Text, encoding_of

_MAGIC = {b"PK": ".npz", b"\x93NUMPY": ".npy", b"MATLAB ": ".mat", b"Octave-1-": ".mat"}
_TABLES = ("edges", "triplets", "dense")
_EDGE_SUFFIXES = (".edges", ".edgelist", ".el")
_HEAD = 50  # lines in which a format shows


def _binary_suffix(suffix: str, start: bytes) -> str | None:
    """A binary format is known by its content, whatever the file is called."""
    for magic, known in _MAGIC.items():
        if start.startswith(magic) and (b"\0" in start[:200] or suffix == known):
            return known
    is_text = b"\0" not in start or (encoding_of(start) != "utf-8" and b"\0\0" not in start)
    return suffix if suffix in (".npy", ".npz") or (suffix == ".mat" and not is_text) else None


def _read_text(text: Text, suffix: str, request: Request) -> Reading:
    head = [line for block in itertools.islice(text.blocks(stop=_HEAD), 2) for line in block.lines()]
    table = request.format in _TABLES
    if banner_line(head) is not None or (suffix in (".mtx", ".mm") and not table):
        return Reading(read_matrix_market(text, head, request))
    if type_line(head) is not None or re.fullmatch(r"\.(rb|hb|[rcpi][suhzr][ae])", suffix):
        return Reading(read_harwell_boeing(text, head, request))
    if is_octave(head) and not table:
        return read_octave(text, request)
    if request.format == "metis" or (suffix in (".graph", ".metis") and not table):
        A, weights = read_metis(text)
        if request.vector and weights.shape[1] != 1:
            raise ValueError(
                f"it gives {weights.shape[1]} weights for each vertex, where one is needed"
                + "; the format codes with weights are 10, 11, 110 and 111" * (not weights.shape[1])
            )
        return Reading(weights if request.vector else A)
    if suffix == ".alist" and not table:
        return Reading(read_alist(text))
    if (kind := program_suffix(suffix, head)) and not table:
        return read_program(text, kind, request)
    if not table:
        refuse_foreign_text("" if request.format else suffix, head)
    if request.format is None and (suffix in _EDGE_SUFFIXES or suffix == ".mat"):  # MATLAB's save -ascii
        request = dataclasses.replace(request, format="dense" if suffix == ".mat" else "edges")
    return read_table(text, request)


def _read_any(path: Path, request: Request) -> Reading:
    source, suffix = Source(path), Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix
    if not source.start:
        raise ValueError("it is empty")
    kind = _binary_suffix(suffix, source.start)
    refuse_foreign_binary("" if kind in (".npy", ".mat") else suffix, source.start)
    if kind is None:
        return _read_text(Text(source), suffix, request)
    if kind == ".npy":
        return binary.read_npy(source)
    return (binary.read_npz if kind == ".npz" else binary.read_mat)(source, request)


def _result_type(dtype: Any) -> Any:
    """Floats keep their precision, which sets the rank's tolerance. Integers are signed where they fit."""
    if dtype.kind == "u" and dtype.itemsize < 8:
        return np.int64
    if dtype.kind in "fc" and dtype.itemsize > 2:
        return dtype.newbyteorder("=")
    return {"b": bool, "i": np.int64, "u": np.uint64}.get(dtype.kind, float)


def _as_vector(A: Any) -> Array:
    if sum(size > 1 for size in A.shape) > 1:
        raise ValueError(f"it holds a matrix of shape {A.shape}, where a vector is needed")
    if A.dtype.kind not in "biufc":
        raise ValueError(f"it holds values of the type {A.dtype}, where numbers are needed")
    dtype = _result_type(A.dtype)
    if sp.issparse(A):
        A = as_matrix(A.reshape(-1, 1) if A.ndim < 2 else A).to_scipy(dtype).toarray()
    values = A.astype(dtype, copy=False).ravel()
    if not (finite := np.isfinite(values)).all():
        raise ValueError(f"value {finite.argmin()} is {values[finite.argmin()]}; every value must be finite")
    return values


def _checked(path: Path, request: Request) -> Reading:
    reading = _read_any(path, request)
    A, reading = reading.data, reading._replace(data=None)
    if request.shape not in (None, A.shape):
        raise ValueError(f"it has the shape {A.shape}, but the option shape is {request.shape}")
    if not request.shape:
        check_shape(A.shape or (1,), input_size(A) - sum(A.shape) * sp.issparse(A))
    if request.vector or A.ndim < 2:
        return reading._replace(data=_as_vector(A))
    dtype = _result_type(A.dtype)
    if isinstance(A, np.ndarray) and A.ndim == 2 and A.dtype.kind in "biufc":
        A = as_entries(A, request.costs)
    if request.costs and sp.issparse(A):
        A = summed(*stored_entries(A, "it"), A.shape, "it")
        return reading._replace(data=sp.csr_array((A.data.astype(dtype), A.indices, A.indptr), shape=A.shape))
    A = as_matrix(A)  # each step frees the form before it
    A = sp.csr_array(A.to_scipy(dtype))
    A.indices, A.indptr = (np.require(array, requirements="W") for array in (A.indices, A.indptr))
    return reading._replace(data=A)


def read_file(path: str | os.PathLike[str], request: Request) -> Reading:
    """Warnings are left in the request."""
    try:
        if request.shape:
            check_bytes(max(request.shape) * 8, 2, "the shape needs")
        return _checked(Path(path), request)
    except (ValueError, TypeError, csv.Error) as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
    except MemoryError as error:
        raise MemoryError(
            f"{os.fspath(path)}: {str(error) or 'it does not fit in the free memory'}"
        ) from None
