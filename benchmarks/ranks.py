"""Ranks that must be counted, beside SuiteSparseQR, and how their cost grows with the size."""

import contextlib
import logging
import re
import time
import warnings
from logging.handlers import BufferingHandler

import numpy as np
from threadpoolctl import threadpool_limits

import sparsebasis as sb
from benchmarks import peers
from benchmarks.harness import best_time, table, within
from benchmarks.meshes import WITHOUT_METIS, measured_apart, without_metis
from tests import hard

SMALL, LARGE = 5_000, 50_000
COUNTS = "damped QR", "shifted LDL^T", "damped Gram matrix", "Chebyshev filter"


@contextlib.contextmanager
def recorded():
    logger, handler = logging.getLogger("sparsebasis"), BufferingHandler(10**6)
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
        logger.setLevel(logging.NOTSET)


def measure(A, small):
    """Seconds, work, peak bytes and entries; then the last count that was made."""
    with recorded() as records:
        seconds = best_time(lambda: sb.matrix_rank(A), runs=3)[0]
    lines = [line for record in records if "analysis" not in (line := record.getMessage())]
    work, entries = (
        A.nnz + max(map(float, re.findall(rf"{fact} ([^,]+)", ",".join(lines))), default=0)
        for fact in ("work", "entries")
    )
    counts = [name for line in lines if (name := line.split(":")[0]) in COUNTS]
    _, peak = measured_apart(A, small, setup=WITHOUT_METIS)
    return np.array([seconds, work, peak, entries]), counts[-1] if counts else "none"


def hard_ranks(options):
    times, growth = [], []
    with threadpool_limits(1), without_metis(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", sb.RankWarning)
        for family in hard.SPARSE:
            name = family.__name__.replace("_", " ")
            small, A = (family(n, np.random.default_rng(0)) for n in (SMALL, LARGE))
            before, _ = measure(small, small)
            sb.column_basis(small)
            caught.clear()
            after, count = measure(A, small)
            clear, began = "no" if caught else "yes", time.perf_counter()
            sb.column_basis(A)
            basis = time.perf_counter() - began
            times.append(
                [name, A.nnz, clear, count, after[0], basis, within(60, peers.spqr, A), after[2] / 1e6]
            )
            growth.append([name, *(after / before)])
    header = ["family", "nonzeros", "clear", "count", "`matrix_rank`, s", "`column_basis`, s"]
    return "\n\n".join(
        [
            table([*header, "SuiteSparseQR, s", "`matrix_rank`, peak MB"], times),
            table(["growth of", "time", "work", "memory", "entries"], growth),
        ]
    )
