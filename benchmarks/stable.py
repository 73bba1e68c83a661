"""What well-conditioned bases cost, and what they save a solver."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg, norm
from threadpoolctl import threadpool_limits

import sparsebasis as sb
from benchmarks.algebra import timed_basis
from benchmarks.harness import best_time, files_in, geometric_mean, load, table

MOST_STEPS = 3000


def _figures(A, method):
    seconds, Z = best_time(lambda: sb.null_space(A, method=method), runs=3)
    Z, rng, steps = Z @ sp.diags_array(1 / norm(Z, axis=0)), np.random.default_rng(0), []
    H, c = rng.uniform(1, 2, Z.shape[0]), rng.standard_normal(Z.shape[0])
    reduced = LinearOperator((Z.shape[1],) * 2, lambda y: Z.T @ (H * (Z @ y)))
    cg(reduced, Z.T @ c, rtol=1e-8, maxiter=MOST_STEPS, callback=steps.append)
    return Z.nnz, 1e3 * seconds, np.linalg.cond(Z.toarray()), len(steps)


def stable(options):
    generated = [("control", lambda: sb.gallery.control_jacobian(8))]
    figures, weights = {"fundamental": [], "sparse": [], "stable": []}, []
    with threadpool_limits(1):
        for _, source in files_in(options.matrices) if options.matrices else generated:
            (m, n), kind = (A := load(source)).shape, A.dtype.kind
            if 150 < m <= 900 and m < n <= 2200 and kind != "c" and (sparsest := timed_basis(A)[1]).clear:
                weights.append(sb.column_basis(A, bound=10).nnz / sparsest.nnz)
                for method, rows in figures.items():
                    rows.append(_figures(A, method))
    lines = []
    for method, rows in figures.items():
        nonzeros, times, conditions, steps = np.transpose(rows)
        means = [geometric_mean(each) for each in (nonzeros, times, conditions)]
        unfinished = int(np.count_nonzero(steps == MOST_STEPS))
        lines.append([f"`{method}`", *means, f"{conditions.max():.0e}", int(np.median(steps)), unfinished])
    header = ["method", "nonzeros", "ms", "condition", "the worst", "median steps", f"over {MOST_STEPS:,}"]
    return (
        f"{table(header, lines)}\n\nThe first three figures are geometric means of {len(weights)} matrices. "
        f"The columns of `bound=10` have {geometric_mean(weights):.2f} times the sparsest basis's nonzeros, "
        f"and at most {max(weights):.1f} times."
    )
