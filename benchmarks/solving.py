"""Least squares beside LSMR and SuiteSparseQR, on problems whose shortest solution is known."""

import importlib.util

import numpy as np
import scipy.sparse as sp
from numpy.linalg import norm
from scipy.sparse.linalg import lsmr
from threadpoolctl import threadpool_limits

import sparsebasis as sb
from benchmarks.algebra import matrices
from benchmarks.harness import best_time, geometric_mean, table, within
from benchmarks.meshes import effects

_PATIENCE = 120  # seconds for a peer's two runs
_LSMR = {"atol": 1e-12, "btol": 1e-12, "conlim": 0, "maxiter": 20_000}
_SHOWN = "lp_dfl001", "lp_greenbea", "lp_osa_30", "lp_pds_100", "lp_pilot", "lp_qap12"


def _built(rng, count=400_000):
    yield "A free solid", sb.gallery.free_solid(20, 20, 20)
    yield "A free bar", sb.gallery.free_solid(300, 4, 4)
    worker = rng.integers(0, 40_000, count)
    firm = np.where(rng.random(count) < 0.9, worker % 4000, rng.integers(0, 4000, count))
    yield "Fixed effects", sp.hstack([effects(worker, firm), rng.standard_normal((count, 3))])
    yield "Effects crossed at random", effects(worker, rng.integers(0, 30_000, count))


def _problem(factors, A, rng):
    """x is in the row space by construction, and the residual is checked to be orthogonal to the columns."""
    x, noise = (
        A.T @ factors.solve(rng.standard_normal(A.shape[1]), adjoint=True),
        rng.standard_normal(A.shape[0]),
    )
    residual = noise - A @ factors.solve(noise)
    residual -= A @ factors.solve(residual)
    assert norm(A.T @ residual) <= 1e-8 * norm(A.T @ noise)
    return A @ x + residual, x


def _by_lsmr(A, b):
    return best_time(lambda: lsmr(A, b, **_LSMR)[0], runs=3)


def _by_spqr(A, b):
    import sparseqr

    entries = sp.coo_matrix(A)
    with threadpool_limits(1):  # it brings a BLAS of its own
        return best_time(lambda: sparseqr.solve(entries, b, tolerance=-2), runs=3)


def _row(name, A, rng):
    factors = sb.factorize(A := sp.csc_array(A, dtype=float))
    b, best = _problem(factors, A, rng)
    seconds, found = best_time(lambda: sb.lstsq(A, b))
    row = [
        name,
        f"{A.shape[0]:,} x {A.shape[1]:,}",
        1e3 * seconds,
        1e3 * best_time(lambda: factors.solve(b))[0],
    ]
    row.append(norm(found.x - best) / norm(best))
    theirs, x = within(_PATIENCE, _by_lsmr, A, b) or (None, None)
    row += [theirs / seconds, norm(x - best) / norm(best)] if theirs else [None, None]
    theirs, x = (importlib.util.find_spec("sparseqr") and within(_PATIENCE, _by_spqr, A, b)) or (None, None)
    basic = best_time(lambda: sb.lstsq(A, b, method="basic"))[0]
    return row + ([theirs / basic, norm(A @ (x - best)) / norm(A @ best)] if x is not None else [None, None])


def solving(options):
    rng = np.random.default_rng(0)
    with threadpool_limits(1):
        rows = [_row(name, A, rng) for name, A in _built(rng)]
        wide = [_row(name, A, rng) for name, A in matrices(options) if A.shape[1] > 1.2 * A.shape[0]]
    rows += [row for row in wide if row[0] in _SHOWN or not options.matrices]
    means = (geometric_mean(row[k] for row in wide) for k in range(2, 9))
    rows.append([f"**All {len(wide)} wide ones, geometric mean**", "", *means])
    for row in rows:
        row[4::2] = [error and f"{error:.0e}" for error in row[4::2]]
    header = ["matrix", "shape", "`lstsq`, ms", "a later `solve`, ms", "error"]
    return table(
        [*header, "speed over `lsmr`", "its error", "basic: speed over SuiteSparseQR", "its error"], rows
    )
