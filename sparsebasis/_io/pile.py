"""An array that grows as a file is parsed, in place where the system can move pages."""

from typing import Any

import numpy as np

from sparsebasis._core.jit import Array
from sparsebasis._io.limits import RESULT_COPIES, check_bytes

_CHECKED_GROWTH = 1.25  # the free memory is looked up again after growth by this factor


class Pile:
    def __init__(self, dtype: Any = np.int64) -> None:
        self._bytes, self._dtype, self._checked = bytearray(), np.dtype(dtype), 0

    def __len__(self) -> int:
        return len(self._bytes) // self._dtype.itemsize

    def _common_type(self, piece: Array) -> Any:
        if {piece.dtype.kind, self._dtype.kind} == {"i", "u"}:  # NumPy would round both to floats
            signed = piece if piece.dtype.kind == "i" else self.array()
            if signed.min(initial=0) >= 0:
                return np.dtype(np.uint64)
        return np.promote_types(self._dtype, piece.dtype)

    def add(self, piece: Array) -> None:
        """The type widens as the pieces need."""
        if (dtype := self._common_type(piece)) != self._dtype:
            self._bytes, self._dtype = bytearray(self.array().astype(dtype).view(np.uint8).data), dtype
        self._bytes += np.ascontiguousarray(piece.ravel(), dtype).view(np.uint8).data
        if len(self._bytes) > _CHECKED_GROWTH * self._checked:
            self._checked = len(self._bytes)
            check_bytes(
                self._checked, 2 * RESULT_COPIES, "one of its arrays takes"
            )  # as much again in the others

    def array(self) -> Array:
        """What was added, without a copy. Nothing can be added while this is held."""
        return np.frombuffer(self._bytes, self._dtype)
