"""The passes of a row basis: survey the blocks, reduce them, and check the result against them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from dask.delayed import delayed

from sparsebasis._core.control import run
from sparsebasis._core.frames import is_series
from sparsebasis._core.labels import in_order, labels_of
from sparsebasis._distributed import check, pieces
from sparsebasis._distributed.inputs import as_block_weights, in_runs, is_one_vector
from sparsebasis._distributed.tree import Passes


class Found(NamedTuple):
    piece: pieces.Piece
    flaw: str = ""
    equilibrated_rank: int = 0


def _here(function: Callable[..., Any], *arguments: Any) -> Any:
    return run(functools.partial(function, *arguments), brief=False, progress=False)


def _survey(blocks: list[Any], passes: Passes) -> pieces.Survey:
    return passes.run("surveying", pieces.survey, enumerate(blocks), pieces.joined_surveys)


def _flaw(blocks: list[Any], rows: Any, tolerance: pieces.Tolerance, passes: Passes) -> str:
    """With `equilibrate`, in the units that suit the chosen rows."""
    if tolerance.equilibrate:
        units = _here(check.units_of, rows, tolerance.rtol)
        rows, shared = check.in_units(rows, units), delayed(units)
        blocks = [delayed(check.in_units)(block, shared) for block in blocks]
        tolerance = tolerance._replace(norm=_survey(blocks, passes).norm)
    found = _here(check.new_check, rows, tolerance)
    probes = delayed(found.probes)
    sums = passes.run("checking", check.images, ((block, probes) for block in blocks), check.joined_images)
    return _here(check.flaw_of, found, *sums)


def _reduced(
    blocks: list[Any], weights: list[Any], tolerance: pieces.Tolerance | None, passes: Passes
) -> Found:
    each = ((k, block, weights[k], tolerance) for k, block in enumerate(blocks))
    piece = passes.run("reducing", pieces.piece, each, pieces.joined_pieces, tolerance)
    return Found(
        piece, _flaw(blocks, piece.matrix, tolerance, passes) if tolerance and tolerance.norm else ""
    )


def find_rows(
    blocks: list[Any], weights: Any, verify: bool, rtol: float | None, equilibrate: bool, passes: Passes
) -> tuple[Found, bool]:
    """And whether any weights were given. Where units may hide rank, equilibration is tried too."""
    if is_series(weights):
        each = ((block, 0) for block in blocks)
        weights = in_order(weights, passes.run("reading labels", labels_of, each, pieces.joined_labels))
    weights = weights if is_one_vector(weights) else as_block_weights(weights, len(blocks))
    whole = _survey(blocks, passes) if verify or is_one_vector(weights) else None
    weights = in_runs(weights, whole.heights) if whole and is_one_vector(weights) else weights
    is_weighted = any(each is not None for each in weights)
    if not (whole and verify):
        return _reduced(blocks, weights, None, passes), is_weighted
    tolerance = pieces.tolerance_of(whole, rtol, is_weighted, equilibrate)
    found = _reduced(blocks, weights, tolerance, passes)
    if found.piece.may_hide_rank and not found.flaw and len(found.piece.rows) < min(whole.shape):
        finer = _reduced(blocks, [None] * len(blocks), tolerance._replace(equilibrate=True), passes)
        found = found._replace(equilibrated_rank=0 if finer.flaw else len(finer.piece.rows))
    return found, is_weighted
