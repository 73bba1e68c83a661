"""Seconds of other programs on the same input; None where one is not installed."""

import ctypes
import functools
import importlib.util
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from benchmarks.harness import best_time


def spqr(A):
    """SuiteSparseQR's rank-revealing factorization, without Q."""
    if importlib.util.find_spec("sparseqr"):
        import sparseqr

        entries, zero = sp.coo_matrix(A), np.zeros((A.shape[0], 1))
        return best_time(lambda: sparseqr.rz(entries, zero, tolerance=-2), runs=3)[0]


@functools.cache
def _compiled_lemon():
    with tempfile.TemporaryDirectory() as folder:
        target, source = f"{folder}/lemon.so", Path(__file__).with_name("lemon.cpp")
        try:
            subprocess.run(
                ["g++", "-O3", "-fPIC", "-shared", "-o", target, source, "-llemon"],
                check=True,
                capture_output=True,
            )
        except (OSError, subprocess.CalledProcessError):
            return None
        function = ctypes.CDLL(target).lemon_seconds
    function.argtypes = ctypes.c_long, ctypes.c_long, ctypes.c_void_p, ctypes.c_int
    function.restype = ctypes.c_double
    return function


def lemon(W, weighted=True):
    if function := _compiled_lemon():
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
