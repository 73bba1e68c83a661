"""NumPy and MATLAB files, through NumPy's and SciPy's readers. Nothing is ever unpickled."""

import contextlib
import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._io.limits import check_bytes, check_entries
from sparsebasis._io.mat_layout import readable_part


@contextlib.contextmanager
def _as_damage(kind: str) -> Iterator[None]:
    """These readers raise whatever the damage leads them to."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:
        raise ValueError(f"it cannot be read as {kind}: {error or type(error).__name__}") from None


def _check_npy(stream: Any, length: int) -> None:
    old = np.lib.format.read_magic(stream) == (1, 0)
    shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(
        stream
    )
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which are never loaded; save with scipy.sparse.save_npz")
    check_entries(math.prod(shape), length // max(dtype.itemsize, 1))


def _pick(found: dict[str, Any], variable: str | None, vector: bool) -> Any:
    """The named array; or else the SuiteSparse problem's, or the only one of the kind wanted."""
    found = {name: A for name, A in found.items() if hasattr(A, "dtype") and A.dtype.kind in "biufc"}
    if variable is not None:
        if variable not in found:
            raise ValueError(
                f"it holds no numeric variable {variable!r}; it has {', '.join(found) or 'none'}"
            )
        return found[variable]
    thin = [name for name, A in found.items() if sum(size > 1 for size in A.shape) == 1]
    full = [name for name, A in found.items() if sum(size > 1 for size in A.shape) == 2]
    known = [name for name in found if name == ("Problem.b" if vector else "Problem.A")]
    names = known or (thin if vector else full) or list(found)
    if len(names) != 1:
        raise ValueError(
            f"it holds several arrays ({', '.join(names)}); choose with the option variable"
            if names
            else "it holds no numeric array"
        )
    return found[names[0]]


def read_npy(content: bytes) -> Any:
    with _as_damage("a .npy file"):
        _check_npy(io.BytesIO(content), len(content))
        return np.load(io.BytesIO(content), allow_pickle=False)


def read_npz(content: bytes, variable: str | None, vector: bool) -> Any:
    with _as_damage("a .npz file"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                raise ValueError(
                    f"it is a zip archive or a workbook with {member.filename!r}; unpack it, or save as CSV"
                )
            _check_npy(archive.open(member), member.file_size)
        if "format.npy" in archive.namelist():
            return sp.load_npz(io.BytesIO(content))
        found = dict(np.load(io.BytesIO(content), allow_pickle=False))
    return _pick(found, variable, vector)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}", value.flat[0][field])
    else:
        yield name, value


def read_mat(content: bytes, variable: str | None, vector: bool) -> Any:
    from scipy.io import loadmat

    with _as_damage("a MATLAB file"):
        variables = loadmat(io.BytesIO(readable_part(content)), spmatrix=False)
    return _pick(dict(item for pair in variables.items() for item in _flattened(*pair)), variable, vector)
