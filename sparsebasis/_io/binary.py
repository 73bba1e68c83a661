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
from sparsebasis._io.matlab.layout import readable_part
from sparsebasis._io.request import Reading, Request
from sparsebasis._io.source import Source
from sparsebasis._io.variables import pick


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


def _chosen(found: dict[str, Any], request: Request, skipped: bool = False) -> Reading:
    shapes = {name: A.shape for name, A in found.items() if hasattr(A, "dtype") and A.dtype.kind in "biufc"}
    name = pick(shapes, request, skipped)
    return Reading(found[name], f"the variable {name!r}" * (len(found) > 1), variable=name)


def read_npy(source: Source) -> Reading:
    content = source.whole()
    with _as_damage("a .npy file"):
        _check_npy(io.BytesIO(content), len(content))
        return Reading(np.load(io.BytesIO(content), allow_pickle=False))


def read_npz(source: Source, request: Request) -> Reading:
    content = source.whole()
    with _as_damage("a .npz file"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                raise ValueError(
                    f"it is a zip archive or a workbook with {member.filename!r}; unpack it, or save as CSV"
                )
            _check_npy(archive.open(member), member.file_size)
        if "format.npy" in archive.namelist():
            return Reading(sp.load_npz(io.BytesIO(content)))
        found = dict(np.load(io.BytesIO(content), allow_pickle=False))
    return _chosen(found, request)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The arrays within structs and cells, named as in MATLAB."""
    if not isinstance(value, np.ndarray) or not value.dtype.hasobject:
        yield name, value
        return
    for k, item in enumerate(value.ravel("F"), 1):
        if value.dtype.names:
            for field in value.dtype.names:
                yield from _flattened(f"{name}{f'({k})' * (value.size > 1)}.{field}", item[field])
        else:
            yield from _flattened(f"{name}{{{k}}}", item)


def read_mat(source: Source, request: Request) -> Reading:
    from scipy.io import loadmat

    with _as_damage("a MATLAB file"):
        content, skipped = readable_part(source.whole())
        variables = loadmat(io.BytesIO(content), spmatrix=False)
    arrays = [pair for pair in variables.items() if hasattr(pair[1], "dtype")]
    return _chosen(dict(item for pair in arrays for item in _flattened(*pair)), request, skipped)
