"""The cache of compiled kernels, and Numba in states that we do not control."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from steering import python

import sparsebasis as sb
from sparsebasis._core import cache

pytestmark = pytest.mark.whole_program

PROBE = """
from sparsebasis._core.jit import kernel
ANSWER = {}
@kernel
def probe():
    return ANSWER
"""
ASK = "from sparsebasis.probe import probe; print(probe(), len(probe.stats.cache_hits))"


@pytest.fixture
def install(tmp_path):
    """A copy of the package with one more kernel; and a function that runs code there for its output."""
    package = tmp_path / "sparsebasis"
    shutil.copytree(Path(sb.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "probe.py").write_text(PROBE.format(1))
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    inherited |= {"XDG_CACHE_HOME": str(tmp_path / "user"), "PYTHONDONTWRITEBYTECODE": "1"}

    def run(code, **variables):
        done = python(code, cwd=tmp_path, env=inherited | variables)
        return done.stdout + done.stderr

    return package, run


@pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits")
def test_a_failed_write_revives_no_old_code(install):
    package, run = install
    assert (run(ASK), run(ASK)) == ("1 0\n", "1 1\n")
    (package / "probe.py").write_text(PROBE.format(2))
    cramped = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048)); "
    assert (run(cramped + ASK), run(ASK), run(ASK)) == ("2 0\n", "2 0\n", "2 1\n")
    assert len(list((package / "__pycache__").iterdir())) == 1


def test_a_read_only_install_serves_its_processor_and_spares_others(install):
    package, run = install
    run(ASK, NUMBA_CPU_NAME="generic")
    sealed = (
        "import pathlib; touch = pathlib.Path.touch\n"  # permissions would not stop root
        "def guarded(path, **options):\n"
        "    if path.parent.name == '__pycache__': raise PermissionError\n"
        "    touch(path, **options)\n"
        "pathlib.Path.touch = guarded\n"
    )
    assert run(sealed + ASK, NUMBA_CPU_NAME="generic") == "1 1\n"
    assert (run(sealed + ASK), run(sealed + ASK)) == ("1 0\n", "1 1\n")
    assert len(list((package / "__pycache__").iterdir())) == 1


@pytest.mark.parametrize("switch", ["NUMBA_OPT", "NUMBA_LOOP_VECTORIZE"])
def test_code_from_a_debugging_run_is_not_used_by_others(install, switch):
    run = install[1]
    assert (run(ASK, **{switch: "0"}), run(ASK), run(ASK)) == ("1 0\n", "1 0\n", "1 1\n")


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.compiler.CompileResult._reduce",
        "del numba.core.codegen.CPUCodegen.magic_tuple",
        "del numba.core.cpu.CPUTargetOptions",
    ],
)
def test_a_private_name_that_moves_costs_one_warning(install, change):
    code = f"import numba; numba.njit(lambda: 0)(); {change}; import sparsebasis as sb; "
    printed = install[1](code + "print(sb.structural_rank([[1]]))")
    assert (printed[:2], printed.count("UserWarning")) == ("1\n", 1), printed


def test_the_switch_that_disables_numba_leaves_us_alone(install):
    code = (
        "import numba, sparsebasis as sb; f = lambda: 0; print(sb.structural_rank([[1]]), numba.njit(f) is f)"
    )
    assert install[1](code, NUMBA_DISABLE_JIT="1") == "1 True\n"


def test_nowhere_to_write(install):
    package, run = install
    wall = package / "__pycache__"
    wall.touch()  # a file where the folders would go stops even root
    variables = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(wall))
    assert (run(ASK, **variables), run(ASK, **variables)) == ("1 0\n", "1 0\n")


def test_a_damaged_cache_is_rebuilt(install):
    package, run = install
    run(ASK)
    (path,) = package.rglob("*.nbc")
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    assert (run(ASK), run(ASK)) == ("1 0\n", "1 1\n")


def test_editing_a_step_makes_its_callers_stale(tmp_path, monkeypatch):
    (tmp_path / "caller.py").write_text("from sparsebasis.callee import (\n    part,\n)\n")
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    stamps = set()
    for body in "part = 1", "part = 2":
        (tmp_path / "callee.py").write_text(body)
        cache.source_stamp.cache_clear()
        stamps.add(cache.source_stamp(tmp_path / "caller.py"))
    assert len(stamps) == 2
