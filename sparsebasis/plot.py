"""Pictures of sparse patterns. They need Matplotlib, which the ``plot`` extra installs.

Entries are counted into a raster, so a picture of millions is as quick and as legible as one of dozens.
"""

from typing import Any

import numpy as np

from sparsebasis._bases.basis import Basis
from sparsebasis._core.gate import as_matrix
from sparsebasis._core.jit import Array
from sparsebasis._core.pattern import numbering
from sparsebasis._matching.bipartite.blocks import BlockForm

__all__ = ["basis", "blocks", "null_basis"]

_CELLS = 300
_MOST_OUTLINES = 2000
_MOST_NAMES = 40  # that fit along an axis
_BLUE, _ORANGE, _GREEN, _GREY = "#0b5394", "#d55e00", "#00795a", "#777777"


def _axes(ax: Any) -> Any:
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError("pictures need Matplotlib: pip install matplotlib") from None
    return plt.subplots(layout="constrained")[1]


def _entries(
    A: Any, row_perm: Array | None = None, col_perm: Array | None = None
) -> tuple[Array, Array, tuple[int, int]]:
    entries = as_matrix(A).to_scipy(bool).tocoo()
    if row_perm is None or col_perm is None:
        return entries.row, entries.col, entries.shape
    m, n = entries.shape
    if (len(row_perm), len(col_perm)) != (m, n):
        raise ValueError(
            f"A has shape {(m, n)}, but the result is of a {len(row_perm)} x {len(col_perm)} matrix"
        )
    return numbering(row_perm, m)[entries.row], numbering(col_perm, n)[entries.col], (m, n)


def _paint(
    ax: Any, rows: Array, columns: Array, shape: tuple[int, int], layers: list[tuple[Any, str, str]]
) -> None:
    """Each layer is a mask of the entries, a colour and a label. A cell darkens with the log of its count."""
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Patch

    m, n = max(shape[0], 1), max(shape[1], 1)
    height, width = min(m, _CELLS), min(n, _CELLS)
    cells = rows.astype(np.int64) * height // m * width + columns.astype(np.int64) * width // n
    image = np.zeros((height * width, 4))
    for mask, colour, _ in layers:
        counts = np.bincount(cells[mask], minlength=len(image))
        filled = counts > 0
        image[filled, :3] = to_rgb(colour)
        image[filled, 3] = 0.35 + 0.65 * np.log1p(counts[filled]) / np.log1p(max(counts.max(), 1))
    ax.imshow(
        image.reshape(height, width, 4),
        extent=(-0.5, n - 0.5, m - 0.5, -0.5),
        aspect="auto",
        interpolation="nearest",
    )
    ax.set_box_aspect(np.clip(m / n, 0.4, 1.5))
    ax.locator_params(integer=True, nbins=6)
    if handles := [
        Patch(color=colour, label=label) for mask, colour, label in layers if label and np.any(mask)
    ]:
        ax.legend(
            handles=handles,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=3.8,
            ncols=2,
            frameon=False,
        )


def _outline(ax: Any, row_bounds: Array, col_bounds: Array) -> None:
    """Draw the largest of the diagonal blocks with these bounds."""
    from matplotlib.collections import PolyCollection

    sizes = np.diff(row_bounds) + np.diff(col_bounds)
    chosen: Array = np.argsort(-sizes)[: min(_MOST_OUTLINES, np.count_nonzero(sizes * _CELLS > sizes.sum()))]
    x, y = col_bounds[chosen[:, None] + [0, 1, 1, 0]], row_bounds[chosen[:, None] + [0, 0, 1, 1]]
    boxes = PolyCollection(
        list(np.stack([x, y], axis=2) - 0.5), facecolors="none", edgecolors="black", linewidths=0.7
    )
    ax.add_collection(boxes, autolim=False)


def basis(A: Any, found: Basis, *, ax: Any = None) -> Any:
    """Draw a matrix, permuted so that the basis block comes first.

    Parameters
    ----------
    A : sparse array or matrix, or 2-D array_like
    found : Basis
        From `column_basis` or `row_basis` of A.
    ax : matplotlib.axes.Axes, optional
        Default: those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import sparsebasis as sb
    >>> A = sb.gallery.grid_incidence(10)
    >>> sb.plot.basis(A, sb.column_basis(A)).get_title()
    'Rank 99 of 100 x 180'
    """
    ax, (rows, columns, shape) = _axes(ax), _entries(A, found.row_perm, found.col_perm)
    inside = (rows < found.rank) & (columns < found.rank)
    layers = [(columns >= found.rank, _GREY, "other columns"), (inside, _BLUE, "basis block")]
    _paint(ax, rows, columns, shape, [*layers, (rows >= found.rank, _ORANGE, "other rows")])
    _outline(ax, *[np.array([0, found.rank])] * 2)
    kind = "Rank" if found.verified else "Matching of size"
    ax.set(
        title=f"{kind} {found.rank:,} of {shape[0]:,} x {shape[1]:,}",
        xlabel="permuted column",
        ylabel="permuted row",
    )
    return ax


def blocks(A: Any, form: BlockForm, *, ax: Any = None) -> Any:
    """Draw a matrix in block triangular form, with its diagonal blocks outlined.

    Parameters
    ----------
    A : sparse array or matrix, or 2-D array_like
    form : BlockForm
        From `dulmage_mendelsohn` of A.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import sparsebasis as sb
    >>> A = [[1, 1], [0, 1]]
    >>> sb.plot.blocks(A, sb.dulmage_mendelsohn(A)).get_title()
    'Blocks: 2, structural rank 2'
    """
    ax, (rows, columns, shape) = _axes(ax), _entries(A, form.row_perm, form.col_perm)
    inside = np.searchsorted(form.row_blocks, rows, "right") == np.searchsorted(
        form.col_blocks, columns, "right"
    )
    under, over = columns < form.coarse_cols[2], rows >= form.coarse_rows[2]
    layers = [
        (~inside, _GREY, "coupling"),
        (under, _GREEN, "under-determined"),
        (over, _ORANGE, "over-determined"),
    ]
    _paint(ax, rows, columns, shape, [*layers, (inside & ~under & ~over, _BLUE, "square blocks")])
    _outline(ax, form.row_blocks, form.col_blocks)
    title = f"Blocks: {len(form.row_blocks) - 1:,}, structural rank {form.structural_rank:,}"
    ax.set(title=title, xlabel="permuted column", ylabel="permuted row")
    return ax


def null_basis(Z: Any, *, ax: Any = None) -> Any:
    """Draw a null basis, with its vectors ordered by their first entry.

    Parameters
    ----------
    Z : sparse array or matrix, or 2-D array_like
        From `null_space` or `left_null_space`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import sparsebasis as sb
    >>> sb.plot.null_basis(sb.null_space([[1, 1, 1]])).get_title()
    'Null vectors: 2, nonzeros 4'
    """
    ax, (rows, columns, shape) = _axes(ax), _entries(Z)
    first = np.full(shape[1], shape[0])
    np.minimum.at(first, columns, rows)
    _paint(
        ax,
        rows,
        numbering(np.argsort(first, kind="stable"), shape[1])[columns],
        shape,
        [(rows >= 0, _BLUE, "")],
    )
    ax.set(
        title=f"Null vectors: {shape[1]:,}, nonzeros {len(rows):,}",
        xlabel="vector, by first entry",
        ylabel="variable",
    )
    return ax


def _matching(A: Any, pairs: Array, *, ax: Any) -> None:
    rows, columns, shape = _entries(A)
    matched = np.arange(len(rows) + len(pairs)) >= len(rows)
    layers = [(~matched, _GREY, "edges"), (matched, _ORANGE, "matched")]
    _paint(ax, np.r_[rows, pairs[:, 0]], np.r_[columns, pairs[:, 1]], shape, layers)
    ax.set(title=f"Matched pairs: {len(pairs):,}", xlabel="column", ylabel="row")


def _diagonal(A: Any, found: Any, *, ax: Any) -> None:
    rows, columns, shape = _entries(A, found.row_perm, found.col_perm)
    layers = [(rows != columns, _GREY, "other entries"), (rows == columns, _ORANGE, "diagonal")]
    _paint(ax, rows, columns, shape, layers)
    title = f"Heavy diagonal: {found.structural_rank:,} entries in {shape[0]:,} x {shape[1]:,}"
    ax.set(title=title, xlabel="permuted column", ylabel="permuted row")


def _solution(x: Array, names: Array | None, title: str, base: int, *, ax: Any) -> None:
    places, is_complex = base + np.arange(len(x)), x.dtype.kind == "c"
    ax.plot(places, x.real, ".", color=_BLUE, label="real part")
    if is_complex:
        ax.plot(places, x.imag, ".", color=_ORANGE, label="imaginary part")
        ax.legend(frameon=False)
    ax.locator_params("x", integer=True)
    if names is not None and len(x) <= _MOST_NAMES:
        ax.set_xticks(places, names, rotation=90, parse_math=False)
    ax.set(title=title, xlabel="unknown", ylabel="value in x")
