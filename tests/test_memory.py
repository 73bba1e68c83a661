"""What is free is asked of the system, here a made-up one, before anything large is allocated."""

import math

import numpy as np
import pytest
import scipy.sparse as sp

import sparsebasis as sb
from sparsebasis._core import memory

GIB = 2**30
MACHINE = {"proc/meminfo": f"MemTotal: 99999999 kB\nMemAvailable:   {50 * 2**20} kB\n"}
V1, V2 = "sys/fs/cgroup/memory/", "sys/fs/cgroup/"
SYSTEMS = {
    "silent": ({}, math.inf),
    "no groups": (MACHINE, 50 * GIB),
    "a job's limit binds its steps": (
        MACHINE
        | {
            "proc/self/cgroup": "0::/slurm/job_7/step_0\n",
            V2 + "slurm/memory.max": "max\n",
            V2 + "slurm/job_7/memory.max": f"{8 * GIB}\n",
            V2 + "slurm/job_7/memory.stat": f"anon_thp 5\nanon {2 * GIB}\nfile {5 * GIB}\nshmem {GIB}\n",
            V2 + "slurm/job_7/step_0/memory.max": f"{7 * GIB}\n",
            V2 + "slurm/job_8/memory.max": "1\n",
        },
        5 * GIB,
    ),
    "version 1": (
        MACHINE
        | {
            "proc/self/cgroup": "5:cpu:/other\n4:memory:/user/me\n0::/\n",
            V1 + "memory.limit_in_bytes": "9223372036854771712\n",
            V1 + "user/me/memory.limit_in_bytes": f"{4 * GIB}\n",
            V1 + "user/me/memory.stat": f"rss 5\ntotal_rss {GIB}\n",
        },
        3 * GIB,
    ),
    "version 1 tells the limit of a group that is out of sight": (
        MACHINE
        | {
            "proc/self/cgroup": "4:memory:/pod/inner\n",
            V1 + "memory.limit_in_bytes": "9223372036854771712\n",
            V1 + "memory.stat": f"hierarchical_memory_limit {4 * GIB}\ntotal_rss {GIB}\n",
        },
        3 * GIB,
    ),
    "a soft limit": (
        MACHINE | {"proc/self/cgroup": "0::/\n", V2 + "memory.max": "max\n", V2 + "memory.high": f"{GIB}\n"},
        GIB,
    ),
    "a limit on addresses": (
        MACHINE
        | {
            "proc/self/limits": f"Max address space  {3 * GIB}\n",
            "proc/self/status": f"VmSize: {2**20} kB\n",
        },
        2 * GIB,
    ),
    "a container sees its own group as the root": (
        MACHINE
        | {
            "proc/self/cgroup": "4:memory:/docker/abc/inner\n",
            V1 + "memory.limit_in_bytes": f"{6 * GIB}\n",
            V1 + "inner/memory.limit_in_bytes": f"{2 * GIB}\n",
        },
        2 * GIB,
    ),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_free_memory(name, tmp_path, monkeypatch):
    files, expected = SYSTEMS[name]
    for path, text in files.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    assert memory.available_bytes() == expected


def scattered(n):
    return sp.random_array((n, n), density=6 / n, rng=0)


@pytest.mark.parametrize(
    ("build", "free", "cause"),
    [
        (lambda: sb.gallery.free_solid(18, 18, 18), 60, "the factors, of .* entries"),
        (lambda: scattered(12_000), 130, "a dense block"),
        (lambda: scattered(30_000), 17, "as it fills in"),
        (lambda: sp.csr_array((3, 2 * 10**9)), 1000, r"shape \(3, 2000000000\)"),
    ],
)
def test_what_would_not_fit_is_refused_with_its_size(build, free, cause, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: free * 2**20)
    with pytest.raises(
        MemoryError, match=rf"{cause}.* would take [\d.,]+ [MG]iB .* only {free} MiB are free"
    ):
        sb.matrix_rank(build())
    assert sb.matrix_rank(np.eye(2)) == 2


def test_each_worker_needs_addresses_for_blas(tmp_path, monkeypatch):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/limits").write_text(f"Max address space     {GIB}     unlimited     bytes\n")
    (tmp_path / "proc/self/status").write_text(f"VmSize:\t{724 * 1024} kB\n")
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    memory.reserve(50 * 2**20, "one", blas_threads=1)
    with pytest.raises(MemoryError, match="two would take 1 MiB of memory, but only 0 MiB"):
        memory.reserve(2**20, "two", blas_threads=2)
    with pytest.raises(MemoryError, match="only 300 MiB"):
        memory.reserve(GIB, "much")
