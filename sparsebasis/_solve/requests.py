"""From what a caller passes to what a `Solver` takes, and back; with checks before and after."""

import math
import sys
from typing import Any, Literal, get_args

import numpy as np
import scipy.sparse as sp

from sparsebasis._core.arguments import as_real, one_of
from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.gate import Matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.pattern import pattern
from sparsebasis._core.sides import dense_side, finite_doubles
from sparsebasis._core.weights import as_weights
from sparsebasis._factor.scale import Scaled, times_power_of_two
from sparsebasis._solve.solver import Solver
from sparsebasis._solve.thresholds import UNSETTLED

SolveMethod = Literal["minimum-norm", "basic"]
_METHODS = get_args(SolveMethod)
_MOST_DAMP = 1e100  # times the norm: its square must stay finite


def is_shortest(method: Any) -> bool:
    return one_of(method, _METHODS, "method") == "minimum-norm"


def as_sides(b: Any, shape: tuple[int, int], adjoint: bool = False) -> Array:
    """One right-hand side, or several as columns."""
    m, n = shape[::-1] if adjoint else shape
    b = dense_side(b)
    if b.ndim not in (1, 2) or len(b) != m:
        raise ValueError(
            f"b must have shape ({m},){f' or ({m}, k)' * (b.ndim != 1)}, one value for each "
            f"{'column' if adjoint else 'row'} of A, but has shape {b.shape}"
        )
    reserve(3 * 16 * (m + n) * (b.shape[1] if b.ndim == 2 else 1), "the solutions")
    return finite_doubles(b)


def as_damp(damp: Any, shortest: bool) -> float:
    if not 0 <= as_real(damp, "damp") < math.inf:
        raise ValueError(f"damp must be finite, and 0 or more, not {damp}")
    if damp and not shortest:
        raise ValueError("with damp there is only one solution, so method='basic' does not apply")
    return float(damp)


def scaled_damp(damp: float, given: Scaled) -> float:
    """In the units of the scaled matrix."""
    if damp and given.norm and math.log2(damp) + given.shift > math.log2(_MOST_DAMP * given.norm):
        raise ValueError(f"damp is over {_MOST_DAMP:.0e} times the norm of A, so x would be A^H b / damp^2")
    return math.ldexp(damp, given.shift)


def weighted(matrix: Matrix, sides: Array, weights: Any) -> tuple[Matrix, Array, float]:
    """With each row times the root of its weight, over the unit that is also returned. Nothing overflows."""
    values = as_weights(weights, matrix.shape[0], signed=True).values
    if values.dtype == object and abs(values).max(initial=0) > sys.float_info.max:
        raise ValueError(
            f"weights[{abs(values).argmax()}] is too large for a double; divide all by one number"
        )
    values = values.astype(float)
    if (values < 0).any():
        raise ValueError(f"weights[{values.argmin()}] is {values.min()}; weights must not be negative")
    roots, matrix = np.sqrt(values), matrix.by_columns()
    unit = math.ldexp(1.0, math.frexp(roots.max(initial=0))[1])
    A, roots = matrix.to_scipy(matrix.values.dtype), roots / unit
    A = sp.csc_array((A.data * roots[A.indices], A.indices.copy(), A.indptr.copy()), A.shape)
    A.eliminate_zeros()
    return matrix._replace(lines=pattern(A.indptr, A.indices), values=A.data), (sides.T * roots).T, unit


def solved(
    solver: Solver, b: Array, adjoint: bool, shortest: bool, control: Control
) -> tuple[Array, Any, str]:
    """x, the length of the residual, and what is wrong with them."""
    given, sides = solver.found.scaled.unscaled, b if b.ndim == 2 else b[:, None]
    in_parts = b.dtype.kind == "c" and given.A.dtype.kind != "c"
    sides = np.hstack([sides.real, sides.imag]) if in_parts else sides.astype(given.A.dtype, copy=False)
    exponents = np.frexp(np.maximum(abs(sides.real), abs(sides.imag)).max(axis=0, initial=0))[1]
    with one_blas_thread(), np.errstate(all="ignore"):
        found = solver.solve(times_power_of_two(sides, -exponents), adjoint, shortest, control)
        x, residual = (
            times_power_of_two(found.x, exponents + given.shift),
            np.ldexp(found.residual, exponents),
        )
        if in_parts:
            x, residual = np.hsplit(x, 2)[0] + 1j * np.hsplit(x, 2)[1], np.hypot(*np.split(residual, 2))
    gradient, error, flaw = found.gradient.max(initial=0), found.error.max(initial=0), ""
    if not np.isfinite(x).all():
        flaw, residual = "x overflows.", np.where(np.isfinite(x).all(axis=0), residual, np.inf)
    elif not gradient <= given.residual:
        flaw = f"x is inaccurate: the normal equations miss by {gradient:.1e}, above {given.residual:.1e}."
    elif not error <= UNSETTLED:
        flaw = f"x is ill-conditioned: refinement leaves it uncertain by about {error:.0e} of its length."
    if flaw and shortest and given is not solver.found.scaled and solver.found.rank < len(x):
        flaw += " In mixed units, method='basic' may fit better."
    return (x, residual, flaw) if b.ndim == 2 else (x[:, 0], float(residual[0]), flaw)
