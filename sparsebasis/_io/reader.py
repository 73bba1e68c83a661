"""One function that reads every format."""

import numbers
import os
from collections.abc import Sequence
from typing import Any, Literal, get_args

import numpy as np

from sparsebasis._core.arguments import as_flag, one_of
from sparsebasis._core.storage import MAX_DIMENSION
from sparsebasis._core.warning import warn
from sparsebasis._io.formats import read_file
from sparsebasis._io.request import Reading, Request

Format = Literal["vector", "edges", "triplets", "dense", "metis"]


def _is_size(value: Any) -> bool:
    return (
        isinstance(value, numbers.Integral)
        and not isinstance(value, bool)
        and 0 <= int(value) <= MAX_DIMENSION
    )


def _as_shape(shape: Any) -> tuple[int, int] | None:
    if shape is None:
        return None
    if not isinstance(shape, Sequence | np.ndarray) or len(shape) != 2 or not all(map(_is_size, shape)):
        raise ValueError(f"shape must be two integers from 0 to 2^31 - 1, not {shape!r}")
    return int(shape[0]), int(shape[1])


def _as_columns(columns: Any) -> tuple[str | int, ...] | None:
    if columns is None:
        return None
    items = [columns] if isinstance(columns, str) or not hasattr(columns, "__iter__") else list(columns)
    if not items or not all(isinstance(item, str) or _is_size(item) for item in items):
        raise ValueError(f"columns must be names, or places that count from 0, not {columns!r}")
    return tuple(item if isinstance(item, str) else int(item) for item in items)


def as_request(**options: Any) -> Request:
    request = Request(**options)
    for name, choices in ("format", get_args(Format)), ("decimal", (".", ",")):
        if getattr(request, name) is not None:
            one_of(getattr(request, name), choices, name)
    for name, allowed in ("index_base", "0 or 1"), ("header", "True or False"), ("named", "True or False"):
        if getattr(request, name) not in (None, 0, 1):
            raise ValueError(f"{name} must be {allowed}, not {getattr(request, name)!r}")
    request.header, request.named = (
        flag if flag is None else bool(flag) for flag in (request.header, request.named)
    )
    request.shape, request.columns = _as_shape(request.shape), _as_columns(request.columns)
    return request


def _by_position(reading: Reading, request: Request, path: Any) -> None:
    """A vector whose keys do not give its order has little meaning without them."""
    if (
        reading.data.ndim == 1
        and not reading.numbered
        and reading.row_names is not None
        and len(request.columns or ()) != 1
    ):
        advice = "to get them too, set the option return_names"
        if reading.row_names.dtype != object:
            raise ValueError(f"{os.fspath(path)}: its keys have gaps, or do not start at 0 or 1; {advice}")
        request.doubt(f"its values are keyed by names, and are given in the file's order; {advice}")


def read(
    path: str | os.PathLike[str],
    *,
    format: Format | None = None,
    variable: str | None = None,
    index_base: int | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    shape: tuple[int, int] | None = None,
    columns: Sequence[str | int] | None = None,
    named: bool | None = None,
    return_names: bool = False,
    costs: bool = False,
) -> Any:
    """Read a matrix, a graph or a vector from a file.

    Parameters
    ----------
    path : str or path
        Matrix Market, ``.npz``, ``.npy``, ``.mat`` from MATLAB or Octave, assembled Harwell- or
        Rutherford-Boeing, METIS (``.graph``), ``.alist``, MPS or LP (with `highspy`), or a table; plain, or
        packed by gzip, bzip2 or xz.
    format : {"vector", "edges", "triplets", "dense", "metis"}, optional
        ``"vector"`` asks for a 1-D array from any format; of a METIS file, its vertex weights. The others say
        what a text holds. ``"edges"`` gives a square matrix; ``"triplets"`` (row, column, value) does not,
        and sums repeats.
    variable : str, optional
        Which array of a ``.mat`` or ``.npz`` file, such as ``"Problem.b"``. Of a linear program: ``"A"``, all
        the constraints; ``"A_eq"`` and ``"b_eq"``, the equalities; or ``"c"``, the costs.
    index_base : {0, 1}, optional
        The number of the first vertex, row and column in a list. By default numbers are kept as they stand.
    header : bool, optional
        Whether the first line of a table is a header, where that cannot be seen.
    decimal : {".", ","}, optional
        The decimal mark, where that cannot be seen.
    shape : (int, int), optional
        The size of a matrix that is given as a list. Any other must have this shape.
    columns : sequence of str or int, optional
        Which columns of a table to take, by name or by place from 0: the two ends and perhaps the weight; a
        dense table's data; or a vector's values, perhaps after its keys.
    named : bool, optional
        Whether vertices and keys are names, even those that look like numbers. Named vertices are numbered
        in the order in which they appear.
    return_names : bool
        Return ``(A, row_names, col_names)``, with None for a side that has no names.
    costs : bool
        Keep zeros and infinities as stored entries, for `assignment` and `min_cost_matching`.

    Returns
    -------
    csr_array or ndarray
        A matrix, with duplicates summed and, unless they are `costs`, without zeros; or a 1-D array for a
        vector.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or absurdly large. The message names the file and the cause.
    ImportError
        For a linear program, if `highspy` is not installed.

    Warns
    -----
    UserWarning
        If a table could mean something else. The message names the option that settles it.

    Examples
    --------
    >>> import pathlib, tempfile, sparsebasis as sb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "edges.csv")
    ...     _ = path.write_text("source;target;weight\\nann;bob;2,5\\n")
    ...     A, names, _ = sb.read(path, return_names=True)
    >>> A.toarray().tolist(), names.tolist()
    ([[0.0, 2.5], [0.0, 0.0]], ['ann', 'bob'])
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, not {type(path).__name__}")
    request = as_request(
        format=format,
        variable=variable,
        index_base=index_base,
        header=header,
        decimal=decimal,
        shape=shape,
        columns=columns,
        named=named,
        costs=as_flag(costs, "costs"),
    )
    reading = read_file(path, request)
    if not return_names:
        _by_position(reading, request, path)
    for doubt in request.doubts:
        warn(f"{os.fspath(path)}: {doubt}")
    return (reading.data, reading.row_names, reading.col_names) if return_names else reading.data
