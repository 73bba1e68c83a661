"""Replace the vectors that make a null basis nearly dependent by fundamental ones, a few at a time.

A null vector is determined by its entries in the free columns. There a fundamental vector of length 1 is a
single entry: 1 over the length that it had. So all of them join the basis in a pool without being formed, and
an exchange for volume takes one in wherever it needs large coefficients on the others.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.thresholds import STABLE_BOUND
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import complement
from sparsebasis._factor.block import Block
from sparsebasis._factor.exchange import scalar_block
from sparsebasis._factor.scale import of_unit_size
from sparsebasis._factor.thresholds import CANCELLATION
from sparsebasis._factor.volume import Exchanger, coefficient_norms
from sparsebasis._null.span import factored_rows
from sparsebasis._null.thresholds import LEAST_SIGNIFICANT, STEADYING
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.systems import unit_columns


class Steadier:
    """Z is in the caller's units."""

    def __init__(self, found: Decomposition, Z: Any, control: Control) -> None:
        self._free, (n, count) = found.free, Z.shape
        W, norms = unit_columns(Z)[0][self._free], coefficient_norms(found.scaled, found.block)[self._free]
        pool = of_unit_size(sp.hstack([W, sp.diags_array(1 / np.hypot(1, norms))], "csc"), 0.0, CANCELLATION)
        first = factored_rows(W, LEAST_SIGNIFICANT, control)
        start = np.r_[first.columns, count + complement(first.rows, count)]
        self._block: Block = scalar_block(pool, np.arange(count), start, control)
        self._exchanger = Exchanger(pool, -np.r_[np.diff(Z.indptr), np.full(count, n)], W.nnz, 1, control)
        self._bound = coefficient_norms(pool, self._block).max() if self._block.rank == count else 0.0
        self._last = np.arange(count)

    def steadier(self, gain: float) -> tuple[Array, Array] | None:
        """A basis that is about so many times better: the vectors that stay, and the free columns whose
        vectors join them. None if no exchange is left."""
        count = len(self._free)
        while self._bound > STABLE_BOUND:
            self._bound, gain = max(self._bound / (STEADYING * gain), STABLE_BOUND), 1
            self._block = self._exchanger.bounded(self._block, self._bound)[0]
            if not np.array_equal(chosen := np.sort(self._block.columns), self._last):
                self._last = chosen
                return chosen[chosen < count], self._free[chosen[chosen >= count] - count]
        return None
