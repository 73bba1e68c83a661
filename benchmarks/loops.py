"""Calls that a solver makes thousands of times."""

import timeit

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

import sparsebasis as sb
from benchmarks.harness import best_time, table


def _microseconds(call):
    count = max(1, int(0.02 / best_time(call, runs=2)[0]))
    return 1e6 * min(timeit.repeat(call, number=count, repeat=5)) / count


def _power_flow(n, rng):
    """Two unknowns at each bus of a grid of lines, of which three in ten are left out."""
    G = sb.gallery.grid_incidence(round((n / 2) ** 0.5))
    G = G[:, rng.random(G.shape[1]) < 0.7]
    A = sp.kron(G @ G.T + 0.1 * sp.eye_array(G.shape[0]), [[1, 0.3], [-0.3, 1]], format="csc")
    A.data *= rng.uniform(0.98, 1.02, A.nnz)
    return A


def _transport(n, rng):
    line = sp.diags_array([-1.5, 2.0, -0.5], offsets=[-1, 0, 1], shape=(round(n**0.5),) * 2)
    return sp.kronsum(line, line, format="csc")


def _saddle_point(n, rng):
    G = sb.gallery.grid_incidence(round((n / 3) ** 0.5))[1:]
    return sp.block_array([[sp.diags_array(rng.uniform(1, 2, G.shape[1])), G.T], [G, None]], format="csc")


def _row(name, A, rng):
    first, lu, b = sb.factorize(A), splu(A), rng.standard_normal(A.shape[0])
    units = sp.diags_array(rng.uniform(0.99, 1.01, len(b)))
    J = sp.csc_array(units @ A @ units).sorted_indices()
    calls = (
        lambda: sb.factorize(J).solve(b),
        lambda: first.refactor(J).solve(b, refine=False),
        lambda: splu(J).solve(b),
        lambda: first.solve(b),
        lambda: first.solve(b, refine=False),
        lambda: lu.solve(b),
    )
    return [name, len(b), *map(_microseconds, calls)]


def loops(options):
    rng = np.random.default_rng(0)
    families = {"power flow": _power_flow, "convection": _transport, "saddle point": _saddle_point}
    with threadpool_limits(1):
        rows = [
            _row(name, family(n, rng), rng)
            for name, family in families.items()
            for n in (30, 600, 3000, 30_000)
        ]
    header = ["matrix", "unknowns", "`factorize`, solve", "`refactor`, one pass", "`splu`, solve"]
    return table([*header, "a later `solve`", "one pass", "`splu`'s"], rows)


def small_calls(options):
    rng = np.random.default_rng(0)
    A = sp.random_array((20, 40), density=0.2, rng=rng, format="csc") + sp.eye_array(20, 40)
    b, costs = np.ones(20), {n: rng.random((n, n)) for n in (10, 100)}
    calls = [
        ("`matrix_rank`", lambda: sb.matrix_rank(A), lambda: np.linalg.matrix_rank(A.toarray())),
        ("`lstsq`", lambda: sb.lstsq(A, b), lambda: np.linalg.lstsq(A.toarray(), b)),
        ("`column_basis`", lambda: sb.column_basis(A), lambda: scipy.linalg.qr(A.toarray(), pivoting=True)),
        ("`null_space`", lambda: sb.null_space(A), lambda: scipy.linalg.null_space(A.toarray())),
        *(
            (f"`assignment`, {n} x {n}", lambda C=C: sb.assignment(C), lambda C=C: linear_sum_assignment(C))
            for n, C in costs.items()
        ),
    ]
    with threadpool_limits(1):
        rows = [[name, _microseconds(ours), _microseconds(theirs)] for name, ours, theirs in calls]
    return table(["call", "µs", "NumPy's or SciPy's"], rows)
