"""Seconds of other programs on the same input; None where one is not installed."""

import ctypes
import functools
import importlib.util
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

from benchmarks.harness import best_time


def spqr(A):
    """SuiteSparseQR's rank-revealing factorization, without Q."""
    if importlib.util.find_spec("sparseqr"):
        import sparseqr

        entries, zero = sp.coo_matrix(A), np.zeros((A.shape[0], 1))
        return best_time(lambda: sparseqr.rz(entries, zero, tolerance=-2), runs=3)[0]


@functools.cache
def _compiled(name, library, *argument_types):
    """The function `name`_seconds of the C++ file of that name."""
    with tempfile.TemporaryDirectory() as folder:
        target, source = f"{folder}/{name}.so", Path(__file__).with_name(f"{name}.cpp")
        try:
            command = ["g++", "-O3", "-fPIC", "-shared", "-o", target, source, f"-l{library}"]
            subprocess.run(command, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            return None
        function = getattr(ctypes.CDLL(target), f"{name}_seconds")
    function.argtypes, function.restype = argument_types, ctypes.c_double
    return function


def mumps(A):
    """Analysis and factorization on one thread, in the faster of its minimum-fill and its automatic order."""
    types = ctypes.c_int, ctypes.c_long, *[ctypes.c_void_p] * 3, ctypes.c_int, ctypes.c_int
    if function := _compiled("mumps", "dmumps_seq", *types):
        symmetric = bool(abs(A - A.T).max() < 1e-14 * abs(A).max())
        entries = sp.tril(A, format="coo") if symmetric else A.tocoo()
        arrays = *(side.astype(np.int32) + 1 for side in entries.coords), entries.data
        given = A.shape[0], entries.nnz, *(array.ctypes.data for array in arrays), symmetric
        with threadpool_limits(1):  # MUMPS brings a BLAS of its own
            runs = [function(*given, ordering) for ordering in (2, 7) * 3]
        return min((seconds for seconds in runs if seconds > 0), default=None)


def lemon(W, weighted=True):
    if function := _compiled("lemon", "lemon", ctypes.c_long, ctypes.c_long, ctypes.c_void_p, ctypes.c_int):
        upper = sp.triu(W, 1, format="coo")
        edges = np.ascontiguousarray(np.column_stack([*upper.coords, upper.data]), np.int64)
        return min(
            function(W.shape[0], len(edges), edges.ctypes.data, weighted) for _ in range(1 if weighted else 3)
        )


def suitor(W):
    """NetworKit's Suitor, without building its graph."""
    if importlib.util.find_spec("networkit"):
        import networkit

        upper = sp.triu(W, 1, format="coo")
        ends = tuple(side.astype(np.uint64) for side in upper.coords)
        graph = networkit.GraphFromCoo((upper.data.astype(float), ends), n=W.shape[0], weighted=True)
        return best_time(lambda: networkit.matching.SuitorMatcher(graph, False, False).run())[0]


def assignment(C):
    """OR-Tools' cost scaling, without loading the arcs."""
    if importlib.util.find_spec("ortools"):
        from ortools.graph.python.linear_sum_assignment import SimpleLinearSumAssignment

        solver, arcs = SimpleLinearSumAssignment(), C.tocoo()
        solver.add_arcs_with_cost(*arcs.coords, arcs.data)
        return best_time(solver.solve)[0]


def flow(C, row_capacity, col_capacity):
    """OR-Tools' cheapest maximum flow, likewise."""
    if importlib.util.find_spec("ortools"):
        from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

        solver, arcs = SimpleMinCostFlow(), C.tocoo()
        solver.add_arcs_with_capacity_and_unit_cost(
            arcs.row, C.shape[0] + arcs.col, np.ones(C.nnz, int), arcs.data
        )
        solver.set_nodes_supplies(np.arange(sum(C.shape)), np.r_[row_capacity, -col_capacity])
        return best_time(solver.solve_max_flow_with_min_cost)[0]
