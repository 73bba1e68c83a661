"""From a factored matrix to its checked sparse null basis.

If a basis fails as a whole, it gives way, vector by vector, to the fundamental basis on stable columns.
Columns that the caller has given, or has chosen by weights, stay; a warning then says what is wrong.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._bases.thresholds import STABLE_BOUND
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._null.build import triangular_basis
from sparsebasis._null.finish import finished, fundamental_vectors
from sparsebasis._null.span import Inspector, Quality, Vectors, promised_miss, wanted_miss
from sparsebasis._null.sparse import sparse_basis
from sparsebasis._null.steadier import Steadier
from sparsebasis._null.thresholds import NULL_CONDITION
from sparsebasis._null.wish import Wish
from sparsebasis._rank.decomposition import Decomposition


def inaccuracy(found: Decomposition, residual: float) -> str:
    allowed = found.scaled.residual
    if residual <= allowed:
        return ""
    return f"the null vectors are inaccurate: |Az| reaches {residual:.1e} of |A| |z|, above {allowed:.1e}."


def _tilt(found: Decomposition, miss: float, is_fixed: bool) -> str:
    allowed = promised_miss(found.scaled)
    if miss <= allowed:
        return ""
    return (
        f"the null vectors are so near to dependent that their span is inaccurate: |Az| may reach {miss:.1e} "
        f"of |A| |z| in it, above {allowed:.1e}." + " Other basic columns may do better." * is_fixed
    )


class _Checked(NamedTuple):
    Z: Any
    residual: float  # of its worst vector
    quality: Quality


class _Builder:
    def __init__(self, found: Decomposition, wish: Wish, control: Control) -> None:
        self._found, self._wish, self._control = found, wish, control
        self._is_judged = found.clear and 0 < found.rank < found.scaled.A.shape[1] - 1
        miss = wanted_miss(found) if self._is_judged else 1.0
        self._goal = Quality(NULL_CONDITION if wish.is_searched else math.inf, miss)
        self._inspector = Inspector(found.scaled.unscaled, self._goal, found.work, control)

    def _checked(self, Z: Any, residual: float, free: Array) -> _Checked:
        """One vector is its own span, and an unclear rank is warned of anyway."""
        if not self._is_judged:
            return _Checked(Z, residual, Quality(1.0, 0.0))
        return _Checked(Z, residual, self._inspector.quality(Vectors(Z, free)))

    def _fundamental(self, found: Decomposition) -> _Checked:
        return self._checked(*fundamental_vectors(found, self._control), found.free)

    def _first(self) -> _Checked:
        found, control = self._found, self._control
        if self._wish.method != "sparse":
            return self._fundamental(found)
        if self._wish.is_searched:
            Z, free = sparse_basis(found, control)
            return self._checked(*finished(found, Z, None, control), free)
        Z = triangular_basis(found.scaled, found.block, control)[0]
        Z = Z[:, np.argsort(Z.indices[Z.indptr[:-1]])]  # each vector's own column is stored first
        return self._checked(*finished(found, Z, found.free, control), found.free)

    def candidates(self) -> Iterator[_Checked]:
        """Ever steadier bases, until one meets the goal."""
        found, wish, control = self._found, self._wish, self._control
        yield (first := (last := self._first()))
        if last.quality.excess(self._goal) <= 1:
            return
        stays = wish.is_fixed or wish.method == "stable"
        stable = found if stays else wish.limited(found, STABLE_BOUND, control)
        steadier = Steadier(stable, first.Z, control) if wish.is_searched else None
        while steadier and (chosen := steadier.steadier(last.quality.excess(self._goal))):
            others, residual = fundamental_vectors(stable, control, chosen[1])
            Z = sp.hstack([first.Z[:, chosen[0]], others], format="csc")
            yield (last := self._checked(Z, max(residual, first.residual), stable.free))
            if last.quality.excess(self._goal) <= 1:
                return
        if wish.method == "sparse" or stable is not found:
            yield self._fundamental(stable)


def checked_vectors(
    found: Decomposition, wish: Wish, control: Control
) -> tuple[Decomposition, Any, list[str]]:
    """The basic columns that they rest on; the vectors; and what is wrong with them."""
    found, beyond = wish.basic(found, control)
    candidates = _Builder(found, wish, control).candidates()
    best = next(candidates)
    with contextlib.suppress(MemoryError):  # the basis in hand is not lost
        for candidate in candidates:
            best = candidate
    if wish.method == "stable" and not beyond:  # in noisy data, refinement moves the entries
        largest = abs(best.Z.data).max(initial=0)
        beyond = wish.excess(largest * (largest > STABLE_BOUND * (1 + promised_miss(found.scaled))))
    flaw = inaccuracy(found, best.residual) or _tilt(found, best.quality.miss, wish.is_fixed)
    return found, best.Z, [beyond, flaw]
