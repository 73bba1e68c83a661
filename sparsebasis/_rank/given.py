"""Factor a matrix on the columns that the caller gives, or say which of them are at fault."""

import functools
import numbers
from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sparsebasis._core.control import Control
from sparsebasis._core.faults import Fault
from sparsebasis._core.frames import is_series
from sparsebasis._core.gate import Matrix, as_array
from sparsebasis._core.jit import Array
from sparsebasis._core.labels import as_key, in_order, labels_of, warn_if_reordered
from sparsebasis._core.warning import warn
from sparsebasis._factor.markowitz.engine import any_order
from sparsebasis._factor.scale import Scaled, largest_by_column, scale
from sparsebasis._factor.thresholds import NEAR
from sparsebasis._rank.certificate import certify
from sparsebasis._rank.decomposition import Decomposition
from sparsebasis._rank.driver import factor_scaled, find_rank, with_units_checked
from sparsebasis._rank.estimates import unspanned
from sparsebasis._rank.thresholds import BELOW_TOLERANCE, LOOSE_SPAN


class Given(NamedTuple):
    indices: Array  # ascending
    kind: str  # "column"; or "row", if it is the transpose that is factored
    labels: Array | None

    def fault(self, text: str, lines: Array) -> ValueError:
        return Fault(text, [(self.kind, lines)]).error([self.labels] * 2)


def _by_labels(wanted: list[Any], labels: Array, name: str) -> Array:
    place = {as_key(label): k for k, label in enumerate(labels)}
    if len(place) < len(labels):
        raise ValueError(f"A's {name} do not all differ in their labels; give {name} as indices")
    if unknown := [label for label in wanted if not isinstance(label, Hashable) or label not in place]:
        raise ValueError(f"{name} holds {unknown[0]!r}, which is the label of none of A's {name}")
    return np.array([place[label] for label in wanted], np.intp)


def _could_be_labels(indices: Array, labels: Array) -> bool:
    places = np.flatnonzero(np.isin(labels, indices))
    return indices.dtype != bool and len(places) == indices.size and not np.isin(places, indices).all()


def as_given(lines: Any, size: int, A: Any = None, axis: int = 1) -> Given | None:
    """From indices in any order, a mask, or the labels on this axis of the frame A."""
    if lines is None:
        return None
    kind, labels = ("row", "column")[axis], labels_of(A, axis)
    name, lines = f"{kind}s", list(lines) if isinstance(lines, set | frozenset) else lines
    if is_series(lines) and lines.dtype.kind == "b":
        lines = in_order(lines, labels)
    if labels is not None and np.iterable(lines) and not isinstance(lines, str):
        wanted = [*map(as_key, lines)]
        if not all(isinstance(each, numbers.Integral | np.bool_) for each in wanted):
            lines = _by_labels(wanted, labels, name)
        elif labels.dtype.kind in "iu" and _could_be_labels(np.asarray(lines), labels):
            warn(f"{name} are taken as positions, but are labels of other {name} too; a mask leaves no doubt")
    indices = as_array(lines, name)
    if indices.dtype == bool:
        if indices.shape != (size,):
            raise ValueError(f"{name} is a mask of shape {indices.shape}; it must be a mask of length {size}")
        if is_series(lines):
            warn_if_reordered(lines, name)
        indices = np.flatnonzero(indices)
    if indices.size and indices.dtype.kind not in "iu":
        raise TypeError(f"{name} must be integer indices, or a mask of length {size}, not of {indices.dtype}")
    if indices.ndim != 1:
        raise ValueError(f"{name} must be a 1-D list of indices, but has shape {indices.shape}")
    if len(outside := indices[(indices < 0) | (indices >= size)]):
        raise ValueError(f"{name} holds {outside[0]}, but A's {size} {name} are counted from 0")
    indices, counts = np.unique(indices, return_counts=True)
    given = Given(indices.astype(np.intp), kind, labels)
    if (counts > 1).any():
        raise given.fault(f"the basic {name} must differ, but repeat {{}}", indices[counts > 1])
    return given


def _lenient(part: Scaled, kept: float) -> Scaled:
    """With a tolerance that any basis of ours passes: its least column's, and lower in a narrow gap."""
    sizes = largest_by_column(part.A)
    largest, least = float(sizes.max()), float(sizes[sizes > 0].min(initial=part.largest))
    share = least / part.largest * min(1, kept / (BELOW_TOLERANCE * part.least_pivot_tol))
    return replace(part, largest=largest, rtol=part.rtol * share, negligible=part.negligible * share)


def factor_given(
    matrix: Matrix, given: Given, rtol: float | None, equilibrate: bool, workers: int, control: Control
) -> Decomposition:
    """One elimination as a rule. Only if its block leaves a doubt is the rank of the whole matrix found."""
    columns, count, name = given.indices, len(given.indices), f"the basic {given.kind}s"
    whole = functools.cache(lambda: find_rank(matrix, rtol, equilibrate, workers, control))
    scaled = whole().scaled if equilibrate else scale(matrix, rtol)
    part = factor_scaled(scaled.on_columns(columns), [any_order(columns)], workers, control)
    if part.rank == count and not equilibrate:
        certificate, smallest = certify(scaled, part.block, part.work, control)
        if certificate.clear:
            found = Decomposition(scaled, certificate, part.block, smallest, part.work)
            return with_units_checked(found, workers, control)
    certificate = whole().certificate
    fits = count == certificate.rank or (not certificate.clear and certificate.allows(count))
    is_basis = part.rank == count == certificate.rank and part.clear  # however loosely noise lets it span
    if part.rank < count and fits:
        part = factor_scaled(_lenient(part.scaled, certificate.kept), [any_order(columns)], workers, control)
    counts = f"they are {count}, and the rank is {certificate.rank}"
    if part.rank < count:
        text = f"{name} are dependent ({counts}): the others give {{}}"
        raise given.fault(text, np.setdiff1d(columns, part.block.columns))
    outside = abs(unspanned(scaled.A, part.block))
    is_missed = outside.max(initial=0) > max(LOOSE_SPAN, NEAR * scaled.residual) * scaled.norm
    if (count < certificate.rank and not fits) or (certificate.clear and is_missed and not is_basis):
        text = f"{name} do not span the matrix ({counts}): what they miss includes {{}}"
        raise given.fault(text, np.flatnonzero(outside >= outside.max() / NEAR))
    certificate = certificate._replace(clear=certificate.clear and fits)
    return replace(part, scaled=scaled, certificate=certificate, equilibrated_rank=whole().equilibrated_rank)
