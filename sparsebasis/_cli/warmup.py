"""Compile every kernel, by calling every function on each type of input that has its own machine code.

Numba compiles on one thread, so the parts are dealt out to a process for each core.
"""

import contextlib
import functools
import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

import sparsebasis as sb
from sparsebasis._core.arguments import usable_cores
from sparsebasis._core.cache import cache_folder
from sparsebasis._core.control import Control
from sparsebasis._core.gate import as_matrix
from sparsebasis._core.memory import available_bytes
from sparsebasis._core.processes import POLL_SECONDS, can_start_python, python_process
from sparsebasis._factor.qr.damped import DampedQR
from sparsebasis._factor.scale import scale
from sparsebasis._io.plain import is_plain
from sparsebasis._matching.edge.api import METHODS as EDGE_METHODS
from sparsebasis._matching.options import METHODS
from sparsebasis._null.growth import growth_order
from sparsebasis._null.searches import Searcher

_BYTES_PER_PROCESS = 2**30


def _linear_algebra(unit: complex, rng: np.random.Generator) -> None:
    filled = rng.standard_normal((100, 90)) @ rng.standard_normal((90, 110))
    network = sb.gallery.grid_incidence(12)
    for A in unit * filled, unit * network, unit * sp.vstack([network.T, network.T]):
        sb.column_basis(A, rng.random(A.shape[1]))
        sb.null_space(A)
        sb.redundant_rows(A)
        sb.factorize(A).refactor(A).solve(np.ones((A.shape[0], 9)))
    sb.column_basis([[unit]])
    sb.factorize([[unit]]).slogdet()
    sb.dulmage_mendelsohn(network)


def _awkward_answers(unit: complex, rng: np.random.Generator) -> None:
    """Null vectors with small entries, and local ones. The search is called directly."""
    A = unit * sp.diags_array([1.0, -10.0], offsets=[0, 1], shape=(12, 13))
    sb.column_basis(A, -np.arange(13), bound=2)
    scaled = scale(as_matrix(A), None)
    searcher = Searcher(scaled, Control())
    searcher.note(sb.null_space(A))
    searcher.search(rng.permutation(13), True)
    growth_order(scaled.A, Control().signals)


def _counts(unit: complex, rng: np.random.Generator) -> None:
    filled = unit * sp.random_array((1500, 700), density=0.02, format="csr", rng=rng)
    for workers in 1, 2:
        DampedQR(filled, Control()).factor(1.0, workers, Control()).solve(np.ones((700, 2)))
    sb.qr(filled[:50]).Q @ np.ones(50)


def _meshes(unit: complex, rng: np.random.Generator) -> None:
    K = unit * sb.gallery.free_solid(7, 7, 7)
    for A in K, sp.diags_array(1 + rng.random(K.shape[0])) @ K[rng.permutation(K.shape[0])]:
        sb.matrix_rank(A, workers=2)
        sb.null_space(A, workers=2)
        sb.lstsq(A, np.ones((A.shape[0], 2)))


def _designs(unit: complex, rng: np.random.Generator) -> None:
    levels = rng.integers(0, 160, (7000, 5)) + 160 * np.arange(5)
    A = unit * sp.csr_array((np.ones(levels.size), levels.ravel(), np.arange(0, levels.size + 1, 5)))
    sb.null_space(A)
    sb.factorize(A).refactor(A).solve(np.ones((A.shape[0], 2)))


def _exact_arithmetic(rng: np.random.Generator) -> None:
    filled = rng.integers(-9, 9, (130, 120)) @ rng.integers(-9, 9, (120, 700))
    sb.exact.null_space(filled, modulus=2**31 - 1)
    sb.exact.null_space(filled, modulus=2)
    sb.exact.null_space(sb.gallery.grid_incidence(20))


def _matchings(rng: np.random.Generator) -> None:
    G = sb.gallery.rmat(7, 2)
    for weights in rng.integers(1, 99, G.shape[0]), rng.random(G.shape[0]):
        for method in METHODS:
            for k in (1, 2, 3) if method == "iterative" else (1, 2):
                sb.bipartite_matching(G, weights, weights, method=method, k=k)
                found = sb.vertex_weighted_matching(G, weights, method=method, k=k)
        for depth in None, 2:
            sb.verify_matching(G, weights, found, k=depth)


def _edge_matchings(rng: np.random.Generator) -> None:
    G = sb.gallery.rmat(7, 2)
    for weights in rng.integers(1, 99, G.shape[0]), rng.random(G.shape[0]):
        for method in EDGE_METHODS:
            sb.edge_weighted_matching(sb.summed_edge_weights(G, weights), method=method)
        sb.min_cost_matching(np.add.outer(*[np.tile(weights, 2)] * 2))
    sb.edge_weighted_matching([[0, 2**70], [0, 0]])


def _large_matchings(rng: np.random.Generator) -> None:
    """Leaves to peel, a mesh on which searches give way to flows, a shuffled band, and large capacities."""
    pairs = sp.kron(sp.eye_array(600), [[0, 1], [1, 0]])
    for G in pairs, sb.gallery.kkt_graph(24):
        sb.vertex_weighted_matching(G, rng.random(G.shape[0]))
    band = sp.csr_array(sp.eye_array(20_000) + sp.eye_array(20_000, k=1))
    sb.structural_rank(band[rng.permutation(20_000)][:, rng.permutation(20_000)])
    sb.b_matching(np.ones((21, 21)), 9)


def _costs(rng: np.random.Generator) -> None:
    """The dense case is large and orderly enough for pricing and for an auction."""
    steps = np.arange(400)
    for C in np.outer(steps, steps), np.outer(steps, steps) / 3:
        sb.assignment(C)
        sb.assignment(C[:9])
        sb.assignment(C, row_capacity=2, col_capacity=2)
    sb.heavy_diagonal(sp.block_diag([sp.diags_array([1.0, 9.0], offsets=[0, 1], shape=(9, 9)), [[1], [1]]]))
    sb.bipartite_b_matching(np.ones((3, 3)), 2, 1, rng.random(3), rng.random(3))


def _in_both_fields(
    name: str, part: Callable[..., None]
) -> dict[str, Callable[[np.random.Generator], object]]:
    return {name: functools.partial(part, 1.0), f"complex {name}": functools.partial(part, 1.0j)}


# Neighbours run at the same time, so they should share few kernels; and the last ones should be short.
PARTS: dict[str, Callable[[np.random.Generator], object]] = {
    "matching by vertices": _matchings,
    **_in_both_fields("bases and solutions", _linear_algebra),
    "costs and capacities": _costs,
    **_in_both_fields("meshes", _meshes),
    "matching by edges": _edge_matchings,
    "exact arithmetic": _exact_arithmetic,
    **_in_both_fields("counts", _counts),
    **_in_both_fields("awkward matrices", _awkward_answers),
    "matching large graphs": _large_matchings,
    **_in_both_fields("designs", _designs),
    "reading": lambda _: is_plain(b"1 1\n", 2, "pattern"),
}


def serve() -> None:
    """Compile the parts that standard input names, and answer each."""
    for name in sys.stdin:
        PARTS[name.strip()](np.random.default_rng(0))
        print(flush=True)


def _announce(name: str) -> None:
    sys.stderr.write(f"sparsebasis: compiling the kernels for {name}\n")
    sys.stderr.flush()


def _in_processes(count: int, control: Control) -> set[str]:
    """Return the parts that were done. A process that fails takes no more."""
    waiting, done = deque(PARTS), set()

    def feed(process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin and process.stdout
        with contextlib.suppress(IndexError, OSError, ValueError):  # no part is left; or no process
            while True:
                _announce(name := waiting.popleft())
                os.write(process.stdin.fileno(), f"{name}\n".encode())
                if not process.stdout.readline():
                    return
                done.add(name)

    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        program = f"from {__name__} import serve; serve()"
        processes = [stack.enter_context(python_process(program, subprocess.PIPE)) for _ in range(count)]
        feeders = [threading.Thread(target=feed, args=(process,), daemon=True) for process in processes]
        for feeder in feeders:
            feeder.start()
        for feeder in feeders:
            while feeder.is_alive():
                control.check()
                feeder.join(POLL_SECONDS)
    return done


def warm_up(control: Control) -> str:
    folder = cache_folder()
    if folder is None:
        raise ValueError("there is no writable folder for compiled kernels; set NUMBA_CACHE_DIR to one")
    count = int(min(usable_cores(), len(PARTS), available_bytes() / _BYTES_PER_PROCESS))
    done = _in_processes(count, control) if count > 1 and can_start_python() else set()
    for name, part in PARTS.items():
        if name not in done:
            _announce(name)
            part(np.random.default_rng(0))
    return f"Every kernel is compiled, in {folder}"
