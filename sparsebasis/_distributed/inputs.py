"""From what the caller holds to a list of blocks of rows, and a list of their weights."""

import itertools
import numbers
from typing import Any

import numpy as np
import scipy.sparse as sp
from dask.delayed import Delayed, delayed

from sparsebasis._core.frames import is_instance, is_series
from sparsebasis._core.gate import as_operand
from sparsebasis._core.labels import warn_if_reordered


def _is_array(thing: Any) -> bool:
    return is_instance(thing, "dask.array", "Array")


def _side_by_side(*chunks: Any) -> Any:
    parts = [as_operand(chunk, "a chunk") for chunk in chunks]
    return sp.hstack([*map(sp.coo_array, parts)]) if any(map(sp.issparse, parts)) else np.hstack(parts)


def _listed(items: Any, name: str) -> list[Any]:
    is_matrix = hasattr(items, "nnz") or hasattr(items, "columns")
    if hasattr(items, "dask") or is_matrix or isinstance(items, str) or not hasattr(items, "__iter__"):
        raise TypeError(
            f"{name} must be a list, with an item for each block, or a Dask array or DataFrame; "
            f"not a {type(items).__name__}"
        )
    return list(items)


def _refuse_column_chunks(blocks: list[Any]) -> None:
    """A chunk's key is the name of its array, and its place there."""
    keys = [each.key for each in blocks if isinstance(each, Delayed) and isinstance(each.key, tuple)]
    places = {key for key in keys if len(key) == 3}
    if len({key[:2] for key in places}) < len(places):
        raise ValueError("some blocks are chunks of the same rows of a Dask array; pass the array itself")


def as_blocks(blocks: Any) -> list[Any]:
    if _is_array(blocks):
        if blocks.ndim != 2:
            raise ValueError(f"the Dask array must be 2-D, but has shape {blocks.shape}; reshape it")
        blocks = blocks.to_delayed()
    elif hasattr(type(blocks), "npartitions") and hasattr(type(blocks), "columns"):
        blocks = blocks.to_delayed()
    if isinstance(blocks, np.ndarray) and blocks.ndim == 2:
        if not isinstance(next(blocks.flat, 0), Delayed):
            raise TypeError("blocks is one NumPy array; use sparsebasis.row_basis, or dask.array.from_array")
        return [row[0] if len(row) == 1 else delayed(_side_by_side)(*row) for row in blocks]
    if not (blocks := _listed(blocks, "blocks")):
        raise ValueError("blocks is empty; give at least one")
    _refuse_column_chunks(blocks)
    return blocks


def is_one_vector(weights: Any) -> bool:
    """Whether it has a weight for each row of the whole matrix, and not an array for each block."""
    if _is_array(weights) or is_series(weights):
        return bool(weights.ndim == 1)
    return isinstance(weights, list | tuple | np.ndarray) and isinstance(
        next(iter(weights), 0), numbers.Number
    )


def in_runs(weights: Any, heights: list[int]) -> list[Any]:
    """One vector, cut at the blocks' ends."""
    if _is_array(weights) and np.isnan(weights.size):
        weights = weights.copy().compute_chunk_sizes()  # which works in place
    if len(weights) != sum(heights):
        raise ValueError(f"the blocks have {sum(heights):,} rows, but there are {len(weights):,} weights")
    if is_series(weights):
        warn_if_reordered(weights, "weights")
        weights = weights.to_numpy()
    return [weights[first:last] for first, last in itertools.pairwise(np.cumsum([0, *heights]).tolist())]


def as_block_weights(weights: Any, count: int) -> list[Any]:
    if weights is None:
        return [None] * count
    weights = weights.to_delayed() if hasattr(type(weights), "npartitions") else weights
    if len(listed := _listed(weights, "weights")) != count:
        raise ValueError(f"there are {count} blocks, but {len(listed)} arrays of weights")
    return listed
