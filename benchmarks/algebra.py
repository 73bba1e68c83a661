"""Bases, null spaces and blocks."""

import os
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import sparsebasis as sb
from benchmarks import peers
from benchmarks.harness import DOCS, best_time, files_in, geometric_mean, load, peak_memory, ratio, table

LEAST_NONZEROS = 30_000


def matrices(options):
    generated = [
        ("grid", lambda: sb.gallery.grid_incidence(150)),
        ("transport", lambda: sb.gallery.transport(150, 200)),
    ]
    for name, source in files_in(options.matrices) if options.matrices else generated:
        if (A := load(source)).nnz >= LEAST_NONZEROS:
            yield name, A.tocsc()


def timed_basis(A):
    with warnings.catch_warnings(action="ignore"):
        seconds, found = best_time(lambda: sb.column_basis(A))
    return seconds, found, not found.clear


def bases(options):
    rows = []
    with threadpool_limits(1):
        for name, A in matrices(options):
            (seconds, found, unclear), theirs = timed_basis(A), peers.spqr(A)
            rank = f"{found.rank:,}" + " (unclear)" * unclear
            rows.append(
                [name, f"{A.shape[0]:,} x {A.shape[1]:,}", A.nnz, rank, 1e3 * seconds, ratio(theirs, seconds)]
            )
    rows.append(["**geometric mean**", "", "", "", "", geometric_mean(row[-1] for row in rows)])
    return table(
        ["matrix", "shape", "nonzeros", "rank", "`column_basis`, ms", "speed over SuiteSparseQR"], rows
    )


def memory(options):
    name, A = max(matrices(options), key=lambda item: item[1].nnz)
    size = A.data.nbytes + A.indices.nbytes + A.indptr.nbytes
    with tempfile.TemporaryDirectory() as folder:
        sp.save_npz(f"{folder}/A.npz", A)
        setup = f"A = sp.load_npz({folder + '/A.npz'!r}); sb.column_basis([[1, 1, 1], [1, 1, 0], [1, 1, 0]])"
        _, peak = peak_memory(setup, "sb.column_basis(A)")
    return (
        f"`column_basis` on {name} ({size / 1e6:.0f} MB) peaks at {peak / 1e6:.0f} MB above the "
        f"interpreter and the input: {peak / size:.1f} times the matrix."
    )


def null(options):
    rows = []
    for name, A in matrices(options):
        if A.shape[0] < A.shape[1] and A.nnz < 300_000:
            rows.append([name, A.shape[1] - sb.matrix_rank(A)])
            base = timed_basis(A)[0]
            for method in "fundamental", "sparse":
                seconds, Z = best_time(lambda A=A, method=method: sb.null_space(A, method=method), runs=3)
                rows[-1] += [Z.nnz, 1e3 * seconds, seconds / base]
    columns = ["ms", "time over `column_basis`"]
    return table(["matrix", "vectors", "fundamental: nonzeros", *columns, "sparse: nonzeros", *columns], rows)


def startup(options):
    def seconds(code, folder):
        began, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": folder}
        subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, env=environment)
        return time.perf_counter() - began

    floor = "import numba, scipy.sparse; numba.njit(lambda x: -x)(0)"
    small = "import sparsebasis as sb; A = [[1, 1, 1], [1, 1, 0], [1, 1, 0]]; "
    program = "import sparsebasis as sb; sb.column_basis(sb.gallery.transport(30, 40))"
    mesh = "import sparsebasis as sb; sb.matrix_rank(sb.gallery.free_solid(8, 8, 8))"
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as empty:
        rows = [
            [
                "a one-line Numba program that imports `scipy.sparse`",
                min(seconds(floor, folder) for _ in range(5)),
            ],
            [
                "a first small `matrix_rank` and `lstsq`",
                seconds(small + "sb.matrix_rank(A); sb.lstsq(A, A)", folder),
            ],
            ["a first small `column_basis`, compiling", seconds(small + "sb.column_basis(A)", folder)],
            ["then that of a linear program, compiling", seconds(program, folder)],
            ["later ones", min(seconds(program, folder) for _ in range(5))],
            ["then the first `matrix_rank` of a mesh, compiling", seconds(mesh, folder)],
            [
                "`sparsebasis warmup`, from nothing",
                seconds("from sparsebasis._cli.main import main; main(['warmup'])", empty),
            ],
        ]
    return table(["new process", "seconds"], rows)


def picture(options):
    """The README's picture."""
    from matplotlib.figure import Figure

    rng, figure = np.random.default_rng(3), Figure(figsize=(12, 4.4), dpi=100, layout="constrained")
    A, left = sb.gallery.grid_incidence(8), figure.subplots(1, 3)
    sb.plot.basis(A, sb.column_basis(A), ax=left[0])
    sb.plot.null_basis(sb.null_space(A), ax=left[1])
    parts = [
        sp.random_array(shape, density=0.45, rng=rng)
        for shape in [(8, 14), (9, 9), (14, 14), (6, 6), (15, 9)]
    ]
    B = sp.block_diag(parts) + sp.triu(sp.random_array((52, 52), density=0.04, rng=rng), 14)
    sb.plot.blocks(B, sb.dulmage_mendelsohn(B), ax=left[2])
    for ax in left:
        ax.set_box_aspect(0.85)
    if options.write:
        figure.savefig(DOCS / "overview.png")
    return "docs/overview.png" if options.write else "drawn only with --write"
