"""A row basis of a matrix that no one machine holds, on Dask."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from sparsebasis._bases.priorities import UNHEEDED
from sparsebasis._core.arguments import as_flag
from sparsebasis._core.bar import progress_bar
from sparsebasis._core.jit import Array
from sparsebasis._core.results import RankWarning, Result, WeightWarning
from sparsebasis._core.warning import Held, release, warn
from sparsebasis._factor.scale import check_rtol
from sparsebasis._rank.verdict import warn_of_units

__all__ = ["RowBasis", "row_basis"]


@dataclass(frozen=True, repr=False, eq=False)
class RowBasis(Result):
    """Independent rows that span a matrix in blocks.

    Attributes
    ----------
    rows : ndarray
        Ascending, and counted through all the blocks in turn.
    matrix : csr_array
        Those rows. They have the whole matrix's rank, null space and column bases.
    rank : int
    optimal : bool
        Whether it is proven, to working precision, that no basis is heavier.
    clear : bool or None
        Whether the rows passed their check against the blocks. If not, the call has warned. None without
        `verify`.
    """

    rows: Array
    matrix: Any
    rank: int
    optimal: bool
    clear: bool | None = field(default=None, compare=False)  # pickles of earlier releases have none

    _shown = ("rank", "optimal")
    _namings: ClassVar = {"rows": lambda rows, names: rows if names[0] is None else names[0]}

    @property
    def col_names(self) -> Array | None:
        """The labels of the columns, if the blocks were DataFrames. ``named.rows`` has those of the rows."""
        return self._names[1] if self._names else None


def row_basis(
    blocks: Any,
    weights: Any = None,
    *,
    verify: bool = True,
    rtol: float | None = None,
    equilibrate: bool = False,
    client: Any = None,
    progress: bool = False,
) -> RowBasis:
    """Choose the sparsest, or heaviest, independent rows of a matrix that is given as blocks of rows.

    Parameters
    ----------
    blocks : Dask array or DataFrame, or sequence of Dask futures or delayed objects
        An array may have any chunks. In a sequence, each item gives a matrix with all the columns, in one
        order; DataFrames must label them alike. With `verify`, a block is computed three times or more.
    weights : array_like or sequence, optional
        One for each row, in an array, a Series, a Dask array, or a Dask Series with the DataFrame's
        partitions. Or for each block, an array, or a future or delayed object that gives one. As in
        `sparsebasis.row_basis`, they may have any sign, and None stands for the default.
    verify : bool
        False looks at the pattern alone: the rows are then those of a maximum vertex-weighted matching.
    rtol, equilibrate
        As in `sparsebasis.column_basis`, for the whole matrix.
    client : dask.distributed.Client, optional
        By default the current one, or else Dask's threads.
    progress : bool
        Show, on standard error, how many blocks each pass has done.

    Returns
    -------
    RowBasis

    Warns
    -----
    RankWarning
        If the rows fail their check against the blocks.
    ScalingWarning
        If the rank is clear, but `equilibrate` would raise it.
    WeightWarning
        If they are not proven to be the heaviest under your `weights`.

    Notes
    -----
    The heaviest basis of a union is that of its parts' heaviest bases. So each block is reduced where it
    lies, and only bases travel, up a tree. Where other rows would need coefficients far above 1e3 (1e5 with
    `weights`), rows are exchanged until those are about 10, and `optimal` is False.

    Examples
    --------
    >>> import dask, sparsebasis as sb
    >>> blocks = [dask.delayed(sb.gallery.transport)(3, 4) for _ in range(5)]
    >>> sb.distributed.row_basis(blocks)
    RowBasis(rank=6, optimal=True)
    """
    try:
        import dask.delayed  # noqa: F401
    except ImportError:
        raise ImportError('this needs Dask: pip install "dask[distributed]"') from None
    from sparsebasis._distributed.driver import find_rows
    from sparsebasis._distributed.inputs import as_blocks
    from sparsebasis._distributed.tree import Passes

    blocks, rtol, verify = as_blocks(blocks), check_rtol(rtol), as_flag(verify, "verify")
    equilibrate, held = as_flag(equilibrate, "equilibrate"), list[Held]()
    with progress_bar(progress) as draw:
        passes = Passes(client, draw if progress else None, held)
        (piece, flaw, finer), is_weighted = find_rows(blocks, weights, verify, rtol, equilibrate, passes)
    release(held)
    if finer > (rank := len(piece.rows)):
        warn_of_units(rank, finer)
    if flaw:
        warn(f"{flaw} An rtol that suits the data's accuracy may lie in a gap.", RankWarning)
    elif is_weighted and not piece.optimal:
        warn(UNHEEDED, WeightWarning)
    found = RowBasis(piece.rows, piece.matrix, rank, piece.optimal and not flaw, not flaw if verify else None)
    vars(found)["_names"] = piece.labels, piece.heading.labels
    return found
