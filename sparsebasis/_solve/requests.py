"""From what a caller passes to what a `Solver` takes, and back; with checks before and after."""

from typing import Any, Literal, get_args

import numpy as np

from sparsebasis._core.arguments import one_of
from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.control import Control
from sparsebasis._core.jit import Array
from sparsebasis._core.memory import reserve
from sparsebasis._core.sides import dense_side, finite_doubles
from sparsebasis._factor.scale import times_power_of_two
from sparsebasis._solve.solver import Solver
from sparsebasis._solve.thresholds import UNSETTLED

SolveMethod = Literal["minimum-norm", "basic"]


def is_shortest(method: Any) -> bool:
    return one_of(method, get_args(SolveMethod), "method") == "minimum-norm"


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
    if flaw and shortest and given is not solver.found.scaled and solver.sides[adjoint].nullity:
        flaw += " In mixed units, method='basic' may fit better."
    return (x, residual, flaw) if b.ndim == 2 else (x[:, 0], float(residual[0]), flaw)
