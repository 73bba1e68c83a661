"""SciPy's BLAS and LAPACK, for kernels.

The routines are linked by name, so their callers can be cached. A matrix is passed as a *view*: a flat array,
the place of the first entry, and the distance from one column to the next. A vector's third item is its
stride.

SciPy may be built with integers of 32 bits or of 64 (ILP64). Each is passed by address, in 64 bits: all of
Numba's processors store the lower half first, so both builds read the same number, and one cache serves both.
"""

from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address

from sparsebasis._core.intrinsics import intrinsic
from sparsebasis._core.jit import Array, step, wide

View = tuple[Array, int, int]
PLAIN, TRANSPOSED = ord("N"), ord("T")
_LEFT, _LOWER, _UNIT = ord("L"), ord("L"), ord("U")
_ADJOINT, _FORWARD, _BY_COLUMNS = ord("C"), ord("F"), ord("C")


def _routine(module: str, name: str) -> Any:
    """An intrinsic that takes an array of the working type, and a tuple of the routine's arguments.

    Among those, a float stands for a scalar of the working type and (array, place) for an address.
    """
    for letter in "dz":
        address = get_cython_function_address(f"scipy.linalg.{module}", letter + name)
        llvmlite.binding.add_symbol(f"sparsebasis_{letter}{name}", address)

    @intrinsic
    def call(_: Any, like: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def address_of(kind: Any, value: Any) -> Any:
                if isinstance(kind, types.Tuple):
                    array, place = cgutils.unpack_tuple(builder, value)
                    array_kind, place_kind = kind.types
                    data = context.make_array(array_kind)(context, builder, array).data
                    return builder.gep(data, [context.cast(builder, place, place_kind, types.intp)])
                wanted = like.dtype if isinstance(kind, types.Float) else types.int64
                return cgutils.alloca_once_value(builder, context.cast(builder, value, kind, wanted))

            pairs = zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True)
            pointers = [builder.bitcast(address_of(*pair), cgutils.voidptr_t) for pair in pairs]
            kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            letter = "z" if isinstance(like.dtype, types.Complex) else "d"
            function = cgutils.get_or_insert_function(builder.module, kind, f"sparsebasis_{letter}{name}")
            builder.call(function, pointers)
            return context.get_dummy_value()

        return types.void(like, arguments), generate

    return call


_gemm, _gemv, _trsm = (_routine("cython_blas", name) for name in ("gemm", "gemv", "trsm"))
_getrf, _geqrt3, _larfb = (_routine("cython_lapack", name) for name in ("getrf", "geqrt3", "larfb"))


@step
def _start(view: View, rows: int, columns: int, form: int) -> tuple[Array, int]:
    """The address of a view that, in this form, has this shape."""
    if form == TRANSPOSED:
        rows, columns = columns, rows
    _ = view[0][view[1] + (columns - 1) * view[2] + rows - 1]  # read only when bounds are checked
    return view[0], view[1]


@step
def subtract_product(
    shape: tuple[int, int, int], A: View, a_form: int, B: View, b_form: int, C: View
) -> None:
    """C -= A B, with A and B in the given forms. `shape` is C's rows and columns, and the inner length."""
    m, n, k = shape
    if m > 0 and n > 0 and k > 0:
        a, b, c = _start(A, m, k, wide(a_form)), _start(B, k, n, wide(b_form)), _start(C, m, n, wide(PLAIN))
        _gemm(C[0], (a_form, b_form, m, n, k, -1.0, a, A[2], b, B[2], 1.0, c, C[2]))


@step
def subtract_image(rows: int, columns: int, A: View, form: int, x: View, y: View) -> None:
    """y -= A x, or A^T x. The shape is A's as it is stored."""
    if rows > 0 and columns > 0:
        plain, inner, outer = (
            wide(PLAIN),
            columns if form == PLAIN else rows,
            rows if form == PLAIN else columns,
        )
        a, u, v = _start(A, rows, columns, plain), _start(x, 1, inner, plain), _start(y, 1, outer, plain)
        _gemv(y[0], (form, rows, columns, -1.0, a, A[2], u, x[2], 1.0, v, y[2]))


@step
def solve_unit_lower(rows: int, columns: int, L: View, B: View) -> None:
    """B = L^-1 B, for the unit lower triangle of L."""
    if rows > 1 and columns > 0:
        a, b = _start(L, rows, rows, wide(PLAIN)), _start(B, rows, columns, wide(PLAIN))
        _trsm(B[0], (_LEFT, _LOWER, PLAIN, _UNIT, rows, columns, 1.0, a, L[2], b, B[2]))


@step
def pivot_rows(rows: int, columns: int, A: View, swaps: Array) -> None:
    """Overwrite A by its LU factors. Step t swapped row t with row swaps[t] - 1.

    `swaps` has 32-bit items, and room for as many again.
    """
    steps = min(rows, columns)
    if steps > 0:
        _ = swaps[2 * steps - 1]  # read only when bounds are checked
        _getrf(A[0], (rows, columns, _start(A, rows, columns, wide(PLAIN)), A[2], (swaps, 0), 0))
        if swaps[1] == 0:  # no row has that number, so it is the upper half of a wide integer
            for t in range(steps):
                swaps[t] = swaps[2 * t]


@step
def factor_panel(rows: int, columns: int, A: View, T: Array) -> None:
    """Overwrite A, which is not wide, by its R and the vectors V of its Q = I - V T V^H."""
    plain = wide(PLAIN)
    a, t = _start(A, rows, columns, plain), _start((T, 0, columns), columns, columns, plain)
    _geqrt3(T, (rows, columns, a, A[2], t, columns, 0))


@step
def apply_reflections(shape: tuple[int, int, int], V: View, T: Array, C: View, room: Array) -> None:
    """C = Q^H C, for the Q of `factor_panel`. `shape` is C's rows and columns, and V's columns."""
    (m, n, k), plain = shape, wide(PLAIN)
    if n > 0:
        v, c, w = _start(V, m, k, plain), _start(C, m, n, plain), _start((room, 0, n), n, k, plain)
        _larfb(T, (_LEFT, _ADJOINT, _FORWARD, _BY_COLUMNS, m, n, k, v, V[2], (T, 0), k, c, C[2], w, n))
