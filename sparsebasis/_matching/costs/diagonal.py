"""Large entries on the diagonal, and the scales that make them the largest (Duff and Koster, 2001)."""

from dataclasses import dataclass

import numpy as np

from sparsebasis._core.arguments import as_flag
from sparsebasis._core.control import BRIEF_IF_SEARCHING, Control, run
from sparsebasis._core.gate import Matrix, MatrixLike, as_matrix, input_size
from sparsebasis._core.jit import Array, frozen, kernel, scratch
from sparsebasis._core.names import places, vectors, with_names
from sparsebasis._core.pattern import owners, pattern
from sparsebasis._core.results import Result
from sparsebasis._core.warning import warn
from sparsebasis._matching.costs.centring import balance, centre
from sparsebasis._matching.costs.logarithm import negative_logs
from sparsebasis._matching.costs.parts import cheapest_maximum
from sparsebasis._matching.costs.sides import Costs, Sides

_LARGEST_LOG = 708.0  # of a scale that is a normal double, as is its inverse
_SYMMETRY = 1e-10  # the most by which scaled entries, which are at most 1, may differ from their images
_MODEST = 1.0  # logarithms of scales that exceed the entries' own by no more than this are not centred


@dataclass(frozen=True, repr=False, eq=False)
class HeavyDiagonal(Result):
    """``(diags(row_scale) @ A @ diags(col_scale))[row_perm][:, col_perm]`` has no entry above 1 in size.

    Attributes
    ----------
    row_perm, col_perm : ndarray
        The rows and the columns, in their new order. Matched columns keep theirs, and come first.
    row_scale, col_scale : ndarray
        Positive factors, in the old order. Each row and column that is not empty gets an entry of size 1.
    structural_rank : int
        So many entries, at the start of the diagonal, are 1 in size. The rest of it is empty.
    """

    row_perm: Array
    col_perm: Array
    row_scale: Array
    col_scale: Array
    structural_rank: int

    _shown = ("structural_rank",)
    _namings = (
        places(0, "row_perm") | places(1, "col_perm") | vectors(0, "row_scale") | vectors(1, "col_scale")
    )


def _log_costs(matrix: Matrix) -> Costs:
    return Costs(matrix.lines, frozen(negative_logs(matrix.values), float), matrix.width)


def _fit_unmatched(costs: Costs, duals: list[Array], unmatched: list[Array]) -> None:
    """Raise the scale of each unmatched line until its largest entry is 1. No two of them share an entry."""
    ends = owners(costs.lines), costs.lines.indices
    for side in 0, 1:
        entries = np.flatnonzero(unmatched[side][ends[side]])
        duals[side][unmatched[side]], duals[side][ends[side][entries]] = 0, np.inf
        np.minimum.at(
            duals[side], ends[side][entries], costs.values[entries] - duals[1 - side][ends[1 - side][entries]]
        )


def _heaviest(costs: Costs, control: Control) -> Sides:
    """The duals are the logarithms of the scales, and are kept small."""
    sides = cheapest_maximum(costs, control)
    rank, largest, needed = balance(sides)
    if largest > needed + _MODEST:
        centre(costs, sides, control.signals)
    if rank < max(len(sides.row_mate), costs.width):
        _fit_unmatched(costs, [sides.row_dual, sides.col_dual], [sides.row_mate < 0, sides.col_mate < 0])
    return sides


def _symmetric(matrix: Matrix, control: Control) -> Sides:
    """The mean of the duals (Duff and Pralet, 2005). The matched rows of a singular matrix, with the same
    columns, hold a matching as good; the mean is taken there."""
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"symmetric=True needs a square matrix, but A has shape {matrix.shape}")
    sizes = abs(matrix.to_scipy(complex if matrix.values.dtype.kind == "c" else float))
    larger = sizes.maximum(sizes.T).asformat(sizes.format)
    costs = _log_costs(matrix._replace(lines=pattern(larger.indptr, larger.indices), values=larger.data))
    sides, tails = _heaviest(costs, control), owners(costs.lines)
    if not (kept := sides.row_mate >= 0).all():
        sides = _heaviest(costs.only(kept[tails] & kept[costs.lines.indices]), control)
    mean = (sides.row_dual + sides.col_dual) / 2
    _fit_unmatched(costs, [mean, mean], [~kept, ~kept])
    gap = (larger - sizes).tocoo()
    if (uneven := np.log(gap.data) + mean[gap.row] + mean[gap.col] > np.log(_SYMMETRY)).any():
        i, j = gap.row[uneven.argmax()], gap.col[uneven.argmax()]
        raise ValueError(
            f"symmetric=True, but A[{i}, {j}] and A[{j}, {i}] have the sizes "
            f"{sizes[i, j]} and {sizes[j, i]}; pass both triangles of a symmetric matrix"
        )
    return sides._replace(row_dual=mean, col_dual=mean)


@kernel
def _arrange(sides: Sides, row_perm: Array, col_perm: Array) -> tuple[int, float]:
    """The pairs by column, and then the other lines. Return their number, and the largest dual in size."""
    rank, largest = 0, 0.0
    for j in range(len(col_perm)):
        if sides.col_mate[j] >= 0:
            row_perm[rank], col_perm[rank] = sides.col_mate[j], j
            rank += 1
    for perm, mate, dual in (
        (row_perm, sides.row_mate, sides.row_dual),
        (col_perm, sides.col_mate, sides.col_dual),
    ):
        place = rank
        for line in range(len(perm)):
            largest = max(largest, abs(dual[line]))
            if mate[line] < 0:
                perm[place] = line
                place += 1
    return rank, largest


def heavy_diagonal(A: MatrixLike, *, symmetric: bool = False, progress: bool = False) -> HeavyDiagonal:
    """Permute and scale a matrix so that its diagonal is 1 in size, and no entry is larger.

    Parameters
    ----------
    A : sparse array or matrix, or 2-D array_like
        Real or complex, of any shape and structural rank.
    symmetric : bool
        Give rows and columns the same scales. ``abs(A)`` must be symmetric, to round-off.
    progress : bool
        Show progress on standard error.

    Returns
    -------
    HeavyDiagonal
        Among the longest diagonals, this one has the largest product. A square, structurally nonsingular
        matrix keeps its columns in place.

    Warns
    -----
    UserWarning
        If the scales would overflow. They are then clipped; the permutations hold.

    Notes
    -----
    An `assignment` with the costs ``-log(abs(A))``, whose duals give the scales [1]_, [2]_.

    References
    ----------
    .. [1] I. S. Duff and J. Koster, SIAM J. Matrix Anal. Appl. 22, 2001.
    .. [2] I. S. Duff and S. Pralet, SIAM J. Matrix Anal. Appl. 27, 2005.

    Examples
    --------
    >>> import numpy as np, sparsebasis as sb
    >>> A = np.array([[1e-9, 200], [-5, 3]])
    >>> found = sb.heavy_diagonal(A)
    >>> B = (found.row_scale[:, None] * A * found.col_scale)[found.row_perm]
    >>> found.row_perm.tolist(), B.diagonal().round(9).tolist()
    ([1, 0], [-1.0, 1.0])
    """
    symmetric = as_flag(symmetric, "symmetric")

    def job(control: Control) -> Sides:
        matrix = as_matrix(A)
        sides = _symmetric(matrix, control) if symmetric else _heaviest(_log_costs(matrix), control)
        return sides if matrix.by_rows else sides.swapped()

    sides = run(job, brief=input_size(A) < BRIEF_IF_SEARCHING, progress=progress)
    (m, n), logs = map(len, sides[:2]), (sides.row_dual, sides.col_dual)
    rank, largest = _arrange(sides, row_perm := scratch(m), col_perm := scratch(n))
    if largest > _LARGEST_LOG:
        warn(
            f"the scales would overflow: they reach 1e{largest / np.log(10):.0f} or its inverse, "
            "and are clipped; use the permutations alone",
        )
        logs = logs[0].clip(-_LARGEST_LOG, _LARGEST_LOG), logs[1].clip(-_LARGEST_LOG, _LARGEST_LOG)
    return with_names(HeavyDiagonal(row_perm, col_perm, np.exp(logs[0]), np.exp(logs[1]), rank), A)
