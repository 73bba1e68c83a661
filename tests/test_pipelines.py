"""The package inside other programs: threads, processes, clusters, read-only data, interruption."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from steering import python
from threadpoolctl import threadpool_info, threadpool_limits

import sparsebasis as sb
from sparsebasis._cli import warmup
from sparsebasis._core import pipeline
from sparsebasis._core.blas import one_blas_thread
from sparsebasis._core.compiler import compiled
from sparsebasis._core.control import Control
from sparsebasis._core.gate import as_matrix

pytestmark = pytest.mark.whole_program


def work(seed):
    rng, G = np.random.default_rng(seed), sb.gallery.rmat(9, 4, rng=seed)
    w, A = rng.integers(1, 99, 512), rng.integers(-9, 9, (100, 90)) @ rng.integers(-9, 9, (90, 100))
    parallel = sb.vertex_weighted_matching(G, w, method="iterative", workers=3)
    exact = sb.column_basis(A), sb.redundant_rows(G), sb.dulmage_mendelsohn(G), sb.gallai_edmonds(G)
    exact += sb.assignment(A), sb.assignment(A, row_capacity=2), sb.heavy_diagonal(G), sb.min_cost_matching(G)
    return (
        *exact,
        sb.lstsq(G, w),
        sb.exact.column_basis(A),
        sb.bipartite_b_matching(G, 2, 3, w),
        sb.b_matching(G, 9, w),
        sb.bipartite_matching(G, w),
        sb.verify_matching(G, w, parallel, k=2),
    )


@pytest.fixture(scope="module")
def expected():
    return [work(seed) for seed in range(6)]


def test_threads(expected):
    before = threadpool_info()
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(work, range(6))) == expected
    assert threadpool_info() == before


def test_blas_keeps_to_one_thread_inside_the_callers_limit():
    def counts():
        pools = [pool for pool in threadpool_info() if pool.get("threading_layer") == "pthreads"]
        return {pool["num_threads"] for pool in pools}

    def inside():
        with one_blas_thread():
            return counts()

    if not inside():
        pytest.skip("needs OpenBLAS")
    with threadpool_limits(2), ThreadPoolExecutor(1) as helper:
        assert (helper.submit(inside).result(), inside(), counts()) == ({1}, {1}, {2})


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    "start", [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()]
)
def test_processes(expected, start):
    with multiprocessing.get_context(start).Pool(2) as pool:
        assert pool.map_async(work, range(6)).get(600) == expected


def test_a_factorization_travels_with_its_factors():
    factors, b = sb.factorize(sb.gallery.free_solid(7, 7, 7)), np.arange(1536)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(factors.solve, [b]).get(600), factors.solve(b))


def test_dask_cluster():
    distributed = pytest.importorskip("distributed")
    matrices = [sb.gallery.transport(size, 5) for size in range(2, 8)]
    options = {"n_workers": 2, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert client.gather(client.map(sb.column_basis, matrices)) == [sb.column_basis(A) for A in matrices]


def test_memory_maps_are_used_in_place(tmp_path):
    G, arrays = sb.gallery.rmat(10).astype(float), []
    for name in "data", "indices", "indptr":
        np.save(tmp_path / name, getattr(G, name))
        arrays.append(np.load(tmp_path / f"{name}.npy", mmap_mode="r"))
    mapped = sp.csr_array(tuple(arrays), G.shape)
    assert np.shares_memory(as_matrix(mapped).lines.indices, arrays[1])
    assert np.shares_memory(as_matrix(mapped).values, arrays[0])
    for call in sb.maximum_matching, sb.row_basis, sb.edge_weighted_matching, sb.dulmage_mendelsohn:
        assert call(mapped) == call(G)


def test_a_thousand_calls_leak_nothing():
    A, G = sb.gallery.transport(5, 6), sb.gallery.rmat(6)

    def calls(count):
        for _ in range(count):
            sb.column_basis(A)
            sb.null_space(A)
            sb.vertex_weighted_matching(G, np.ones(64), method="iterative", workers=2)
            sb.edge_weighted_matching(G, method="scaling")
        gc.collect()
        return tracemalloc.get_traced_memory()[0], threading.active_count()

    calls(1)
    tracemalloc.start()
    before, after = calls(100), calls(1000)
    tracemalloc.stop()
    assert after[0] - before[0] < 50_000
    assert after[1] <= before[1]


LONG_CALLS = {
    "search": "G = sb.gallery.kkt_graph(size); w = np.arange(G.shape[0]) % 997; "
    "sb.vertex_weighted_matching(G, w, method='direct-augmenting', progress=True)",
    "blossoms": "sb.min_cost_matching(sp.triu(sp.random_array((size**3,) * 2, density=9 / size**3, rng=0)), "
    "progress=True)",
    "markowitz": "sb.matrix_rank(sp.random_array((size**3,) * 2, density=3 / size**3, rng=0), progress=True)",
    "residues": "sb.exact.matrix_rank(sp.random_array((size**3,) * 2, density=4 / size**3, rng=0) > 0, "
    "progress=True)",
    "count": "import warnings; warnings.simplefilter('ignore'); n = 80 * size; "
    "sb.matrix_rank(sp.random_array((2 * n, n), density=6 / n, rng=0) @ "
    "sp.diags_array(np.logspace(0, -16, n)), progress=True)",
    "fronts": "sb.matrix_rank(sb.gallery.free_solid(*[size // 2 + 6] * 3), workers=2, progress=True)",
}


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("kind", LONG_CALLS)
def test_ctrl_c_stops_the_kernel_and_leaves_the_process_usable(kind):
    code = f"""
import os, signal, threading, numpy as np, scipy.sparse as sp, sparsebasis as sb
from sparsebasis._core import control
signal.signal(signal.SIGINT, signal.default_int_handler)
def call(size):
    {LONG_CALLS[kind]}
call(4)
def interrupt_once_under_way(self):
    done = int(self.signals[control._DONE])
    if done > 1000 and self.stage[0] != "ordering" and ({kind != "count"} or "QR" in self.stage[0]):
        os.kill(os.getpid(), signal.SIGINT)
    return done
control.Control.done = property(interrupt_once_under_way)
try:
    call(50)
except KeyboardInterrupt:
    for thread in threading.enumerate():
        if thread.name == "sparsebasis":
            thread.join()
    print("usable", sb.matrix_rank(np.eye(3)))
"""
    done = python(code)
    assert done.stdout == "usable 3\n", done.stderr
    assert "sparsebasis: " in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_first_run_says_that_it_compiles_and_can_be_interrupted(tmp_path):
    arguments, environment = (
        [sys.executable, "-m", "sparsebasis", "demo"],
        os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )

    def heed_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        arguments, env=environment, stderr=subprocess.PIPE, text=True, preexec_fn=heed_interrupts
    ) as process:
        assert "compiling" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("sparsebasis: interrupted\n", 130)


def test_progress_without_tqdm(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "tqdm", None)
    assert sb.structural_rank(np.eye(2), progress=True) == 2
    assert "sparsebasis: done" in capsys.readouterr().err


def test_warmup_reaches_every_kernel():
    code = """
import importlib, pkgutil, numba, sparsebasis
from sparsebasis._cli import main, warmup
warmup.usable_cores = lambda: 1
main.main(["warmup"])
for info in pkgutil.walk_packages(sparsebasis.__path__, "sparsebasis."):
    for name, item in vars(importlib.import_module(info.name)).items():
        if isinstance(item, numba.core.dispatcher.Dispatcher) and "inline" not in item.targetoptions:
            assert item.signatures and item.targetoptions["nogil"], (info.name, name)
"""
    done = python(code)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("works", [True, False])
def test_warmup_deals_its_parts_to_other_processes(works, monkeypatch):
    here = []
    monkeypatch.setattr(warmup, "PARTS", dict.fromkeys(["reading", "matching large graphs"], here.append))
    monkeypatch.setattr(warmup, "usable_cores", lambda: 2)
    monkeypatch.setattr(sys, "executable", sys.executable if works else "nowhere/python")
    warmup.warm_up(Control())
    assert len(here) == (0 if works else 2)


def test_small_ranks_and_solutions_compile_nothing(tmp_path):
    done = python(
        "import numpy as np, scipy.sparse as sp, sparsebasis as sb\n"
        "for A in np.ones((3, 4)), sp.csr_array(np.diag([1, 1e-9, 0])), [[1j, 2]]:\n"
        "    b = np.ones(np.shape(A)[0])\n"
        "    sb.matrix_rank(A), sb.lstsq(A, b), sb.lstsq(A, b, weights=b, damp=1)\n"
        "    sb.null_space(A, method='orthonormal'), sb.left_null_space(A, method='orthonormal')\n",
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    assert done.returncode == 0 and not list(tmp_path.rglob("*.nbc")), done.stderr


@pytest.mark.parametrize("is_terminal", [True, False])
def test_a_long_compilation_is_announced_once_at_a_terminal(is_terminal, monkeypatch, capsys):
    monkeypatch.setattr(pipeline, "_clock", pipeline._Clock())
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    counts = []
    for patience in 3600, 0, 0:
        monkeypatch.setattr(pipeline, "_PATIENCE", patience)
        assert compiled(lambda: 1)() == 1 and gc.isenabled()
        counts.append(capsys.readouterr().err.count("compiling"))
    assert counts == [0, is_terminal, 0]


def test_a_call_imports_only_what_it_needs():
    done = python(
        "import sys, sparsebasis as sb; sb.column_basis([[1]]); sb.maximum_matching([[1]]); "
        "print(*sys.modules)"
    )
    assert "sparsebasis._bases.basis" in done.stdout
    assert not {"networkx", "matplotlib", "tqdm", "sparsebasis._matching.edge", "sparsebasis._io"} & set(
        done.stdout.split()
    )


def test_a_linear_program_needs_no_other_engine():
    done = python(
        "import sys, scipy.sparse as sp, sparsebasis as sb; "
        "slacks = sp.hstack([sp.random_array((2000, 3000), density=0.005, rng=0), sp.eye_array(2000)]); "
        "programs = slacks, sb.gallery.transport(300, 300); "
        "[call(A) for A in programs for call in (sb.matrix_rank, sb.null_space)]; "
        "print(*sys.modules)"
    )
    assert "sparsebasis._factor.markowitz" in done.stdout, done.stderr
    assert "frontal" not in done.stdout
    assert "structured" not in done.stdout
