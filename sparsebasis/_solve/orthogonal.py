"""Orthonormal bases of a column space and of its complement, as operators on Householder reflections."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsebasis._bases.bounds import with_limit
from sparsebasis._bases.priorities import Priorities
from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.log import logged
from sparsebasis._core.pattern import complement
from sparsebasis._core.vectors import adjoint_product, norm, random_vector
from sparsebasis._factor.qr.analysis import NO_FRONTS, analyse_qr
from sparsebasis._factor.qr.engine import Keep, Triangular, householder_qr
from sparsebasis._factor.qr.reflections import Orthogonal, Reflections, new_reflections
from sparsebasis._factor.scale import Scaled, largest_by_column, times_power_of_two
from sparsebasis._rank.decomposition import Decomposition, Rank
from sparsebasis._solve.projection import has_stiff_rows
from sparsebasis._solve.thresholds import QR_BOUND


class OrthonormalOperator(LinearOperator):
    """Some columns of a Q, each times a phase. Pickles name this class, so it must stay in this file."""

    def __init__(self, Q: Orthogonal, rows: Array, slots: Array, phases: Array) -> None:
        """`rows` gives the matrix's row for each slot."""
        self._Q, self._rows, self._slots, self._phases = Q, rows, slots, phases[:, None]
        super().__init__(Q.reflections.values.dtype, (len(rows), len(slots)))

    def __getstate__(self) -> dict[str, Any]:
        """Plain arrays, since a stored `QR` must load in every later release."""
        arrays = {
            "pivots": self._Q.pivots,
            "rows": self._rows,
            "slots": self._slots,
            "phases": self._phases[:, 0],
        }
        return arrays | {"reflections": self._Q.reflections._asdict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Q = Orthogonal(Reflections(**state["reflections"]), state["pivots"], len(state["rows"]))
        OrthonormalOperator.__init__(self, Q, state["rows"], state["slots"], state["phases"])

    def _by_parts(self, apply: Callable[[Array], Array], X: Any) -> Array:
        """Real reflections take complex vectors one part at a time."""
        X = X.toarray() if sp.issparse(X) else np.asarray(X)
        if X.dtype.kind == "c" and self.dtype.kind != "c":
            return apply(X.real) + 1j * apply(X.imag)
        return apply(X)

    def _extend(self, X: Array) -> Array:
        product = np.empty((self.shape[0], X.shape[1]), self.dtype)
        product[self._rows] = self._Q.times(self._slots, self._phases * X, False)
        return product

    def _reduce(self, X: Array) -> Array:
        return np.asarray(self._phases.conj() * self._Q.times(slice(None), X[self._rows], True)[self._slots])

    def _matmat(self, X: Any) -> Array:
        return self._by_parts(self._extend, X)

    def _rmatmat(self, X: Any) -> Array:
        return self._by_parts(self._reduce, X)

    def _rmatvec(self, x: Array) -> Array:
        return self._rmatmat(x.reshape(-1, 1))


class Factors(NamedTuple):
    columns: Array
    exponents: Array  # of the powers of two by which R's columns have yet to be multiplied
    R: Triangular | None  # None if the rank is 0
    Q: Orthogonal
    rows: Array  # by slot; the empty ones come last, and Q leaves them as they are

    def triangle(self) -> Any:
        if not self.R:
            return sp.csr_array((0, 0), dtype=self.Q.reflections.values.dtype)
        R = self.R.to_scipy()
        if self.exponents.any():
            with np.errstate(over="ignore"):
                R.data = times_power_of_two(R.data, self.exponents[R.indices])
        return R

    def column_space(self) -> OrthonormalOperator:
        phases = self.R.diagonal / abs(self.R.diagonal) if self.R else np.ones(0)
        return OrthonormalOperator(self.Q, self.rows, self.Q.pivots, phases)

    def complement(self) -> OrthonormalOperator:
        slots = complement(self.Q.pivots, len(self.rows))
        return OrthonormalOperator(self.Q, self.rows, slots, np.ones(len(slots)))


def _well_conditioned(found: Rank, workers: int, control: Control) -> Array:
    """Columns that span."""
    counts = np.diff(found.scaled.A.indptr)
    if not isinstance(found, Decomposition):
        return np.flatnonzero(counts)
    return with_limit(
        found, Priorities(-counts, -counts, False), QR_BOUND, True, workers, control
    ).block.columns


def _factored(scaled: Scaled, columns: Array, workers: int, control: Control) -> Factors:
    """In mixed units, the columns are brought to one size, and stiff rows get pivoting."""
    given = scaled.unscaled
    T, keep, exponents = given.A[:, columns], Keep.Q, np.zeros(len(columns), int)
    if scaled.given and len(columns):
        exponents = np.frexp(largest_by_column(T))[1]
        T.data = times_power_of_two(T.data, -np.repeat(exponents, np.diff(T.indptr)))
        keep = Keep.STIFF if has_stiff_rows(T) else keep
    T = T.tocsr()
    is_empty = np.diff(T.indptr) == 0
    T, rows = T[~is_empty] if is_empty.any() else T, np.argsort(is_empty, kind="stable")
    if not len(columns):
        identity = Orthogonal(new_reflections(NO_FRONTS, T.dtype), columns, len(rows))
        return Factors(columns, exponents, None, identity, rows)
    with logged("QR", T.shape) as facts:
        analysis = analyse_qr(T, False, control, damped=False)
        facts.update(work=float(analysis.work), keeps=keep.name)
        R, Q = householder_qr(analysis, 0.0, keep, workers, control)
    assert Q
    order = analysis.columns
    return Factors(columns[order], exponents[order] - given.shift, R, replace(Q, length=len(rows)), rows)


def orthogonal_factors(found: Rank, workers: int, control: Control) -> tuple[Factors, str]:
    """Of the matrix without its scales; and what is wrong with them."""
    given = found.scaled.unscaled
    with one_blas_thread(), np.errstate(all="ignore"):
        columns = _well_conditioned(found, workers, control)
        factors = _factored(found.scaled, columns, workers, control)
        if len(columns) == np.count_nonzero(np.diff(given.A.indptr)):  # none is left out
            return factors, ""
        Z = factors.complement()
        outside = Z @ (Z.H @ (given.A @ random_vector(given.A.shape[1], 19)))
        miss = norm(adjoint_product(given.A, outside)) / (norm(outside) * given.norm or 1)
    if miss <= given.residual:
        return factors, ""
    return factors, f"the columns span the matrix only to {miss:.1e} of its norm, above {given.residual:.1e}."
