"""The gate for right-hand sides."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.frames import is_series
from sparsebasis._core.gate import as_array
from sparsebasis._core.jit import Array
from sparsebasis._core.labels import warn_if_reordered
from sparsebasis._core.memory import reserve


def dense_side(b: Any) -> Array:
    """An array of numbers, of any shape and in their own type."""
    if type(b) is np.ndarray and b.dtype.kind in "biufc":
        return b
    if sp.issparse(b):
        reserve(16 * np.prod(b.shape, dtype=float), "b, as a dense array,")
        b = b.toarray()
    if is_series(b):
        warn_if_reordered(b, "b")
    values = as_array(b, "b")
    if values.dtype.kind not in "biufc":
        raise TypeError(
            f"b must hold numbers of a NumPy type, not {values.dtype}; convert its values to float"
        )
    return values


def finite_doubles(b: Array) -> Array:
    values = b
    if b.dtype not in (np.float64, np.complex128):
        with np.errstate(over="ignore"):
            values = b.astype(complex if b.dtype.kind == "c" else float)
    if np.count_nonzero(finite := np.isfinite(values)) < values.size:
        place = np.unravel_index(finite.argmin(), b.shape)
        raise ValueError(f"b[{', '.join(map(str, place))}] is {b[place]}; every value must be finite")
    return values
