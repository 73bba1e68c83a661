"""Exact ranks and null spaces, beside the floating-point ones and FLINT's dense ones."""

import importlib.util
import itertools
import warnings

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import sparsebasis as sb
from benchmarks.algebra import matrices
from benchmarks.harness import best_time, files_in, geometric_mean, load, table, within

_PATIENCE = 30  # seconds for FLINT's two runs
_SIZES = 0, 10**3, 10**4, 10**5, 10**6, 3 * 10**6  # cells, which divide the matrices that FLINT gets


def _is_whole(A):
    return A.dtype.kind != "c" and not (A.data % 1).any() and abs(A.data).max(initial=0) < 2**63


def _klein_bottle(side):
    x, y = np.indices((side + 1, side + 1))
    vertex = x % side * side + np.where(x == side, -y, y) % side
    diagonal = vertex[:-1, :-1].ravel(), vertex[1:, 1:].ravel()
    corners = np.sort(
        np.hstack([[*diagonal, third.ravel()] for third in (vertex[1:, :-1], vertex[:-1, 1:])]), 0
    )
    rows = np.unique(corners[[1, 0, 0]] * side**2 + corners[[2, 2, 1]], return_inverse=True)[1].ravel()
    count = corners.shape[1]
    return sp.csc_array((np.repeat([1, -1, 1], count), (rows, np.tile(np.arange(count), 3))))


def _null_space(A):
    try:
        return sb.exact.null_space(A)
    except OverflowError:
        return None


def _beside_floats(name, A):
    row = [name]
    for function in "matrix_rank", "column_basis":
        ours, theirs = (best_time(lambda: getattr(each, function)(A))[0] for each in (sb.exact, sb))  # noqa: B023
        row += [1e3 * ours] * (function == "matrix_rank") + [ours / theirs]
    ours, Z = best_time(lambda: _null_space(A), runs=2)
    if Z is None:
        return [*row, None, None, None]
    theirs, floating = best_time(lambda: sb.null_space(A), runs=2)
    return [*row, ours / theirs, Z.nnz, Z.nnz / floating.nnz if floating.nnz else None]


def _flint(A, method):
    import flint

    return best_time(getattr(flint.fmpz_mat(A.astype(np.int64).toarray().tolist()), method), runs=3)[0]


def _beside_flint(folder):
    given = [A for _, path in files_in(folder) if _is_whole(A := load(path))]
    for least, most in itertools.pairwise(_SIZES):
        some, speeds = [A for A in given if least < A.shape[0] * A.shape[1] <= most], []
        for method, function in ("rank", sb.exact.matrix_rank), ("nullspace", _null_space):
            runs = [(best_time(lambda: function(A)), within(_PATIENCE, _flint, A, method)) for A in some]  # noqa: B023
            speeds.append(
                geometric_mean(
                    theirs / ours for (ours, found), theirs in runs if theirs and found is not None
                )
            )
        yield [f"up to {most:,}", len(some), *speeds]


def exact(options):
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=sb.RankWarning):
        rows = [_beside_floats(name, A) for name, A in matrices(options) if _is_whole(A)]
        rows.append(_beside_floats("Klein bottle", _klein_bottle(300)))
        means = [geometric_mean(row[k] for row in rows) if k != 5 else "" for k in range(2, 7)]
        header = ["matrix", "`matrix_rank`, ms", "time over floats", "`column_basis`", "`null_space`"]
        text = table(
            [*header, "its nonzeros", "over those in floats"], [*rows, ["**geometric mean**", "", *means]]
        )
        if options.matrices and importlib.util.find_spec("flint"):
            text += (
                "\n\nSpeed over FLINT's dense `fmpz_mat`, in geometric mean, on the folder's smaller integer "
                "matrices.\nBuilding its matrix is not timed, and null spaces that overflow are left out.\n\n"
            ) + table(["cells", "matrices", "rank", "null space"], _beside_flint(options.matrices))
    return text
