"""A row basis of a matrix that no one machine holds, on Dask."""

import functools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from sparsebasis._bases.priorities import UNHEEDED
from sparsebasis._core.arguments import as_flag
from sparsebasis._core.control import run
from sparsebasis._core.jit import Array
from sparsebasis._core.results import RankWarning, Result, WeightWarning
from sparsebasis._factor.scale import check_rtol
from sparsebasis._solve import pieces

__all__ = ["RowBasis", "row_basis"]

_FAN = 4  # results that are joined at once: fewer would choose among the same rows more often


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


RowBasis.__module__ = __name__  # where pickles find it


def _listed(items: Any, name: str) -> list[Any]:
    if hasattr(items, "dask") or hasattr(items, "nnz") or not hasattr(items, "__iter__"):
        advice = "; see its method to_delayed" * hasattr(items, "to_delayed")
        raise TypeError(
            f"{name} must be a list, with an item for each block, not a {type(items).__name__}{advice}"
        )
    return list(items)


def row_basis(
    blocks: Sequence[Any],
    weights: Sequence[Any] | None = None,
    *,
    verify: bool = True,
    rtol: float | None = None,
    client: Any = None,
) -> RowBasis:
    """Choose the sparsest, or heaviest, independent rows of a matrix that is given as blocks of rows.

    Parameters
    ----------
    blocks : sequence of Dask futures or delayed objects
        Each gives a matrix with all the columns, in the same order; DataFrames must label them alike. With
        `verify`, a delayed block is computed three times.
    weights : sequence, optional
        For each block, an array with a weight for each row; or a future or delayed object that gives one.
        As in `sparsebasis.row_basis`, they may have any sign, and None stands for the default.
    verify : bool
        False looks at the pattern alone: the rows are then those of a maximum vertex-weighted matching.
    rtol : float, optional
        As in `sparsebasis.column_basis`, for the whole matrix.
    client : dask.distributed.Client, optional
        By default the current one, or else Dask's threads.

    Returns
    -------
    RowBasis

    Warns
    -----
    RankWarning
        If the rows fail their check against the blocks.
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
        from dask.delayed import delayed
    except ImportError:
        raise ImportError('this needs Dask: pip install "dask[distributed]"') from None
    blocks, rtol, verify = _listed(blocks, "blocks"), check_rtol(rtol), as_flag(verify, "verify")
    weights = [None] * len(blocks) if weights is None else _listed(weights, "weights")
    if not blocks:
        raise ValueError("blocks is empty; give at least one")
    if len(weights) != len(blocks):
        raise ValueError(f"there are {len(blocks)} blocks, but {len(weights)} arrays of weights")

    def reduced(task: Callable[[int], Any], join: Callable[..., Any], *shared: Any) -> Any:
        level = [*map(task, range(len(blocks)))]
        while len(level) > 1:
            groups = (level[first : first + _FAN] for first in range(0, len(level), _FAN))
            level = [delayed(join)(*shared, *group) if len(group) > 1 else group[0] for group in groups]
        return level[0].compute(scheduler=client)

    tolerance, is_weighted = None, any(each is not None for each in weights)
    if verify:
        whole = reduced(lambda k: delayed(pieces.survey)(k, blocks[k]), pieces.joined_surveys)
        tolerance = pieces.tolerance_of(whole, rtol, is_weighted)
    found = reduced(
        lambda k: delayed(pieces.piece)(k, blocks[k], weights[k], tolerance), pieces.joined_pieces, tolerance
    )
    flaw = ""
    if tolerance and whole.sketch.any():
        check = run(functools.partial(pieces.new_check, found.matrix, tolerance), brief=False, progress=False)
        probes = delayed(check.probes)
        sums = reduced(lambda k: delayed(pieces.images)(blocks[k], probes), pieces.joined_images)
        flaw = run(functools.partial(pieces.flaw_of, check, *sums), brief=False, progress=False)
    if flaw:
        warnings.warn(
            f"{flaw} An rtol that suits the data's accuracy may lie in a gap.", RankWarning, stacklevel=2
        )
    elif is_weighted and not found.optimal:
        warnings.warn(UNHEEDED, WeightWarning, stacklevel=2)
    clear = not flaw if verify else None
    return RowBasis(found.rows, found.matrix, len(found.rows), found.optimal and not flaw, clear)
