"""The process around us: its exit, its forks, its BLAS, and a program that embeds Python."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from steering import python

from sparsebasis._core import blas
from sparsebasis._core.processes import can_start_python, python_process
from sparsebasis._core.team import Team

pytestmark = pytest.mark.whole_program
needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and fork")


@needs_posix
def test_the_process_outlives_lapack_after_ctrl_c():
    done = python("""
import atexit, os, signal, threading
atexit.register(lambda: print("threads", threading.active_count()))
import numpy as np, sparsebasis as sb
from sparsebasis._core import control
signal.signal(signal.SIGINT, signal.default_int_handler)
control._GRACE_SECONDS = 0
def job(_):
    os.kill(os.getpid(), signal.SIGINT)
    while True:
        np.linalg.svd(np.random.rand(900, 900))
try:
    control.run(job, brief=False, progress=False)
except KeyboardInterrupt:
    print("caught")
""")
    assert (done.stdout, done.stderr, done.returncode) == ("caught\nthreads 1\n", "", 0)


HELD = {
    "a solver's part": "factors._solver._kept.once('part', hold, Control())",
    "a property": "Side(Held(), False).M",
    "the compiler": "with global_compiler_lock: hold()",
    "an import": "builtins.hold = hold; import sparsebasis_slow",
}


@needs_posix
@pytest.mark.parametrize("kind", HELD)
def test_a_child_is_forked_while_a_thread_holds(kind, tmp_path):
    (tmp_path / "sparsebasis_slow.py").write_text("hold()")
    code = f"""
import builtins, os, signal, threading, time, numpy as np, sparsebasis as sb
from numba.core.compiler_lock import global_compiler_lock
from sparsebasis._core.control import Control
from sparsebasis._solve.side import Side
factors, inside = sb.factorize([[1.0, 1.0], [2.0, 2.0]]), threading.Event()
hold = lambda: (inside.set(), time.sleep(1))
class Held:
    scaled = property(lambda _: hold() and factors._solver.found.scaled)
def work():
    {HELD[kind]}
threading.Thread(target=work).start()
assert inside.wait(60)
if not os.fork():
    signal.alarm(120)
    builtins.hold = lambda: None
    import sparsebasis_slow
    os._exit(not np.allclose(factors.solve([2, 4]), 1))
print(os.wait()[1])
"""
    done = python(code, cwd=tmp_path)
    assert done.stdout == "0\n", done.stderr


def test_blas_with_integers_of_64_bits():
    """NumPy's wheel has one. It stands in for that of SciPy."""
    done = python("""
import ctypes, numpy as np, numba.extending, threadpoolctl
paths = [each["filepath"] for each in threadpoolctl.threadpool_info()]
wide = [each for each in map(ctypes.CDLL, paths) if hasattr(each, "scipy_dgetrf_64_")]
if not wide:
    raise SystemExit("none")
address = lambda _, name: ctypes.cast(getattr(wide[0], f"scipy_{name}_64_"), ctypes.c_void_p).value
numba.extending.get_cython_function_address = address
import scipy.linalg, scipy.sparse as sp, sparsebasis as sb
from sparsebasis._core.compiler import compiled
from sparsebasis._core.dense import pivot_rows
A, swaps = np.random.default_rng(0).random((9, 9)), np.full(18, -1, np.int32)
compiled(lambda A, swaps: pivot_rows(9, 9, (A, 0, 9), swaps))(A.flatten("F"), swaps)
assert np.array_equal(swaps[:9] - 1, scipy.linalg.lu_factor(A)[1])
K = sb.gallery.free_solid(7, 7, 7)
print(K.shape[0] - sb.matrix_rank(K), sb.qr(K).rank == K.shape[0] - 6)
""")
    if done.stderr == "none\n":
        pytest.skip("needs NumPy's wheel")
    assert done.stdout == "6 True\n", done.stderr


def test_a_limit_for_each_thread_reaches_the_workers(monkeypatch):
    """As OpenMP keeps it."""
    own = threading.local()
    pool = blas._Pool(lambda: getattr(own, "threads", 8), lambda count: setattr(own, "threads", count))
    monkeypatch.setattr(blas, "_pools", lambda: blas._Pools([], [pool]))
    with blas.one_blas_thread(), Team(3) as team:
        with blas.one_blas_thread():
            pass
        assert team.each(lambda _: pool.get()) == [1, 1, 1]
    assert pool.get() == 8


@pytest.mark.parametrize("executable", [sys.executable, "/usr/bin/uwsgi", ""])
def test_a_child_is_python_and_sees_what_we_see(executable, monkeypatch, tmp_path):
    (tmp_path / "json.py").write_text("raise SystemExit('the parent would not import this')")
    monkeypatch.setattr(sys, "path", [Path(tmp_path), os.fsencode(tmp_path), None, *sys.path])
    monkeypatch.setattr(sys, "executable", executable)
    assert can_start_python()
    with python_process("import json, numpy, sparsebasis; print(7)", subprocess.DEVNULL) as process:
        assert process.communicate()[0].strip() == b"7"
