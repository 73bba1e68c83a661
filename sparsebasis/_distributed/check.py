"""The check of the chosen rows against all the blocks, by a few products with each."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.gate import as_matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.vectors import adjoint_product, random_vector
from sparsebasis._distributed.pieces import Tolerance
from sparsebasis._factor.scale import times_power_of_two
from sparsebasis._factor.thresholds import NEAR, ROUND_OFF
from sparsebasis._rank.driver import find_rank
from sparsebasis._rank.thresholds import ALL_BUT, MARGIN
from sparsebasis._solve.side import TINY, sizes_of
from sparsebasis._solve.solver import Solver, new_solver
from sparsebasis._solve.thresholds import SETTLED

_SWEEPS, _PROBES = 8, 2


def units_of(rows: Any, rtol: float, control: Control) -> Array:
    """For each column, the exponent of the scale that shows these rows to be independent."""
    return np.frexp(find_rank(as_matrix(rows), rtol, True, 1, control).scaled.units)[1]


def in_units(block: Any, units: Array) -> Any:
    """With those scales, and each row's largest entry near to 1."""
    matrix = as_matrix(block).by_columns()
    A = matrix.to_scipy(matrix.values.dtype).tocoo()
    tops = np.full(A.shape[0], np.iinfo(np.int32).min)
    np.maximum.at(tops, A.row, np.frexp(np.maximum(abs(A.data.real), abs(A.data.imag)))[1] + units[A.col])
    return sp.csr_array((times_power_of_two(A.data, units[A.col] - tops[A.row]), A.coords), A.shape)


def images(block: Any, probes: Array) -> tuple[Array, Array]:
    """The squared lengths of A z, and A^H A z over the norm. The probes are divided by the norm."""
    matrix = as_matrix(block)
    A = matrix.to_scipy(np.result_type(matrix.values.dtype, float))
    return np.square(abs(image := A @ probes)).sum(axis=0), adjoint_product(A, image)


def joined_images(*parts: tuple[Array, Array]) -> tuple[Any, Any]:
    return sum(part[0] for part in parts), sum(part[1] for part in parts)


class Check(NamedTuple):
    """Of the chosen rows against all: on their weakest direction, and then on random null vectors."""

    solver: Solver
    tolerance: Tolerance
    probes: Array


def _null_parts(solver: Solver, vectors: Array, control: Control) -> Array:
    with one_blas_thread(), np.errstate(all="ignore"):
        for _ in range(2):  # the first round leaves the round-off of the whole vector
            vectors = vectors - solver.solve(solver.found.scaled.A @ vectors, False, True, control).x
    return vectors * (solver.found.rank < len(vectors))


def new_check(rows: Any, tolerance: Tolerance, control: Control) -> Check:
    solver, n = new_solver(as_matrix(rows), 0.0, False, 1, control), rows.shape[1]
    vectors = random_vector(n * (_PROBES + 1), 16).reshape(n, -1).astype(solver.found.scaled.A.dtype)
    weakest = solver.inverse_iteration(vectors[:, :1], True, _SWEEPS, control)
    probes = np.c_[weakest, _null_parts(solver, vectors[:, 1:], control)]
    return Check(solver, tolerance, probes / sizes_of(probes) / max(tolerance.norm, TINY))


def flaw_of(check: Check, squares: Array, products: Array, control: Control) -> str:
    """From `images`, which allow one step of power iteration on the null space."""
    (rtol, size, *_), rank, lengths = check.tolerance, check.solver.found.rank, np.sqrt(squares)
    stepped = sizes_of(_null_parts(check.solver, products[:, 1:] / max(size, TINY), control))
    miss = np.max([lengths[1:], stepped / np.maximum(lengths[1:], ROUND_OFF)])
    if not miss <= (allowed := max(NEAR * rtol, ROUND_OFF)):
        return (
            f"the {rank} rows that were chosen do not span the others: on their null vectors, |Az| reaches "
            f"{miss:.1e} of |A| |z|, above {allowed:.1e}."
        )
    if miss > max(rtol / ALL_BUT, SETTLED):  # many small rows can add up to what none of them shows
        return (
            f"the rank, taken as {rank}, is unclear: the first singular value dropped may be {miss:.0e} of "
            f"the largest, at rtol={rtol:.1e}."
        )
    if rank and lengths[0] <= MARGIN * rtol:
        return (
            f"the rank, taken as {rank}, is unclear: the last singular value kept is at most "
            f"{lengths[0]:.0e} of the largest, at rtol={rtol:.1e}."
        )
    return ""
